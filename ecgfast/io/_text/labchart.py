"""LabChart's text export: blocks of rows, each under settings such as "ChannelTitle=⇥ECG⇥Pulse".

Recording stops between blocks, and a channel's unit may change from one to the next.
"""

import datetime
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast.io._names import LONGEST_NAME, Role, sensor_role
from ecgfast.io._source import Channel, check_channel_count, check_gaps
from ecgfast.io._spool import Series, Spool
from ecgfast.io._table import Column, Table
from ecgfast.io._text.account import Account
from ecgfast.io._text.cells import LONGEST_LINE, Cell, Scan
from ecgfast.io._text.layout import no_samples
from ecgfast.io._text.pieces import Text
from ecgfast.io._units import in_seconds, per_millivolt

_SETTING = re.compile(r'^[" ]*([A-Za-z][A-Za-z ]{3,20})=[" ]*(?:([\t,;])(.*))?(?:\n|\Z)', re.M)
# The values of Interval, ExcelDateTime and TimeFormat.
_WITHOUT_NAMES = re.compile(
    r'[" ]*\d[\d.,]* ?.?s\b.*\n(?:.*\n)?[" ]*(?:StartOfBlock|StartOfFile)\b'
)
_ROW = re.compile(r'^[" ]*(?:[-+]?\d|NaN).*', re.M)
_AMOUNT = re.compile(r"([-+]?\d[\d.,]{0,30}(?:e[-+]?\d{1,2})?) ?(.*)", re.I)
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
_UNKNOWN_PAUSE_S = 2.0
_MOST_BEFORE = 2  # columns before the channels': the date and the time

Settings = dict[str, list[str]]


def is_labchart(head: str) -> bool:
    if _WITHOUT_NAMES.match(head):
        raise InputError(
            "it is a LabChart export that has lost its first column, and with it the names of its "
            "settings; export it again, where the time can be left out"
        )
    return any(_key(found) == "channeltitle" for found in _SETTING.finditer(head, 0, 2**12))


def _key(setting: re.Match[str]) -> str:
    return setting[1].replace(" ", "").lower()


def read_labchart(text: Text, path: Path) -> Table:
    chart, settings, fresh = _Chart(), Settings(), True
    for part in itertools.chain.from_iterable(map(_parts, itertools.chain([text.head], text.rest))):
        if isinstance(part, re.Match):
            settings = settings if fresh else {}
            chart.separator = part[2] or chart.separator
            cells = (part[3] or "").split(chart.separator)
            settings[_key(part)], fresh = [cell.strip(' "') for cell in cells], True
        elif not fresh:
            chart.add(part)
        elif first_row := _ROW.search(part):
            chart.begin_block(settings, first_row[0][:LONGEST_LINE])
            chart.add(part[first_row.start() :])
            fresh = False
    return chart.table(path)


def _parts(piece: str) -> Iterator[str | re.Match[str]]:
    """Lines of settings, and the runs of rows between them."""
    at = 0
    for setting in _SETTING.finditer(piece) if "=" in piece else ():
        yield piece[at : setting.start()]
        yield setting
        at = setting.end()
    yield piece[at:]


