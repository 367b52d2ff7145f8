"""The records that a page may open: one file, a folder's, an upload's, or the demo."""

import hashlib
import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgfast import synth
from ecgfast._base._arrays import Array, IndexArray, Reader
from ecgfast._base._errors import InputError, describe
from ecgfast._job._edits._folder import DIGITS, fingerprint
from ecgfast._job._edits._format import Head
from ecgfast.io._discover import find_records
from ecgfast.io._leads import Leads
from ecgfast.io._open import open_source, record_file
from ecgfast.io._paths import record_name
from ecgfast.io._physionet import resolve
from ecgfast.io._source import MissingRateError, Source
from ecgfast.metrics._beats import read_reference

MOST_LISTED = 500
_WHICH_LEAD = "This file does not say which signal is the ECG. Choose it under Lead."
_DEMO_FS = 360.0
# Seconds and bpm; no rate is an electrode that has come off.
_DEMO_SCRIPT = (
    (150, 72),
    (20, 90),
    (70, 118),
    (30, 88),
    (90, 70),
    (25, 0),
    (60, 66),
    (65, 50),
    (90, 68),
)


class Channels(NamedTuple):
    """Signals of one recording that are read together."""

    read: Reader
    names: list[str]
    units: list[str]

    def column(self, index: int) -> Reader:
        return lambda start, stop: self.read(start, stop)[:, index : index + 1]


@dataclass(frozen=True, eq=False)
class Recording:
    """An opened record. The demo has no `path`, and is known to be free of noise."""

    name: str
    fs: float
    length: int
    leads: Channels
    signals: Channels  # the leads and whatever else was sampled with them
    fingerprint: str
    path: Path | None = None
    given_fs: float | None = None
    leads_are_default: bool = True
    reference: tuple[IndexArray, IndexArray] | None = None  # beats, and spans not to score
    problem: str = ""
    notes: tuple[str, ...] = ()
    leads_are_known: bool = True  # to be an ECG

    @property
    def stem(self) -> str:
        return record_name(self.path) if self.path else "demo"

    def head(self, lead: int) -> Head:
        """How a file of corrections names this recording, while `lead` is shown."""
        leads = self.leads.names if self.leads_are_known else [self.leads.names[lead]]
        return Head(self.stem, self.fingerprint, leads, self.length)


@dataclass(frozen=True)
class Library:
    """A `folder` to pick from, or one `record`, or neither. Nothing else on the disk is read."""

    folder: Path | None = None
    record: Path | None = None
    fs: float | None = None
    annotator: str = "atr"
    leads: Leads = None

    def at(self, given: str) -> "Library":
        """This library's settings for the command line's RECORD or FOLDER."""
        path = resolve(given)
        if path.is_dir():
            return replace(self, folder=path.resolve())
        return replace(self, record=record_file(path).absolute())

    def find(self, words: str = "") -> dict[str, Path]:
        """The first `MOST_LISTED` + 1 records whose names hold `words`, by name."""
        return dict(itertools.islice(self._records(words), MOST_LISTED + 1))

    def named(self, name: str) -> Path | None:
        """The record that `find` calls `name`, however many there are."""
        return next((path for found, path in self._records(name) if found == name), None)

    def _records(self, words: str) -> Iterator[tuple[str, Path]]:
        if self.folder is None:
            return iter([(_shown(self.record.name), self.record)] if self.record else [])
        named = (
            (_shown(p.relative_to(self.folder).as_posix()), p) for p in find_records(self.folder)
        )
        return (e for e in named if words.casefold() in e[0].casefold() and self._holds([e[1]]))

    def open(self, path: Path, fs: float | None) -> Recording:
        """Open one of `find`'s records. `fs` is used only if the file gives no rate."""
        self._check([path], path)
        try:
            return self._open(path, None)
        except MissingRateError:
            if fs is None:
                raise
        return self._open(path, fs)

    def _open(self, path: Path, fs: float | None) -> Recording:
        everything, problem = _all_signals(path, fs), ""
        try:
            ecg, default = open_source(path, fs, self.leads), self.leads is None
        except InputError:
            if everything is None or self.leads:
                raise
            ecg, default, problem = everything, False, _WHICH_LEAD
        if everything is None or (everything.fs, everything.length) != (ecg.fs, ecg.length):
            everything = ecg
        known = not problem
        self._check([*ecg.files, *everything.files], path)
        reference = None
        if (annotations := ecg.path.with_suffix(f".{self.annotator}")).exists():
            try:
                self._check([annotations], annotations)
                reference = read_reference(annotations, self.annotator, ecg.fs)
            except (InputError, OSError) as error:
                problem = describe(error)
        name = path.relative_to(self.folder).as_posix() if self.folder else path.name
        described = (
            _shown(name).removesuffix(".hea"),
            ecg.fs,
            ecg.length,
            _channels(ecg),
            _channels(everything),
            fingerprint(ecg.path, ecg.files),
        )
        return Recording(*described, path, fs, default, reference, problem, ecg.notes, known)

    def _holds(self, files: Iterable[Path]) -> bool:
        folder = self.folder
        return not folder or all(Path(os.path.realpath(f)).is_relative_to(folder) for f in files)

    def _check(self, files: Iterable[Path], record: Path) -> None:
        if not self._holds(files):
            raise InputError(
                f"{record}: it links to a file outside the folder that the viewer was given; "
                "copy that file in, or start the viewer on a folder that holds both"
            )


def demo() -> Recording:
    """Ten synthetic minutes with something for every part of the page to show."""
    pieces: list[Array] = []
    beats: list[IndexArray] = []
    for seed, (seconds, bpm) in enumerate(_DEMO_SCRIPT):
        if not bpm:
            pieces.append(np.full(round(seconds * _DEMO_FS), np.nan))
            continue
        made = synth.ecg(seconds, _DEMO_FS, bpm=bpm, seed=seed, ectopic=0.05 * (seed in (0, 4)))
        beats.append(made.beats + sum(map(len, pieces)))
        # The next piece begins half an interval before its first beat.
        end = max(made.beats[-1] + 30 / bpm * _DEMO_FS, made.waves["t_off"][-1])
        pieces.append(made.signal[: round(end)])
    signal = np.concatenate(pieces)[:, None]
    lead = Channels(lambda start, stop: signal[start:stop], ["II"], ["mV"])
    reference = np.concatenate(beats), np.empty((0, 2), np.int64)
    key = hashlib.sha256(signal.tobytes()).hexdigest()[:DIGITS]
    described = "Demo (synthetic)", _DEMO_FS, len(signal), lead, lead, key
    return Recording(*described, reference=reference)


def _all_signals(path: Path, fs: float | None) -> Source | None:
    """None if they cannot be read together, as when their rates differ."""
    try:
        return open_source(path, fs, "all")
    except MissingRateError:
        raise
    except InputError:
        return None


def _channels(source: Source) -> Channels:
    return Channels(source.read, source.leads, source.units)


def _shown(name: str) -> str:
    """A file's name with any bytes that are not text spelled out, so that it can be sent."""
    return os.fsencode(name).decode(errors="backslashreplace")
