"""A record's mean rate, its label, and its episodes of bradycardia and tachycardia."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import FloatArray, check_positive
from ecgfast.rhythm._quality import Quality
from ecgfast.rhythm._rates import rr_intervals, window_rates

_SLOW_BPM = 60
_FAST_BPM = 100
_EPISODE_WINDOW_S = 5.0
_DECIMALS = 6  # exactly 60 a minute is normal, whatever the rounding


class Episode(NamedTuple):
    """A stretch of "bradycardia" or "tachycardia", from `start` to `end` seconds."""

    label: str
    start: float
    end: float
    mean_bpm: float


class Summary(NamedTuple):
    """`mean_bpm` is NaN, and `label` empty, where too little of the signal can be trusted."""

    mean_bpm: float
    label: str
    usable: float
    episodes: list[Episode]


def label(bpm: float) -> str:
    """For an adult, "bradycardia" below 60, "tachycardia" above 100, or "normal"; "" for NaN."""
    if math.isnan(bpm):
        return ""
    bpm = round(bpm, _DECIMALS)
    return "bradycardia" if bpm < _SLOW_BPM else "tachycardia" if bpm > _FAST_BPM else "normal"


def summarize(
    beats: ArrayLike, fs: float, quality: Quality | None = None, *, shortest_episode: float = 15.0
) -> Summary:
    """The mean rate, its label, the usable share, and the episodes of `shortest_episode` s or more.

    The mean is the trusted intervals over the minutes that they cover.
    """
    intervals = rr_intervals(beats, fs, quality=quality)
    trusted = intervals[np.isfinite(intervals)]
    covered = float(np.add.reduce(trusted))
    mean = 60 * trusted.size / covered if trusted.size else math.nan
    shortest, episodes = check_positive("shortest_episode", shortest_episode), []
    if trusted.size and covered >= shortest - _EPISODE_WINDOW_S:
        times = np.asarray(beats, np.int64) / fs
        episodes = _episodes(
            *window_rates(times, intervals, fs, _EPISODE_WINDOW_S, quality), shortest
        )
    return Summary(mean, label(mean), 1.0 if quality is None else quality.usable, episodes)


def _episodes(edges: FloatArray, rates: FloatArray, shortest: float) -> list[Episode]:
    rates = rates.round(_DECIMALS)
    kinds = (rates > _FAST_BPM).astype(int) - (rates < _SLOW_BPM)
    if not np.count_nonzero(kinds):
        return []
    changes = np.flatnonzero(np.diff(kinds, prepend=2, append=2))
    first, stop = changes[:-1], changes[1:]
    means = np.add.reduceat(rates, first) / (stop - first)
    kept = (kinds[first] != 0) & (edges[stop] - edges[first] >= shortest)
    rows = np.stack([edges[first], edges[stop], means], axis=1)[kept].tolist()
    return [Episode(label(mean), start, end, mean) for start, end, mean in rows]
