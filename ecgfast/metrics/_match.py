"""One-to-one matching of two sorted lists of positions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_Positions = NDArray[Any]
_Indices = NDArray[np.intp]

# Keeps a distance of exactly the tolerance inside when seconds * fs rounds down.
_ROUNDING_SLACK = 1e-6


def match(reference: _Positions, found: _Positions, tolerance: float) -> tuple[_Indices, _Indices]:
    """Pair as many positions as possible, each once, at most `tolerance` samples apart.

    Both lists are ascending and hold no NaN. Returns the pairs' indices into each list.
    Nearest neighbours are paired wherever that does not cost a pair.
    """
    if len(reference) == 0 or len(found) == 0:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    reference, found = reference.astype(np.float64), found.astype(np.float64)
    reach = tolerance + _ROUNDING_SLACK
    first, end = _windows(reference, found, reach)
    most = _earliest_partners(first, end)
    nearest = _nearest_partners(reference, found, reach)

    # References whose windows overlap compete for partners; other groups are independent.
    group = np.cumsum(first >= np.append(0, end[:-1]))
    costs_a_pair = np.bincount(group, nearest >= 0) < np.bincount(group, most >= 0)
    partner = np.where(costs_a_pair[group], most, nearest)
    paired = np.flatnonzero(partner >= 0)
    return paired, partner[paired]


def _windows(reference: _Positions, found: _Positions, reach: float) -> tuple[_Indices, _Indices]:
    """For each reference, the range of indices into `found` that it may pair with."""
    return np.searchsorted(found, reference - reach), np.searchsorted(
        found, reference + reach, "right"
    )


def _earliest_partners(first: _Indices, end: _Indices) -> _Indices:
    """Give each reference in turn the earliest free partner in its window, or -1.

    On a line this greedy rule gives a maximum matching. The next free index moves as
    ``p -> min(max(p + 1, first + 1), end)``. Less the reference's own count, that is a clamp,
    and clamps compose into clamps, so log2(n) array passes replace the loop.
    """
    count = np.arange(1, len(first) + 1)
    low, high = np.minimum(first + 1, end) - count, end - count
    step = 1
    while step < len(first) and (low[step:] < high[step:]).any():
        bounds = low[step:], high[step:]
        low[step:], high[step:] = np.clip(low[:-step], *bounds), np.clip(high[:-step], *bounds)
        step *= 2
    free_after = np.clip(0, low, high) + count
    candidate = np.maximum(np.append(0, free_after[:-1]), first)
    return np.where(candidate < end, candidate, -1)


def _nearest_partners(reference: _Positions, found: _Positions, reach: float) -> _Indices:
    """Pair mutual nearest neighbours first, then as many of the others as possible."""
    partner = _nearest(found, reference)
    mutual = _nearest(reference, found)[partner] == np.arange(len(reference))
    mutual &= np.abs(found[partner] - reference) <= reach
    free = np.delete(np.arange(len(found)), partner[mutual])
    others = _earliest_partners(*_windows(reference[~mutual], found[free], reach))
    partner[~mutual] = np.append(free, -1)[others]
    return partner


def _nearest(positions: _Positions, queries: _Positions) -> _Indices:
    return np.searchsorted((positions[:-1] + positions[1:]) / 2, queries)
