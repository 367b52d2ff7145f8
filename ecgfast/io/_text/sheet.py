"""Gathers rows of samples into columns."""

from collections.abc import Sequence

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.io._names import Role
from ecgfast.io._source import Channel
from ecgfast.io._spool import Series, Spool
from ecgfast.io._table import Block, Column
from ecgfast.io._text.cells import Cell
from ecgfast.io._text.rows import Piece

_MOST_MALFORMED = 0.05
# A torn value is judged against this many of its neighbours.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 50, 4000


class Sheet:
    """`opening` is the cells of its first row."""

    def __init__(self, spool: Spool, opening: Sequence[str], width: int, usual: dict[int, int]):
        self.opening = [*opening, *[""] * width][:width]
        self.length = 0  # up to the last row that fits
        self._series = [Series(spool) for _ in range(width)]
        self._kinds = dict(usual)  # what each column holds: numbers or times of day
        self._counts = np.zeros((width, Cell.TEXT + 1), np.int64)
        self._first_malformed: dict[int, int] = {}

    def add(self, piece: Piece) -> None:
        if piece.fits.any():
            self.length = len(self._series[0]) + len(piece.fits) - int(np.argmax(piece.fits[::-1]))
        for i, (values, kinds) in enumerate(zip(piece.values, piece.kinds, strict=True)):
            counts = _counts(kinds)
            self._counts[i] += counts
            if counts[Cell.MALFORMED] and i not in self._first_malformed:
                line = piece.lines[np.argmax(kinds == Cell.MALFORMED)]
                self._first_malformed[i] = piece.first_line + int(line) + 1
            if i not in self._kinds and (counts[Cell.NUMBER] or counts[Cell.CLOCK]):
                self._kinds[i] = max(Cell.NUMBER, Cell.CLOCK, key=lambda kind: counts[kind])
            kind = self._kinds.get(i, Cell.NUMBER)
            if counts[kind] == 0:
                self._series[i].skip(len(values))
            else:
                is_whole = counts[kind] == len(values)
                self._series[i].append(
                    values if is_whole else np.where(kinds == kind, values, np.nan)
                )

    def columns(self, channels: Sequence[Channel], name: str = "") -> dict[int, Column]:
        """Those that hold numbers or times, or should, by position."""
        numbers, clocks, malformed, words = (
            self._counts[:, kind] for kind in (Cell.NUMBER, Cell.CLOCK, Cell.MALFORMED, Cell.TEXT)
        )
        is_signal = np.array([c.name != "" and c.likely_role() <= Role.SIGNAL for c in channels])
        filled = np.flatnonzero(numbers + clocks + malformed * is_signal > words).tolist()
        first, last = self._untorn(filled)
        columns = {}
        for i in filled:
            is_faulty = malformed[i] > max(_MOST_MALFORMED * numbers[i], 1)
            columns[i] = Column(
                channels[i],
                _from_row(self._series[i], first),
                0,
                last - first,
                is_clock=self._kinds.get(i) == Cell.CLOCK,
                fault=_malformed(self._first_malformed[i], i, malformed[i]) if is_faulty else None,
                sheet=name,
                number=i + 1,
            )
        return columns

    def _untorn(self, columns: Sequence[int]) -> tuple[int, int]:
        """The rows left without a first or last one that a logger caught only part of."""
        if not columns:
            return 0, self.length
        size = min(self.length, _MOST_NEIGHBOURS)
        head, tail = (
            np.array([self._series[i].block(start, start + size)[:, 0] for i in columns], float)
            for start in (0, self.length - size)
        )
        first = 0
        while first < 2 and _is_stray(head[:, first:]):
            first += 1
        return first, self.length - _is_stray(tail[:, ::-1])


def _counts(kinds: Array) -> Array:
    """How many cells there are of each kind."""
    counts = np.zeros(Cell.TEXT + 1, np.int64)
    for kind in range(kinds.min(initial=Cell.TEXT), kinds.max(initial=0) + 1):
        counts[kind] = np.count_nonzero(kinds == kind)
    return counts


def _from_row(series: Series, first: int) -> Block:
    return lambda start, stop: series.block(first + start, first + stop)


def _is_stray(values: Array) -> bool:
    """Whether in some column the first row is out of range, by a jump like no other."""
    if values.shape[1] < _FEWEST_NEIGHBOURS:
        return False
    first, rest = values[:, 0], values[:, 1:-2]  # the far end may be torn too
    with np.errstate(over="ignore", invalid="ignore"):
        largest_step = np.fmax.reduce(np.abs(np.diff(rest)), axis=1)
        jumps = (np.abs(first - rest[:, 0]) > 2 * largest_step) & (largest_step > 0)
    outside = (first < np.fmin.reduce(rest, axis=1)) | (first > np.fmax.reduce(rest, axis=1))
    return bool(np.any(jumps & outside))


def _malformed(line: int, column: int, count: int) -> str:
    return (
        f"column {column + 1} has {count:,} cells that are not numbers, the first on line "
        f"{line}; write them like -1234.5, with one decimal mark throughout"
    )
