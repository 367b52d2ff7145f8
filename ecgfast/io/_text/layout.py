"""How a text is delimited, found from stretches of lines taken all through it."""

import collections
import csv
import itertools
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast.io._names import Role, is_setting, role_of, split_unit
from ecgfast.io._source import check_channel_count
from ecgfast.io._units import is_unit

BREAK = "\x1f"  # ends a cell whatever the separator is
BLANKS = " "  # as a separator, any run of spaces and tabs

_STRETCHES, _STRETCH_LINES, _LONGEST_LINE = 6, 32, 2**14
_MOST_LEADS_IN_ROWS = 32

_LINE_WITH_DIGIT = re.compile(r"^[^\d\n]*+\d.*", re.M)
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,']*|[.,]\d+)(?<!,)(?:[eEdD][-+]?\d+)?")
_WITH_UNIT = re.compile(rf"({_NUMBER.pattern}) ?([^\W\d]{{1,4}})")
_WHOLE = re.compile(r"[-+]?\d{1,19}")
_CLOCK = re.compile(r"(?:\w{3,9} \d\d?,)?[^,;]{0,32}\d:\d\d[^,;]{0,32}(?:,\d+)?")
# A terminal's stamp before each line: "12:00:00.123 -> ", "[2024-01-01 12:00:00] ".
_STAMP_END = re.compile(
    r"(?<=[:.]\d\d)(\d{0,7})(?:\] ?(?:-?> ?)?(?![\t,;'\"])| ?-?> ?|: | (?=\d+,))"
)
_STAMPED = re.compile(rf"[^,;\t]{{0,32}}?\d:\d\d[\d:.]{{0,8}}?{_STAMP_END.pattern}")
_WORD = r"[^\W\d]\w{0,31}"
_LABEL = re.compile(
    rf"(?<![\w:])({_WORD}(?: {_WORD}){{0,3}}(?: \d(?!:\d\d[:.]))?(?: ?[(\[][^)\]]{{1,8}}[)\]])?)"
    r"\"? ?[:=][ \t]*(?=[-+.\d])"
)
_LABELLED_VALUE = r"([^\s,;}]{0,40}(?:,\d+)?(?: [muμ]?V\b)?)"
_LEADS_OFF = re.compile(r"(?<![^\n\x1f])(?i:leads?[ _-]?off)[!. ]*$", re.M)
# What nearly every line is like, and what to take off it then.
_WRAPPERS = (
    (r".*[,;\t]$", r"(?<![,;\t])[,;\t]++$"),  # a spreadsheet's empty columns
    (r'"(?![-+]?[\d.]+,?\d*")[^"]*"$', r'^"|"$'),  # a whole row that it kept in one cell
    (r"b'.*'$", r"b'|(?:\\[rn]){0,2}'$"),  # Python's bytes
    (r"\(.*\)$", r"^\(|\)$"),  # and tuples
)


class Layout(NamedTuple):
    """`body` is `text` with stamps, labels and units rewritten to plain cells, line for line."""

    text: str
    body: str
    separator: str
    marks: str  # each column's decimal mark
    labels: tuple[str, ...]  # the last columns' names, if every line repeats them
    units: dict[int, str]  # by column, if every cell repeats it


def find_layout(text: str) -> Layout:
    if not text or text.isspace():
        raise InputError("it is empty; record or export it again")
    text = _leads_in_columns(text)
    body, labels = _without_labels(_without_wrappers(text))
    if "ff" in body or "FF" in body:
        body = _LEADS_OFF.sub("!", body)
    lines = _sample(body)
    separator = BREAK if labels else _separator(lines)
    if separator not in (BREAK, BLANKS):
        body = _with_whole_decimals(body, lines, separator)
    rows = [cells for line in _sample(body) if _values(cells := split_cells(line, separator))]
    if not rows:
        raise no_samples()
    # Sparse last columns are left out; one that most lines have is not.
    width = statistics.median_high(len(cells) for cells in rows)
    check_channel_count(width)
    columns = [[cells[i] for cells in rows if i < len(cells)] for i in range(width)]
    units = {i: unit for i, cells in enumerate(columns) if (unit := _repeated_unit(cells))}
    for unit in set(units.values()):
        body = re.sub(rf"(?<=\d) ?{re.escape(unit)}(?!\w)", "", body)
    return Layout(text, body, separator, _decimal_marks(columns), labels, units)


