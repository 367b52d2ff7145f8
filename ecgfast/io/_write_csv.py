"""Tables as CSV text. The core writes the digits, as formatting them in Python is slow."""

import itertools
from collections.abc import Iterable, Sequence
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array
from ecgfast._base._text import spreadsheet_text
from ecgfast._native import build_of, pack


class Numbers(NamedTuple):
    """A column rounded to 0 to 15 `decimals`. What is not finite is an empty cell."""

    values: ArrayLike
    decimals: int = 0


class Words(NamedTuple):
    """A column whose row i holds ``words[choices[i]]``, or nothing for a choice of -1 or NaN."""

    choices: ArrayLike
    words: Sequence[str]


def write_header(file: IO[bytes], names: Iterable[str]) -> None:
    file.write(b",".join(map(_cell, names)) + b"\n")


def write_rows(file: IO[bytes], columns: Iterable[Numbers | Words]) -> None:
    """Append the rows of these columns of one length. A long table may be written by pieces."""
    build_of(pack).write_csv(file.write, [_native_column(column) for column in columns])


def _native_column(column: Numbers | Words) -> tuple[Array, int, bytes | None, Array | None]:
    values = np.asarray(column[0], np.float64)
    if isinstance(column, Numbers):
        return values, column.decimals, None, None
    cells = [_cell(word) for word in column.words] or [b""]
    edges = np.array([0, *itertools.accumulate(map(len, cells))], np.uintp)
    return values, 0, b"".join(cells), edges


def _cell(text: str) -> bytes:
    text = spreadsheet_text(text)
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
