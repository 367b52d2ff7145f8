"""What leaves the page: the cleaned signal, the beats, and the command that repeats them."""

import os
import shlex
import subprocess
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._cleaning._methods import METHODS
from ecgfast._viewer._analyst import ADDED_NOISE, Choices, Findings
from ecgfast._viewer._library import Channels
from ecgfast.io._write_wfdb import RecordWriter, write_beats

_PIECE = 1 << 16


def command_line(analysis: Findings, folder: Path | None) -> str:
    """``ecgfast process`` with the page's settings, on `folder` or on a placeholder for one."""
    record, choices, usual = analysis.recording, analysis.choices, Choices()
    words = ["ecgfast", "process", str(folder or "FOLDER"), "-o", "ecgfast-results"]
    if record.given_fs:
        words += ["--fs", f"{record.given_fs:.12g}"]
    if not record.leads_are_default or _needs_lead(analysis):
        words += _option("--leads", _lead_word(analysis.lead, choices.lead, record.signals))
    words += ["--method", choices.method]
    method = METHODS[choices.method]
    for key, value in method.check(dict(choices.settings)).items():
        if value != method.check()[key]:
            words += ["--set", f"{key}={value}"]
    if (index := choices.noise_reference) is not None and index != ADDED_NOISE:
        words += _option(
            "--reference", _lead_word(record.signals.names[index], index, record.signals)
        )
    words += ["--detector", choices.detector]
    if choices.time_scale != usual.time_scale:
        words += ["--time-scale", f"{choices.time_scale:g}"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _needs_lead(analysis: Findings) -> bool:
    """Whether the beats differ from those of all leads, of which a classic reads the first."""
    choices = analysis.choices
    reads_first = choices.detector != Choices().detector and choices.lead == 0
    return len(analysis.recording.leads.names) > 1 and not (choices.fused or reads_first)


def _lead_word(name: str, index: int, signals: Channels) -> str:
    """A lead's name or, where the command line would misread that, its position."""
    if signals.names.count(name) != 1:
        return str(index)
    plain = name.isprintable() and "," not in name and name not in ("all", "")
    return name if plain else str(signals.names.index(name))


def _option(flag: str, value: str) -> list[str]:
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def _signal_csv(analysis: Findings) -> Iterator[bytes]:
    signal, fs = _cleaned(analysis), analysis.recording.fs
    yield b"time (s),ECG (mV)\n" if analysis.unit == "mV" else b"time (s),ECG\n"
    for start in range(0, len(signal), _PIECE):
        piece = signal[start : start + _PIECE]
        yield _rows(b"%.6f,%.6g\n", (start + np.arange(len(piece))) / fs, piece)


def _beats_csv(analysis: Findings) -> Iterator[bytes]:
    beats = _beats(analysis)
    yield b"sample,time_s\n" + _rows(b"%d,%.4f\n", beats, beats / analysis.recording.fs)


def _wfdb_zip(analysis: Findings) -> Iterator[bytes]:
    signal, beats, fs = _cleaned(analysis), _beats(analysis), analysis.recording.fs
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as packed:
        # Not the input's own name: unpacking beside it must not replace it.
        record = Path(folder, f"{analysis.recording.stem}-cleaned")
        with RecordWriter(record, fs, [analysis.lead], analysis.unit) as writer:
            for start in range(0, len(signal), _PIECE):
                writer.write(signal[start : start + _PIECE, None])
        write_beats(f"{record}.qrs", beats, fs)
        with zipfile.ZipFile(packed, "w") as archive:
            for file in sorted(Path(folder).iterdir()):
                archive.write(file, file.name)
        packed.seek(0)
        yield from iter(lambda: packed.read(16 * _PIECE), b"")


def _rows(format_: bytes, *columns: Array) -> bytes:
    cells = tuple(np.column_stack(columns).ravel().tolist())
    return (format_ * len(columns[0]) % cells).replace(b"nan", b"")


def _cleaned(analysis: Findings) -> Array:
    if analysis.cleaned is None:
        raise InputError("There is no cleaned signal; see the message in the page.")
    return analysis.cleaned.samples


def _beats(analysis: Findings) -> Array:
    if analysis.beats is None:
        raise InputError("There are no beats; see the message in the page.")
    return analysis.beats.samples


# By kind: the end of the file's name, and its content in chunks, none of them empty.
EXPORTS: dict[str, tuple[str, Callable[[Findings], Iterator[bytes]]]] = {
    "signal": ("-cleaned.csv", _signal_csv),
    "beats": ("-beats.csv", _beats_csv),
    "wfdb": ("-cleaned.zip", _wfdb_zip),
}
