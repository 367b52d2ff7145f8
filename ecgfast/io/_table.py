"""Columns of numbers from text or arrays: sets the clocks and counters apart from the signals."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import Role
from ecgfast.io._source import Channel, Recording, Selection, check_channel_count
from ecgfast.io._timing import Timing, TimingError, counted, stamped
from ecgfast.io._units import in_seconds

# block(start, stop) gives those rows of one stored array, as (rows, columns).
Block = Callable[[int, int], Array]

_HEAD_ROWS = 2**15
_FEWEST_RAMP_ROWS = 100
# A stated rate is kept if the time column agrees this well, and refused if it is this far off.
_AGREES, _CONFLICTS = 0.005, 0.05


class Column(NamedTuple):
    channel: Channel
    block: Block
    position: int  # in the block
    length: int
    is_clock: bool = False  # written as times of day, and given in seconds
    fault: str | None = None

    def values(self, rows: int | None = None) -> Array:
        stop = min(rows or self.length, self.length)
        return _finite(self.block(0, stop)[:, self.position].astype(np.float64))


def in_memory(array: Array) -> Block:
    return lambda start, stop: array[start:stop]


class Table(Recording):
    """`fs` is the rate that the file states. A `logged` table may have columns of flags."""

    def __init__(
        self, columns: Sequence[Column], files: tuple[Path, ...], fs: float | None, logged: bool
    ) -> None:
        check_channel_count(len(columns))
        self.files, self._fs = files, fs
        roles = _roles(columns, logged)
        pairs = list(zip(columns, roles, strict=True))
        self._clocks = [column for column, role in pairs if role == Role.TIME]
        self._counters = [column for column, role in pairs if role == Role.COUNTER]
        self._columns = [column for column, role in pairs if role < Role.COUNTER]
        sole = len(self._columns) == 1
        self.channels = [
            column.channel._replace(
                name=column.channel.name
                or ("ECG" if sole and role < Role.OTHER else f"column {column.position + 1}"),
                role=role,
            )
            for column, role in pairs
            if role < Role.COUNTER
        ]

    def select(self, indices: Sequence[int]) -> Selection:
        columns = [self._columns[i] for i in indices]
        length = columns[0].length
        for column in columns:
            if column.fault:
                raise InputError(column.fault)
            if column.length != length:
                raise InputError("its leads differ in length; choose one with --leads (leads=)")

        def fetch_rows(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            blocks = {block: block(start, stop) for block in {column.block for column in columns}}
            with np.errstate(over="ignore", invalid="ignore"):
                leads = [blocks[column.block][:, column.position] for column in columns]
                return _finite(np.array(leads, dtype)).T

        try:
            fs, places = self._timing(length)
        except TimingError as error:
            return Selection(None, length, fetch_rows, str(error))
        if places is None:
            return Selection(fs, length, fetch_rows)

        def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            first, last = np.searchsorted(places, [start, stop]).tolist()
            out = np.full((stop - start, len(columns)), np.nan, dtype)
            out[places[first:last] - start] = fetch_rows(first, last, dtype)
            return out

        return Selection(fs, int(places[-1]) + 1, fetch)

    def _timing(self, length: int) -> Timing:
        """The rate, and each row's place, from the best clock or else from a counter."""
        counters = [column for column in self._counters if column.length == length]
        failure = None
        for column in sorted(self._clocks, key=_fineness, reverse=True):
            if column.length != length:
                continue
            try:
                timing = stamped(column.values(), _time_unit(column), column.is_clock)
            except TimingError as error:
                failure = failure or error
                continue
            if timing.fs is not None:
                return self._reconciled(timing.fs, timing.places)
            counters.append(column)
        if failure and self._fs is None:
            raise failure
        return Timing(self._fs, counted(counters[0].values()) if counters else None)

    def _reconciled(self, measured: float, places: Array | None) -> Timing:
        error = abs(measured / (self._fs or measured) - 1)
        if error > _CONFLICTS:
            raise TimingError(f"it states {self._fs:g} Hz but its times give {measured:g} Hz")
        return Timing(self._fs if self._fs and error < _AGREES else measured, places)


def _finite(values: Array) -> Array:
    values[np.isinf(values)] = np.nan
    return values


def _time_unit(column: Column) -> float | None:
    return 1.0 if column.is_clock else in_seconds(column.channel.unit)


def _fineness(column: Column) -> tuple[float, bool, bool]:
    """Best is a stamp for every sample, in a known unit, from the device's own clock."""
    with np.errstate(all="ignore"):
        rising = np.diff(column.values(_HEAD_ROWS)) > 0
    share = round(np.count_nonzero(rising) / max(len(rising), 1), 1)
    return share, _time_unit(column) is not None, not column.is_clock


def _roles(columns: Sequence[Column], logged: bool) -> list[Role]:
    """Roles by name, corrected by the values as long as that leaves some signal."""
    named = [Role.TIME if column.is_clock else column.channel.likely_role() for column in columns]
    seen = list(named)
    for i, column in enumerate(columns):
        if named[i] >= Role.OTHER:
            continue
        values = column.values(None if logged else _HEAD_ROWS)
        with np.errstate(over="ignore"):
            steps = np.diff(values[~np.isnan(values)])
        if _is_ramp(steps):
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


def _is_flag(values: Array, steps: Array) -> bool:
    """Whether values are mostly absent, hardly ever change, or switch between two levels."""
    if 2 * len(steps) < len(values) - 2 or np.count_nonzero(steps) < 0.02 * len(steps):
        return True
    return len(steps) > 16 and len(np.unique(np.abs(steps[steps != 0]))) == 1
