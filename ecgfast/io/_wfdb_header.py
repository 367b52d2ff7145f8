"""WFDB header files. wfdb's own parser takes milliseconds a record, and its import 0.7 s."""

import codecs
import datetime
import math
import re
from pathlib import Path
from typing import NamedTuple

from ecgfast._base._errors import InputError
from ecgfast.io._source import Start, check_channel_count, file_size, read_bytes

MAX_HEADER_BYTES = 2**24
GAP = "~"  # in place of a segment's or a signal file's name
# The format's own defaults.
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0

_NAME = r"([^\s/\\\0]{1,240}+)"
_COUNT = r"\d{1,18}+"
_REAL = r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,3})?"
# As in the WFDB library, a whole number may have a sign, and its decimals are dropped.
_WHOLE = rf"([-+]?{_COUNT})(?:\.\d*+)?"
_RECORD = re.compile(
    rf"{_NAME}(?:/({_COUNT}))?\s+({_COUNT})"
    rf"(?:\s+({_REAL})(?:[/(]\S*)?(?:\s+({_COUNT})(?:\.0*+)?(?:\s+(.*))?)?)?",
    re.ASCII,
)
_SIGNAL = re.compile(
    rf"{_NAME}\s+(\d{{1,3}})(?:x({_COUNT}))?(?::({_COUNT}))?(?:\+({_COUNT}))?"
    rf"(?:\s+({_REAL})(?:\({_WHOLE}\))?(?:/(\S*))?"
    rf"(?:\s+{_WHOLE}(?:\s+{_WHOLE}(?:\s+{_WHOLE}(?:\s+{_WHOLE}(?:\s+{_WHOLE})?)?)?)?)?"
    r"(?:\s+(\S.*))?)?",
    re.ASCII,
)
_START = re.compile(
    r"(?:(?:(\d\d?):)?(\d\d?):)?(\d\d?)(\.\d{1,9})?(?:\s+(\d\d?)/(\d\d?)/(\d{1,4}))?", re.ASCII
)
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
    lines = [line.strip(" \t\x1a\ufeff") for line in text.replace("\r", "\n").split("\n")]
    lines = [line for line in lines if line and line[0] != "#"]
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
    header = Header(path, fs, int(frames or 0) or None, [], [], _start(start or ""))
    for index, line in enumerate(lines[1 : count + 1]):
        if segments:
            name, length = _fields(path, _SEGMENT, line, stem)
            header.segments.append((name, int(length)))
        else:
            header.signals.append(_signal_line(path, _fields(path, _SIGNAL, line, stem), index))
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


def _signal_line(path: Path, fields: tuple[str, ...], index: int) -> SignalLine:
    file, storage, per_frame, skew, offset, gain, baseline, unit = fields[:8]
    _, zero, first, checksum, block_size, name = fields[8:]
    scale = float(gain or 0) or _DEFAULT_GAIN
    if not 1e-30 < abs(scale) < 1e30:
        raise _damaged(path, f"gives signal {index} a gain of {scale:g}")
    return SignalLine(
        file,
        int(storage),
        int(per_frame) or 1 if per_frame else 1,
        int(skew) if skew else 0,
        int(offset) if offset else 0,
        scale,
        int(baseline or zero or 0),
        unit or "mV",
        name or f"signal {index}",
        int(first or zero or 0),
        int(checksum or 0),
        int(block_size or 0),
    )


def _start(text: str) -> Start:
    """The base time and date. The library writes 0:0:0 and 0/0/0 for those that it lacks."""
    if not (found := _START.fullmatch(text)):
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
    """A line's leading name, which may have the spaces that `stem` has, and its other fields."""
    start = stem.rfind(" ") + 1 if line.startswith(stem) else 0
    found = pattern.fullmatch(line, start)
    if not found:
        raise _damaged(path, "has a line that is not in WFDB's syntax, or names another folder")
    return (line[: found.end(1)], *found.groups()[1:]) if start else found.groups()


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"the header {path.name} {cause}; correct it or copy it again")
