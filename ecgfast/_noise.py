"""Estimates of a recording's noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast.filters._iir import lowpass, notch


class NoiseEstimates(NamedTuple):
    """RMS estimates in the signal's units, and the mains frequency, if there is hum."""

    wander: float
    mains: float
    mains_hz: float | None
    high_frequency: float


def estimate_noise(x: ArrayLike, fs: float) -> NoiseEstimates:
    """Estimate the wander, the mains hum and the high-frequency noise of one lead."""
    x = np.asarray(x, np.float64)
    hum = {hz: float(np.nanstd(x - notch(x, fs, hz))) for hz in (50, 60) if hz < fs / 2}
    hz = max(hum, key=hum.__getitem__, default=None)
    fast = float(np.nanmedian(np.abs(np.diff(x))))
    return NoiseEstimates(float(np.nanstd(lowpass(x, fs, 0.5, 2))), hum[hz] if hz else 0, hz, fast)
