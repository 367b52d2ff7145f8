"""Tables that are not text: Excel workbooks through python-calamine, Parquet through pyarrow."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast.io import _archives
from ecgfast.io._json.collector import Collector
from ecgfast.io._names import LONGEST_NAME, Role, split_unit
from ecgfast.io._source import Channel, check_channel_count, file_size, library_errors, reader_for
from ecgfast.io._spool import Series, Spool
from ecgfast.io._table import Column, Table
from ecgfast.io._text import parse_text
from ecgfast.io._text.header import repeated_rate
from ecgfast.io._text.pieces import text_of

_WORKBOOK, _PARQUET = "an Excel workbook", "a Parquet file"
_MOST_CELLS = 2**25
_BATCH_CELLS = 2**17
_CELL_NAME = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})""")


def open_workbook(path: Path) -> Table:
    """The one sheet that is likeliest to be an ECG."""
    tables, failure = [], InputError("its sheets are empty; export it again")
    for pieces in workbook_texts(path):
        try:
            table = parse_text(text_of(pieces, []), path)
        except InputError as error:
            failure = error if "is empty" not in str(error) else failure
            continue
        role = min((channel.likely_role() for channel in table.channels), default=Role.TIME)
        tables.append(((table.rows < 100, role), table))
    if not tables:
        raise failure
    best = min(rank for rank, _ in tables)
    likely = [table for rank, table in tables if rank == best]
    if len(likely) > 1 and best[1] < Role.OTHER:
        raise InputError(
            f"{len(likely)} of its sheets hold a signal; save each to a file of its own"
        )
    return likely[0]


def workbook_texts(path: Path) -> Iterator[Iterator[str]]:
    """Each sheet as the text that it would be saved as, by pieces."""
    calamine = reader_for(_WORKBOOK, "python_calamine")
    _check_extent(path)
    with _calamine_errors(), path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        kind = calamine.SheetTypeEnum.WorkSheet
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == kind]
    for name in names:
        with _calamine_errors():
            sheet = book.get_sheet_by_name(name)
            rows = sheet.iter_rows() if sheet.height else iter(())
        yield _lines(rows, _BATCH_CELLS // (sheet.width + 1) + 256)


def _lines(rows: Iterator[list[Any]], count: int) -> Iterator[str]:
    while True:
        check_stop()
        with _calamine_errors():
            batch = list(itertools.islice(rows, count))
        if not batch:
            return
        yield "".join("\t".join(map(_cell, row)) + "\n" for row in batch)


def _cell(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.0f}" if value.is_integer() else repr(value)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1,234
    return " ".join(str(value).split())


@contextlib.contextmanager
def _calamine_errors() -> Iterator[None]:
    with library_errors(_WORKBOOK):
        try:
            yield
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # Rust's, which is no Exception
                raise ValueError from None
            raise


def _check_extent(path: Path) -> None:
    """A sheet is loaded as a full grid, so one far cell could use up the memory."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return  # the older format has at most 2²⁴ cells
    with _archives.opened(path) as members:
        _archives.Allowance(file_size(path)).take(members.size())
        for name in [name for name in members.names if name.endswith(".xml")]:
            rows, letters, left = 0, b"A", b""
            with members.open(name) as file, library_errors(_WORKBOOK):
                while piece := file.read(2**20):
                    check_stop()
                    if cells := _CELL_NAME.findall(left + piece):
                        columns, numbers = zip(*cells, strict=True)
                        rows = max(rows, *map(int, numbers))
                        letters = max(letters, *set(columns), key=lambda c: (len(c), c.upper()))
                    left = piece[-32:]
            width = sum((c - 64) * 26**i for i, c in enumerate(letters.upper()[::-1]))
            if rows * width > _MOST_CELLS:
                raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells; save it as CSV")


def parquet_names(path: Path) -> list[str]:
    parquet = reader_for(_PARQUET, "pyarrow.parquet")
    with library_errors(_PARQUET), path.open("rb") as file:
        return list(parquet.read_schema(file).names)


def open_parquet(path: Path) -> Table:
    parquet, types = (reader_for(_PARQUET, f"pyarrow.{name}") for name in ("parquet", "types"))
    allowance = _archives.Allowance(file_size(path))
    with library_errors(_PARQUET), path.open("rb") as file:
        table = parquet.ParquetFile(file)
        fields = list(table.schema_arrow)
        check_channel_count(len(fields))
        allowance.take(table.metadata.num_rows * len(fields))
        batches = table.iter_batches(_BATCH_CELLS // len(fields), use_threads=False)
        plain = (types.is_integer, types.is_floating, types.is_boolean, types.is_timestamp)
        if all(any(is_it(f.type) for is_it in (*plain, types.is_duration)) for f in fields):
            return _plain_parquet(fields, batches, path)
        # Words may name each row's signal, and a cell may hold a list of samples, as in JSON.
        collector = Collector()
        for batch in batches:
            check_stop()
            allowance.take(batch.nbytes // 8)
            columns = [_as_json(column, types) for column in batch.columns]
            collector.add(
                [
                    dict(zip(batch.schema.names, row, strict=True))
                    for row in zip(*columns, strict=True)
                ]
            )
    return collector.table(path)


def _as_json(column: Any, types: Any) -> list[Any]:
    is_temporal = types.is_timestamp(column.type) or types.is_time(column.type)
    return list((column.cast("string") if is_temporal else column).to_pylist())


def _plain_parquet(fields: list[Any], batches: Iterator[Any], path: Path) -> Table:
    spool = Spool()
    series = [Series(spool) for _ in fields]
    origins: dict[int, np.datetime64] = {}
    for batch in batches:
        check_stop()
        for i, column in enumerate(batch.columns):
            values = column.to_numpy(zero_copy_only=False)
            if values.dtype.kind == "M" and not np.isnat(values).all():
                values = values - origins.setdefault(i, values[np.argmin(np.isnat(values))])
            if values.dtype.kind in "mM":
                values = values.view(f"m8[{column.type.unit}]") / np.timedelta64(1, "s")
            series[i].append(values.astype(np.float64))
    columns = []
    for i, field in enumerate(fields):
        name, unit = split_unit(field.name[:LONGEST_NAME])
        is_time = hasattr(field.type, "unit")
        channel = Channel(name, "s", role=Role.TIME) if is_time else Channel(name, unit)
        columns.append(Column(channel, series[i].block, 0, len(series[i]), number=i + 1))
    table = Table(columns, (path,), repeated_rate(columns), logged=True)
    start = next((origin.astype("M8[us]").item() for origin in origins.values()), None)
    table.start = start if isinstance(start, datetime.datetime) else None
    return table
