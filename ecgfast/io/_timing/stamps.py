"""Mends time stamps that are absent or wrong, or that wrap round."""

import numpy as np

from ecgfast._base._arrays import Array

_CLOCK_WRAPS = (60.0, 3600.0, 43200.0, 86400.0)
_COUNTER_WRAPS = tuple(sorted([2.0**bits for bits in range(8, 49)] + [1e3, 1e6, 1e9]))


def mended(stamps: Array) -> Array:
    """Fill in stamps that are absent, or alone out of line with both neighbours."""
    stamps = np.where(np.abs(stamps) < 1e30, stamps, np.nan)
    before, middle, after = stamps[:-2], stamps[1:-1], stamps[2:]
    odd = (before <= after) & ((middle < before) | (middle > after))
    paired = np.flatnonzero(odd[:-1] & odd[1:])  # where two packets overlap
    odd[paired] = odd[paired + 1] = False
    middle[odd] = np.nan
    rows = np.flatnonzero(~np.isnan(stamps))
    if len(rows) == len(stamps):
        return stamps
    every = np.arange(len(stamps))
    if 2 * len(rows) <= len(stamps) and np.median(np.diff(rows)) > 1:  # one for each packet
        return np.asarray(stamps[rows[np.maximum(np.searchsorted(rows, every, "right") - 1, 0)]])
    step = np.median(np.diff(stamps[rows]) / np.diff(rows))
    return np.asarray(np.interp(every, rows, stamps[rows] - step * rows) + step * every)


def unwrapped(stamps: Array, is_clock: bool) -> Array:
    """Undo midnight, and the overflow of a counter such as Arduino's micros()."""
    steps = np.diff(stamps)
    falls = np.flatnonzero(steps < 0)
    if not len(falls):
        return stamps
    wraps = np.array(_CLOCK_WRAPS if is_clock else (*_COUNTER_WRAPS, 86400.0))
    # The least wrap that is longer than the fall, if what remains of it is a short step. A packet
    # that overlaps the one before it may leave a short step backwards.
    remains = steps[falls, None] + wraps
    fitting = (remains >= (-1 if is_clock else 0)) & (remains < 0.05 * wraps)
    if not is_clock:
        fitting &= np.ptp(stamps) < wraps
    added = np.zeros(len(stamps))
    added[falls + 1] = np.where(fitting.any(axis=1), wraps[np.argmax(fitting, axis=1)], 0)
    return np.asarray(stamps + np.cumsum(added))
