"""WFDB header files. wfdb's own parser takes milliseconds a record, and its import 0.7 s."""

import codecs
import datetime
import math
import re
from pathlib import Path
from typing import NamedTuple

from ecgfast._base._errors import InputError
from ecgfast._native import wfdb_bytes
from ecgfast.io._source import Start, check_channel_count, file_size, read_bytes

MAX_HEADER_BYTES = 2**24
GAP = "~"  # in place of a segment's or a signal file's name
_DEFAULT_FS = 250.0  # the format's own
_BAD_SYNTAX = "has a line that is not in WFDB's syntax, or names another folder"

_NAME = r"([^\s/\\\0]{1,240}+)"
_COUNT = r"\d{1,18}+"
_REAL = r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,3})?"
_RECORD = re.compile(
    rf"{_NAME}(?:/({_COUNT}))?\s+({_COUNT})"
    rf"(?:\s+({_REAL})(?:[/(]\S*)?(?:\s+({_COUNT})(?:\.0*+)?(?:\s+(.*))?)?)?",
    re.ASCII,
)
_START = r"(?:(?:(\d\d?):)?(\d\d?):)?(\d\d?)(\.\d{1,9})?(?:\s+(\d\d?)/(\d\d?)/(\d{1,4}))?"
_SEGMENT = re.compile(rf"{_NAME}\s+({_COUNT})", re.ASCII)


class SignalLine(NamedTuple):
    file: str
    storage: int  # the format's number
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str
    first: int  # the first sample
    checksum: int
    block_size: int


class Header(NamedTuple):
    path: Path
    fs: float
    frames: int | None  # None: as many as the signal file holds
    signals: list[SignalLine]
    segments: list[tuple[str, int]]  # name, frames
    start: Start

    def files(self) -> list[str]:
        """The names of the signal files, or of the segments' headers."""
        names = [line.file for line in self.signals if line.file != GAP]
        names += [f"{name}.hea" for name, _ in self.segments if name != GAP]
        return list(dict.fromkeys(names))


def read_header(path: Path) -> Header:
    """Parse a header. Comments, where names and ages are kept, are dropped unread."""
    size = file_size(path)
    if size > MAX_HEADER_BYTES:
        raise InputError(f"{path.name} is over the limit of 16 MiB for a header; check the file")
    data = read_bytes(path, 0, size)
    try:
        text = data.decode("utf-16" if data.startswith(codecs.BOM_UTF16_LE) else "utf-8")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = [
        line
        for padded in text.replace("\r", "\n").split("\n")
        if (line := padded.strip(" \t\x1a\ufeff")) and line[0] != "#"
    ]
    if not lines:
        raise _damaged(path, "is empty")
    stem = path.stem
    own_name, segments, signals, rate, frames, start = _fields(path, _RECORD, lines[0], stem)
    fs = float(rate) if rate else _DEFAULT_FS
    if not 0 < fs < math.inf:
        raise _damaged(path, f"gives a sampling rate of {fs:g} Hz")
    check_channel_count(int(signals))
    count = int(segments or signals)
    if len(lines) <= count:
        kind = "segments" if segments else "signals"
        raise _damaged(path, f"announces {count:,} {kind} but describes {len(lines) - 1}")
    header = Header(path, fs, int(frames or 0) or None, [], [], _start(start) if start else None)
    if segments:
        named = (_fields(path, _SEGMENT, line, stem) for line in lines[1 : count + 1])
        header.segments.extend((name, int(length)) for name, length in named)
    else:
        header.signals.extend(_signal_lines(path, lines[1 : count + 1], stem))
    return header if own_name == stem else _after_renaming(header, own_name)


def _after_renaming(header: Header, old_stem: str) -> Header:
    """People rename a record's files and leave the old name inside the header."""
    folder, renamed = header.path.parent, {}
    for name in header.files():
        new = folder / (header.path.stem + name.removeprefix(old_stem))
        if Path(name).stem == old_stem and not (folder / name).exists() and new.exists():
            renamed[name] = new.name
    signals = [line._replace(file=renamed.get(line.file, line.file)) for line in header.signals]
    return header._replace(signals=signals)


def _signal_lines(path: Path, lines: list[str], stem: str) -> list[SignalLine]:
    signals = wfdb_bytes.signal_lines(lines, stem, SignalLine)
    for number, signal in enumerate(signals):
        if not 1e-30 < abs(signal.gain) < 1e30:
            raise _damaged(path, f"gives signal {number} a gain of {signal.gain:g}")
    if len(signals) < len(lines):
        raise _damaged(path, _BAD_SYNTAX)
    return signals


def _start(text: str) -> Start:
    """The base time and date. The library writes 0:0:0 and 0/0/0 for those that it lacks."""
    if not (found := re.fullmatch(_START, text, re.ASCII)):
        return None
    hour, minute, second, _, day, month, year = (int(float(part or 0)) for part in found.groups())
    try:
        time = datetime.time(hour, minute, second, int(1e6 * float(found[4] or 0)))
        if day:
            return datetime.datetime.combine(datetime.date(year, month, day), time)
    except ValueError:
        return None
    return time if time != datetime.time() else None


def _fields(path: Path, pattern: re.Pattern[str], line: str, stem: str) -> tuple[str, ...]:
    # A line's leading name may have the spaces that `stem` has. Its last word starts here.
    start = stem.rfind(" ") + 1 if line.startswith(stem) else 0
    found = pattern.fullmatch(line, start)
    if not found:
        raise _damaged(path, _BAD_SYNTAX)
    return (line[: found.end(1)], *found.groups()[1:]) if start else found.groups()


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"the header {path.name} {cause}; correct it or copy it again")
