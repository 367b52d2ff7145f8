"""The shapes of single heartbeats, invented or cut from LUDB, that `hearts` arranges in rhythms."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

import ecgfast
from ecgfast._base._arrays import Array

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_GRID = np.arange(-0.2, 0.7, 0.002)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def either_sign(rng: Generator, positive: float = 0.5) -> int:
    return 1 if rng.random() < positive else -1


class Wave(NamedTuple):
    """Levels `y` at the times `t`, in seconds from the wave's mark."""

    t: Array
    y: Array

    def scaled(self, height: float = 1.0, length: float = 1.0) -> Self:
        return self._replace(t=self.t * length, y=self.y * height)

    def at_height(self, height: float) -> Self:
        return self.scaled(height / (np.ptp(self.y) + 1e-9))


class Complex(NamedTuple):
    """A QRS complex of height 1 whose main peak is at 0, and its T wave. Times are in seconds."""

    wave: Wave
    onset: float
    junction: float
    t_onset: float
    t_offset: float

    def timed(self, qt: float, width: float = 1.0, t_length: float = 1.0) -> Self:
        """With that QT interval, and with its QRS and its T wave stretched by those factors."""
        onset, junction = self.onset * width, self.junction * width
        t_offset = max(onset + qt, junction + 0.07)
        longest = 0.95 * (t_offset - junction)
        t_onset = t_offset - min((self.t_offset - self.t_onset) * t_length, longest)
        old, new = self[1:], (onset, junction, t_onset, t_offset)
        t = np.interp(self.wave.t, [old[0] - 1, *old, old[3] + 1], [onset - 1, *new, t_offset + 1])
        return type(self)(Wave(t, self.wave.y), *new)

    def with_t_wave(self, rng: Generator, height: float) -> Self:
        """With a wave of that height added to its T wave."""
        t, span = self.wave.t, self.t_offset - self.t_onset
        peak, width = self.t_onset + rng.uniform(0.45, 0.62) * span, span / rng.uniform(4, 7)
        return self._replace(wave=Wave(t, self.wave.y + bump(rng, t, peak, width, height)))


class Patient(NamedTuple):
    """The waves of one lead. The P wave's height is in units of the complex's."""

    p: Wave
    normal: Complex


def bump(rng: Generator, t: Array, at: float, width: float, height: float) -> Array:
    """It may lean either way, and be pointed or round."""
    lean = np.exp(rng.normal(0, 0.2)) ** np.sign(t - at)
    return height * np.exp(-0.5 * np.abs((t - at) / (width * lean)) ** rng.uniform(1.6, 2.6))


def invented_p(rng: Generator) -> Wave:
    t, width = np.arange(-0.12, 0.14, 0.002), rng.uniform(0.014, 0.032)
    y = bump(rng, t, 0, width, 1)
    if rng.random() < 0.4:  # notched or biphasic
        y += bump(rng, t, width * rng.uniform(1.5, 2.5), width, rng.uniform(-1, 1))
    return Wave(t, y).at_height(log_uniform(rng, 0.04, 0.35) * either_sign(rng, 0.8))


def invented_complex(rng: Generator, wide: bool) -> Complex:
    t = _GRID
    width = rng.uniform(0.016, 0.042) if wide else rng.uniform(0.006, 0.016)
    y = bump(rng, t, 0, width, 1)
    for way, deepest in ((-1, 0.4), (1, 0.95)):
        height = -deepest * rng.random() ** 2 if rng.random() < 0.85 else rng.uniform(0.3, 0.7)
        at = way * min(width * rng.uniform(1.8, 3.2), 0.085)
        y += bump(rng, t, at, width * rng.uniform(0.6, 1.2), height)
    if rng.random() < 0.25:  # a notch
        y += bump(rng, t, rng.normal(0, width), rng.uniform(0.004, 0.01), rng.normal(0, 0.2))
    y /= np.ptp(y)
    onset, junction = -0.015 - 1.8 * width, 0.025 + 2.2 * width
    t_width = rng.uniform(0.045, 0.075) if wide else rng.uniform(0.03, 0.06)
    t_peak = junction + 2.2 * t_width + rng.uniform(0.01, 0.08)
    height = rng.uniform(0.15, 0.65) if wide else log_uniform(rng, 0.03, 0.6)
    y += bump(rng, t, t_peak, t_width, height * either_sign(rng, 0.1 if wide else 0.7))
    if rng.random() < 0.4:  # a raised or lowered ST segment
        y += bump(rng, t, (junction + t_peak) / 2, (t_peak - junction) / 2, rng.normal(0, 0.15))
    marks = onset, junction, t_peak - 2.2 * t_width, t_peak + 2.2 * t_width
    return Complex(Wave(t, y * either_sign(rng, 0.5 if wide else 0.75)), *marks)


def invented_patient(rng: Generator) -> Patient:
    return Patient(invented_p(rng), invented_complex(rng, wide=rng.random() < 0.2))


def pacing_spike(rng: Generator, fs: float) -> Wave:
    """A pulse of height 1, as it is left by a recorder's filters or redrawn by a monitor."""
    t = np.arange(-round(0.03 * fs), round(0.25 * fs)) / fs
    width = max(log_uniform(rng, 0.0005, 0.005), 0.35 / fs)
    y = np.exp(-0.5 * ((t - rng.uniform(-0.4, 0.4) / fs) / width) ** 2)
    after = np.maximum(t - 1.5 * width, 0)
    rising = 1 - np.exp(-after / width)
    if rng.random() < 0.7:  # the electrode's polarisation
        depth = rng.uniform(-0.7, 0.15) * rng.random()
        y += depth * rising * np.exp(-after / log_uniform(rng, 0.003, 0.06))
    if rng.random() < 0.3:  # a filter's ringing
        ringing = np.sin(2 * np.pi * after * min(rng.uniform(35, 70), 0.4 * fs))
        y -= rng.uniform(0.2, 0.9) * ringing * np.exp(-after / rng.uniform(0.006, 0.025))
    return Wave(t, y * either_sign(rng) / np.abs(y).max())


def ludb_patients(record: Path) -> list[Patient]:
    """The waves of one marked beat from each lead that has one, unless the record is paced."""
    if "Pac" in record.with_suffix(".hea").read_text(errors="replace"):
        return []
    recording, found = ecgfast.read(record), []
    for x, lead in zip(recording.signal.T, LUDB_LEADS, strict=True):
        marks = ecgfast.read_annotations(record, lead)
        first = "".join(marks.symbols).rfind("(p)(N)(t)")
        if first < 0:
            continue
        p_on, p_peak, p_off, onset, peak, *ends, t_offset = marks.samples[first : first + 9]
        p = _levelled(x, p_on - 8, p_peak, p_off + 4, recording.fs)
        wave = _levelled(x, onset - 4, peak, t_offset + 15, recording.fs)
        times = (np.array([onset, *ends[:2], t_offset]) - peak) / recording.fs
        height = np.ptp(x[onset : ends[0] + 1])
        if np.all(np.diff(times) > 0) and np.ptp(p.y) < 0.8 * height:
            found.append(Patient(p.scaled(1 / height), Complex(wave.scaled(1 / height), *times)))
    return found


def _levelled(x: Array, start: int, mark: int, stop: int, fs: float) -> Wave:
    y = x[start:stop].astype(np.float64)
    return Wave((np.arange(len(y)) + start - mark) / fs, y - np.linspace(y[0], y[-1], len(y)))
