"""RMSSD from the raw signal, and from bare beat times, against the reference annotations'."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast._beats._classify import survey_pieces
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe

STRETCH_S = 300
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Stretch(NamedTuple):
    """Five minutes of a record, with its reference beats in seconds from its own start."""

    record: str
    signal: Array
    fs: float
    times: Array
    symbols: Array
    fibrillates: bool  # in the atria, or flutters, for any part of it

    @property
    def rmssd(self) -> float:
        """In ms, over every three normal beats in a row."""
        normal = self.symbols == "N"
        steps = np.diff(self.times, 2)[normal[:-2] & normal[1:-1] & normal[2:]]
        return 1000 * float(np.sqrt(np.mean(steps**2)))

    def agrees(self, rmssd: float) -> bool:
        return bool(abs(rmssd - self.rmssd) <= max(0.1 * self.rmssd, 3))


def stretches(path: Path) -> Iterator[Stretch]:
    """Those in which at least 90 % of the beats are annotated N."""
    record, marks = ecgfast.read(path), ecgfast.read_annotations(path)
    size, is_beat = round(STRETCH_S * record.fs), np.isin(marks.symbols, BEAT_SYMBOLS)
    changes = marks.symbols == "+"
    rhythms = np.array(["", *np.array(marks.notes)[changes]])
    fibrillating = np.isin(rhythms, ["(AFIB", "(AFL"])[changes.cumsum()]
    for start in range(0, len(record.signal) - size + 1, size):
        own = is_beat & (marks.samples >= start) & (marks.samples < start + size)
        if own.any() and np.mean(marks.symbols[own] == "N") >= 0.9:
            signal, times = record.signal[start : start + size], marks.samples[own] - start
            beats = times / record.fs, marks.symbols[own], bool(fibrillating[own].any())
            yield Stretch(path.name, signal, record.fs, *beats)


def from_signal(stretch: Stretch, leads: int = 1, weights: dict[str, Array] | None = None) -> float:
    """`weights` are those of a fit of the labels, in place of the shipped ones."""
    found = Analysis.of_array(stretch.signal[:, :leads], stretch.fs, Recipe())
    if weights:
        described = found.read, found.length, found.fs, found.beats
        vars(found)["survey"] = survey_pieces(*described, weights=weights)
    return found.hrv["rmssd_ms"]


def from_bare_times(stretch: Stretch) -> float:
    """What a chest strap would give: every beat, and no label."""
    return float(ecgfast.hrv(ecgfast.beat_times(stretch.signal[:, 0], stretch.fs))["rmssd_ms"])


def outcomes(chosen: list[Stretch], measure: Callable[[Stretch], float]) -> tuple[int, int, int]:
    """How many are close to the reference, how many are not given, and how many are off."""
    values = [measure(stretch) for stretch in chosen]
    close = sum(map(Stretch.agrees, chosen, values))
    unknown = int(np.isnan(values).sum())
    return close, unknown, len(chosen) - close - unknown
