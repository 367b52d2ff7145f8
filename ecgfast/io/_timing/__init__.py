"""The sampling rate, and the samples that were dropped, from a column of times or a counter.

A column is taken a window at a time, so that its length does not matter to the memory. `stamps`
mends a window's times, and `losses` and `packets` find the samples that it lacks.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast._base._stop import check_stop
from ecgfast.io._source import check_gaps
from ecgfast.io._timing.losses import Fit, TimingError, find_losses, steady_fit
from ecgfast.io._timing.stamps import mended, unwrapped

__all__ = ["Gaps", "Timing", "TimingError", "counted", "epoch_unit", "stamped"]

WINDOW = 2**17
_MARGIN = 2**12  # rows on either side of a window, by which its edges are judged
# These are over 500 times apart, so that at most one gives a rate in the range below.
_UNITS = (86400.0, 1.0, 1e-3, 1e-6, 1e-9)
_LOWEST_HZ, _HIGHEST_HZ = 45.0, 20_500.0
_UNIX_SECONDS = (9e8, 4e9)  # 1998 to 2096


class Values(Protocol):
    """An array, or a column that is read as it is sliced."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Array: ...


class Gaps(NamedTuple):
    """Runs of rows with no sample missing inside: each one's first row, and its sample number."""

    rows: IndexArray
    places: IndexArray

    def places_of(self, first: int, last: int) -> IndexArray:
        """The sample numbers of the rows from `first` up to `last`."""
        rows = np.arange(first, last)
        runs = np.searchsorted(self.rows, rows, "right") - 1
        return np.asarray(rows + (self.places[runs] - self.rows[runs]))

    def rows_before(self, place: int) -> int:
        run = int(np.searchsorted(self.places, place, "right")) - 1
        rows = int(self.rows[run] + place - self.places[run])
        return min(rows, int(self.rows[run + 1])) if run + 1 < len(self.rows) else rows

    @property
    def missing(self) -> int:
        return int(self.places[-1] - self.rows[-1])


class Timing(NamedTuple):
    fs: float | None
    gaps: Gaps | None


def counted(counter: Values) -> Gaps | None:
    """Gaps from a column that counts samples, perhaps wrapping round; None if it is no such."""
    low, high, ones = np.inf, -np.inf, 0
    for start, stop in _windows(len(counter)):
        values = counter[start : stop + 1]
        if not np.all(np.abs(values) < 2**53):
            return None
        low, high = min(low, values.min()), max(high, values.max())
        ones += int(np.count_nonzero(np.diff(values) == 1))
    if not 0.8 * (len(counter) - 1) <= ones < len(counter) - 1:
        return None
    losses = []
    for start, stop in _windows(len(counter)):
        steps = np.diff(counter[start : stop + 1])
        steps[steps < 0] += high - low + 1
        losses.append(_sparse(start, np.maximum(np.rint(steps), 1) - 1))
    return _gaps(losses, len(counter))


def stamped(stamps: Values, unit: float | None, is_clock: bool) -> Timing:
    """Timing from stamps in `unit` seconds. If they may just be a counter, `fs` is None."""
    fits: list[Fit] = []
    spans, losses, origin = [], [], np.nan
    for start, stop in _windows(len(stamps)):
        first = max(start - _MARGIN, 0)
        values = stamps[first : stop + _MARGIN]
        if not start:
            origin = values[np.argmax(np.abs(values) < 1e30)]
        may_count = not start and unit is None and epoch_unit(origin) != 1e-3
        if not may_count and (fit := steady_fit(values)):
            missing = np.empty(0)
        elif np.count_nonzero(np.abs(values) < 1e30) < 2:
            continue  # a logger may leave out its stamps for as long as the leads are off
        else:
            times = unwrapped(mended(values), is_clock)
            if may_count and np.median(np.diff(times[:_MARGIN])) == 1:
                return Timing(None, None)
            missing, fit = find_losses(times - times[0], first)
            missing = missing[start - first : stop - first]
            losses.append(_sparse(start, missing))
        fits.append(fit)
        spans.append(stop - start + missing.sum())
    if not fits:
        raise TimingError("its time column is empty or too short to give the sampling rate")
    gaps = _gaps(losses, len(stamps))
    return Timing(_rate(fits, np.array(spans), len(stamps), unit, origin), gaps)


def epoch_unit(stamp: float) -> float | None:
    """The unit in which `stamp` is a Unix time of our days, if there is one."""
    low, high = _UNIX_SECONDS
    return next((unit for unit in _UNITS[1:] if low < stamp * unit < high), None)


def _windows(length: int) -> Iterator[tuple[int, int]]:
    count = max(-(-length // WINDOW), 1)
    for edges in itertools.pairwise(length * i // count for i in range(count + 1)):
        check_stop()
        yield edges


def _sparse(start: int, missing: Array) -> tuple[Array, Array]:
    """From the samples missing after each row: the rows that follow a gap, and the gaps' sizes."""
    rows = np.flatnonzero(missing)
    return rows + start + 1, missing[rows]


def _gaps(losses: list[tuple[Array, Array]], length: int) -> Gaps | None:
    if not any(len(rows) for rows, _ in losses):
        return None
    rows, sizes = (np.concatenate([[0], *side]) for side in zip(*losses, strict=True))
    check_gaps(sizes.sum(), length)
    return Gaps(rows, rows + np.cumsum(sizes.astype(np.int64)))


def _rate(fits: list[Fit], spans: Array, rows: int, unit: float | None, origin: float) -> float:
    periods = np.array([fit.period for fit in fits])
    period = float(np.average(periods, weights=spans))
    fs = 1 / (period * (unit or _only_unit(period, origin)))
    if not 1e-3 < fs <= 1e6:
        raise TimingError(f"its times give an impossible sampling rate, {fs:g} Hz")
    # In samples: how far the stamps stray within a window, and the windows from one straight line.
    scatter = float(np.median([fit.scatter for fit in fits])) / period
    bend = np.ptp(np.cumsum(spans * (periods / period - 1)))
    in_bursts = any(fit.in_bursts for fit in fits)
    if max(scatter, bend) > max(fs * (2 if in_bursts else 0.5), 0.01 * rows):
        raise TimingError("its times are not evenly spaced")
    # A round rate that drifts from the fit by less than the stamps' own scatter is the true one.
    usual = (25 * round(fs / 25), 10 * round(fs / 10), 2 ** round(np.log2(fs)))
    for rate in (min(usual, key=lambda rate: abs(rate - fs)), round(fs)):
        error = abs(rate / fs - 1)
        if error * rows <= max(scatter, 1e-3 * len(fits)) and error < (5e-3 if in_bursts else 1e-3):
            return float(rate)
    return fs


def _only_unit(period: float, origin: float) -> float:
    for unit in _UNITS:
        if _LOWEST_HZ <= 1 / (period * unit) <= _HIGHEST_HZ:
            return unit
    if (epoch := epoch_unit(origin)) is None:
        raise TimingError("its time column does not say its unit")
    return epoch
