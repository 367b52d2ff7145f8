"""RR intervals and heart rate, by beat and by window."""

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import FloatArray, as_beats, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast.rhythm._quality import Quality


def rr_intervals(beats: ArrayLike, fs: float, *, quality: Quality | None = None) -> FloatArray:
    """The seconds from each beat to the next: one value fewer than beats.

    With `quality`, an interval that touches a gap or an untrusted window is NaN, and so are all
    if too little of the record is usable.
    """
    marks = as_beats(beats)
    intervals = (marks[1:] - marks[:-1]) / check_fs(fs)
    if quality is not None and len(spans := quality.untrusted):
        begun = np.searchsorted(spans[:, 0], marks[1:], side="right")
        ended = np.searchsorted(spans[:, 1], marks[:-1], side="right")
        intervals[(begun > ended) | (not quality.enough)] = np.nan
    return intervals


def heart_rate(beats: ArrayLike, fs: float, *, quality: Quality | None = None) -> FloatArray:
    """Beats a minute, 60/RR, for each beat after the first.

    Pass `quality=ecgfast.rhythm.signal_quality(x, fs, beats)` to get NaN across gaps and noise.
    """
    return 60 / rr_intervals(beats, fs, quality=quality)


def rate_by_window(
    beats: ArrayLike, fs: float, window: float = 10.0, *, quality: Quality | None = None
) -> tuple[FloatArray, FloatArray]:
    """The start of each `window`, in seconds, and its rate in beats a minute.

    An interval that a window cuts counts in proportion. The rate is NaN where less than half of
    the window lies in trusted intervals.
    """
    intervals = rr_intervals(beats, fs, quality=quality)
    if check_positive("window", window) * fs < 1:
        raise InputError(f"a window of {window:g} s is shorter than a sample; give it in seconds")
    edges, rates = window_rates(as_beats(beats) / fs, intervals, fs, window, quality)
    return edges[:-1], rates


def window_rates(
    times: FloatArray, intervals: FloatArray, fs: float, window: float, quality: Quality | None
) -> tuple[FloatArray, FloatArray]:
    """`rate_by_window` from the beats' times and `rr_intervals`, with the last one's end."""
    end = quality.edges[-1] / fs if quality is not None else times.max(initial=0)
    edges = np.concatenate([np.arange(0, end, window), [end]])
    rates = np.full(edges.size - 1, np.nan)
    if intervals.size:
        known, so_far = np.isfinite(intervals), np.zeros((2, len(times)))
        so_far[0, 1:], so_far[1, 1:] = known, np.where(known, intervals, 0)
        at_edges = np.array([np.interp(edges, times, row) for row in so_far.cumsum(axis=1)])
        counted, covered = at_edges[:, 1:] - at_edges[:, :-1]
        np.divide(60 * counted, covered, out=rates, where=covered >= (edges[1:] - edges[:-1]) / 2)
    return edges, rates
