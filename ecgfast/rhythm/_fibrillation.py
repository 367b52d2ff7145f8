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
_SURE_ATRIAL = 0.5  # an episode's log odds reach this somewhere
_PREDICTABLE = 0.85  # of the variance
_FEWEST_TO_PREDICT = 30

# In blocks of 0.64 s.
_VENTRICULAR_MEAN = 7
_FEWEST_BLOCKS = 5
_SURE_VENTRICULAR = 1.5
_LONGEST_LAPSE = 12  # an artefact hides fibrillation for so long; a heart that recovers, for longer
_FASTEST_BEATING = 0.5  # an interval at 188 a minute
_STEADY_INTERVALS = 8
_STEADY = 0.08  # the most by which an interval differs from the one before


def fibrillating(times: FloatArray, *, time_scale: float = 1.0) -> Mask:
    """Whether each beat lies in atrial fibrillation, from rising times in seconds alone."""
    return atrial(np.diff(times, prepend=times[:1]) * time_scale)


def atrial(
    intervals: FloatArray,
    findings: NDArray[np.int16] | None = None,
    weights: dict[str, Array] | None = None,
) -> Mask:
    """Whether each beat lies in atrial fibrillation.

    `intervals` are the seconds since the beat before, or 0 where that is unknown.
    """
    odds = atrial_odds(intervals, findings, weights)
    episodes = _sure_runs(odds, _SURE_ATRIAL * binding.ODDS_ONE, _FEWEST_BEATS)
    chaotic = [not _is_predictable(intervals[first:stop]) for first, stop in episodes]
    return covered(episodes[np.array(chaotic, bool)], len(intervals))


def _is_predictable(intervals: FloatArray) -> bool:
    """Whether each change of interval follows from the two before, as in deep breathing.

    In fibrillation, whose intervals are independent, those explain a third of the variance.
    """
    changes = np.diff(intervals[intervals > 0])
    if len(changes) < _FEWEST_TO_PREDICT:
        return False
    before, after = np.column_stack([changes[:-2], changes[1:-1]]), changes[2:]
    errors = after - before @ np.linalg.lstsq(before, after)[0]
    return bool(errors @ errors < (1 - _PREDICTABLE) * (after @ after))


def atrial_odds(
    intervals: FloatArray, findings: NDArray[np.int16] | None, weights: dict[str, Array] | None
) -> NDArray[np.int16]:
    core, odds = build_of(binding), np.empty(len(intervals), np.int16)
    seconds = np.minimum(intervals, 1e6).astype(np.float32)
    for first in range(0, len(odds), _PIECE_BEATS):
        check_stop()
        wide = slice(max(first - core.ATRIAL_REACH, 0), first + _PIECE_BEATS + core.ATRIAL_REACH)
        piece = core.atrial(seconds[wide], None if findings is None else findings[wide], weights)
        odds[first : first + _PIECE_BEATS] = piece[first - wide.start :][:_PIECE_BEATS]
    return odds


def ventricular_spans(odds: NDArray[np.int16], beats: FloatArray) -> IndexArray:
    """A row (first, stop) for each episode of ventricular fibrillation or flutter.

    These and `beats` are counted in blocks.
    """
    if not (odds > 0).any():
        return np.empty((0, 2), np.int64)
    seen, reach = odds != binding.NO_SIGNAL, _VENTRICULAR_MEAN // 2
    sums, counts = (
        np.convolve(values, np.ones(_VENTRICULAR_MEAN))[reach:-reach]
        for values in (odds * seen, seen)
    )
    possible = seen & ~_beating(beats, len(odds))
    mean = possible * sums / np.maximum(counts, 1)
    episodes = _sure_runs(mean, _SURE_VENTRICULAR * binding.ODDS_ONE, _FEWEST_BLOCKS)
    lapses = episodes.ravel()[1:-1].reshape(-1, 2)
    brief = lapses[lapses[:, 1] - lapses[:, 0] <= _LONGEST_LAPSE]
    return runs((covered(episodes, len(odds)) | covered(brief, len(odds))) & possible)


def _beating(beats: FloatArray, blocks: int) -> Mask:
    """The blocks in which beats, however wide, come steadily and too slowly for flutter."""
    intervals = np.diff(beats)
    slow = intervals[1:] > _FASTEST_BEATING
    found = runs(slow & (np.abs(np.diff(intervals)) < _STEADY * intervals[1:]))
    first, stop = found[found[:, 1] - found[:, 0] >= _STEADY_INTERVALS - 1].T
    edges = np.round(np.column_stack([beats[first], beats[stop + 1]])).astype(np.int64)
    return covered(np.minimum(edges, blocks), blocks)


def runs(mask: Mask) -> IndexArray:
    """A row (first, stop) for each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def covered(spans: IndexArray, count: int) -> Mask:
    """The inverse of `runs`."""
    edges = np.concatenate([[0], spans.ravel(), [count]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def _sure_runs(odds: Array, sure: float, shortest: int) -> IndexArray:
    """The runs of positive odds that are that long, and somewhere that sure."""
    found = runs(odds > 0)
    if not len(found):
        return found
    peaks = np.maximum.reduceat(odds, found[:, 0])
    kept: IndexArray = found[(peaks >= sure) & (found[:, 1] - found[:, 0] >= shortest)]
    return kept
