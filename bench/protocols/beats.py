"""The annotated records that beat detectors are scored on, and how they are scored."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly

import ecgfast
from ecgfast.metrics import score_beats
from ecgfast.metrics._beats import reference_beats
from protocols import data

# Half of LUDB's patients are in the scorer's training data; the others are only ever scored.
LUDB_FITTED = frozenset(str(number) for number in range(1, 200, 4))
_SAME_PATIENT = {"202": "201"}


class Annotated(NamedTuple):
    name: str
    signal: np.ndarray  # (samples, leads), in mV
    fs: float
    beats: np.ndarray
    unmarked: np.ndarray  # (first, last) samples of the spans that are not scored

    @property
    def patient(self):
        database = "ludb" if self.signal.shape[1] == 12 else "mitdb"
        return f"{database}/{_SAME_PATIENT.get(self.name, self.name)}"

    def score(self, found, tolerance=0.15):
        return score_beats(self.beats, found, self.fs, tolerance, exclude=self.unmarked)

    def resampled(self, fs):
        ratio = Fraction(fs) / Fraction(self.fs)
        signal = resample_poly(self.signal, ratio.numerator, ratio.denominator, padtype="line")
        beats, unmarked = (
            np.round(np.minimum(samples, len(self.signal)) * float(ratio)).astype(np.int64)
            for samples in (self.beats, self.unmarked)
        )
        return Annotated(self.name, signal, fs, beats, unmarked)


def total(records, find, tolerance=0.15):
    """The pooled score of `find(signal, fs)`."""
    return sum(record.score(find(record.signal, record.fs), tolerance) for record in records)


def load(path):
    record = ecgfast.read(path)
    beats, flutter = reference_beats(ecgfast.read_annotations(path))
    return Annotated(path.name, record.signal.astype(np.float32), record.fs, beats, flutter)


@functools.cache
def mitdb():
    return [load(path) for path in data.records("mitdb")]


@functools.cache
def nstdb():
    """The twelve stress records."""
    return [load(path) for path in data.records("nstdb") if path.with_suffix(".atr").exists()]


@functools.cache
def ludb():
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