def no_samples() -> InputError:
    return InputError("it has no rows of numbers; export the samples, one to a line")


def split_cells(line: str, separator: str) -> list[str]:
    cells: list[str] = []
    for part in line[:_LONGEST_LINE].split(BREAK):
        if separator == BLANKS:
            cells += part.split() or [""]
        else:
            cells += next(csv.reader([part], delimiter=separator, skipinitialspace=True)) or [""]
    return [cell.strip(" \t\"'") for cell in cells]


def is_value(cell: str) -> bool:
    """Whether a cell is written like a number, perhaps with a unit, or like a time."""
    cell = cell.strip("[]")
    if united := _WITH_UNIT.fullmatch(cell):
        return is_unit(united[2])
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell))


def _values(cells: Sequence[str]) -> int:
    return sum(map(is_value, cells))


def _sample(text: str) -> list[str]:
    """Lines with digits in them, in runs."""
    found: list[re.Match[str]] = []
    for start in range(0, len(text), len(text) // _STRETCHES + 1):
        unread = max(start, found[-1].end() if found else 0)
        found += itertools.islice(_LINE_WITH_DIGIT.finditer(text, unread), _STRETCH_LINES)
    return [line[0][:_LONGEST_LINE].strip(" ") for line in found]


def _mostly(pattern: re.Pattern[str], items: Sequence[str], share: float = 0.5) -> bool:
    return sum(bool(pattern.match(item)) for item in items) > share * len(items)


def _leads_in_columns(text: str) -> str:
    """Turn a few very long lines, a lead on each, into columns."""
    if text.count("\n") > 2 * _MOST_LEADS_IN_ROWS:
        return text
    lines = text.split("\n")
    long = [line for line in lines if len(line) > 500]
    if not long or not _mostly(_NUMBER, re.split(r"[,;\s]+", long[-1][:500])):
        return text
    separator = next((s for s in ("\t", ";", ",") if s in long[-1][:500]), None)
    rows = [line.strip(" []").split(separator) for line in long]
    if len(rows) > _MOST_LEADS_IN_ROWS or min(map(len, rows)) < 100:
        return text
    turned = map("\t".join, itertools.zip_longest(*rows, fillvalue=""))
    return "\n".join([*lines[: lines.index(long[0])], *turned, ""])


def _without_wrappers(text: str) -> str:
    lines = _sample(text)
    for wrapped, wrapper in _WRAPPERS:
        if _mostly(re.compile(wrapped), lines, 0.9):
            text = re.sub(wrapper, "", text, flags=re.M)
            lines = _sample(text)
    return _STAMP_END.sub(rf"\1{BREAK}", text) if _mostly(_STAMPED, lines) else text


def _without_labels(text: str) -> tuple[str, tuple[str, ...]]:
    """Rewrite "raw:445,bpm:70" as cells. Lines with other labels stay text, and are passed over."""
    counts = collections.Counter(tuple(_LABEL.findall(line)) for line in _sample(text))
    common = [labels for labels, count in counts.most_common() if 3 * count > max(counts.values())]

    def best_role(labels: tuple[str, ...]) -> Role:
        return min((role_of(*split_unit(label)) for label in labels), default=Role.UNKNOWN)

    labels = min(common, key=best_role, default=())
    if not labels or counts[labels] < 3:
        return text, ()
    check_channel_count(len(labels))
    fields = [rf"(?<!\w){re.escape(label)}\"? ?[:=][ \t]*+{_LABELLED_VALUE}" for label in labels]
    line = r"[,; \t{>\"]{0,4}" + r"[^\n:=]{0,16}?".join(f"(?>{field})" for field in fields) + ".*"
    cells = "".join(rf"{BREAK}\g<{i + 1}>" for i in range(len(labels)))
    return re.sub(line, cells, text, flags=re.I), labels


def _separator(lines: Sequence[str]) -> str:
    for separator in "\t;|":
        if 2 * sum(separator in line for line in lines) > len(lines):
            rows = [split_cells(line, separator) for line in lines]
            if 2 * sum(_values(cells) > 0 for cells in rows) > len(rows):
                return separator
    if 2 * sum("," in line for line in lines) <= len(lines):
        return BLANKS

    def share_of_values(separator: str) -> float:
        cells = [cell for line in lines for cell in split_cells(line, separator) if cell]
        return _values(cells) / max(len(cells), 1)

    # A few lines of titles must not outweigh the commas.
    return BLANKS if share_of_values(BLANKS) > share_of_values(",") + 0.15 else ","


def _with_whole_decimals(body: str, lines: Sequence[str], separator: str) -> str:
    """Tell "-375,253", one value, from "4000,445", two, and give the first a decimal point.

    A spreadsheet may have cut such a value in two, and saved it with any separator.
    """
    rows = [split_cells(line.rpartition(BREAK)[2], separator) for line in lines]
    rows = [list(itertools.takewhile(_WHOLE.fullmatch, cells)) for cells in rows]
    rows = [cells for cells in rows if len(cells) > 1]
    if 2 * len(rows) <= len(lines):
        return body
    width = statistics.median_high(map(len, rows))
    if (width > 2 and separator != ",") or len(_names_above(body, separator)) >= width:
        return body
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    alone = width == 2 and separator == ","
    fractions = {i for i in range(1, width) if _is_fraction(columns[i - 1], columns[i], alone)}
    if not fractions:
        return body
    is_even = width % 2 == 0 and {len(cells) for cells in rows[1:-1]} <= {width}
    if not (is_even and fractions >= {*range(1, width, 2)}):
        raise InputError(
            f"commas are both its separator and its decimal mark, as in {','.join(rows[-1])[:40]}; "
            "save it with semicolons or tabs between the columns"
        )
    cut = rf'(?<![^\n,\x1f])( *"?[-+]?\d++)"?{re.escape(separator)} ?"?(?=\d)'
    return re.sub(rf"{cut}(\d+)", r"\1.\2", body)


def _names_above(body: str, separator: str) -> list[str]:
    """The cells of the line above the first row of numbers, if they can be names of columns."""
    head = body[: 4 * _LONGEST_LINE]
    first = re.search(r'^[ "]{0,16}[-+]?\d+\W', head, re.M)
    above = head[: first.start()] if first else ""
    cells = split_cells(above.rstrip("\n,;\t").rpartition("\n")[2], separator)
    is_apart = above.endswith("\n\n") and all(role_of(cell) == Role.UNKNOWN for cell in cells)
    return [] if is_apart or is_setting(cells) or _values(cells) else cells


def _is_fraction(before: Sequence[str], cells: Sequence[str], alone: bool) -> bool:
    """Whether `cells` are the digits after the decimal comma of the cells `before` them."""
    if not all(map(str.isdigit, cells)):
        return False
    padded, padded_before = (any(re.match(r"0\d", c) for c in side) for side in (cells, before))
    if "-0" in before or (padded and not padded_before):
        return True
    # Last digits jump about where a signal or a clock would move smoothly.
    wholes, digits = np.array(before, float), np.array([f"0.{cell}" for cell in cells], float)
    if not alone or len(set(cells)) < 4 or np.all(np.diff(wholes) >= 0):
        return False
    return bool(np.mean(np.diff(digits) ** 2) > 1.4 * np.var(digits) and np.std(digits) > 0.2)


def _repeated_unit(cells: Sequence[str]) -> str | None:
    if not _mostly(_WITH_UNIT, cells):
        return None
    units = [found[2] for cell in cells if (found := _WITH_UNIT.fullmatch(cell))]
    return statistics.mode(units) if 2 * len(units) > len(cells) and is_unit(units[-1]) else None


def _decimal_marks(columns: Sequence[Sequence[str]]) -> str:
    marks = [_decimal_mark(cells) for cells in columns]
    usual = statistics.mode([mark for mark in marks if mark] or ["."])
    return "".join(mark or usual for mark in marks)


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """None if the column does not show it."""
    numbers = [found[0] for cell in cells if is_value(cell) and (found := _NUMBER.match(cell))]
    numbers = [number.lstrip("+-") for number in numbers]
    marked = [number for number in numbers if "." in number or "," in number]
    if not marked:
        return None
    last = statistics.mode(max(".,", key=number.rfind) for number in marked)
    grouped = re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(last)}\d{{3}})+")
    if not all(grouped.fullmatch(number) for number in marked):
        return last
    # 1.234 is over a thousand beside 1.234.567, or beside 987; alone, it is a little over one.
    small = sum(len(number) <= 3 for number in numbers)
    if small >= 5 or any(number.count(last) > 1 for number in marked):
        return "," if last == "." else "."
    return last
