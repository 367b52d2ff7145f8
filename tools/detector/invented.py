"""Made-up leads and noises, for what the databases have too little of."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgfast._base._arrays import Array


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def unit(x: Array) -> Array:
    return (x - x.mean()) / (x.std() + 1e-12)


def band_noise(
    rng: Generator, samples: int, fs: float, low: float, high: float, order: int = 2
) -> Array:
    edges = np.minimum([low, high], [0.3 * fs, 0.47 * fs])
    sections = signal.butter(order, edges, "bandpass", fs=fs, output="sos")
    settle = int(2 * fs)
    return unit(signal.sosfilt(sections, rng.standard_normal(samples + settle))[settle:])


def swell(rng: Generator, samples: int, fs: float, seconds: float) -> Array:
    """A smooth random curve of unit spread that changes over about `seconds`."""
    knots = rng.standard_normal(int(samples / fs / seconds) + 2)
    return np.interp(np.arange(samples) / fs / seconds, np.arange(len(knots)), knots)


def mains(rng: Generator, samples: int, fs: float) -> Array:
    hz = rng.choice([50, 60]) + rng.normal(0, 0.15)
    phase = 2 * np.pi * (hz * np.arange(samples) / fs + rng.random())
    harmonics = rng.uniform(0, 0.25) * np.sin(2 * phase) * (2 * hz < fs / 2)
    depth = rng.choice([0, 0.2]) * swell(rng, samples, fs, 2)
    return unit((np.sin(phase) + harmonics) * (1 + depth))


def motion(rng: Generator, samples: int, fs: float) -> Array:
    """Electrode motion: jolts of all sizes that rise fast and fade slowly."""
    jolts = rng.laplace(size=samples) * (rng.random(samples) < log_uniform(rng, 0.3, 12) / fs)
    rise = signal.butter(rng.integers(1, 3), log_uniform(rng, 3, 20), fs=fs)
    fading = signal.lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(rng, 0.08, 2)))], jolts)
    return unit(signal.lfilter(*rise, fading))


def muscle(rng: Generator, samples: int, fs: float) -> Array:
    effort = np.exp(rng.uniform(0, 1) * swell(rng, samples, fs, log_uniform(rng, 0.15, 3)))
    return unit(effort * band_noise(rng, samples, fs, log_uniform(rng, 3, 25), 150))


def coloured(rng: Generator, samples: int, fs: float) -> Array:
    memory = np.exp(-2 * np.pi * log_uniform(rng, 0.02, 20) / fs)
    return unit(signal.lfilter([1], [1, -memory], rng.standard_normal(samples)))


def white(rng: Generator, samples: int, fs: float) -> Array:
    return unit(rng.standard_normal(samples))


def wander(rng: Generator, samples: int, fs: float) -> Array:
    return band_noise(rng, samples, fs, 0.05, log_uniform(rng, 0.3, 1.5), 4)


def tone(rng: Generator, samples: int, fs: float) -> Array:
    """Breathing, or a hum far above any heart rate."""
    hz = log_uniform(rng, 0.1, 2) if rng.random() < 0.5 else rng.uniform(8, fs / 2)
    return np.sin(2 * np.pi * (hz * np.arange(samples) / fs + rng.random()))


def railed(rng: Generator, samples: int, fs: float) -> Array:
    """An amplifier that jumps from rail to rail, or a drift that a coarse converter steps."""
    drift = wander(rng, samples, fs) if rng.random() < 0.7 else tone(rng, samples, fs)
    if rng.random() < 0.3:
        return np.round(drift * log_uniform(rng, 0.5, 10))
    return np.clip(drift * log_uniform(rng, 2, 3000), -1, 1)


def _wave(rng: Generator, t: Array, at: float, width: float, height: float) -> Array:
    """A bump that may lean either way, and be pointed or round."""
    lean = np.exp(rng.normal(0, 0.2)) ** np.sign(t - at)
    return height * np.exp(-0.5 * np.abs((t - at) / (width * lean)) ** rng.uniform(1.6, 2.6))


def _complex(rng: Generator, t: Array, rr: float, wide: bool) -> Array:
    """A QRS complex whose main peak is at zero, and its T wave."""
    pace = min(1, (rr / 0.7) ** rng.uniform(0.3, 0.9))
    width = rng.uniform(0.016, 0.04) * pace**0.5 if wide else rng.uniform(0.005, 0.016)
    x = _wave(rng, t, 0, width, 1)
    for way, tallest in ((-1, 0.4), (1, 1.1)):
        height = -tallest * rng.random() ** 2 if rng.random() < 0.9 else rng.uniform(0.3, 0.8)
        at = way * width * rng.uniform(2, 3.2)
        x += _wave(rng, t, at, width * rng.uniform(0.7, 1.3), height)
    tall = (
        rng.uniform(0.6, 2.5) if rng.random() < 0.3 and not wide else rng.uniform(0.2 * wide, 0.6)
    )
    at = max(rng.uniform(0.17, 0.36) * min(rr, 1.3) ** 0.55, 4 * width)
    sign = rng.choice([-1, 1], p=[0.85, 0.15] if wide else [0.3, 0.7])
    x += _wave(rng, t, at, max(rng.uniform(0.026, 0.075) * pace, 1.8 * width), tall * sign)
    return x + _wave(rng, t, at / 2, at / 4, rng.normal(0, 0.15) * (rng.random() < 0.3))


def _rhythm(rng: Generator, seconds: float, rr: float) -> tuple[Array, Array, str]:
    """The beats' times, and which of them have the second shape."""
    count = int(2 * seconds / rr) + 4
    kind = rng.choice(["sinus", "fibrillation", "ectopic", "alternating"], p=[0.4, 0.2, 0.25, 0.15])
    spread = rng.uniform(0.12, 0.35) if kind == "fibrillation" else log_uniform(rng, 0.002, 0.08)
    intervals = rr * np.exp(spread * rng.standard_normal(count))
    other = np.zeros(count, bool)
    if kind == "alternating":
        other[::2] = True
    elif kind == "ectopic":
        other[:: rng.integers(2, 5)] = True
        other = other if rng.random() < 0.5 else rng.random(count) < rng.uniform(0.03, 0.4)
        early = other * rr * rng.uniform(0.1, 0.5)
        intervals += np.roll(early, 1) * rng.integers(2) - early
    return np.cumsum(np.maximum(intervals, min(0.95 * rr, 0.25))) - rr * rng.random(), other, kind


