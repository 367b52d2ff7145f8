"""Lost packets, where a device sends packets of one size like clockwork.

A packet arrives at a tick of the device's clock plus a delay. The arrivals' spectrum has a line at
that clock's rate, which losses do not move. So each packet's tick can be told even where losses
are too frequent, or too like the jitter, to show as steps in the lag.
"""

from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array, IndexArray

_FEWEST_PACKETS = 100
_MOST_LOST, _MOST_LATE = 0.2, 0.6  # packets, for each that came
_BINS_A_PACKET, _PADDING = 8, 4
_PARTS, _MOST_DRIFT = 4, 0.1  # of a cycle, by which the phase of each part may differ
_EDGE = 0.125  # of a cycle
_MOST_LINES = 3
_LEAST_BEND = 0.55  # of a packet
# So many packets at the end have few, or very few, after them to show that they were only late.
_LAST, _VERY_LAST = 9, 3


class Ticks(NamedTuple):
    period: float  # of the packets
    lost: Array  # after each arrival but the last
    lateness: Array  # of each arrival, in whole packets


def lost_packets(arrivals: Array, numbers: IndexArray) -> Ticks | None:
    """None unless some plainly were lost.

    `numbers` count the packets that came, of which several may have arrived together.
    """
    periods = _periods(arrivals, numbers) if len(arrivals) >= _FEWEST_PACKETS else []
    readings = filter(None, (_ticks(arrivals, numbers, period) for period in periods))
    # The radio's own clock adds lines. The device's needs the fewest mishaps to explain it all.
    best = min(readings, key=lambda ticks: ticks.lost.sum() + ticks.lateness.sum(), default=None)
    is_plain = best and best.lost.any() and not _keeps_to_a_line(arrivals, numbers, best)
    return best if is_plain else None


def _periods(arrivals: Array, numbers: IndexArray) -> list[float]:
    """Those of the spectrum's strongest lines just above the mean rate."""
    steps, counts = np.diff(arrivals), np.diff(numbers)
    usual = steps < 3.5 * np.median(steps)
    mean = steps[usual].sum() / max(counts[usual].sum(), 1)
    times = arrivals - arrivals.min()
    if not 0 < times.max() < 3 * mean * (numbers[-1] - numbers[0]):
        return []
    train = np.bincount((times * (_BINS_A_PACKET / mean)).astype(np.intp))
    size = 1 << (_PADDING * len(train)).bit_length()
    low, high = (int(size / _BINS_A_PACKET * rate) for rate in (0.98, 1 + _MOST_LOST))
    strengths = np.abs(np.fft.rfft(train, size)[low:high]) / len(times)
    before, peak, after = strengths[:-2], strengths[1:-1], strengths[2:]
    least = max(0.15, 4 / np.sqrt(len(times)), 0.3 * strengths.max())
    at = np.flatnonzero((peak > least) & (peak > before) & (peak >= after))
    at = at[np.argsort(-peak[at])[:_MOST_LINES]]
    lines = low + 1 + at + (before - after)[at] / (before - 2 * peak + after)[at] / 2
    return [float(size * mean / _BINS_A_PACKET / line) for line in lines]


def _ticks(arrivals: Array, numbers: IndexArray, period: float) -> Ticks | None:
    """None if the arrivals do not keep their phase, or most would be late or too many lost."""
    cycles = (arrivals - arrivals[0]) / period
    turns = np.exp(2j * np.pi * cycles)
    parts = np.array([part.mean() for part in np.array_split(turns, _PARTS)])
    if np.abs(np.angle(parts / turns.mean())).max() > 2 * np.pi * _MOST_DRIFT:
        return None
    lag = np.floor(cycles - _earliest_phase(cycles)) - numbers
    # A late packet is followed by timely ones; after a loss the lag never comes down again.
    floor = np.minimum.accumulate(lag[::-1])[::-1]
    lost, lateness = np.diff(floor), lag - floor
    if lateness.mean() > _MOST_LATE or lost.sum() > _MOST_LOST * (numbers[-1] - numbers[0]):
        return None
    lost[-_LAST:] *= lost[-_LAST:] > lateness.max()
    lost[-_VERY_LAST:] *= lost[-_VERY_LAST:] > 1 + 2 * lateness.max()
    return Ticks(period, lost, lateness)


def _earliest_phase(cycles: Array) -> float:
    """Just before the phase of the least delay, at which arrivals set in most abruptly."""
    phases = np.sort(cycles % 1)
    around = np.concatenate([phases - 1, phases, phases + 1])
    before, at, after = (around.searchsorted(phases + shift) for shift in (-_EDGE, 0, _EDGE))
    return float(phases[np.argmax((after - at) - 3 * (at - before))]) - _EDGE / 2


def _keeps_to_a_line(arrivals: Array, numbers: IndexArray, ticks: Ticks) -> bool:
    """Whether the earliest arrivals of all stretches are as they would be without any loss.

    A radio whose own clock is a little faster than the device's seems to lose packets, but at even
    intervals. True losses come by chance, and so bend the line.
    """
    count = int(np.clip(np.count_nonzero(ticks.lost) / 3, 6, max(len(numbers) / 32, 6)))
    stretches = np.array_split(np.arange(len(numbers)), count)
    lag, earliest = arrivals, np.arange(len(numbers))
    for _ in range(3):
        lag = lag - np.polyval(np.polyfit(numbers[earliest], lag[earliest], 1), numbers)
        earliest = np.array([rows[np.argmin(lag[rows])] for rows in stretches])
    return bool(np.ptp(lag[earliest]) < _LEAST_BEND * ticks.period * (1 + ticks.lateness.mean()))
