"""Text as devices and spreadsheets save it, read once, by pieces.

`decode` and `pieces` make plain lines of the bytes, and `layout` finds how they are delimited and
which `rewrites` they need. `rows` keeps the lines that are samples, while `account` checks that
few others are left; `header` reads the lines above them, and `sheet` gathers the columns.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast.io._moments import parse_moment
from ecgfast.io._names import Role, spaced
from ecgfast.io._source import Channel, Start, file_size
from ecgfast.io._spool import Spool
from ecgfast.io._table import Column, Table
from ecgfast.io._text import long_table
from ecgfast.io._text.cells import split_cells
from ecgfast.io._text.header import Header, parse_header, repeated_rate
from ecgfast.io._text.labchart import is_labchart, read_labchart
from ecgfast.io._text.layout import Layout, find_layout, no_samples
from ecgfast.io._text.pieces import Text, read_text
from ecgfast.io._text.rows import Piece, Rows
from ecgfast.io._text.sheet import Sheet
from ecgfast.io._units import is_unit

# Gives the header of a table of so many columns, where another file describes it.
Describe = Callable[[int], Header]


def open_text(path: Path, describe: Describe | None = None) -> Table:
    size = file_size(path)
    with path.open("rb") as file:
        return parse_text(read_text(file, size), path, describe)


def parse_text(text: Text, path: Path, describe: Describe | None = None) -> Table:
    if is_labchart(text.head):
        return read_labchart(text, path)
    layout = find_layout(text)
    rows = Rows(text, layout)
    header = describe(len(layout.marks)) if describe else parse_header(layout, rows.above)
    pieces = iter(rows)
    first = next(pieces)
    key = long_table.find_key(first, header.channels, layout.separator)
    sheets = _gather(itertools.chain([first], pieces), layout, rows.usual, header, key)
    notes = rows.account.check()
    columns = [
        column
        for number, sheet in enumerate(sheets, int(len(sheets) > 1))
        for column in _columns(sheet, header, key, number)
    ]
    if not columns:
        raise no_samples()
    columns = columns if key is None else long_table.evened(columns)
    _check_one_sample_a_row(columns)
    table = Table(columns, (path,), header.fs, logged=True)
    table.notes, table.start = notes, _start(sheets[0], columns) or header.start
    return table


def _gather(
    pieces: Iterable[Piece], layout: Layout, usual: dict[int, int], header: Header, key: int | None
) -> list[Sheet]:
    """One sheet, or one for each signal that the key column names."""
    spool = Spool()
    sheets: dict[float, Sheet] = {}
    for piece in pieces:
        if header.leads_off is not None:
            traces = [i for i, c in enumerate(header.channels) if c.likely_role() <= Role.FILTERED]
            off = np.flatnonzero(piece.values[header.leads_off] == 1)
            piece.values[np.ix_(np.array(traces, np.intp), off)] = np.nan
        for name, part in [(0.0, piece)] if key is None else long_table.by_key(piece, key):
            if name not in sheets and len(part.lines):
                if key is not None and len(sheets) == long_table.MOST_SIGNALS:
                    raise long_table.too_many_signals(key)
                opening = split_cells(part.scan.line(int(part.lines[0])), layout.separator)
                sheets[name] = Sheet(spool, opening, len(layout.marks), usual)
            if name in sheets:
                sheets[name].add(part)
    # A name that occurs once is a torn line's.
    return [sheet for sheet in sheets.values() if key is None or sheet.length > 1]


def _columns(sheet: Sheet, header: Header, key: int | None, number: int) -> list[Column]:
    """A sheet's columns, with the unit and the rate that other columns repeat on every row."""
    channels: list[Channel] = list(header.channels)
    for channel, cell in zip(header.channels, sheet.opening, strict=True):
        if spaced(channel.name) in ("unit", "units", "einheit", "unite") and is_unit(cell):
            channels = [
                c._replace(unit=c.unit or cell) if c.likely_role() < Role.OTHER else c
                for c in channels
            ]
    name = "" if key is None else sheet.opening[key]
    columns = sheet.columns(channels, name)
    if not header.fs and (fs := repeated_rate(columns.values())):
        columns = {i: dataclasses.replace(column, fs=fs) for i, column in columns.items()}
    if key is None:
        return list(columns.values())
    columns.pop(key, None)
    return long_table.named_by_key(columns, channels[key].name, name, number)


def _start(sheet: Sheet, columns: Sequence[Column]) -> Start:
    """The first row's time of day, with its date if that is in the same cell or the one before."""
    for column in columns:
        if column.is_clock and "lapsed" not in column.channel.name:
            at = column.number - 1
            return parse_moment(" ".join(sheet.opening[max(at - 1, 0) : at + 1]))
    return None


def _check_one_sample_a_row(columns: Sequence[Column]) -> None:
    """Refuse a table in which one lead runs along each row and on into the next."""
    signals = [
        c for c in columns if not c.is_clock and Role.ECG < c.channel.likely_role() < Role.OTHER
    ]
    if not 4 <= len(signals) <= 17 or len({c.sheet for c in signals}) > 1 or signals[0].length < 50:
        return
    values = np.array([column[:4000] for column in signals[1:]])  # the first may be a clock
    with np.errstate(over="ignore", invalid="ignore"):
        along, down = np.mean(np.abs(np.diff(values, axis=0))), np.mean(np.abs(np.diff(values)))
        onward = np.mean(np.abs(values[0, 1:] - values[-1, :-1]))
    if 0 < along < 0.6 * down and along / 2 < onward < 0.8 * down:
        raise InputError(
            "each line holds a run of one lead's samples, not a sample of each lead; "
            "export them one to a line"
        )
