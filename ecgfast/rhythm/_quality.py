"""Which stretches of a record can be trusted."""

import dataclasses
import functools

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
from ecgfast._native import build_of, quality

DROPOUT_S = 0.02  # missing samples that last no longer cannot hide a beat, and are no gap

_WINDOW_S = 5.0
_TRUSTED = 0.5
_CLEAR = 0.7  # a lead that scores this speaks for the window, and the rest are not measured
_NOISE_CONTRAST = 3.0  # how far the peaks of pure noise stand above its RMS
_PAUSE_WINDOWS = 3  # a window without beats is judged by the beats this near
_PIECE = 1 << 20  # samples read at a time


@dataclasses.dataclass(frozen=True, eq=False)
class Quality:
    """Signal quality by window. Window i is samples `edges[i]` to `edges[i + 1]`.

    `score` runs from 0 (noise or no signal) to 1; below 0.5 a window is not trusted.
    `gaps` has a row (start, stop) for each stretch of over 20 ms in which every lead is NaN.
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
        bad = np.flatnonzero(~self.trusted)
        if not bad.size:
            return self.gaps
        return _merged(np.concatenate([self.edges[np.stack([bad, bad + 1], axis=1)], self.gaps]))

    @property
    def usable(self) -> float:
        """The share of the record, from 0 to 1, that is neither."""
        spans = self.untrusted
        return 1 - float((spans[:, 1] - spans[:, 0]).sum() / self.edges[-1])


def signal_quality(
    x: ArrayLike, fs: float, beats: ArrayLike, *, axis: int | None = None, time_scale: float = 1.0
) -> Quality:
    """How far `beats` stand out of `x`, in windows of about 5 s. One clear lead is enough.

    `time_scale` is that of `detect`.
    """
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError("signal_quality takes one record: (samples,) or (samples, leads)")
    record = signal.records()[0]
    return quality_pieces(
        lambda start, stop: record[start:stop], len(record), fs, beats, time_scale
    )


def quality_pieces(
    read: Reader, length: int, fs: float, beats: ArrayLike, time_scale: float = 1.0
) -> Quality:
    """`signal_quality` of a record that is read a piece at a time."""
    fs = check_fs(fs)
    rate = fs / check_positive("time_scale", time_scale)
    marks = as_beats(beats, length)
    windows = min(max(round(length / (_WINDOW_S * rate)), 1), length)
    edges = np.arange(windows + 1, dtype=np.int64) * length // windows
    second, clear = round(rate), (1 - _CLEAR) / _NOISE_CONTRAST
    per_piece = max(_PIECE * windows // length, 1)
    tables, gaps = [], [np.empty((0, 2), np.int64)]
    for first in range(0, windows, per_piece):
        piece_edges = edges[first : first + per_piece + 1]
        start = int(piece_edges[0])
        piece = as_signal(read(start, int(piece_edges[-1])), 0).records()[0]
        low, high = marks.searchsorted([start - second, start + len(piece) + second])
        near = marks[low:high] - start
        tables.append(build_of(quality).activity(piece, rate, piece_edges - start, near, clear))
        if tables[-1][2].any():
            gaps.append(start + _gaps(piece))
    spans = _merged(np.concatenate(gaps))
    spans = spans[spans[:, 1] - spans[:, 0] > DROPOUT_S * rate]
    return Quality(fs, edges, _score(*np.concatenate(tables, axis=1)[:2]), spans)


def _score(beats: FloatArray, background: FloatArray) -> FloatArray:
    """By window, from the activity by window and lead."""
    level = beats
    if not beats.any(axis=1).all():
        # A pause is signal too, if it is as quiet as the beats around it require and not flat.
        padded = np.pad(beats, ((_PAUSE_WINDOWS, _PAUSE_WINDOWS), (0, 0)))
        around = np.lib.stride_tricks.sliding_window_view(padded, _PAUSE_WINDOWS, axis=0).max(-1)
        both_sides = np.minimum(around[: len(beats)], around[-len(beats) :])
        level = np.where(beats > 0, beats, both_sides * (background > 0))
    noise = np.divide(background, level, out=np.ones_like(level), where=level > 0)
    score: FloatArray = np.maximum(1 - _NOISE_CONTRAST * noise.min(axis=1), 0)
    return score


def _gaps(piece: Array) -> IndexArray:
    absent = functools.reduce(np.logical_and, (~np.isfinite(lead) for lead in piece.T))
    return np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)


def _merged(spans: IndexArray) -> IndexArray:
    """The union of (start, stop) rows, in order."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reached = np.maximum.accumulate(spans[:, 1])
    opens = np.r_[True, spans[1:, 0] > reached[:-1]]
    return np.stack([spans[opens, 0], reached[np.r_[opens[1:], True]]], axis=1)
