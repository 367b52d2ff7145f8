"""Estimates of a recording's noise, for when there is no clean signal to compare with."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal
from ecgfast._cleaning._clean import Cleaner, OutOfRangeError, Window, no_findings, usual_exponents

# Hum under this share of the ECG's power (-50 dB) is too faint to name its frequency.
_FAINTEST_HUM = 1e-5


class NoiseEstimates(NamedTuple):
    """Root mean squares in the signal's unit: floats for one lead, else arrays with one a lead.

    They are estimates, not a signal-to-noise ratio, and NaN for a lead with no samples.
    `mains` is all steady tones together. `mains_hz` is the frequency of the strongest over all
    leads: 50 or 60 for those mains, else as it appears in the samples; None if there is no hum.
    """

    wander: Any
    mains: Any
    mains_hz: float | None
    high_frequency: Any


def estimate_noise(
    x: ArrayLike, fs: float, *, time_scale: float = 1.0, axis: int | None = None
) -> NoiseEstimates:
    """Estimate the baseline wander, hum and high-frequency noise, as `clean` measures them.

    The high-frequency noise is what lies between the beats, above about 10 Hz and without the hum.
    The arguments are as for `clean`.
    """
    cleaner, signal = Cleaner(fs, time_scale=time_scale, measuring=True), as_signal(x, axis)
    records = signal.records()
    exponents = np.zeros((len(records), records.shape[2]), int)
    try:
        findings, ecg = _measure(cleaner, records)
    except OutOfRangeError:
        exponents = np.array([usual_exponents(record) for record in records])
        findings, ecg = _measure(cleaner, np.ldexp(records, -exponents[:, None], dtype=np.float64))
    samples, wander, at_50, at_60, fast, other, loudest, loudest_hz, _ = np.moveaxis(
        findings, -1, 0
    )
    other_hz = round(float(loudest_hz.flat[loudest.argmax()]), 1)
    tones = [(at_50.sum(), 50), (at_60.sum(), 60), (loudest.sum(), other_hz)]
    squares, hz = max(tones)
    shape = signal.array.shape[: signal.axis] + signal.array.shape[signal.axis + 1 :]

    def rms(squares: Any) -> Any:
        counts = samples.sum(axis=0)
        values = np.sqrt(squares.sum(axis=0) / np.where(counts > 0, counts, np.nan))
        values = np.ldexp(values, exponents).reshape(shape)
        return values if shape else float(values)

    mains_hz = hz if squares > _FAINTEST_HUM * ecg else None
    return NoiseEstimates(rms(wander), rms(at_50 + at_60 + other), mains_hz, rms(fast))


def _measure(cleaner: Cleaner, records: Array) -> tuple[FloatArray, float]:
    """The core's findings by window, record and lead, and the cleaned signal's sum of squares."""
    plan, ecg = cleaner.windows(records.shape[1]), 0.0
    findings = no_findings(len(plan), len(records), records.shape[2])
    tails = cleaner.room_for_tails(records.shape[2])
    for at, found in zip(plan, findings, strict=True):
        whole = [Window(0, 0, *3 * [at.handover - at.start])]
        for number, part in enumerate(records[:, at.start : at.handover]):
            cleaned = np.empty(part.shape, order="F")
            cleaner.run(part, cleaned, whole, found[number], tails)
            ecg += float(np.nansum(np.square(cleaned, out=cleaned)))
    return findings, ecg
