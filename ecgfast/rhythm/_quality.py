"""Which stretches of a record can be trusted."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import (
    Array,
    FloatArray,
    IndexArray,
    Reader,
    as_beats,
    as_signal,
    check_fs,
    check_positive,
)
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, detect

LOWEST_HZ, HIGHEST_HZ = 50.0, 200_000.0  # of fs / time_scale, for the detector

_WINDOW_S = 5.0
_TRUSTED = 0.5
_NEAR_S = 25  # a window is judged by the beats this near
# A few trusted windows among many bad ones are the likeliest to be wrong. Enough is one of these:
# (seconds, share of the signal outside gaps).
_ENOUGH = ((0, 0.5), (60, 1 / 3), (600, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class Quality:
    """Signal quality by window. Window i is samples `edges[i]` to `edges[i + 1]`.

    `score` is the probability that the window's beats are all right, with none missed; below 0.5
    a window is not trusted. `gaps` has a row (start, stop) for each stretch in which every lead is
    NaN or stuck at one value.
    """

    fs: float
    edges: IndexArray
    score: FloatArray
    gaps: IndexArray

    @property
    def trusted(self) -> Array:
        """Whether each window counts."""
        return self.score >= _TRUSTED

    @functools.cached_property
    def untrusted(self) -> IndexArray:
        """A row (start, stop), in samples, for each stretch of gaps and untrusted windows."""
        (bad,) = (~self.trusted).nonzero()
        if not bad.size:
            return self.gaps
        return _merged(np.concatenate([self.edges[np.stack([bad, bad + 1], axis=1)], self.gaps]))

    @property
    def usable(self) -> float:
        """The share of the record, from 0 to 1, that is neither."""
        if not len(spans := self.untrusted):
            return 1.0
        return 1 - float((spans[:, 1] - spans[:, 0]).sum() / self.edges[-1])

    @functools.cached_property
    def enough(self) -> bool:
        """Whether enough of the record is usable to give a rate or an interval."""
        usable = self.usable * float(self.edges[-1])
        signal = float(self.edges[-1] - (self.gaps[:, 1] - self.gaps[:, 0]).sum())
        needed = min(max(seconds * self.fs, share * signal) for seconds, share in _ENOUGH)
        return usable > 0 and round(usable) >= needed - 1


class Judged(NamedTuple):
    beats: IndexArray
    quality: Quality
    confidence: FloatArray  # the probability that each is a beat


def signal_quality(
    x: ArrayLike, fs: float, beats: ArrayLike, *, axis: int | None = None, time_scale: float = 1.0
) -> Quality:
    """How likely `beats` are to be right, in windows of about 5 s. One clear lead is enough.

    The beats may come from any detector: they are held against what `detect` sees in `x`, and
    `time_scale` is that of `detect`.
    """
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError("signal_quality takes one record: (samples,) or (samples, leads)")
    record = signal.records()[0]
    given = as_beats(beats, len(record))
    return judge_pieces(lambda a, b: record[a:b], len(record), fs, given, time_scale).quality


def judge_pieces(
    read: Reader, length: int, fs: float, beats: IndexArray | None, time_scale: float = 1.0
) -> Judged:
    """`signal_quality` of a record that is read a piece at a time. With no `beats`, it is of
    exactly `detect`'s, which the same pass finds."""
    fs = check_fs(fs, high=np.inf)
    rate = fs / check_positive("time_scale", time_scale)
    edges, gaps = window_edges(length, rate), np.empty((0, 2), np.int64)
    if beats is not None and not LOWEST_HZ <= rate <= HIGHEST_HZ:  # no beat can be checked
        unknown = Quality(fs, edges, np.zeros(len(edges) - 1), gaps)
        return Judged(beats, unknown, np.zeros(len(beats)))
    beats, confidence, scores, broken = build_of(detect).judge(
        read, length, fs, time_scale, beats, edges, round(_NEAR_S * rate)
    )
    if broken:
        spans = np.concatenate([_in_all(leads).clip(start, stop) for start, stop, leads in broken])
        gaps = _merged(spans[spans[:, 1] > spans[:, 0]])
    return Judged(beats, Quality(fs, edges, scores, gaps), confidence)


def window_edges(length: int, rate: float) -> IndexArray:
    windows = min(max(round(length / (_WINDOW_S * rate)), 1), length)
    return np.arange(windows + 1, dtype=np.int64) * length // windows


def _in_all(spans: list[list[tuple[int, int]]]) -> IndexArray:
    """What several lists of (start, stop) have in common."""
    rows = np.array([span for lead in spans for span in lead], np.int64).reshape(-1, 2)
    ends = rows.T[::-1].ravel()  # stops come first, so that they win ties
    order = np.argsort(ends, kind="stable")
    depth = np.cumsum(np.where(order < len(ends) // 2, -1, 1))
    opens = np.flatnonzero(depth == len(spans))
    return np.stack([ends[order][opens], ends[order][opens + 1]], axis=1)


def _merged(spans: IndexArray) -> IndexArray:
    """The union of (start, stop) rows, in order."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reached = np.maximum.accumulate(spans[:, 1])
    opens = np.r_[True, spans[1:, 0] > reached[:-1]]
    return np.stack([spans[opens, 0], reached[np.r_[opens[1:], True]]], axis=1)
