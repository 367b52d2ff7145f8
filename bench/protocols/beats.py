"""The annotated records that beat detectors are scored on, and how they are scored."""

import functools
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import resample_poly

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.metrics import BeatScore, score_beats
from ecgfast.metrics._beats import reference_beats
from protocols import data

Finder = Callable[[Array, float], Array]

# Half of LUDB's patients are in the streaming detector's training data.
LUDB_FITTED = frozenset(str(number) for number in range(1, 200, 4))
FAULTS = ("flat", "missing", "white noise", "motion")


class Annotated(NamedTuple):
    name: str
    signal: Array  # (samples, leads) or (samples,), in mV
    fs: float
    beats: Array
    unmarked: Array  # (first, last) samples of the spans that are not scored

    def score(self, found: Array, tolerance: float = 0.15) -> BeatScore:
        return score_beats(self.beats, found, self.fs, tolerance, exclude=self.unmarked)

    def lead(self, number: int) -> Self:
        return self._replace(signal=self.signal[:, number])

    def resampled(self, fs: float) -> Self:
        ratio = Fraction(fs) / Fraction(self.fs)
        signal = resample_poly(self.signal, ratio.numerator, ratio.denominator, padtype="line")
        beats, unmarked = (
            np.round(np.minimum(samples, len(self.signal)) * float(ratio)).astype(np.int64)
            for samples in (self.beats, self.unmarked)
        )
        return self._replace(signal=signal, fs=fs, beats=beats, unmarked=unmarked)

    def failing(self, lead: int, fault: str) -> Self:
        """The record with one of FAULTS in place of a lead, in minutes five to seven."""
        signal, span = self.signal.copy(), slice(round(300 * self.fs), round(420 * self.fs))
        if fault == "white noise":
            signal[span, lead] = np.random.default_rng(0).standard_normal(span.stop - span.start)
        elif fault == "motion":
            signal[span, lead] = _electrode_motion()[span, lead]
        else:
            signal[span, lead] = {"flat": 0, "missing": np.nan}[fault]
        return self._replace(signal=signal)


def total(records: Iterable[Annotated], find: Finder, tolerance: float = 0.15) -> BeatScore:
    """The pooled score of `find(signal, fs)`."""
    return sum((r.score(find(r.signal, r.fs), tolerance) for r in records), BeatScore())


def streamed(x: Array, fs: float, time_scale: float = 1.0) -> Array:
    """The beats of the streaming detector."""
    detector = ecgfast.Detector(fs, time_scale=time_scale)
    return np.concatenate([detector.process(x), detector.flush()])


def delays(x: Array, fs: float) -> Array:
    """Seconds from each beat to the end of the block of 50 ms that reveals it."""
    detector, block = ecgfast.Detector(fs), round(0.05 * fs)
    ends = range(block, len(x), block)
    return np.concatenate([end - 1 - detector.process(x[end - block : end]) for end in ends]) / fs


def load(path: Path) -> Annotated:
    """Ventricular flutter and fibrillation are not scored, nor what TELE's authors masked."""
    record, annotations = ecgfast.read(path), ecgfast.read_annotations(path)
    beats, unmarked = reference_beats(annotations)
    if path.parent.name == "tele":
        marks = annotations.samples[annotations.symbols == "~"]
        unmarked = np.append(marks, [len(record.signal)] * (len(marks) % 2)).reshape(-1, 2)
    signal = record.signal.astype(np.float32)
    return Annotated(path.name, signal, record.fs, beats, unmarked.astype(np.int64))


@functools.cache
def database(name: str) -> list[Annotated]:
    """The records of mitdb, nstdb, svdb, cinc2014, tele or cudb that have reference beats."""
    return [load(path) for path in data.records(name) if path.with_suffix(".atr").exists()]


def mitdb() -> list[Annotated]:
    return database("mitdb")


def nstdb() -> list[Annotated]:
    """The twelve stress records."""
    return database("nstdb")


@functools.cache
def ludb() -> list[Annotated]:
    """Beats are lead II's QRS peaks. The first and last beats of a record are not marked."""
    records = []
    for path in data.records("ludb"):
        record = ecgfast.read(path)
        beats = reference_beats(ecgfast.read_annotations(path, "ii"))[0]
        margin = round(0.15 * record.fs)
        ends = np.array([[0, beats[0] - margin], [beats[-1] + margin, len(record.signal)]])
        signal = record.signal.astype(np.float32)
        records.append(Annotated(path.name, signal, record.fs, beats, ends))
    return records


@functools.cache
def qtdb() -> list[Annotated]:
    """Only chosen beats are marked, so only the time within 200 ms of one is scored."""
    records = []
    for path in data.records("qtdb"):
        record = ecgfast.read(path)
        beats = reference_beats(ecgfast.read_annotations(path, "q1c"))[0]
        margin = round(0.2 * record.fs)
        spans = np.column_stack([np.append(0, beats + margin), np.append(beats - margin, 2**62)])
        spans = spans[spans[:, 0] < spans[:, 1]]
        records.append(Annotated(path.name, record.signal, record.fs, beats, spans))
    return records


@functools.cache
def _electrode_motion() -> Array:
    return ecgfast.read(data.folder() / "nstdb" / "em", leads="all").signal
