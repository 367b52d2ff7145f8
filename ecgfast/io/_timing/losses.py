"""The period of a window of time stamps, and the samples that it lacks.

A row's *lag* is its stamp less its number times the period. Rounding and jitter move the lag back
and forth; a dropped sample raises it for good. Samples are stamped in one of three ways: each by
itself; in bursts that share the time of their arrival; or in packets, whose stamps are counted on
from the time of arrival, so that neighbouring packets may overlap.
"""

from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast._base._errors import InputError
from ecgfast.io._timing.packets import lost_packets

_PHASE_WINDOW = 24
_GLANCE = 2**12  # so many values give a quantile well enough
# A link that has stalled catches up within this many bursts or samples, whichever is more.
_CATCH_UP_BURSTS, _CATCH_UP_SAMPLES = 9, 2000


class TimingError(InputError):
    """The times do not give a rate. The message is a clause: the caller adds the remedy."""


class Fit(NamedTuple):
    period: float
    scatter: float  # the range of the stamps about the fitted line
    in_bursts: bool = False


def steady_fit(times: Array) -> Fit | None:
    """The fit, if every step is near enough to the mean that nothing can be missing."""
    if len(times) < 2 or not abs(times[0]) + abs(times[-1]) < 1e30:
        return None
    with np.errstate(over="ignore"):
        steps, mean = np.diff(times), (times[-1] - times[0]) / (len(times) - 1)
    if not (mean > 1e-30 and steps.min() > 0.25 * mean and steps.max() < 1.4 * mean):
        return None
    x, y = np.arange(len(times)) - (len(times) - 1) / 2, times - times[0]
    period = float(np.einsum("i,i", x, y) / np.einsum("i,i", x, x))  # BLAS would start threads
    return Fit(period, _range(_glance(y) - period * _glance(x)))


def find_losses(times: Array, first_row: int) -> tuple[Array, Fit]:
    """The number of samples missing after each row but the last, and the fit."""
    steps = np.diff(times)
    if fit := steady_fit(times):
        return np.zeros(len(steps)), fit
    rough, usual = _rough_period(times), float(np.median(_glance(steps)))
    is_spread = usual >= rough / 4 and usual > 0
    is_rounded = is_spread and _is_rounded(steps, usual)
    ends = _packet_ends(steps, usual, is_rounded) if is_spread else None
    overlap = 50 if ends is None else max(50, 3 * np.median(np.diff(ends)))
    if np.any(backwards := steps < -overlap * max(rough, 0)):
        at = first_row + int(np.argmax(backwards)) + 2
        raise TimingError(f"its times go backwards at sample {at:,}")
    if not rough > 1e-30:
        raise TimingError("its times are too coarse to give the sampling rate")
    if ends is not None:
        return _burst_by_burst(times, ends, rough)
    has_own_stamps = is_spread and not is_rounded and np.mean(steps < usual / 4) <= 0.05
    if has_own_stamps and (missing := _sample_by_sample(times, steps, usual)) is not None:
        return missing, Fit(*_fit(times, missing, np.arange(len(times))))
    return _burst_by_burst(times, np.flatnonzero(steps > rough / 2), rough)


def _glance(values: Array) -> Array:
    """Some of the values, at a prime stride, which no packet or rounding keeps step with."""
    return values if len(values) < 8 * _GLANCE else values[::37]


