"""A reference for the cancellers, for a record that has no lead with the noise."""

import numpy as np

from ecgfast._base._arrays import Array, FloatArray

# Whole cycles of both 50 and 60 Hz, and often enough for hum that is 2.5 Hz off.
_PHASE_INTERVAL_S = 0.1
_HARMONICS = (1.0, 0.5, 0.5)  # amplitudes


def hum_reference(hum: Array, fs: float) -> FloatArray:
    """Steady tones at the fundamental of `hum` and its harmonics, which follow its drift.

    `hum`, (samples, leads), is what `MainsCanceller` took away. It would be a poor reference
    itself: it holds a trace of the ECG, with which a filter could cancel the ECG too.
    """
    reference = np.zeros(hum.shape, hum.dtype)
    times = np.arange(len(hum)) / fs
    starts = np.arange(0, len(hum), round(_PHASE_INTERVAL_S * fs))
    middles = (times[starts] + times[np.append(starts[1:], len(hum)) - 1]) / 2
    carriers = {hz: np.exp(-2j * np.pi * hz * times) for hz in (50, 60)}
    for lead, tones in zip(np.nan_to_num(hum).T, reference.T, strict=True):
        phasors = {hz: np.add.reduceat(lead * wave, starts) for hz, wave in carriers.items()}
        hz = 50 if np.abs(phasors[50]).sum() >= np.abs(phasors[60]).sum() else 60
        drift = np.interp(times, middles, np.unwrap(np.angle(phasors[hz])))
        phase = ((2 * np.pi * hz * times + drift) % (2 * np.pi)).astype(np.float32)
        for multiple, amplitude in enumerate(_HARMONICS, 1):
            if multiple == 1 or multiple * hz < fs / 2:
                tones += amplitude * np.sin(multiple * phase)
    return reference
