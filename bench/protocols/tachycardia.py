"""Ventricular rhythms that have no reference beats, and what their periodicity says of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

import ecgfast
from ecgfast._base._arrays import Array
from protocols import faults

SLOWEST_BPM = 90


def episodes(record: Path, rhythms: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """The start and stop samples of a vfdb record's episodes with those labels, such as "(VT"."""
    marks = ecgfast.read_annotations(record)
    length = int(record.with_suffix(".hea").read_text().split()[3])
    for start, stop, note in zip(
        marks.samples, [*marks.samples[1:], length], marks.notes, strict=True
    ):
        if note in rhythms:
            yield int(start), int(stop)


def band(x: Array, fs: float) -> Array:
    sections = signal.butter(2, [1.2, 12], "bandpass", fs=fs, output="sos")
    return signal.sosfiltfilt(sections, np.nan_to_num(x))


def period(x: Array, fs: float) -> tuple[float, float]:
    """The period in samples, and the autocorrelation there: near 1 if the waves repeat."""
    y = band(x, fs)
    lags = np.arange(round(60 * fs / SLOWEST_BPM))
    sums = signal.correlate(y, y)[len(y) - 1 :][lags]
    likeness = sums / (sums[0] + 1e-30) * len(y) / (len(y) - lags)
    peaks = signal.find_peaks(likeness)[0]
    if not len(peaks) or likeness[peaks].max() <= 0:
        return np.nan, 0.0
    first = peaks[likeness[peaks] >= 0.8 * likeness[peaks].max()][0]
    return float(first), float(likeness[first])


def periodic_beats(x: Array, fs: float, samples: float) -> Array:
    """One mark a period, on the sharper lobe."""
    y, lag = band(x, fs), round(0.03 * fs)
    curvature = 2 * y[lag:-lag] - y[: -2 * lag] - y[2 * lag :]
    y = y * np.sign(np.mean(curvature**3))
    return signal.find_peaks(y, distance=0.7 * samples, prominence=0.7 * y.std())[0]


def sine_like(rng: Generator, samples: int, fs: float, bpm: float, disorder: float) -> Array:
    """A made-up one, of unit spread. As `disorder` goes from 0 to 1, its rate, height and shape
    waver more, from a monomorphic tachycardia almost to fibrillation."""

    def wavering(most: float) -> Array:
        return most * disorder * rng.random() * faults.swell(rng, samples, fs, rng.uniform(0.5, 2))

    phase = 2 * np.pi * (rng.random() + np.cumsum(np.exp(wavering(0.15))) * bpm / 60 / fs)
    x, richness = np.cos(phase), rng.uniform(0.1, 0.9)
    for harmonic in range(2, 8):
        height = richness * rng.random() / (harmonic - 1) ** 1.2
        x += height * np.cos(harmonic * phase + rng.uniform(0, 2 * np.pi) + wavering(1.5))
    x *= np.exp(wavering(0.7))
    x += (0.02 + 0.6 * disorder * rng.random()) * faults.band_noise(rng, samples, fs, 1, 7)
    return faults.unit(x + 0.04 * rng.random() * rng.standard_normal(samples))
