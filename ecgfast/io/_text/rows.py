"""Scans the cells, and tells samples from the titles, messages and torn lines around them."""

from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, table
from ecgfast.io._text.layout import BLANKS, Layout, no_samples

MAX_CELLS = 2**28
_MOST_MALFORMED = 0.05
# So many empty rows together are empty cells; fewer are a space between blocks.
_EMPTY_RUN = 8
# A torn value is judged against this many of its neighbours.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 50, 4000


class Cell:
    """ecgfast_cell of csrc/host/ecgfast_table.h. NumPy would widen an enum to 64 bits."""

    ABSENT = 0
    EMPTY = 1
    NUMBER = 2
    CLOCK = 3
    MISSING = 4
    MALFORMED = 5
    TEXT = 6


class Rows(NamedTuple):
    values: Array  # (columns, samples)
    first_line: int
    columns: list[int]  # those that hold numbers or times
    clocks: set[int]
    faults: dict[int, str]  # why a column cannot be used

    def untorn(self) -> slice:
        """The rows left without a first or last one that a logger caught only part of."""
        head = self.values[self.columns, :_MOST_NEIGHBOURS]
        tail = self.values[self.columns, :-_MOST_NEIGHBOURS:-1]
        first = 0
        while first < 2 and _is_stray(head[:, first:]):
            first += 1
        return slice(first, -1 if _is_stray(tail) else None)


def scan_rows(layout: Layout) -> Rows:
    values, kinds, overrun = _scan(layout)
    usual = _usual_kinds(kinds)
    first, last = _extent(layout, kinds, usual, overrun)
    first += _numbers_its_columns(values[:, first:last])
    values, kinds, overrun = values[:, first:last], kinds[:, first:last], overrun[first:last]

    # A line that opens with words is a message. The time column, if any, shows what it hid.
    leading = [i for i, kind in usual.items() if kind == Cell.NUMBER][:1]
    message = overrun | (kinds[leading] == Cell.TEXT).any(axis=0)
    sample = ((kinds == Cell.NUMBER) | (kinds == Cell.MISSING) | (kinds == Cell.MALFORMED)).any(0)
    sample &= ~message
    sample |= _long_runs(kinds.max(axis=0) <= Cell.EMPTY)
    if not sample.all():
        values, kinds = (np.compress(sample, cells, axis=1) for cells in (values, kinds))
    numbers, clocks, words = (
        np.count_nonzero(kinds == kind, axis=1) for kind in (Cell.NUMBER, Cell.CLOCK, Cell.TEXT)
    )
    columns = np.flatnonzero(numbers + clocks > words).tolist()
    if not columns:
        raise no_samples()
    timed = {i for i in columns if clocks[i] > numbers[i]}
    faults = {}
    for i in columns:
        values[i, kinds[i] != (Cell.CLOCK if i in timed else Cell.NUMBER)] = np.nan
        bad = np.flatnonzero(kinds[i] == Cell.MALFORMED)
        if len(bad) > max(_MOST_MALFORMED * numbers[i], 1):
            faults[i] = _malformed(first + int(np.flatnonzero(sample)[bad[0]]), i, len(bad))
    return Rows(values, first, columns, timed, faults)


def _scan(layout: Layout) -> tuple[Array, Array, Array]:
    """Values and kinds as (columns, lines), and the lines where words follow a lone number."""
    shape = (len(layout.marks) + 1, layout.body.count("\n") + 1)
    if shape[0] * shape[1] > MAX_CELLS:
        raise InputError(
            f"it is over the limit of {MAX_CELLS:,} cells; split it, or save it as EDF"
        )
    values, kinds = np.empty(shape), np.empty(shape, np.uint8)
    marks = f"{layout.marks}.".encode()
    build_of(table).scan(layout.body.encode(), ord(layout.separator), marks, values, kinds)
    # "72 BPM" and "500 Hz" start like samples.
    overrun = (kinds[-1] == Cell.TEXT) & (layout.separator == BLANKS and len(layout.marks) == 1)
    return values[:-1], kinds[:-1], overrun


def _usual_kinds(kinds: Array) -> dict[int, int]:
    """The columns that most rows of numbers fill, and with what."""
    rows = np.compress((kinds == Cell.NUMBER).any(axis=0), kinds, axis=1)
    return {
        i: kind
        for kind in (Cell.NUMBER, Cell.CLOCK)
        for i in np.flatnonzero(2 * np.count_nonzero(rows == kind, axis=1) > rows.shape[1]).tolist()
    }


def _extent(layout: Layout, kinds: Array, usual: dict[int, int], overrun: Array) -> tuple[int, int]:
    """The lines from the first sample to the last."""
    if Cell.NUMBER not in usual.values():
        raise no_samples()
    cells = kinds[list(usual)]
    right = cells == np.array(list(usual.values()), np.uint8)[:, None]
    fits = (right | (cells == Cell.EMPTY) | (cells == Cell.MALFORMED)).all(axis=0)
    fits &= (right | (cells == Cell.MALFORMED)).any(axis=0)
    fits |= (kinds == Cell.MISSING).any(axis=0) & (cells != Cell.TEXT).all(axis=0)
    fits &= ~overrun
    if not layout.body.endswith("\n"):
        fits[-1] = right[:, -1].all() and not overrun[-1]
    if not fits.any():
        raise no_samples()
    # A date or a number in the header can fit too, but the next lines do not.
    lines = np.flatnonzero((kinds > Cell.EMPTY).any(axis=0))
    good = fits[lines]
    steady = good[:-2] & good[1:-1] & good[2:]
    # Labelled lines may alternate with others, and nothing in a header looks like them.
    start = np.argmax(steady if steady[:1000].any() and not layout.labels else good)
    first = int(lines[start])
    # A rule under the headings, or a row of dashes for units, is no missing sample.
    is_rule = not layout.body.split("\n", first + 1)[first].strip("-\"',;| \t")
    if is_rule and start + 1 < len(lines) and right[:, lines[start + 1]].any():
        first = int(lines[start + 1])
    return first, int(np.flatnonzero(fits)[-1]) + 1


def _numbers_its_columns(values: Array) -> bool:
    """Whether the first row is 0, 1, 2, ..., which pandas writes for columns without names."""
    names = values[int(np.isnan(values[0, 0])) :, 0]
    if values.shape[1] < _FEWEST_NEIGHBOURS or not np.array_equal(names, np.arange(len(names))):
        return False
    return len(names) > 2 or bool(np.isnan(values[0, 0]))


def _long_runs(flags: Array) -> Array:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    long = np.zeros_like(flags)
    long[flags] = np.repeat(lengths >= _EMPTY_RUN, lengths)
    return long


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
        f"{line + 1}; write them like -1234.5, with one decimal mark throughout"
    )