def _range(values: Array) -> float:
    ordered = np.sort(values)
    return float(ordered[-1 - len(values) // 50] - ordered[len(values) // 50])


def _rough_period(times: Array) -> float:
    """The mean step over stretches that are longer than a burst, and mostly free of gaps."""
    ticks = np.count_nonzero(np.diff(times)) + 1
    span = min(max(min(len(times) // 8, 1024), 2 * len(times) // int(ticks), 1), len(times) - 1)
    means = _glance(times[span:] - times[:-span]) / span
    typical = np.quantile(means, 0.25)
    return float(np.mean(means[means <= typical + 0.3 * abs(typical)]))


def _packet_ends(steps: Array, usual: float, is_rounded: bool) -> IndexArray | None:
    """The last rows of packets, if the steps between packets are jitter and not drops.

    A drop lengthens a step by whole periods. Jitter shortens steps too, and keeps to no grid.
    """
    some = _glance(steps)
    near = some[np.abs(some - usual) < 0.6 * usual]
    if not len(near):
        return None
    period = near.mean()
    noise = np.quantile(np.abs(some - period), 0.7) / period
    rounding = min(1.01 * _tick(near[:1000], period) / period, 0.6)
    tolerance = max(2.5 * noise, rounding, 0.02)
    ends = np.flatnonzero(np.abs(steps - period) > tolerance * period)
    if not 3 <= len(ends) <= 0.3 * len(steps):
        return None
    spacings, jumps = np.diff(ends), steps[ends] / period
    if np.mean(spacings == 1) > 0.3:  # single samples that were stamped late
        return None
    short = np.count_nonzero(jumps < (-0.5 if is_rounded else 1))
    if short >= max(2, 0.1 * len(ends)):
        return ends
    size = _packet_size(ends)
    off_grid = np.abs(jumps - np.rint(jumps)) > tolerance
    return ends if size and len(ends) >= 6 and not is_rounded and off_grid.mean() > 0.3 else None


def _tick(steps: Array, period: float) -> float:
    """The last digit in which the stamps were written, or 0 if it is far finer than a period."""
    for tick in 10.0 ** (np.floor(np.log10(1.001 * period)) - np.arange(2)):
        if np.all(np.abs(steps / tick - np.rint(steps / tick)) < 0.01):
            return float(tick)
    return 0.0


def _packet_size(ends: IndexArray) -> int:
    """The number of samples in every packet, or 0 if it varies."""
    spacings = np.diff(ends)
    size = int(np.quantile(spacings, 0.1, method="lower"))
    return size if size > 2 and np.mean(spacings % size == 0) > 0.9 else 0


def _sample_by_sample(times: Array, steps: Array, usual: float) -> Array | None:
    """Missing samples, if every sample has its own stamp."""
    period = float(np.mean(steps[steps < 1.6 * usual]))
    if not period > 0:
        return None
    long = np.flatnonzero(steps >= 1.4 * period)
    missing = np.zeros(len(steps))
    # With no short step to make up for it, a step of several periods can only be a loss.
    if not len(long) or (steps.min() > 0.7 * period and steps[long].min() > 3.5 * period):
        missing[long] = np.rint(steps[long] / period) - 1
        missing[long] = np.rint(steps[long] / _fit(times, missing, np.arange(len(times)))[0]) - 1
        return missing
    from scipy.ndimage import median_filter, uniform_filter1d

    rows = np.arange(len(times))
    for _ in range(2):
        # The stamps' phase on the sampling grid is blind to drops, and averages out jitter.
        cycles = times / period
        turns = uniform_filter1d(np.exp(2j * np.pi * cycles), _PHASE_WINDOW)
        if np.mean(np.abs(turns)) < 0.3:
            return None
        lag = np.rint(cycles - np.unwrap(np.angle(turns)) / (2 * np.pi)) - rows
        missing = np.maximum(np.diff(median_filter(lag, 7, mode="nearest")), 0)
        missing[steps < 1.1 * period] = 0
        period, _ = _fit(times, missing, rows)
    return missing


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


def _burst_by_burst(times: Array, ends: IndexArray, period: float) -> tuple[Array, Fit]:
    """Losses among groups of samples that were stamped together; `ends` are their last rows."""
    if len(ends) < 2:
        raise TimingError("its times are too coarse to give the sampling rate")
    size = _packet_size(ends)
    burst = size or float(np.median(np.diff(ends)))
    if burst >= 4:
        apart = min(4, len(ends) - 1)  # bursts: the more, the less jitter but the more losses
        spans = (times[ends[apart:]] - times[ends[:-apart]]) / (ends[apart:] - ends[:-apart])
        period = max(float(np.median(spans)), period / 2)
    anchors = _anchors(times, ends, period)
    is_packed = size and not np.any(np.diff(anchors) % size)
    if is_packed and (ticks := lost_packets(times[anchors], anchors // size)):
        missing = np.zeros(len(times) - 1)
        missing[ends[: len(ticks.lost)]] = ticks.lost * size
        return missing, Fit(ticks.period / size, _fit(times, missing, anchors)[1], in_bursts=True)
    longest = int(max(_CATCH_UP_BURSTS, _CATCH_UP_SAMPLES // burst))

    def refined(period: float, horizons: tuple[int, ...]) -> tuple[Array, Fit]:
        missing = np.zeros(len(times) - 1)
        for horizon in horizons:
            lost = _lasting_rises(times[anchors] / period - anchors, burst, horizon, size)
            missing[ends[: len(lost)]] = lost
            period, scatter = _fit(times, missing, anchors)
        return missing, Fit(period, scatter, in_bursts=True)

    def spread(missing: Array, fit: Fit) -> float:
        """Of the earlier half of the bursts, which no stall has held up."""
        lag = times[anchors] / fit.period - anchors - np.append(0, np.cumsum(missing))[anchors]
        return float(np.median(lag) - lag.min())

    # Over a long horizon an error in the period would hide a loss, so short ones come first.
    found = refined(period, (3, _CATCH_UP_BURSTS, longest, longest))
    if not found[0].any():
        return found
    # But they take a stall for a loss. Losses must explain the stamps far better than none do.
    doubted = refined(_fit(times, np.zeros(len(times) - 1), anchors)[0], (longest, longest))
    has_fewer = doubted[0].sum() < found[0].sum()
    return doubted if has_fewer and spread(*doubted) < 1.5 * spread(*found) else found


def _anchors(times: Array, ends: IndexArray, period: float) -> IndexArray:
    """A row for each burst: the last, which waited the least, unless the first fits better.

    It does where a device stamps the first sample of packets that differ in size.
    """
    starts = np.append(0, ends + 1)
    unevenness = [np.std(np.diff(times[rows] / period - rows)) for rows in (ends, starts[1:])]
    if unevenness[1] < 0.7 * unevenness[0]:
        return starts
    # A recording that stops in the middle of a burst makes that burst seem late.
    is_whole = len(times) - 1 - ends[-1] >= np.median(np.diff(ends))
    return np.append(ends, len(times) - 1) if is_whole else ends


def _lasting_rises(lag: Array, burst: float, horizon: int, size: int) -> Array:
    """Samples lost after each burst but the last, from the lag in samples.

    A late burst is followed by early ones; after a loss the lag never comes down again.
    """
    floor = _least_ahead(lag, horizon)
    lateness = lag - floor
    noise = np.quantile(lag - _least_ahead(lag, min(horizon, _CATCH_UP_BURSTS)), 0.75)
    rises = np.diff(floor)
    least = np.full(len(rises), max(0.6 * burst, 2.5, 1.5 * noise))
    # The last bursts have too few after them to show that they were only late.
    least[-horizon:] = max(least[0], 1.2 * lateness.max())
    least[-3:] = max(least[-1], 1.5 * burst, 2 * lateness.max())
    lost = rises > least / 2  # the burst before a loss was late too, which hides some of it
    # The size is the difference between the floors on either side.
    level = lag - np.append(0, np.cumsum(rises * lost))
    behind = _least_ahead(level[::-1], _CATCH_UP_BURSTS)[::-1]
    sizes = np.maximum(rises + _least_ahead(level, _CATCH_UP_BURSTS)[1:] - behind[:-1], 0)
    lost &= sizes > least
    if size:  # a radio loses whole packets
        whole = np.rint(sizes / size) * size
        sizes = np.where(np.abs(sizes - whole) <= 1 + 2 * noise, whole, sizes)
    return np.where(lost, np.rint(sizes), 0)


def _least_ahead(values: Array, count: int) -> Array:
    """The least of each value and the `count` - 1 after it."""
    least, width = values.copy(), 1
    while width < min(count, len(values)):
        shift = min(width, count - width)
        least[:-shift] = np.minimum(least[:-shift], least[shift:])
        width += shift
    return least


def _fit(times: Array, missing: Array, rows: IndexArray) -> tuple[float, float]:
    """The least-squares period of `rows`, and the residuals' range. A long gap may shift it."""
    gaps = np.flatnonzero(missing)
    rows = _glance(rows) if 500 * len(gaps) < len(rows) else rows
    passed = np.searchsorted(gaps, rows)
    numbers = rows + np.append(0, np.cumsum(missing[gaps]))[passed]
    runs = np.append(0, np.cumsum(missing[gaps] > 2))[passed]
    sizes = np.maximum(np.bincount(runs), 1)
    x, y = (side - (np.bincount(runs, side) / sizes)[runs] for side in (numbers, times[rows]))
    if not (product := np.sum(x * y)) > 0:
        raise TimingError("its times are not evenly spaced")
    period = float(product / np.sum(x * x))
    return period, _range(y - period * x)