class _Chart:
    """The channels of all blocks on one time axis, voltages in mV."""

    def __init__(self) -> None:
        self.separator = "\t"
        self._spool = Spool()
        self._channels: dict[tuple[str, int], tuple[Channel, Series]] = {}
        self._block: list[tuple[Series, float]] = []  # where each column goes, and its divisor
        self._account = Account([])
        self._length = self._paused = 0
        self._interval = 0.0
        self._origin: float | None = None  # of the first sample, in seconds since Excel's epoch
        self._notes: tuple[str, ...] = ()

    def begin_block(self, settings: Settings, first_row: str) -> None:
        stated = settings.get("interval", [""])[0]
        size, unit = _amount(stated)
        interval = size * (in_seconds(unit or "s") or 0)
        titles = list(settings.get("channeltitle", []))
        while titles and not titles[-1]:
            titles.pop()
        if not (1e-6 <= interval < 1e3 and titles):
            raise InputError("a block lacks its Interval or ChannelTitle; export it with headers")
        if self._interval and abs(interval / self._interval - 1) > 1e-6:
            raise InputError("its blocks differ in sampling rate; export each to a file of its own")
        self._interval = interval
        check_channel_count(len(titles) + len(self._channels))
        cells = first_row.partition("#")[0].rstrip("\t,; ").split(self.separator)
        self._before = len(cells) - len(titles)
        if not 0 <= self._before <= _MOST_BEFORE:
            raise InputError("its rows do not have a value for each ChannelTitle; export it again")
        is_comma = self.separator != "," and re.search(r"\d,\d", stated + first_row)
        self._marks = ("," if is_comma else ".") * len(cells)
        self._pause_until(_moment(settings, cells[self._before - 1] if self._before else ""))
        self._block = [
            self._series((title, titles[:i].count(title)), _unit(settings, i))
            for i, title in enumerate(titles)
        ]

    def add(self, rows: str) -> None:
        step = max(2**22 // len(self._marks), LONGEST_LINE)  # bounds the cells of one scan
        while rows:
            cut = rows.find("\n", step) + 1 or len(rows)
            self._add(Scan(rows[:cut], self.separator, self._marks))
            rows = rows[cut:]

    def _add(self, scan: Scan) -> None:
        kinds = scan.kinds[self._before :]
        sample = (kinds != Cell.ABSENT).all(axis=0)
        sample &= ((kinds == Cell.NUMBER) | (kinds == Cell.MISSING)).any(axis=0)
        self._account.add(scan, 0, sample, scan.kinds.max(axis=0) <= Cell.EMPTY, self._length)
        values = np.where(kinds == Cell.NUMBER, scan.values[self._before :], np.nan)
        for (series, divisor), column in zip(self._block, values, strict=True):
            series.skip(self._length - len(series))
            with np.errstate(over="ignore"):
                series.append(column[sample] / divisor)
        self._length += int(np.count_nonzero(sample))

    def table(self, path: Path) -> Table:
        if not self._length:
            raise no_samples()
        check_gaps(self._paused, self._length - self._paused)
        columns = []
        for channel, series in self._channels.values():
            series.skip(self._length - len(series))
            columns.append(Column(channel, series.block, 0, self._length))
        table = Table(columns, (path,), round(1 / self._interval, 6), logged=False)
        table.notes = self._notes + self._account.check()
        if self._origin is not None:
            table.start = _EXCEL_EPOCH + datetime.timedelta(seconds=round(self._origin, 4))
        return table

    def _pause_until(self, moment: float | None) -> None:
        if not self._block:
            self._origin = moment
            return
        pause = None
        if moment is not None and self._origin is not None:
            pause = round((moment - self._origin) / self._interval) - self._length
        if pause is None or pause < -1 / self._interval:
            pause = round(_UNKNOWN_PAUSE_S / self._interval)
            self._notes = (
                f"its blocks do not say when they began, and were set {_UNKNOWN_PAUSE_S:g} s apart",
            )
        self._length += max(pause, 0)
        self._paused += max(pause, 0)

    def _series(self, key: tuple[str, int], unit: str) -> tuple[Series, float]:
        divisor, title = per_millivolt(unit), key[0][:LONGEST_NAME]
        channel = Channel(title, "mV" if divisor else unit, role=sensor_role(title, unit))
        known, series = self._channels.setdefault(key, (channel, Series(self._spool)))
        if known.unit != channel.unit and Role.ECG in (known.role, channel.role):
            raise InputError(
                "its blocks differ in the ECG's unit; export each to a file of its own"
            )
        return series, divisor or 1.0


def _amount(cell: str) -> tuple[float, str]:
    """The number and the unit of "10,000 mV"; NaN if it has no number."""
    try:
        found = _AMOUNT.fullmatch(cell)
        return (float(found[1].replace(",", ".")), found[2]) if found else (np.nan, "")
    except ValueError:
        return np.nan, ""


def _unit(settings: Settings, channel: int) -> str:
    """A channel has a UnitName if the user gave it a conversion, and else its Range's unit."""
    name, span = ("".join(settings.get(key, [])[channel:][:1]) for key in ("unitname", "range"))
    return (name if name not in ("", "*") else _amount(span)[1])[:LONGEST_NAME]


def _moment(settings: Settings, first_time: str) -> float | None:
    """When a block's first row was recorded. An exported selection may start inside its block."""
    days = _amount(settings.get("exceldatetime", [""])[0])[0]
    if not 0 < days < 1e5:
        return None
    into_block, unit = _amount(first_time)
    counts = settings.get("timeformat", [""])[0] == "StartOfBlock" and not unit
    return 86400 * days + (into_block if counts and 0 < into_block < 1e7 else 0)
