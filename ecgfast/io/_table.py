"""Columns of numbers from text or arrays: sets the clocks and counters apart from the signals."""

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast.io._names import Role
from ecgfast.io._source import Channel, Fetch, Recording, Selection, check_channel_count
from ecgfast.io._timing import Gaps, Timing, TimingError, counted, epoch_unit, stamped
from ecgfast.io._units import in_seconds

# block(start, stop) gives those rows of one stored array, as (rows, columns).
Block = Callable[[int, int], Array]

_STRETCHES, _STRETCH_ROWS = 4, 2**12
_FETCH_ROWS = 2**15  # so that each copy stays in the cache
_FEWEST_RAMP_ROWS = 100
# A stated rate is kept if the time column agrees this well, and refused if it is this far off.
_AGREES, _CONFLICTS = 0.005, 0.05


@dataclasses.dataclass(frozen=True)
class Column:
    """Slicing it reads float64 values."""

    channel: Channel
    block: Block
    position: int  # in the block
    length: int
    is_clock: bool = False  # written as times of day, and given in seconds
    fault: str | None = None
    fs: float | None = None  # where it has a rate of its own
    sheet: str = ""  # a clock times the columns of its own sheet before any other's
    number: int = 0  # in a text, from 1

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.length)
        with np.errstate(over="ignore", invalid="ignore"):
            return _finite(self.block(start, stop)[:, self.position].astype(np.float64))

    def specimen(self) -> Array:
        """Every value of a short column, or stretches from all through a long one."""
        if self.length <= _STRETCHES * _STRETCH_ROWS:
            return self[:]
        starts = np.linspace(0, self.length - _STRETCH_ROWS, _STRETCHES).astype(int).tolist()
        return np.concatenate([self[start : start + _STRETCH_ROWS] for start in starts])


def in_memory(array: Array) -> Block:
    return lambda start, stop: array[start:stop]


class Table(Recording):
    """`fs` is the rate that the file states. A `logged` table may have columns of flags."""

    def __init__(
        self, columns: Sequence[Column], files: tuple[Path, ...], fs: float | None, logged: bool
    ) -> None:
        check_channel_count(len(columns))
        self.files, self._fs = files, fs
        roles = roles_of(columns, logged)
        pairs = list(zip(columns, roles, strict=True))
        self._clocks = [column for column, role in pairs if role == Role.TIME]
        self._counters = [column for column, role in pairs if role == Role.COUNTER]
        self._columns = [column for column, role in pairs if role < Role.COUNTER]
        self.rows = max((column.length for column in self._columns), default=0)
        sole = len(self._columns) == 1
        self.channels = [
            column.channel._replace(
                name=column.channel.name
                or (
                    "ECG"
                    if sole and role < Role.OTHER
                    else f"column {column.number or column.position + 1}"
                ),
                role=role,
            )
            for column, role in pairs
            if role < Role.COUNTER
        ]

    def preferred(self, indices: list[int]) -> list[int]:
        """The longest: a rhythm strip rather than one beat, and the highest of several rates."""
        shapes = [(self._columns[i].length, self._columns[i].fs or 0) for i in indices]
        chosen = [i for i, shape in zip(indices, shapes, strict=True) if shape == max(shapes)]
        if left := [self.channels[i].name for i in indices if i not in chosen]:
            self.notes += (f"left out, for their length or rate differs: {', '.join(left[:12])}",)
        return chosen

    def select(self, indices: Sequence[int]) -> Selection:
        columns = [self._columns[i] for i in indices]
        first = columns[0]
        for column in columns:
            if column.fault:
                raise InputError(column.fault)
            if (column.length, column.fs) != (first.length, first.fs):
                raise InputError(
                    "its leads differ in length or rate; choose one with --leads (leads=)"
                )
        fetch = _fetch_rows(columns)
        try:
            fs, gaps = self._timing(first)
        except TimingError as error:
            return Selection(None, first.length, fetch, str(error))
        if gaps is None:
            return Selection(fs, first.length, fetch)
        return Selection(fs, first.length + gaps.missing, _with_gaps(fetch, gaps, len(columns)))

    def _timing(self, lead: Column) -> Timing:
        """The rate and the gaps, from the best clock or else from a counter."""
        stated = lead.fs or self._fs
        counters = _beside(lead, self._counters)
        failure = None
        clocks = [(_fineness(column), column) for column in _beside(lead, self._clocks)]
        for (share, *_), column in sorted(clocks, key=lambda pair: pair[0], reverse=True):
            try:
                fs, gaps = stamped(column, _time_unit(column), column.is_clock)
            except TimingError as error:
                failure = failure or error
                continue
            if fs is None:
                counters.append(column)
                continue
            # Stamps in bursts hide a small loss, which a counter shows.
            if share < 0.9 and gaps is None and counters and (gaps := counted(counters[0])):
                fs *= 1 + gaps.missing / lead.length
            self.start = self.start or _unix_time(column, fs)
            return Timing(_reconciled(stated, fs), gaps)
        if failure and stated is None:
            raise failure
        return Timing(stated, counted(counters[0]) if counters else None)


