"""A record's median intervals, gathered a piece at a time in bounded memory."""

import math

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.waves._delineate import Floats

# A median stands only if this share of the beats that count have the wave, and so many of them.
_LEAST_SHARE = 0.5
_FEWEST_BEATS = 3
_MOST_UNCOUNTED = 1 << 16


class Median:
    """Of values to a tenth, which are counted instead of kept."""

    def __init__(self) -> None:
        self._values: Floats = np.empty(0)
        self._counts: Array = np.empty(0)
        self._uncounted: list[Floats] = []
        self._asked = self._beats = 0

    def add(self, values: Floats, counted: Array) -> None:
        """Add those of `values`, (beats, leads), that are `counted`; NaN is a missing wave."""
        known = counted & np.isfinite(values)
        self._asked += int(np.count_nonzero(counted))
        if self._beats < _FEWEST_BEATS:
            self._beats += int(np.count_nonzero(known.any(axis=1)))
        self._uncounted.append(values[known])
        if sum(map(len, self._uncounted)) > _MOST_UNCOUNTED:
            self._count()

    def value(self) -> float:
        """NaN if too few beats have the wave."""
        self._count()
        total = self._counts.sum()
        if self._beats < _FEWEST_BEATS or total < _LEAST_SHARE * self._asked:
            return math.nan
        middle = np.searchsorted(self._counts.cumsum(), [(total - 1) // 2, total // 2], "right")
        return round(float(self._values[middle].sum() / 2), 2)

    def _count(self) -> None:
        values, counts = np.unique(
            np.concatenate([[], *self._uncounted]).round(1), return_counts=True
        )
        if len(self._values):
            values, which = np.unique(np.append(self._values, values), return_inverse=True)
            counts = np.bincount(which, np.append(self._counts, counts))
        self._values, self._counts, self._uncounted = values, counts, []
