"""The numbers at one path through a JSON file, and their times."""

from collections.abc import Iterator

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast.io._names import (
    Role,
    role_of,
    split_unit,
)
from ecgfast.io._settings import Matrix, Variable
from ecgfast.io._spool import Series, Spool

MOST_LEADS = 16

# By name, the time of each node in a list, and whether it was written as a time of day.
Stamps = dict[tuple[str, bool], Array]


class Signal:
    """The numbers at one path, each with the stamps of the objects that it was in."""

    def __init__(self, spool: Spool, is_clock: bool) -> None:
        self._spool, self._is_clock = spool, is_clock
        self._values = Series(spool)
        self._stamps: dict[tuple[str, bool], Series] = {}
        self._low, self._high = np.inf, -np.inf
        self._sizes: set[int] = set()  # of the lists that held them
        self._is_index = True

    def add(self, values: Array, stamps: Stamps, sizes: IndexArray | None) -> None:
        for key, times in stamps.items():
            series = self._stamps.setdefault(key, Series(self._spool))
            series.skip(len(self._values) - len(series))
            series.append(times)
        self._values.append(values)
        self._low = np.fmin(self._low, np.fmin.reduce(values))
        self._high = np.fmax(self._high, np.fmax.reduce(values))
        self._is_index = self._is_index and sizes is not None
        if sizes is not None:
            self._sizes.update(np.unique(sizes)[:2].tolist())
            if self._is_index:
                places = np.arange(len(values)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
                self._is_index = values[0] in (0, 1) and np.array_equal(values, places + values[0])

    def variables(self, name: str) -> Iterator[tuple[str, Variable]]:
        length, role = len(self._values), role_of(name.rpartition(".")[2])
        if self._low == self._high and (length == 1 or not (self._sizes or role <= Role.SIGNAL)):
            yield name, float(self._low)  # a setting, perhaps repeated in every packet
            return
        if self._is_index and length > MOST_LEADS and role != Role.TIME:
            return
        leads = self._leads()
        yield name, _matrix(self._values, leads, leads, self._is_clock)
        for i, ((key, is_clock), series) in enumerate(self._stamps.items()):
            series.skip(length - len(series))
            if series.block(0, 1)[0, 0] != series.block(length - 1, length)[0, 0]:
                home, _, last = name.rpartition(".")
                unit = split_unit(key)[1]
                stamp = f"timestamp {i} of {last.replace('(', ' ')}" + f" ({unit})" * bool(unit)
                yield f"{home}.{stamp}".lstrip("."), _matrix(series, leads, 1, is_clock)

    def _leads(self) -> int:
        """A short list in each object is a run of one lead's samples, or a sample of each lead."""
        size = max(self._sizes, default=1)
        if len(self._sizes) != 1 or not 1 < size <= MOST_LEADS or len(self._values) < 50 * size:
            return 1
        if len(self._values) % size:
            return 1
        values = self._values.block(0, min(len(self._values), 4000 * size))[:, 0]
        with np.errstate(over="ignore", invalid="ignore"):
            next_one, next_list = (np.nansum(np.abs(values[n:] - values[:-n])) for n in (1, size))
        return size if next_list < next_one else 1


def _matrix(series: Series, stride: int, columns: int, is_clock: bool) -> Matrix:
    def block(start: int, stop: int) -> Array:
        return series.block(start * stride, stop * stride).reshape(-1, stride)[:, :columns]

    return Matrix(len(series) // stride, columns, block, is_clock)
