"""Text as devices and spreadsheets save it.

`decode` makes plain text of the bytes, `layout` finds how it is delimited, `rows` scans it and
keeps the rows that are samples, and `header` reads the lines above them.
"""

from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io._source import file_size
from ecgfast.io._table import Column, Table, in_memory
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import parse_header, stated_rate
from ecgfast.io._text.layout import find_layout
from ecgfast.io._text.rows import scan_rows

MAX_TEXT_BYTES = 2**30


def open_text(path: Path) -> Table:
    if file_size(path) > MAX_TEXT_BYTES:
        raise InputError("it is over the limit of 1 GiB for text; split it, or save it as EDF")
    return parse_text(decode(path.read_bytes()), path)


def parse_text(text: str, path: Path) -> Table:
    layout = find_layout(text)
    rows = scan_rows(layout)
    header = parse_header(layout, rows.first_line, len(rows.values))
    values = rows.values[:, rows.untorn()]
    block = in_memory(values.T)
    columns = [
        Column(header.channels[i], block, i, values.shape[1], i in rows.clocks, rows.faults.get(i))
        for i in rows.columns
    ]
    # A column such as "fs" repeats a setting on every row.
    constants = [i for i in rows.columns if values[i, 0] == values[i, -1]]
    fs = header.fs or stated_rate([f"{header.channels[i].name} {values[i, 0]}" for i in constants])
    return Table(columns, (path,), fs, logged=True)
