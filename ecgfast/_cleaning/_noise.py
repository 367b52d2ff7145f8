"""Estimates of a recording's noise, for when there is no clean signal to compare with."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import as_signal
from ecgfast._cleaning._clean import Cleaner, windows
from ecgfast._native import denoise

# Hum under this share of the ECG's power (-50 dB) is too faint to name its frequency.
_FAINTEST_HUM = 1e-5


class NoiseEstimates(NamedTuple):
    """Root mean squares in the signal's unit: floats for one lead, else arrays with one a lead.

    They are estimates, not a signal-to-noise ratio, and NaN for a lead with no samples.
    `mains_hz` is 50 or 60, whichever is stronger over all leads, or None if there is no hum.
    """

    wander: Any
    mains: Any
    mains_hz: int | None
    high_frequency: Any


def estimate_noise(x: ArrayLike, fs: float, *, axis: int | None = None) -> NoiseEstimates:
    """Estimate the baseline wander, mains hum and high-frequency noise, as `clean` measures them.

    The high-frequency noise is what lies between the beats, above about 10 Hz and without the hum.
    `x`, `fs` and `axis` are as for `clean`.
    """
    cleaner, signal = Cleaner(fs), as_signal(x, axis)
    records = signal.records()
    sums = np.zeros((len(records), records.shape[2], denoise.NOISE_SIZE))
    ecg = 0.0
    for record, total in zip(records, sums, strict=True):
        for at in windows(signal.length, cleaner.fs):
            part = record[at.start : at.handover]
            cleaned = np.empty(part.shape, order="F")
            total += cleaner.run(part, cleaned)
            ecg += float(np.nansum(np.square(cleaned, out=cleaned)))
    shape = signal.array.shape[: signal.axis] + signal.array.shape[signal.axis + 1 :]
    samples, wander, at_50, at_60, fast = np.moveaxis(sums, -1, 0)
    hum = {50: at_50.sum(), 60: at_60.sum()}
    louder = max(hum, key=hum.__getitem__)

    def rms(squares: Any) -> Any:
        values = np.sqrt(squares / np.where(samples > 0, samples, np.nan)).reshape(shape)
        return values if shape else float(values)

    mains_hz = louder if hum[louder] > _FAINTEST_HUM * ecg else None
    return NoiseEstimates(rms(wander), rms(at_50 + at_60), mains_hz, rms(fast))
