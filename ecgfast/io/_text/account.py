"""Checks that a layout accounts for nearly all of a text, so that none is scraped for numbers.

Beside its samples it may have a header, messages that recur ("BPM: 72"), and a few stray lines.
"""

import collections
import re
from collections.abc import Sequence

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._text.cells import Scan

_STRAY_SHARE, _STRAY_LINES = 0.05, 20
_HEADER_SHARE, _HEADER_LINES = 0.1, 100
_LINE = 200  # characters; a longer line counts as several
_LOOKED_AT = 64  # lines of a piece
_MOST_MESSAGES, _MOST_KEPT, _MOST_NUMBERS = 8, 1000, 6
# So many lines together with numbers in them are no messages, but data of another layout.
_BLOCK = 32
_NUMBER = re.compile(r"[-+]?\d[\d.:]*")


class Account:
    def __init__(self, above: Sequence[str]) -> None:
        self._header = sum(_weight(line) for line in above if line.strip(" \t,;"))
        self._samples = 0
        self._passed = 0
        self._first_passed = 0
        self._stray = 0.0
        self._messages: dict[str, float] = collections.defaultdict(float)

    def add(self, scan: Scan, first: int, sample: Array, blank: Array, first_line: int) -> None:
        """Count the lines of a piece from `first` on."""
        self._samples += int(np.count_nonzero(sample[first:]))
        passed = ~(sample | blank)[first:]
        if not len(lines := np.flatnonzero(passed)):
            return
        self._first_passed = self._first_passed or first_line + first + int(lines[0]) + 1
        self._passed += len(lines)
        in_block = long_runs(passed, _BLOCK)
        looked_at = lines[:: len(lines) // _LOOKED_AT + 1]
        for at in looked_at.tolist():
            line = scan.line(first + at)
            weight = _weight(line) * len(lines) / len(looked_at)
            form, numbers = _NUMBER.subn("0", line[:_LINE].rpartition("\x1f")[2] or line[:_LINE])
            is_data = numbers > (0 if in_block[at] else _MOST_NUMBERS) or len(line) > _LINE
            if is_data or (form not in self._messages and len(self._messages) > _MOST_KEPT):
                self._stray += weight
            else:
                self._messages[form] += weight

    def check(self) -> tuple[str, ...]:
        """Raises `InputError` if the text is no table; gives any note on what was passed over."""
        commonest = sorted(self._messages.items(), key=lambda item: -item[1])[:_MOST_MESSAGES]
        recurring = {form: count for form, count in commonest if count >= 3}
        stray = self._stray + sum(self._messages.values()) - sum(recurring.values())
        readings = sum(count for form, count in recurring.items() if "0" in form)
        if (
            stray > _STRAY_SHARE * self._samples + _STRAY_LINES
            or readings > _MOST_MESSAGES * self._samples
            or self._header > _HEADER_SHARE * self._samples + _HEADER_LINES
            or self._header + stray > 2 * self._samples + 2
        ):
            where = f", and line {self._first_passed:,} does not" if self._passed else ""
            raise InputError(
                f"it is not one table of samples: only {self._samples:,} of its lines fit one "
                f"layout{where}; export the samples alone, one to a line"
            )
        # Readings such as "BPM: 72" come beside the samples; other lines may have replaced some.
        if (others := round(self._passed - readings)) > max(0.01 * self._samples, 10):
            return (f"about {others:,} lines that are not samples were passed over",)
        return ()


def long_runs(flags: Array, least: int) -> Array:
    """The flags that are among `least` or more together."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    long = np.zeros_like(flags)
    long[flags] = np.repeat(lengths >= least, lengths)
    return long


def _weight(line: str) -> float:
    return max(len(line) / _LINE, 1)
