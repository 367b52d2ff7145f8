"""The cells of lines: a few at a time in Python, to find a layout, or a whole piece's in C."""

import csv
import functools
import re
from collections.abc import Sequence

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._native import build_of, table
from ecgfast.io._units import is_unit

BREAK = "\x1f"  # ends a cell whatever the separator is
BLANKS = " "  # as a separator, any run of spaces and tabs
LONGEST_LINE = 2**14

NUMBER = re.compile(r"[-+]?(?:\d[\d.,']*|[.,]\d+)(?<!,)(?:[eEdD][-+]?\d+)?")
WITH_UNIT = re.compile(rf"({NUMBER.pattern}) ?([^\W\d]{{1,4}})")
_CLOCK = re.compile(r"(?:\w{3,9} \d\d?,)?[^,;]{0,32}\d:\d\d[^,;]{0,32}(?:,\d+)?")


class Cell:
    """ecgfast_cell of csrc/host/ecgfast_table.h. NumPy would widen an enum to 64 bits."""

    ABSENT = 0
    EMPTY = 1
    NUMBER = 2
    CLOCK = 3
    MISSING = 4
    MALFORMED = 5
    TEXT = 6


class Scan:
    """The `values` and `kinds` of a text's cells, as (columns, lines); a mark for each column."""

    def __init__(self, text: str, separator: str, marks: str) -> None:
        self._text = text
        self.is_ended = text.endswith("\n")
        shape = (len(marks), count_lines(text) + (not self.is_ended))
        self.values: Array = np.empty(shape)
        self.kinds: Array = np.empty(shape, np.uint8)
        build_of(table).scan(text, ord(separator), marks.encode(), self.values, self.kinds)

    @functools.cached_property
    def _lines(self) -> tuple[bytes, Array]:
        data = f"\n{self._text}\n".encode()
        return data, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))

    def line(self, number: int) -> str:
        data, ends = self._lines
        return data[ends[number] + 1 : ends[number + 1]].decode()


def count_lines(text: str) -> int:
    return build_of(table).count_lines(text)


def split_cells(line: str, separator: str) -> list[str]:
    cells: list[str] = []
    for part in line[:LONGEST_LINE].split(BREAK):
        if separator == BLANKS:
            cells += part.split() or [""]
        elif '"' in part:
            cells += next(csv.reader([part], delimiter=separator, skipinitialspace=True)) or [""]
        else:
            cells += part.split(separator)
    return [cell.strip(" \t\"'") for cell in cells]


@functools.lru_cache(maxsize=2048)  # each step in finding a layout asks again
def is_value(cell: str) -> bool:
    """Whether a cell is written like a number, perhaps with a unit, or like a time."""
    cell = cell.strip("[]")
    if NUMBER.fullmatch(cell):
        return True
    if united := WITH_UNIT.fullmatch(cell):
        return is_unit(united[2])
    return bool(_CLOCK.fullmatch(cell))


def mostly(pattern: re.Pattern[str], items: Sequence[str], share: float = 0.5) -> bool:
    return sum(bool(pattern.match(item)) for item in items) > share * len(items)
