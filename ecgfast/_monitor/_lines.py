"""Turns a board's bytes into blocks of samples, whatever pieces they arrive in."""

import re

from ecgfast._base._errors import InputError
from ecgfast._monitor import _formats
from ecgfast._monitor._formats import Block, Format
from ecgfast._monitor._timed import Opening, TimedColumn

_MOST_PENDING = 4096
_MOST_OPENING = 1 << 18  # holds a second of timed lines at the highest rate
_BARE_VALUES = re.compile(rb"[\r\n]" + _formats.NUMBER + rb"[\r\n]")
_TEXT = re.compile(rb"[\t -~]{2,}|!")


class LineReader:
    """Recognises our sketch's lines, timed values or bare ones, and from then on reads them."""

    def __init__(self, port: str, fs: float | None) -> None:
        self.format: Format | None = None
        self.strange = b""  # a line that was not understood
        self.hears_text = False  # the last bytes ended a legible line, so the baud rate is right
        self._port, self._fs = port, fs
        self._pending = self._unfinished = b""
        self._opening = self._whole_line = False

    def feed(self, received: bytes) -> Block | None:
        """The samples that these bytes complete."""
        text = self._pending + received
        searching = self.format is None
        self.format = self.format or self._recognise(text)
        self._inspect(received)
        if searching and (self.format or self._opening):
            self.strange = b""  # a greeting may precede the samples
        block, rest = self.format.parse(text) if self.format else (None, text)
        self._pending = rest[-(_MOST_OPENING if self._opening else _MOST_PENDING) :]
        return block

    def restart(self) -> None:
        self._pending = self._unfinished = b""
        self._whole_line = False
        if self.format:
            self.format.restart()

    def _inspect(self, received: bytes) -> None:
        """Looks at the new lines, but for the very first, which may be torn."""
        text, rest = _formats.split_unfinished(self._unfinished + received)
        self._unfinished = rest[-_MOST_PENDING:]
        lines = list(filter(None, text.splitlines()[not self._whole_line :]))
        self._whole_line |= bool(text)
        self.hears_text = bool(lines) and is_text(lines[-1])
        if self.format is None:
            # A wrong baud rate may give no line ends at all.
            self.strange = lines[-1] if lines else self.strange or self._unfinished
        elif not self.strange:
            understood = self.format.line.fullmatch
            self.strange = next((line for line in lines if not understood(line + b"\n")), b"")

    def _recognise(self, text: bytes) -> Format | None:
        self._opening = False
        if line := _formats.SKETCH_LINE.search(text):
            return _formats.Sketch(float(line[6]))
        opening = Opening(text, self._fs)
        if opening.is_enough:
            return TimedColumn(opening.fs(self._port), opening)
        self._opening = opening.is_timed
        start = _formats.BARE_START.search(text)
        if opening.is_timed or not start:
            return None
        if not _BARE_VALUES.search(text):
            return None  # the leads are off, and timed values may yet follow
        if self._fs is None:
            raise InputError(
                f"{self._port} sends bare values, which do not tell their sampling rate; "
                "give it with --fs"
            )
        return _formats.BareColumn(self._fs, text[start.start() :])


def shown(line: bytes) -> str:
    """A line in quotes, cut short, and with nothing in it that a terminal would obey."""
    return repr(line[:60])[1:] + ("..." if len(line) > 60 else "")


def is_text(line: bytes) -> bool:
    return _TEXT.fullmatch(line) is not None
