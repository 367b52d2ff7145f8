"""Episodes of atrial and ventricular fibrillation, from the core's log odds."""

import numpy as np
from numpy.typing import NDArray

from ecgfast._base._arrays import Array, FloatArray, IndexArray
from ecgfast._base._stop import check_stop
from ecgfast._native import build_of
from ecgfast._native import labels as binding

Mask = NDArray[np.bool_]

_PIECE_BEATS = 4096
_FEWEST_BEATS = 8  # of an episode; fewer intervals may be irregular by chance
# An episode is where the log odds are above the first of these, if they reach the second.
_ATRIAL_ODDS = -1.5, 1
_VENTRICULAR_ODDS = -1, 2.5

# In blocks of 0.64 s.
_VENTRICULAR_MEAN = 7
_FEWEST_BLOCKS = 5
_LONGEST_LAPSE = 12  # an artefact hides fibrillation for so long; a heart that recovers, for longer


def fibrillating(times: FloatArray, *, time_scale: float = 1.0) -> Mask:
    """Whether each beat lies in atrial fibrillation, from rising times in seconds alone."""
    return atrial(intervals_before(times, 1 / time_scale))


def intervals_before(beats: Array, rate: float) -> NDArray[np.float32]:
    """As the core takes them: the seconds since the beat before, and 0 for the first."""
    intervals = np.zeros(len(beats), np.float32)
    intervals[1:] = np.minimum((beats[1:] - beats[:-1]) / rate, 1e6)
    return intervals


def atrial(
    intervals: NDArray[np.float32],
    findings: NDArray[np.int16] | None = None,
    weights: dict[str, Array] | None = None,
) -> Mask:
    """Whether each beat lies in atrial fibrillation.

    `intervals` are the seconds since the beat before, or 0 where that is unknown.
    """
    odds = atrial_odds(intervals, findings, weights)
    return covered(_sure_runs(odds, *_ATRIAL_ODDS, _FEWEST_BEATS), len(intervals))


def atrial_odds(
    intervals: NDArray[np.float32],
    findings: NDArray[np.int16] | None,
    weights: dict[str, Array] | None,
) -> NDArray[np.int16]:
    core, odds = build_of(binding), np.empty(len(intervals), np.int16)
    for first in range(0, len(odds), _PIECE_BEATS):
        check_stop()
        wide = slice(max(first - core.ATRIAL_REACH, 0), first + _PIECE_BEATS + core.ATRIAL_REACH)
        piece = core.atrial(intervals[wide], None if findings is None else findings[wide], weights)
        odds[first : first + _PIECE_BEATS] = piece[first - wide.start :][:_PIECE_BEATS]
    return odds


def ventricular_spans(odds: NDArray[np.int16]) -> IndexArray:
    """A row (first, stop), in blocks, for each episode of ventricular fibrillation or flutter."""
    if odds.max() <= 0:
        return np.empty((0, 2), np.int64)
    seen, reach = odds != binding.NO_SIGNAL, _VENTRICULAR_MEAN // 2
    sums, counts = (
        np.convolve(values, np.ones(_VENTRICULAR_MEAN))[reach:-reach]
        for values in (odds * seen, seen)
    )
    mean = np.where(seen, sums / np.maximum(counts, 1), binding.NO_SIGNAL)
    episodes = _sure_runs(mean, *_VENTRICULAR_ODDS, _FEWEST_BLOCKS)
    lapses, lengths = episodes.ravel()[1:-1].reshape(-1, 2), np.diff(episodes)[:, 0]
    longest = np.minimum(np.maximum(lengths[1:], lengths[:-1]) / 3, _LONGEST_LAPSE)
    brief = lapses[lapses[:, 1] - lapses[:, 0] <= longest]
    return runs((covered(episodes, len(odds)) | covered(brief, len(odds))) & seen)


def runs(mask: Mask) -> IndexArray:
    """A row (first, stop) for each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def covered(spans: IndexArray, count: int) -> Mask:
    """The inverse of `runs`."""
    edges = np.concatenate([[0], spans.ravel(), [count]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def _sure_runs(odds: Array, least: float, sure: float, shortest: int) -> IndexArray:
    """The runs above the `least` log odds that are that long, and somewhere that sure."""
    certain = odds >= sure * binding.ODDS_ONE
    if not certain.any():
        return np.empty((0, 2), np.int64)
    found = runs(odds > least * binding.ODDS_ONE)
    long = found[:, 1] - found[:, 0] >= shortest
    kept: IndexArray = found[np.logical_or.reduceat(certain, found[:, 0]) & long]
    return kept
