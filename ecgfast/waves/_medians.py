"""A record's median intervals, gathered a piece at a time in bounded memory."""

import math

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.waves._delineate import Floats

# A median stands only if this share of the beats that count have the wave, and so many of them.
_LEAST_SHARE = 0.5
_FEWEST_BEATS = 3
_MOST_PARTS = 64


class Median:
    """Of values to a tenth, which are counted instead of kept."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Array]] = []
        self._asked = self._beats = 0

    def add(self, values: Floats, counted: Array) -> None:
        """Add those of `values`, (beats, leads), that are `counted`; NaN is a missing wave."""
        known = counted & np.isfinite(values)
        self._asked += int(np.count_nonzero(counted))
        self._beats += int(np.count_nonzero(known.any(axis=1)))
        self._parts.append(np.unique(values[known].round(1), return_counts=True))
        if len(self._parts) > _MOST_PARTS:
            self._parts = [self._merged()]

    def value(self) -> float:
        """NaN if too few beats have the wave."""
        if self._beats < _FEWEST_BEATS:
            return math.nan
        values, counts = self._merged()
        total = counts.sum()
        if total < _LEAST_SHARE * self._asked:
            return math.nan
        middle = np.searchsorted(counts.cumsum(), [(total - 1) // 2, total // 2], "right")
        return round(float(values[middle].mean()), 2)

    def _merged(self) -> tuple[Floats, Array]:
        if len(self._parts) == 1:
            return self._parts[0]
        values, counts = map(np.concatenate, zip(*self._parts, strict=True))
        distinct, which = np.unique(values, return_inverse=True)
        return distinct, np.bincount(which, counts)
