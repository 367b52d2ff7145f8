"""What leaves the page: the cleaned signal, the beats, and the command that repeats them."""

import os
import re
import shlex
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast._cleaning._methods import METHODS
from ecgfast._job._analysis import Analysis
from ecgfast._job._batch._tables import write_beat_table, write_signal_table
from ecgfast._job._recipe import Recipe
from ecgfast._viewer._analyst import ADDED_NOISE, Choices, Findings
from ecgfast._viewer._library import Channels
from ecgfast._viewer._trace import Trace
from ecgfast.io._write_annotations import encode_beats, encode_labels
from ecgfast.io._write_wfdb import RecordWriter

_PIECE = 1 << 16


def command_line(findings: Findings, folder: Path | None, edits: Path | None) -> str:
    """``ecgfast process`` with the page's settings, on `folder` or on a placeholder for one."""
    record, choices, usual = findings.recording, findings.choices, Choices()
    words = ["ecgfast", "process", str(folder or "FOLDER"), "-o", "ecgfast-results"]
    if record.given_fs:
        words += ["--fs", f"{record.given_fs:.12g}"]
    if not record.leads_are_default or _needs_lead(findings):
        words += _option("--leads", _lead_word(findings.lead, choices.lead, record.signals))
    words += ["--method", choices.method]
    method = METHODS[choices.method]
    defaults = method.check(None, choices.time_scale)
    for key, value in method.check(dict(choices.settings), choices.time_scale).items():
        if value != defaults[key]:
            words += ["--set", f"{key}={value}"]
    if (index := choices.noise_reference) is not None and index != ADDED_NOISE:
        words += _option(
            "--reference", _lead_word(record.signals.names[index], index, record.signals)
        )
    words += ["--detector", choices.detector]
    if choices.time_scale != usual.time_scale:
        words += ["--time-scale", f"{choices.time_scale:g}"]
    if edits:
        words += ["--edits", str(edits)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _needs_lead(findings: Findings) -> bool:
    """Whether the beats differ from those of all leads, of which a classic reads the first."""
    choices = findings.choices
    reads_first = choices.detector != Choices().detector and choices.lead == 0
    return len(findings.recording.leads.names) > 1 and not (choices.fused or reads_first)


def _lead_word(name: str, index: int, signals: Channels) -> str:
    """A lead's name or, where the command line would misread that, its position."""
    if signals.names.count(name) != 1:
        return str(index)
    plain = name.isprintable() and "," not in name and name not in ("all", "")
    return name if plain else str(signals.names.index(name))


def _option(flag: str, value: str) -> list[str]:
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def download_name(findings: Findings, kind: str) -> str:
    """Says which lead a download is of, and if noise was added to it."""
    fused = kind == "beats" and findings.choices.fused
    lead = "all_leads" if fused else re.sub(r"[^\w+-]+", "_", findings.lead)[:40]
    noise = "noise_added" if findings.choices.noise else ""
    parts = (
        findings.recording.stem,
        lead or f"lead_{findings.choices.lead}",
        noise,
        DOWNLOADS[kind][0],
    )
    return "-".join(filter(None, parts))


def export(findings: Findings, kind: str) -> Iterator[bytes]:
    """The content of one of `DOWNLOADS` in chunks, as `process` would write it."""
    with tempfile.TemporaryFile() as file:
        DOWNLOADS[kind][1](file, findings)
        file.seek(0)
        yield from iter(lambda: file.read(16 * _PIECE), b"")


def _write_signal(file: IO[bytes], findings: Findings) -> None:
    signal, record = _cleaned(findings), findings.recording
    lead = findings.lead + " with added noise" * bool(findings.choices.noise)
    analysis = Analysis(signal.read, record.length, record.fs, [lead], [findings.unit], Recipe())
    write_signal_table(file, analysis, signal.read, np.array([signal.peak]))


def _write_beats(file: IO[bytes], findings: Findings) -> None:
    write_beat_table(file, _analysis(findings))


def _write_wfdb(file: IO[bytes], findings: Findings) -> None:
    signal, analysis, choices = _cleaned(findings), _analysis(findings), findings.choices
    fs, length = analysis.fs, analysis.length
    comments = [f"Noise was added: {choices.noise}, SNR {choices.snr_db:g} dB"] * bool(
        choices.noise
    )
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file, "w") as archive:
        # Not the input's own name: unpacking beside it must not replace it.
        record = Path(folder, download_name(findings, "wfdb").removesuffix(".zip"))
        with RecordWriter(record, fs, [findings.lead], findings.unit, comments=comments) as writer:
            for start in range(0, length, _PIECE):
                writer.write(signal.read(start, start + _PIECE))
        for written in sorted(Path(folder).iterdir()):
            archive.write(written, written.name)
        marks = analysis.labels, analysis.events, analysis.quality.untrusted
        archive.writestr(f"{record.name}.qrs", encode_beats(analysis.beats, fs))
        archive.writestr(f"{record.name}.cls", encode_labels(analysis.beats, *marks, fs, length))


def _cleaned(findings: Findings) -> Trace:
    if findings.cleaned is None:
        raise InputError("There is no cleaned signal; see the message in the page.")
    return findings.cleaned


def _analysis(findings: Findings) -> Analysis:
    if findings.beats is None:
        raise InputError("There are no beats; see the message in the page.")
    return findings.beats.analysis


# By kind: the end of the file's name, and what writes it.
DOWNLOADS = {
    "signal": ("cleaned.csv", _write_signal),
    "beats": ("beats.csv", _write_beats),
    "wfdb": ("cleaned.zip", _write_wfdb),
}
