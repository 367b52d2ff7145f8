"""How a text is delimited, found from stretches of lines taken all through it."""

import functools
import itertools
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast.io._names import Role, is_setting, role_of
from ecgfast.io._source import check_channel_count
from ecgfast.io._text import rewrites
from ecgfast.io._text.cells import (
    BLANKS,
    BREAK,
    LONGEST_LINE,
    NUMBER,
    WITH_UNIT,
    is_value,
    mostly,
    split_cells,
)
from ecgfast.io._text.pieces import Text
from ecgfast.io._text.rewrites import Rewrite
from ecgfast.io._units import is_unit

_RUNS, _RUN_LINES = 6, 32
_LINE_WITH_DIGIT = re.compile(r"^[^\d\n]*+\d.*", re.M)
_WHOLE = re.compile(r"[-+]?\d{1,19}")


class Layout(NamedTuple):
    separator: str
    marks: str  # each column's decimal mark
    labels: tuple[str, ...]  # the last columns' names, if every line repeats them
    units: dict[int, str]  # by column, if every cell repeats it
    specimen: str  # the lines that showed all this, rewritten
    rewrites: Sequence[Rewrite] = ()

    def rewritten(self, text: str) -> str:
        """`text` with stamps, labels and units turned into plain cells."""
        for rewrite in self.rewrites:
            text = rewrite(text)
        return text


class _Specimen:
    """The start of a text and some of its lines, as the rewrites so far leave them."""

    def __init__(self, text: Text) -> None:
        self.rewrites: list[Rewrite] = []
        self.head = text.head[: 2 * LONGEST_LINE]
        lines = _sample(text.head, 2 if text.stretches else _RUNS)
        lines += [line for stretch in text.stretches for line in _sample(stretch, 1)]
        self.text = "\n".join(lines) + "\n"

    @functools.cached_property
    def lines(self) -> list[str]:
        lines = _LINE_WITH_DIGIT.findall(self.text)
        if len(lines) > _RUNS * _RUN_LINES:  # packets were unfolded
            lines = _sample(self.text, _RUNS)
        return [line.strip(" ") for line in lines]

    def apply(self, rewrite: Rewrite | None) -> None:
        if rewrite:
            self.rewrites.append(rewrite)
            self.head, before, self.text = rewrite(self.head), self.text, rewrite(self.text)
            if self.text != before:
                self.__dict__.pop("lines", None)


def find_layout(text: Text) -> Layout:
    if not text.head or text.head.isspace():
        raise InputError("it is empty; record or export it again")
    specimen = _Specimen(text)
    for wrapped, wrapper in rewrites.WRAPPERS:
        if mostly(wrapped, specimen.lines, 0.9):
            specimen.apply(functools.partial(wrapper.sub, ""))
    specimen.apply(rewrites.for_packets(specimen.lines))
    specimen.apply(rewrites.for_stamps(specimen.lines))
    labels, unlabel = rewrites.for_labels(specimen.lines)
    specimen.apply(unlabel)
    specimen.apply(rewrites.mark_leads_off)
    separator = BREAK if labels else _separator(specimen.lines)
    if separator not in (BREAK, BLANKS):
        specimen.apply(_for_cut_decimals(specimen.head, specimen.lines, separator))
    rows = [split_cells(line, separator) for line in specimen.lines]
    rows = [cells for cells in rows if any(map(is_value, cells))]
    if not rows:
        raise no_samples()
    # Sparse last columns are left out; one that most lines have is not.
    width = statistics.median_high(len(cells) for cells in rows)
    check_channel_count(width)
    columns = [[cells[i] for cells in rows if i < len(cells)] for i in range(width)]
    units = {i: unit for i, cells in enumerate(columns) if (unit := _repeated_unit(cells))}
    for unit in set(units.values()):
        specimen.apply(functools.partial(re.compile(rf"(?<=\d) ?{re.escape(unit)}(?!\w)").sub, ""))
    marks = _decimal_marks(columns)
    return Layout(separator, marks, labels, units, specimen.text, specimen.rewrites)


def no_samples() -> InputError:
    return InputError("it has no rows of numbers; export the samples, one to a line")


def _values(cells: Sequence[str]) -> int:
    return sum(map(is_value, cells))


def _sample(text: str, runs: int) -> list[str]:
    """Lines with digits in them, in runs."""
    found: list[re.Match[str]] = []
    for start in range(0, len(text), len(text) // runs + 1):
        unread = max(start, found[-1].end() if found else 0)
        found += itertools.islice(_LINE_WITH_DIGIT.finditer(text, unread), _RUN_LINES)
    return [line[0][:LONGEST_LINE] for line in found]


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


def _for_cut_decimals(head: str, lines: Sequence[str], separator: str) -> Rewrite | None:
    """Tell "-375,253", one value, from "4000,445", two, and give the first a decimal point.

    A spreadsheet may have cut such a value in two, and saved it with any separator.
    """
    rows = [split_cells(line.rpartition(BREAK)[2], separator) for line in lines]
    rows = [list(itertools.takewhile(_WHOLE.fullmatch, cells)) for cells in rows]
    rows = [cells for cells in rows if len(cells) > 1]
    if 2 * len(rows) <= len(lines):
        return None
    width = statistics.median_high(map(len, rows))
    if (width > 2 and separator != ",") or len(_names_above(head, separator)) >= width:
        return None
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    alone = width == 2 and separator == ","
    fractions = {i for i in range(1, width) if _is_fraction(columns[i - 1], columns[i], alone)}
    if not fractions:
        return None
    is_even = width % 2 == 0 and {len(cells) for cells in rows[1:-1]} <= {width}
    if not (is_even and fractions >= {*range(1, width, 2)}):
        raise InputError(
            f"commas are both its separator and its decimal mark, as in {','.join(rows[-1])[:40]}; "
            "save it with semicolons or tabs between the columns"
        )
    cut = rf'(?<![^\n,\x1f])( *"?[-+]?\d++)"?{re.escape(separator)} ?"?(?=\d)'
    pattern = re.compile(rf"{cut}(\d+)")
    if alone and not any(re.search('[ "\x1f]', line) for line in lines[-_RUN_LINES:]):
        return functools.partial(rewrites.comma_to_point, pattern)
    return functools.partial(pattern.sub, r"\1.\2")


def _names_above(head: str, separator: str) -> list[str]:
    """The cells of the line above the first row of numbers, if they can be names of columns."""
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
    if not mostly(WITH_UNIT, cells):
        return None
    units = [found[2] for cell in cells if (found := WITH_UNIT.fullmatch(cell))]
    return statistics.mode(units) if 2 * len(units) > len(cells) and is_unit(units[-1]) else None


def _decimal_marks(columns: Sequence[Sequence[str]]) -> str:
    marks = [_decimal_mark(cells) for cells in columns]
    usual = statistics.mode([mark for mark in marks if mark] or ["."])
    return "".join(mark or usual for mark in marks)


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """None if the column does not show it."""
    numbers = [found[0] for cell in cells if is_value(cell) and (found := NUMBER.match(cell))]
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
