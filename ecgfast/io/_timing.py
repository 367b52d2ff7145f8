"""The sampling rate, and the samples that were dropped, from a column of times or a counter.

A row's *lag* is its stamp less its number times the period. Rounding and jitter move the lag back
and forth; a dropped sample raises it for good.
"""

from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast._base._errors import InputError
from ecgfast.io._source import check_gaps

# These are over 500 times apart, so that at most one gives a rate in the range below.
_UNITS = (86400.0, 1.0, 1e-3, 1e-6, 1e-9)
_LOWEST_HZ, _HIGHEST_HZ = 45.0, 20_500.0
_CLOCK_WRAPS = (60.0, 3600.0, 43200.0, 86400.0)
_COUNTER_WRAPS = tuple(sorted([2.0**bits for bits in range(8, 49)] + [1e3, 1e6, 1e9]))
_UNIX_MS = (1e12, 4e12)
_PHASE_WINDOW = 24


class TimingError(InputError):
    """The times do not give a rate. The message is a clause: the caller adds the remedy."""


class Timing(NamedTuple):
    fs: float | None
    places: IndexArray | None  # each row's sample number; None if no sample is missing


def counted(counter: Array) -> IndexArray | None:
    """Places from a column that counts samples, perhaps wrapping round; None if it is no such."""
    if len(counter) < 2 or not np.all(np.abs(counter) < 2**53):
        return None
    steps = np.diff(counter)
    if np.count_nonzero(steps == 1) < 0.8 * len(steps):
        return None
    steps[steps < 0] += np.ptp(counter) + 1
    return _places(np.maximum(np.rint(steps), 1) - 1)


def stamped(stamps: Array, unit: float | None, is_clock: bool) -> Timing:
    """Timing from stamps in `unit` seconds. If they may just be a counter, `fs` is None."""
    known = np.abs(stamps) < 1e30
    if np.count_nonzero(known) < 2:
        raise TimingError("its time column is empty or too short to give the sampling rate")
    origin = stamps[known][0]
    times = _unwrapped(_mended(np.where(known, stamps, np.nan)), is_clock) - origin
    steps = np.diff(times)
    if unit is None and np.median(steps) == 1 and not _UNIX_MS[0] < origin < _UNIX_MS[1]:
        return Timing(None, None)
    rough = _rough_period(times)
    if np.any(backwards := steps < -50 * max(rough, 0)):
        raise TimingError(f"its times go backwards at sample {np.argmax(backwards) + 2:,}")
    if not rough > 1e-30:
        raise TimingError("its times are too coarse to give the sampling rate")
    missing, anchors = _sample_by_sample(times, steps, rough) or _burst_by_burst(times, rough)
    places = _places(missing)
    numbers = np.arange(len(times)) if places is None else places
    period, scatter = _fit(numbers[anchors], times[anchors], missing, anchors)
    fs = 1 / (period * (unit or _only_unit(period)))
    if not 1e-3 < fs <= 1e6:
        raise TimingError(f"its times give an impossible sampling rate, {fs:g} Hz")
    if scatter / period > max(fs / 2, 0.01 * len(times)):
        raise TimingError("its times are not evenly spaced")
    # A whole rate that drifts from the fit by less than the stamps' own scatter is the true one.
    drift = abs(round(fs) / fs - 1) * len(times)
    is_whole = drift <= max(scatter / period, 1e-3) and abs(round(fs) / fs - 1) < 1e-3
    return Timing(float(round(fs)) if is_whole else fs, places)


def _places(missing: Array) -> IndexArray | None:
    """From the number of samples missing after each row but the last."""
    if not missing.any():
        return None
    check_gaps(missing.sum(), len(missing) + 1)
    return np.concatenate([[0], np.cumsum(missing.astype(np.int64) + 1)])


def _only_unit(period: float) -> float:
    for unit in _UNITS:
        if _LOWEST_HZ <= 1 / (period * unit) <= _HIGHEST_HZ:
            return unit
    raise TimingError("its time column does not say its unit")


def _mended(stamps: Array) -> Array:
    """Fill in stamps that are absent, or out of line with both neighbours."""
    before, middle, after = stamps[:-2], stamps[1:-1], stamps[2:]
    middle[(before <= after) & ((middle < before) | (middle > after))] = np.nan
    rows = np.flatnonzero(~np.isnan(stamps))
    if len(rows) == len(stamps):
        return stamps
    every = np.arange(len(stamps))
    if 2 * len(rows) < len(stamps):  # one stamp for each packet
        return np.asarray(stamps[rows[np.maximum(np.searchsorted(rows, every, "right") - 1, 0)]])
    step = np.median(np.diff(stamps[rows]) / np.diff(rows))
    return np.asarray(np.interp(every, rows, stamps[rows] - step * rows) + step * every)