def lead(rng: Generator, seconds: float, fs: float) -> tuple[Array, Array]:
    """A lead of smooth waves at 22 to 280 beats a minute, and its beats."""
    rr = 60 / log_uniform(rng, 22, 280)
    times, other, kind = _rhythm(rng, seconds, rr)
    samples, reach = int(seconds * fs), int(0.8 * fs)
    t = np.arange(-reach, reach + 1) / fs
    pace = min(1, (rr / 0.7) ** 0.6)
    p_at, p_width = -rng.uniform(0.11, 0.24) * pace, rng.uniform(0.016, 0.035) * pace**0.5
    p_wave = _wave(rng, t, p_at, p_width, rng.uniform(-0.1, 0.3) * (kind != "fibrillation"))
    second = _complex(rng, t, rr, rng.random() < 0.7) * log_uniform(rng, 0.25, 4)
    shapes = (_complex(rng, t, rr, rng.random() < 0.2), second * rng.choice([-1, 1]), p_wave)

    beats = np.round(times * fs).astype(int)
    inside = (beats >= 0) & (beats < samples)
    conducted = inside.copy()
    if rng.random() < 0.3:  # heart block: dropped beats and a standstill
        conducted &= rng.random(len(beats)) > rng.uniform(0, 0.3)
        conducted &= np.abs(times - seconds * rng.random()) > rng.uniform(0, min(7, seconds / 4))
    atrial = (inside if rng.random() < 0.7 else conducted) & ~other
    x = np.zeros(samples)
    for shape, which in zip(shapes, (conducted & ~other, conducted & other, atrial), strict=True):
        impulses = np.zeros(samples)
        impulses[beats[which]] = np.exp(rng.normal(0, rng.uniform(0, 0.12), which.sum()))
        x += signal.oaconvolve(impulses, shape)[reach : reach + samples]
    if kind == "fibrillation":
        x += rng.uniform(0.01, 0.08) * band_noise(rng, samples, fs, 4, 9)
    elif rng.random() < 0.08:
        flutter = signal.sawtooth(2 * np.pi * rng.uniform(4, 5.5) * np.arange(samples) / fs, 0.75)
        x += rng.uniform(0.05, 0.25) * flutter
    return np.round(x, 5), beats[conducted]
