"""Tells samples from the titles, messages and torn lines around them, a piece at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast.io._text.account import Account, long_runs
from ecgfast.io._text.cells import BLANKS, Cell, Scan, count_lines
from ecgfast.io._text.layout import Layout, no_samples
from ecgfast.io._text.pieces import Text

MAX_PIECE_CELLS = 2**23
# So many empty rows together are empty cells; fewer are a space between blocks.
_EMPTY_RUN = 8
_FEWEST_NUMBERED_ROWS = 50


class Piece(NamedTuple):
    """Rows that are samples, as (columns, rows)."""

    values: Array
    kinds: Array
    fits: Array  # for each row, whether it is whole; those after the last such are a footer
    lines: Array  # each row's line in `scan`
    scan: Scan
    first_line: int  # that of `scan` in the file


class Rows:
    def __init__(self, text: Text, layout: Layout) -> None:
        self._layout = layout
        self._bodies = self._rewritten(text)
        self._head = self._scan(next(self._bodies))
        self.usual = _usual_kinds(self._head.kinds[:-1])
        if Cell.NUMBER not in self.usual.values():  # the leads were off at first
            self.usual = _usual_kinds(self._scan(layout.specimen).kinds[:-1])
        if Cell.NUMBER not in self.usual.values():
            raise no_samples()
        self._first = self._first_sample(self._head)
        self.above = text.head.split("\n", self._first)[: self._first]
        self.account = Account(self.above)

    def __iter__(self) -> Iterator[Piece]:
        scan, first, first_line, blanks = self._head, self._first, 0, 0
        # A line that opens with words is a message. The time column, if any, shows what it hid.
        leading = next(i for i, kind in self.usual.items() if kind == Cell.NUMBER)
        while True:
            kinds, fits = scan.kinds[:-1], self._fits(scan)
            lines = np.arange(first, len(fits), dtype=np.int32)
            blank = kinds.max(axis=0) <= Cell.EMPTY
            sample = (kinds[leading] == Cell.NUMBER) & fits
            if not sample.all():
                sample = (
                    (kinds == Cell.NUMBER) | (kinds == Cell.MISSING) | (kinds == Cell.MALFORMED)
                )
                sample = sample.any(axis=0) & (kinds[leading] != Cell.TEXT) & ~self._overrun(scan)
            self.account.add(scan, first, sample, blank, first_line)
            if sample[first:].all():
                values, kinds, fits = scan.values[:-1, first:], kinds[:, first:], fits[first:]
                blanks = 0
            else:
                # The last empty lines are held over, to be judged with those that follow them.
                sample |= long_runs(blank, _EMPTY_RUN)
                blanks = min(int(np.argmin(np.append(blank[::-1], False))), _EMPTY_RUN)
                lines = lines[: len(lines) - blanks][sample[first : len(sample) - blanks]]
                values, kinds = scan.values[:-1].take(lines, axis=1), kinds.take(lines, axis=1)
                fits = fits[lines]
            yield Piece(values, kinds, fits, lines, scan, first_line)
            if (body := next(self._bodies, None)) is None:
                return
            first, first_line = 0, first_line + len(blank) - blanks
            scan = self._scan("\n" * blanks + body)

    def _rewritten(self, text: Text) -> Iterator[str]:
        yield from self._bounded(self._layout.rewritten(text.head))
        for piece in text.rest:
            yield from self._bounded(self._layout.rewritten(piece))

    def _bounded(self, body: str) -> Iterator[str]:
        """Halve a piece whose lines are so many, for its columns, that it would fill the memory."""
        most = MAX_PIECE_CELLS // (len(self._layout.marks) + 1)
        cut = body.find("\n", len(body) // 2, -1) + 1 or body.rfind("\n", 0, -1) + 1
        if len(body) > most and cut and count_lines(body) > most:
            yield from self._bounded(body[:cut])
            yield from self._bounded(body[cut:])
        else:
            yield body

    def _scan(self, body: str) -> Scan:
        """With one column more than the layout has."""
        return Scan(body, self._layout.separator, f"{self._layout.marks}.")

    def _overrun(self, scan: Scan) -> Array:
        """The lines where words follow a lone number: "72 BPM" and "500 Hz" start like samples."""
        is_lone = self._layout.separator == BLANKS and len(self._layout.marks) == 1
        return scan.kinds[-1] == Cell.TEXT if is_lone else np.zeros(scan.kinds.shape[1], bool)

    def _right(self, scan: Scan) -> Array:
        expected = np.array(list(self.usual.values()), np.uint8)
        return np.asarray(scan.kinds[list(self.usual)] == expected[:, None])

    def _fits(self, scan: Scan) -> Array:
        """The lines that are laid out like a sample."""
        right = self._right(scan)
        fits = whole = right.all(axis=0)
        if not whole.all():
            cells = scan.kinds[list(self.usual)]
            written = right | (cells == Cell.MALFORMED)
            fits = (written | (cells == Cell.EMPTY)).all(axis=0) & written.any(axis=0)
            fits |= (scan.kinds[:-1] == Cell.MISSING).any(0) & (cells != Cell.TEXT).all(0)
            fits[-1] = fits[-1] if scan.is_ended else np.asarray(whole)[-1]
        return np.asarray(fits & ~self._overrun(scan))

    def _first_sample(self, scan: Scan) -> int:
        fits = self._fits(scan)
        if not fits.any():
            raise no_samples()
        # A date or a number in the header can fit too, but the next lines do not.
        lines = np.flatnonzero(scan.kinds[:-1].max(axis=0) > Cell.EMPTY)
        good = fits[lines]
        steady = good[:-2] & good[1:-1] & good[2:]
        # Labelled lines may alternate with others, and nothing in a header looks like them.
        start = int(np.argmax(steady if steady[:1000].any() and not self._layout.labels else good))
        first = int(lines[start])
        # A rule under the headings, or a row of dashes for units, is no missing sample.
        is_rule = Cell.NUMBER not in scan.kinds[:, first] and not scan.line(first).strip(
            "-\"',;| \t"
        )
        if is_rule and start + 1 < len(lines) and self._right(scan)[:, lines[start + 1]].any():
            first = int(lines[start + 1])
        return first + _numbers_its_columns(scan, first)


def _usual_kinds(kinds: Array) -> dict[int, int]:
    """The columns that most rows of numbers fill, and with what."""
    numeric = (kinds == Cell.NUMBER).any(axis=0)
    return {
        i: kind
        for kind in (Cell.NUMBER, Cell.CLOCK)
        for i, column in enumerate(kinds)
        if 2 * np.count_nonzero((column == kind) & numeric) > np.count_nonzero(numeric)
    }


def _numbers_its_columns(scan: Scan, line: int) -> bool:
    """Whether a line is 0, 1, 2, ..., which pandas writes for columns without names."""
    has_index = bool(scan.kinds[0, line] != Cell.NUMBER)
    names = scan.values[has_index:-1, line]
    if scan.values.shape[1] - line < _FEWEST_NUMBERED_ROWS or not len(names):
        return False
    is_numbered = np.array_equal(names, np.arange(len(names)))
    return is_numbered and bool(scan.kinds[0, line] == Cell.EMPTY if has_index else len(names) > 2)
