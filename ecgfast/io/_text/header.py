"""The lines above the samples: names of columns, units and the sampling rate.

They may also hold the patient's name, so nothing else is taken from them or quoted in an error.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ecgfast.io._moments import parse_moment
from ecgfast.io._names import (
    LONGEST_NAME,
    Role,
    is_personal,
    is_plain_lead_name,
    is_setting,
    role_of,
    spaced,
    split_unit,
)
from ecgfast.io._source import Channel, Start
from ecgfast.io._table import Column
from ecgfast.io._text.cells import BLANKS, BREAK, LONGEST_LINE, is_value, split_cells
from ecgfast.io._text.devices import acqknowledge, board, opensignals
from ecgfast.io._text.layout import Layout
from ecgfast.io._units import in_seconds, is_foreign, is_unit, per_millivolt

_MOST_LINES, _LONGEST_SETTING = 1000, 300

_AMOUNT = r"(\d{1,9}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,2})?)"
_HERTZ = r"(k?)(?:hz|her[tcz]|sps|samples?(?:/| per )s|гц|герц|ヘルツ|赫|헤르츠)"
_RATE_KEY = (
    r"sampl\w{0,3} ?(?:rate|freq)|\b(?:fs|sr|srate|sfreq)\b|abtast(?:rate|freq)|messrate|"
    r"echantillonnage|muestreo|amostragem|campionamento|дискретизации|采样[率频]|サンプ\w{1,3}"
    r"(?:レート|周波数)|샘플"
)
_KEYED_RATE = re.compile(rf"(?:{_RATE_KEY})([^\d\n]{{0,24}}){_AMOUNT} ?(k?)")
_ANY_RATE = re.compile(rf"(?<![\d.-]){_AMOUNT}[ ,;\t]?{_HERTZ}")
_NOT_SAMPLING = re.compile(
    r"filt|notch|pass|band|cut|mains|line|netz|\b[hl]pf?\b|фильтр|フィルタ|滤波|\d ?- ?\d+ ?hz"
)
_INTERVALS = (
    re.compile(
        rf"(?:sampl\w{{0,3}} ?|abtast|^\W*)(?:interval|period|dt)\D{{0,8}}{_AMOUNT} ?(\w{{1,12}})"
    ),
    re.compile(rf"{_AMOUNT} ?(\w{{1,12}})/sample"),
    re.compile(rf"['\"]{_AMOUNT} (sec)['\"]"),  # PhysioBank's unit for a column of sample numbers
)
_SETTING = re.compile(
    r"\W{0,4}([^,;:=\t]{1,40})[,;:=\t]\W{0,4}?([^,;:=\t\"']{1,40})(?:[,;\t\"'].*)?"
)
_START_KEY = re.compile(r"start|begin|recorded|recording (?:date|time)|aufzeichnung|enregistr")
_IN_UNIT = re.compile(r"(?:\bin |[(\[])([^\W\d]{2,10})\b(?!/)")


class Header(NamedTuple):
    channels: list[Channel]  # one a column; a name may be empty
    fs: float | None
    start: Start = None
    leads_off: int | None = None  # the column that is 1 where there is no signal


def parse_header(layout: Layout, above: Sequence[str]) -> Header:
    """`above` are the lines before the first sample, as they were written."""
    width = len(layout.marks)
    lines = _filled(above)
    rows = _filled(layout.rewritten("\n".join(lines)).split("\n"))
    if device := opensignals(lines, width) or board(layout.labels, width):
        return Header(*device)
    if listed := acqknowledge(lines, width):
        channels = listed
    elif layout.labels:
        names = [""] * (width - len(layout.labels)) + list(layout.labels)
        channels = [Channel(*split_unit(name)) for name in names]
    elif width == 1:
        channels = [_only_column(lines)]
    elif width == 2 and rows and BREAK in rows[-1]:  # a terminal stamped the titles too
        channels = [Channel("", ""), _only_column([row.rpartition(BREAK)[2] for row in rows])]
    else:
        # Headings come after any settings.
        tail = itertools.takewhile(
            lambda row: not is_setting(split_cells(row, layout.separator)), rows[:-5:-1]
        )
        headings = [_names(row, layout.separator, width) for row in tail]
        channels = _named_columns(headings[::-1], width)
    common_unit = "" if any(per_millivolt(c.unit) for c in channels) else _stated_unit(lines)
    for i, channel in enumerate(channels):
        takes_unit = role_of(channel.name) < Role.OTHER
        unit = channel.unit or layout.units.get(i) or (common_unit if takes_unit else "")
        channels[i] = channel._replace(unit=unit)
    return Header(channels, stated_rate(lines), _stated_start(lines))


def stated_rate(lines: Sequence[str]) -> float | None:
    """The sampling rate, if the lines give one and only one."""
    keyed: dict[float, str] = {}
    loose: dict[float, str] = {}
    for line in (spaced(line[:_LONGEST_SETTING]) for line in lines):
        if found := _KEYED_RATE.search(line):
            keyed[_hertz(found[2], bool(found[3]) or "khz" in found[1])] = line
        elif interval := _interval(line):
            keyed[round(1 / interval, 4)] = line
        elif not _NOT_SAMPLING.search(line):
            rates = (_hertz(found[1], bool(found[2])) for found in _ANY_RATE.finditer(line))
            loose |= {rate: line for rate in rates if rate >= 100}  # lower ones are the mains
    rates_given = keyed or loose
    of_ecg = [rate for rate, line in rates_given.items() if re.search("e[ck]g", line)]
    candidates = [rate for rate in of_ecg or rates_given if 0 < rate <= 1e6]
    return candidates[0] if len(candidates) == 1 else None


def repeated_rate(columns: Iterable[Column]) -> float | None:
    """The rate that a column such as "fs" gives on every row."""
    constants = [column for column in columns if column.length and column[:1][0] == column[-1:][0]]
    return stated_rate([f"{column.channel.name} {column[:1][0]}" for column in constants])


def _hertz(amount: str, kilo: bool) -> float:
    value = float(amount.replace(",", ".")) * (1000 if kilo else 1)
    # 512,000 Hz has decimals and 1,000 Hz has thousands: only one reading is an ECG's rate.
    return value * 1000 if value < 50 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", amount) else value


def _interval(line: str) -> float | None:
    for pattern in _INTERVALS:
        if (found := pattern.search(line)) and (unit := in_seconds(found[2])):
            return float(found[1].replace(",", ".")) * unit
    return None


def _filled(lines: Sequence[str]) -> list[str]:
    return [line[:LONGEST_LINE] for line in lines if line.strip(" \t,;")][-_MOST_LINES:]


def _stated_start(lines: Sequence[str]) -> Start:
    """The date and time of a line such as "Recorded Date,2024-01-31 12:00:00"."""
    named = [line for line in lines if _START_KEY.search(spaced(line[:_LONGEST_SETTING]))]
    moments = {parse_moment(line) for line in named if not is_personal(line)} - {None}
    return moments.pop() if len(moments) == 1 else None


def _settings(lines: Sequence[str]) -> list[tuple[str, str]]:
    found = (_SETTING.fullmatch(line) for line in lines if len(line) < _LONGEST_SETTING)
    return [(pair[1].strip(" \"'"), pair[2].strip()) for pair in found if pair]


def _stated_unit(lines: Sequence[str]) -> str:
    """A voltage that a line gives for the whole table: "Unit,µV" or "values in mV"."""
    units = [value for key, value in _settings(lines) if Role.ECG < role_of(key) < Role.OTHER]
    units += [unit for line in lines for unit in _IN_UNIT.findall(line)]
    voltages = {per_millivolt(unit): unit for unit in units if per_millivolt(unit)}
    return voltages.popitem()[1] if len(voltages) == 1 else ""


def _only_column(lines: Sequence[str]) -> Channel:
    """One column's name looks like a title or a patient's name, so it must be one that we know."""
    unit = ""
    for line in reversed(lines[-2:]):
        name, own_unit = split_unit(line.strip(" \t#%\"',;"))
        unit = unit or own_unit
        if is_unit(name) or len(name) > LONGEST_NAME:
            continue
        is_other = role_of(name) >= Role.OTHER and (name.isalnum() or is_foreign(unit))
        if is_other or (re.fullmatch(r"[\w ]+", name) and is_plain_lead_name(name)):
            return Channel(name, unit)
    for key, value in _settings(lines):
        if role_of(key) == role_of(value) == Role.ECG and is_plain_lead_name(value):
            return Channel(value, unit)
    return Channel("", unit if per_millivolt(unit) else "")


def _names(line: str, separator: str, width: int) -> list[str]:
    """A line's cells, or none if it cannot be a row of names or units."""
    line = re.sub(r"^ *(?:#+|%|//) *(?=[\w\"'])", "", line)
    stamp, stamped, line = line.rpartition(BREAK)
    cells = split_cells(line, separator)
    if separator == BLANKS:
        splits = (r"\s*[,;\t]\s*", r"\s{2,}", r"(?<!\s)\s+(?![\s(\[])", r"\s+")
        tries = (re.split(split, line.strip()) for split in splits)
        cells = next((cells for cells in tries if len(cells) == width - bool(stamped)), [])
    cells = ["time"] * bool(stamp) + [cell.strip("\"' ")[:LONGEST_NAME] for cell in cells]
    known = [cell for cell in cells if role_of(*split_unit(cell)) != Role.UNKNOWN]
    filled = [cell for cell in cells[bool(stamp) :] if cell]
    if all(is_unit(cell.strip("()[]")) for cell in filled):
        return cells
    if len(filled) < min(2, width - 1) or any(map(is_value, cells[1:])):
        return []
    if is_personal(cells[0]) and (len(cells) < 3 or not set(known) - {cells[0]}):
        return []
    if separator == BLANKS and not known:
        return []
    if len(filled) <= 3 and not any(role_of(*split_unit(cell)) == Role.TIME for cell in filled):
        # So few words may as well be a title with a person's name in it.
        return [cell if _is_heading(cell) else "" for cell in cells]
    return cells


def _is_heading(cell: str) -> bool:
    name, unit = split_unit(cell)
    is_identifier = name.isidentifier() and (not name.isalpha() or name.islower())
    return bool(unit or is_identifier or role_of(name) >= Role.OTHER or is_plain_lead_name(name))


def _named_columns(rows: list[list[str]], width: int) -> list[Channel]:
    """Of the last rows, the one with the most known names; those under it may give units."""
    rows = [(cells + [""] * width)[:width] for cells in rows if cells]

    def score(index: int) -> tuple[float, int]:
        parts = [split_unit(cell) for cell in rows[index] if cell and not is_value(cell)]
        known = [name for name, unit in parts if role_of(name, unit) != Role.UNKNOWN]
        return sum(0.1 if is_unit(name) else 1 for name in known), index

    if not rows:
        return [Channel("", "")] * width
    best = max(range(len(rows)), key=score)
    channels = [Channel(*split_unit(cell)) for cell in rows[best]]
    for cells in rows[best + 1 :]:
        for i, cell in enumerate(cells):
            if is_unit(unit := cell.strip("()[] ")):
                channels[i] = channels[i]._replace(unit=unit)
    return channels
