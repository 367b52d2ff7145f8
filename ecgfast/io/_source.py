"""What every format gives (a `Recording`), and what callers get from it (a `Source`)."""

import contextlib
import datetime
import errno
import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError, MissingExtraError, require
from ecgfast.io._names import Role, role_of
from ecgfast.io._paths import record_name

MAX_CHANNELS = 1024
MAX_READ_VALUES = 2**31
# Gaps take no room in a file, so its size does not bound them.
_MAX_GAP_SAMPLES = 50_000_000
_MAX_GAP_RATIO = 20
_READING = os.O_RDONLY | getattr(os, "O_BINARY", 0)

# fetch(start, stop, dtype) gives a new (stop - start, channels) array; the stretch is in range.
Fetch = Callable[[int, int, np.dtype[Any]], Array]
# When the first sample was taken, on the recorder's clock: a time of day if the date is unknown.
# A date may identify the patient, so it is shown only on request, and never in a message.
Start = datetime.datetime | datetime.time | None


class MissingRateError(InputError):
    """The file does not say its sampling rate, and none was given."""


class MissingFileError(InputError, FileNotFoundError):
    """A recording, or one of its files, does not exist."""


class MissingReaderError(InputError, MissingExtraError):
    """The file's format is read by an optional package that is not installed."""


class Channel(NamedTuple):
    """One signal in a file. Channels of a `group` are the columns of one stored array."""

    name: str
    unit: str
    group: str = ""
    role: Role | None = None  # where the file tells more than the name and unit do

    def likely_role(self) -> Role:
        return role_of(self.name, self.unit) if self.role is None else self.role


class Selection(NamedTuple):
    """Channels of one rate and length. `fs` is None, and `why` may say why, if it is unknown."""

    fs: float | None
    length: int
    fetch: Fetch
    why: str = "the file does not give its sampling rate"


class Recording(ABC):
    """An opened file. Its errors need not name the file: `blame` does that.

    `notes` tell the user what was odd in a file that could be read all the same. They and `start`
    are looked at after `select`, which may set them.
    """

    channels: list[Channel]
    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()
    start: Start = None

    @abstractmethod
    def select(self, indices: Sequence[int]) -> Selection:
        """Check that these channels can be read together."""

    def preferred(self, indices: list[int]) -> list[int]:
        """Those of these equally likely leads to read by default."""
        return indices


@dataclass(frozen=True, eq=False)
class Source:
    """The chosen leads of a recording, read by pieces. Thread-safe; it holds no open file."""

    path: Path
    fs: float
    leads: list[str]
    units: list[str]
    length: int
    files: tuple[Path, ...]  # every file that the samples depend on
    _fetch: Fetch
    _divisors: Sequence[float] | None  # from each lead's own unit to mV
    notes: tuple[str, ...] = ()
    start: Start = None

    @property
    def name(self) -> str:
        return record_name(self.path)

    def read(self, start: int, stop: int, dtype: DTypeLike = np.float64) -> Array:
        """A stretch, cut to the record, as (samples, leads), each lead contiguous."""
        start, stop = max(int(start), 0), min(int(stop), self.length)
        if stop <= start:
            return np.empty((0, len(self.leads)), dtype)
        with blame(self.path):
            if (stop - start) * len(self.leads) > MAX_READ_VALUES:
                raise InputError(
                    f"one read is limited to {MAX_READ_VALUES:,} values; "
                    "give start and stop, or use `ecgfast process`, which reads by pieces"
                )
            if self._divisors is None:
                return np.asfortranarray(self._fetch(start, stop, np.dtype(dtype)))
            signal = self._fetch(start, stop, np.dtype(np.float64))
        signal /= self._divisors
        return np.asfortranarray(signal, dtype)


class blame:
    """Puts the file's name before the message of any `InputError`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError):
            raise type(error)(f"{self._path}: {error}") from None


@contextlib.contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn whatever another package raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, PermissionError, ImportError):
        raise
    except Exception as error:
        # Its own words are left out: they may quote the header, which holds the patient's name.
        raise InputError(
            f"the file is damaged or is not {kind} ({type(error).__name__} while reading it); "
            "copy or export it again"
        ) from None


def reader_for(kind: str, module: str) -> ModuleType:
    """Import the package, from the extra `formats`, that reads files of this `kind`."""
    try:
        return require(module, "formats")
    except MissingExtraError as error:
        raise MissingReaderError(f"it is {kind}, and {error}") from None


def file_size(path: Path) -> int:
    """The size of a regular file; a pipe or a device would make a reader wait for ever."""
    try:
        status = os.stat(path)  # noqa: PTH116 (faster)
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP):
            raise
        raise MissingFileError(f"{path.name} is missing; put it in {path.parent}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path.name} is not a regular file; give a recording saved on disk")
    return status.st_size


def check_size(path: Path, needed: int, size: int | None = None) -> None:
    """Refuse a header that claims more than its file holds, which is `size` if that is known."""
    size = file_size(path) if size is None else size
    if size < needed:
        raise InputError(
            f"{path.name} is truncated: the header needs {needed:,} bytes but the file holds "
            f"{size:,}; copy or download it again"
        )


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            f"it has {count:,} channels, over the limit of {MAX_CHANNELS:,}; "
            "export the ECG leads alone"
        )


def check_gaps(missing: float, recorded: int) -> None:
    """Refuse gaps that would fill the memory or the disk with NaN."""
    if missing > max(_MAX_GAP_SAMPLES, _MAX_GAP_RATIO * recorded):
        raise InputError(
            f"its gaps come to {missing:,.0f} samples, over the limit of {_MAX_GAP_SAMPLES:,} or "
            f"{_MAX_GAP_RATIO} times the recorded ones; split it at the long gap"
        )


def read_bytes(path: Path, offset: int, size: int) -> bytes:
    """Exactly `size` bytes from `offset`."""
    descriptor = os.open(path, _READING)
    try:
        if offset:
            os.lseek(descriptor, offset, os.SEEK_SET)
        data = os.read(descriptor, size)
        while len(data) < size:
            if not (more := os.read(descriptor, size - len(data))):
                raise InputError(f"{path.name} is truncated; copy or download it again")
            data += more
    finally:
        os.close(descriptor)
    return data