def _unwrapped(stamps: Array, is_clock: bool) -> Array:
    """Undo midnight, and the overflow of a counter such as Arduino's micros()."""
    steps = np.diff(stamps)
    falls = np.flatnonzero(steps < 0)
    if not len(falls):
        return stamps
    wraps = np.array(_CLOCK_WRAPS if is_clock else (*_COUNTER_WRAPS, 86400.0))
    # The least wrap that is longer than the fall, if what remains of it is a short step.
    remains = steps[falls, None] + wraps
    fitting = (remains >= 0) & (remains < 0.05 * wraps)
    if not is_clock:
        fitting &= np.ptp(stamps) < wraps
    added = np.zeros(len(stamps))
    added[falls + 1] = np.where(fitting.any(axis=1), wraps[np.argmax(fitting, axis=1)], 0)
    return np.asarray(stamps + np.cumsum(added))


def _rough_period(times: Array) -> float:
    """The mean step over stretches that are longer than a burst, and mostly free of gaps."""
    ticks = np.count_nonzero(np.diff(times)) + 1
    span = min(max(min(len(times) // 8, 1024), 2 * len(times) // int(ticks), 1), len(times) - 1)
    means = (times[span:] - times[:-span]) / span
    typical = np.quantile(means, 0.25)
    return float(np.mean(means[means <= typical + 0.3 * abs(typical)]))


def _sample_by_sample(times: Array, steps: Array, rough: float) -> tuple[Array, Array] | None:
    """Missing samples, and the rows to fit, if every sample has its own stamp."""
    usual = np.median(steps)
    if usual < rough / 4 or np.mean(steps < usual / 4) > 0.05 or _is_rounded(steps, usual):
        return None
    period = np.mean(steps[steps < 1.6 * usual])
    rows = np.arange(len(times))
    if not period > 0:
        return None
    if steps.max() < 1.4 * period:
        return np.zeros(len(steps)), rows
    from scipy.ndimage import median_filter, uniform_filter1d

    for _ in range(2):
        # The stamps' phase on the sampling grid is blind to drops, and averages out jitter.
        cycles = times / period
        turns = uniform_filter1d(np.exp(2j * np.pi * cycles), _PHASE_WINDOW)
        if np.mean(np.abs(turns)) < 0.3:
            return None
        lag = np.rint(cycles - np.unwrap(np.angle(turns)) / (2 * np.pi)) - rows
        missing = np.maximum(np.diff(median_filter(lag, 7, mode="nearest")), 0)
        missing[steps < 1.1 * period] = 0
        period, _ = _fit(rows + np.concatenate([[0], np.cumsum(missing)]), times, missing, rows)
    return missing, rows


def _is_rounded(steps: Array, usual: float) -> bool:
    """Whether steps of 0, 1 and 2 ticks come from a clock that ticks about once a sample."""
    ticks = steps / usual
    if np.any(np.abs(ticks - np.rint(ticks)) > 0.01):
        return False
    doubles = np.flatnonzero(np.rint(ticks) == 2)
    if np.mean(ticks < 0.5) > 0.002:
        return True
    decimals = -np.log10(usual)  # a whole number if a step is one of the last written digit
    if len(doubles) < 8 or abs(decimals - round(decimals)) > 0.01 or decimals < -0.5:
        return False
    if len(doubles) > 0.1 * len(steps):
        return True
    # Rounding recurs like clockwork; drops do not. A rate just under the clock's is taken as drops.
    low, spacing, high = np.quantile(np.diff(doubles), [0.1, 0.5, 0.9])
    return bool(high - low <= max(2, spacing / 4) and spacing < 45)


def _burst_by_burst(times: Array, period: float) -> tuple[Array, Array]:
    """Missing samples, and the rows to fit, if samples were stamped in groups as they arrived."""
    from scipy.ndimage import minimum_filter1d

    missing = np.zeros(len(times) - 1)
    ends = np.flatnonzero(np.diff(times) > period / 2)  # a burst's last sample waited the least
    if len(ends) < 2:
        raise TimingError("its times are too coarse to give the sampling rate")
    burst = np.median(times[ends + 1] - times[ends])
    for _ in range(3):
        lag = times[ends] - ends * period
        # A late burst is followed by early ones; after a loss the lag never comes down again.
        floor = minimum_filter1d(lag, 9, origin=-4, mode="nearest")
        latency, noise = np.quantile(lag - floor, [0.5, 0.75])
        rises = np.diff(floor) + latency  # the burst before a loss is about that late
        lost = rises > max(0.6 * burst, 2.5 * period, 2.5 * noise)
        missing[ends[:-1]] = np.where(lost, np.rint(rises / period), 0)
        numbers = ends + np.concatenate([[0], np.cumsum(missing)])[ends]
        period, _ = _fit(numbers, times[ends], missing, ends)
    return missing, ends


def _fit(numbers: Array, times: Array, missing: Array, rows: Array) -> tuple[float, float]:
    """The least-squares period and the residuals' range. A long gap may shift the line."""
    runs = np.concatenate([[0], np.cumsum(missing > 2)])[rows]
    sizes = np.maximum(np.bincount(runs), 1)
    x, y = (side - (np.bincount(runs, side) / sizes)[runs] for side in (numbers, times))
    if not x @ y > 0:
        raise TimingError("its times are not evenly spaced")
    period = float(x @ y / (x @ x))
    return period, float(np.ptp(np.quantile(y - period * x, [0.02, 0.98])))
