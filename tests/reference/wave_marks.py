"""From a wave network's scores to the bins of the onset, peak and offset (docs/waves.md)."""

from typing import NamedTuple

import numpy as np

from reference.wave_windows import BINS, shifted

# A bound is the mean of the bins this near the median, if they hold this share of the chance.
# A QRS bound needs no share: its candidates lie close together.
REACH, SURE = 8, 0.75
TAPER = {"qrs": 0, "t": 0, "p": 1 / (REACH + 1)}  # of a bin's weight, for each bin from the median
EDGE_SHARE = 0.3  # with more in its last bin, an offset lies beyond the window
FIRST_SURE_BIN = 2
LATE_SHARE = 0.2


class Finding(NamedTuple):
    """A row for each beat."""

    bins: np.ndarray  # of the onset, peak and offset
    sure: np.ndarray  # whether the onset and the offset could be told
    odds: np.ndarray  # their logarithm
    room: np.ndarray


def past_spike(inside, scores):
    """The QRS's scores, less those of an early offset if a far later one is likely enough."""
    allowed = inside & (inside.cumsum(1) > 2)
    below = bound("qrs", scores[:, 2], allowed)[3].cumsum(1)
    median, late = ((below < share).sum(1, keepdims=True) for share in (0.5, 1 - LATE_SHARE))
    scores = scores.copy()
    scores[:, 2][(late > median + REACH) & (np.arange(BINS) <= median + REACH)] = -1e9
    return scores


def decide(wave, inside, scores, odds):
    bins = np.arange(BINS)
    room = inside.sum(1) >= 3
    allowed = inside & (inside.cumsum(1) > 2)
    offset, ends, focus, chances = bound(wave, scores[:, 2], allowed)
    # The last bin that is inside is the window's, or the last before the next QRS or a gap.
    last = allowed & ~shifted(allowed.T, 1).T if wave == "t" else bins == BINS - 1
    ends &= (chances * last).sum(1) <= EDGE_SHARE
    onset, starts, *_ = bound(wave, scores[:, 0], inside & (bins <= offset[:, None] - 1.5))
    starts &= (wave == "t") | (onset >= FIRST_SURE_BIN)
    between = (bins > onset[:, None]) & (bins < offset[:, None])
    peak = np.where(between, scores[:, 1], -np.inf).argmax(1)
    odds = np.where(room & (starts | ends | (wave == "qrs")), odds, -np.inf)
    if wave == "p":
        odds += np.minimum(12 * (focus - 0.6), 0.4)
    return Finding(np.c_[onset, peak, offset], np.c_[starts, ends], odds, room)


def bound(wave, scores, allowed):
    """A bound's bin, whether it is sure, its focus and the chances; (1 + x/16)^16 is exp(x)."""
    bins = np.arange(BINS)
    top = np.where(allowed, scores, -1e30).max(1, keepdims=True)
    chances = np.clip(1 + (scores - top) / 16, 0, 1) ** 16 * allowed
    chances /= np.maximum(chances.sum(1, keepdims=True), 1e-30)
    median = (chances.cumsum(1) < 0.5).sum(1, keepdims=True)
    near = chances * (np.abs(bins - median) <= REACH)
    weights = near * (1 - TAPER[wave] * np.abs(bins - median))
    return (
        weights @ bins / np.maximum(weights.sum(1), 1e-30),
        near.sum(1) >= SURE * (wave != "qrs"),
        (chances * np.maximum(1 - np.abs(bins - median) / 5, 0)).sum(1),
        chances,
    )
