"""Wave points against reference marks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError
from ecgfast.metrics._beats import BEAT_SYMBOLS, BeatScore
from ecgfast.metrics._match import match

if TYPE_CHECKING:
    from ecgfast.io._annotations import Annotations

_Floats = NDArray[np.float64]

_MARKED_WAVES = {
    ("p_on", "p_peak", "p_off"): ("p",),
    ("qrs_on", "r", "qrs_off"): BEAT_SYMBOLS,
    ("t_on", "t_peak", "t_off"): ("t",),
}
_LONGEST_RR_S = 2.0


@dataclass(frozen=True)
class WaveScore(BeatScore):
    """The counts and ratios of `BeatScore` for one kind of point, and the matches' errors.

    `errors_ms` is found less marked. ``a + b`` and ``sum(scores)`` pool several records.
    """

    errors_ms: _Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)

    @property
    def mean_ms(self) -> float:
        """The mean error; NaN without a match."""
        return float(self.errors_ms.mean()) if self.tp else math.nan

    @property
    def sd_ms(self) -> float:
        """The errors' standard deviation; NaN without a match."""
        return float(self.errors_ms.std()) if self.tp else math.nan

    def __add__(self, other: BeatScore) -> "WaveScore":
        if not isinstance(other, WaveScore):
            return NotImplemented
        counts = self.tp + other.tp, self.fp + other.fp, self.fn + other.fn
        return WaveScore(*counts, errors_ms=np.append(self.errors_ms, other.errors_ms))

    def __radd__(self, start: int) -> "WaveScore":
        return self + WaveScore() if start == 0 else NotImplemented


def score_waves(
    reference: "Mapping[str, ArrayLike] | Annotations",
    waves: Mapping[str, ArrayLike],
    fs: float,
    tolerance: float = 0.15,
    *,
    sparse: bool = False,
) -> dict[str, WaveScore]:
    """Match one lead's points one to one with reference marks; a score for each name in both.

    A point without a match is false only inside the marked span, from the first mark to the last.

    Args:
        reference: Sample indices under the names that `delineate` uses, or WFDB annotations in
            which ``(`` and ``)`` surround ``p``, ``t`` and a beat's label, as in LUDB and the QT
            Database. Where a wave is marked without its onset or offset, that point is not scored.
        waves: What `delineate` gave for one lead. NaN is left out.
        fs: Sampling rate in Hz.
        tolerance: Largest distance of a match, in seconds.
        sparse: Only chosen beats are marked, as in the QT Database: a pause between marks that
            is longer than a short RR interval is not part of the span.
    """
    fs = check_fs(fs)
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance ({tolerance}) must be seconds, 0 or more")
    marked = _columns(marked_waves(reference, fs) if isinstance(reference, tuple) else reference)
    found = _columns(waves)
    starts, ends = _marked_spans(marked, fs, sparse)
    scores = {}
    for name in (name for name in marked if name in found):
        truth = np.sort(marked[name][np.isfinite(marked[name])])
        judged = np.isfinite(found[name]) & ~_left_unmarked(name, marked, found, tolerance * fs)
        points = np.sort(found[name][judged])
        in_truth, in_points = match(truth, points, tolerance * fs)
        missed, spare = np.delete(truth, in_truth), np.delete(points, in_points)
        false = spare[np.searchsorted(starts, spare, "right") > np.searchsorted(ends, spare)]
        errors = (points[in_points] - truth[in_truth]) * 1000 / fs
        wrong = np.rint(missed).astype(np.int64), np.rint(false).astype(np.int64)
        scores[name] = WaveScore(len(errors), len(false), len(missed), *wrong, errors)
    return scores


def marked_waves(annotations: "Annotations", fs: float) -> dict[str, _Floats]:
    """The marks at `fs`, with a row for each wave of a kind; NaN for a bound that is not marked."""
    samples = np.pad(annotations.samples * (fs / (annotations.fs or fs)), 1)
    symbols = np.concatenate([[""], annotations.symbols, [""]])
    marks = {}
    for (onset, peak, offset), labels in _MARKED_WAVES.items():
        at = np.flatnonzero(np.isin(symbols, labels))
        marks[onset] = np.where(symbols[at - 1] == "(", samples[at - 1], np.nan)
        marks[peak] = samples[at]
        marks[offset] = np.where(symbols[at + 1] == ")", samples[at + 1], np.nan)
    return marks


def _columns(points: Mapping[str, ArrayLike]) -> dict[str, _Floats]:
    columns = {name: np.asarray(values, np.float64) for name, values in points.items()}
    if any(column.ndim != 1 for column in columns.values()):
        raise InputError(
            "waves are scored a lead at a time; give {k: v[:, lead] for k, v in waves.items()}"
        )
    return columns


def _marked_spans(marked: dict[str, _Floats], fs: float, sparse: bool) -> tuple[_Floats, _Floats]:
    marks = np.concatenate([[], *marked.values()])
    marks = np.sort(marks[np.isfinite(marks)])
    if not (sparse and len(marks)):
        return marks[:1], marks[-1:]
    beats = marked.get("r", marked.get("qrs_on", marks[:0]))
    intervals = np.append(np.diff(beats[np.isfinite(beats)]), _LONGEST_RR_S * fs)
    pauses = np.diff(marks) > min(np.percentile(intervals, 10), _LONGEST_RR_S * fs)
    return marks[np.append(True, pauses)], marks[np.append(pauses, True)]


def _left_unmarked(
    name: str, marked: dict[str, _Floats], found: dict[str, _Floats], reach: float
) -> NDArray[np.bool_]:
    """Which rows of `found` belong to a wave that the reference marks without this bound."""
    unmarked = np.zeros(len(found[name]), bool)
    peak = next((peak for onset, peak, offset in _MARKED_WAVES if name in (onset, offset)), "")
    if all(peak in side and len(side[peak]) == len(side[name]) for side in (marked, found)):
        bare = np.sort(marked[peak][np.isnan(marked[name]) & np.isfinite(marked[peak])])
        low, high = np.searchsorted(bare, [found[peak] - reach, found[peak] + reach])
        unmarked = low < high
    return unmarked