def _fetch_rows(columns: Sequence[Column]) -> Fetch:
    def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
        out = np.empty((len(columns), stop - start), dtype)
        for first in range(start, stop, _FETCH_ROWS):
            check_stop()
            last = min(first + _FETCH_ROWS, stop)
            blocks = {block: block(first, last) for block in {column.block for column in columns}}
            piece = out[:, first - start : last - start]
            with np.errstate(over="ignore", invalid="ignore"):
                for lead, column in zip(piece, columns, strict=True):
                    lead[:] = blocks[column.block][:, column.position]
            _finite(piece)
        return out.T

    return fetch


def _with_gaps(fetch_rows: Fetch, gaps: Gaps, width: int) -> Fetch:
    def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
        out = np.full((width, stop - start), np.nan, dtype).T
        end = gaps.rows_before(stop)
        for first in range(gaps.rows_before(start), end, _FETCH_ROWS):
            last = min(first + _FETCH_ROWS, end)
            out[gaps.places_of(first, last) - start] = fetch_rows(first, last, dtype)
        return out

    return fetch


def _beside(lead: Column, columns: Sequence[Column]) -> list[Column]:
    """Those of `columns` that have a row for each of the lead's."""
    as_long = [column for column in columns if column.length == lead.length]
    return [column for column in as_long if column.sheet == lead.sheet] or as_long


def _reconciled(stated: float | None, measured: float) -> float:
    error = abs(measured / (stated or measured) - 1)
    if error > _CONFLICTS:
        raise TimingError(f"it states {stated:g} Hz but its times give {measured:g} Hz")
    return stated if stated and error < _AGREES else measured


def _unix_time(clock: Column, fs: float) -> datetime.datetime | None:
    """The first stamp in UTC, if the stamps count from 1970."""
    first, last = float(clock[:1][0]), float(clock[-1:][0])
    unit = epoch_unit(first)
    # Microseconds since a board started may be as many as the seconds since 1970.
    if unit is None or not (last - first) * unit * fs < 100 * clock.length:
        return None
    if (last - first) * unit * fs < clock.length / 100:
        return None
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=first * unit)


def _finite(values: Array) -> Array:
    if (infinite := np.isinf(values)).any():
        values[infinite] = np.nan
    return values


def _time_unit(column: Column) -> float | None:
    return 1.0 if column.is_clock else in_seconds(column.channel.unit)


def _fineness(column: Column) -> tuple[float, bool, bool]:
    """Best is a stamp for every sample, in a known unit, from the device's own clock."""
    with np.errstate(all="ignore"):
        rising = np.diff(column.specimen()) > 0
    share = round(np.count_nonzero(rising) / max(len(rising), 1), 1)
    return share, _time_unit(column) is not None, not column.is_clock


def roles_of(columns: Sequence[Column], logged: bool) -> list[Role]:
    """Roles by name, corrected by the values as long as that leaves some signal."""
    named = [Role.TIME if column.is_clock else column.channel.likely_role() for column in columns]
    seen = list(named)
    for i, column in enumerate(columns):
        if named[i] >= Role.OTHER:
            continue
        values = column.specimen()
        with np.errstate(over="ignore"):
            steps = np.diff(values[~np.isnan(values)])
        if _is_ramp(steps) or (named[i] != Role.ECG and _is_jittered_ramp(steps)):
            seen[i] = Role.TIME
        elif logged and named[i] != Role.ECG and _is_flag(values, steps):
            seen[i] = Role.OTHER
    if min(seen) < Role.OTHER:
        return seen
    # A flat line beside its clock is still the signal.
    clocks = [Role.TIME if b == Role.TIME else a for a, b in zip(named, seen, strict=True)]
    if min(clocks) < Role.OTHER:
        return clocks
    # Nothing but ramps: only a name, or `leads`, makes a signal of one.
    is_long = logged and columns[0].length >= _FEWEST_RAMP_ROWS
    return [Role.OTHER if is_long and role == Role.UNKNOWN else role for role in named]


def _is_ramp(steps: Array) -> bool:
    """Whether values only rise, but for wrapping round."""
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    counts = np.count_nonzero(steps == 1) > 0.8 * len(steps)
    return bool(rises >= 2 and (falls <= 0.02 * rises or counts))


def _is_jittered_ramp(steps: Array) -> bool:
    """Whether values rise evenly but for the steps between packets, which may overlap."""
    if len(steps) < _FEWEST_RAMP_ROWS or np.count_nonzero(steps > 0) < 0.85 * len(steps):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(steps.sum() > 0.5 * np.median(steps) * len(steps))


def _is_flag(values: Array, steps: Array) -> bool:
    """Whether values are mostly absent, hardly ever change, or switch between two levels."""
    if 2 * len(steps) < len(values) - 2 or np.count_nonzero(steps) < 0.02 * len(steps):
        return True
    sizes = np.abs(steps[steps != 0])
    return len(steps) > 16 and bool(np.all(sizes == sizes[0]))
