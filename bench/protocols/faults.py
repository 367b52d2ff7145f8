"""Made-up noises, and signals that are no ECG. Each is `kind(rng, samples, fs)`, of unit spread."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from ecgfast._base._arrays import Array
from protocols import shapes
from protocols.shapes import either_sign, log_uniform


def unit(x: Array) -> Array:
    return (x - x.mean()) / (x.std() + 1e-12)


def band_noise(rng: Generator, samples: int, fs: float, low: float, high: float) -> Array:
    size = 1 << int(np.ceil(np.log2(max(samples, 4 * fs))))
    hz = np.fft.rfftfreq(size, 1 / fs)[1:]
    gain = np.append(0, 1 / np.sqrt((1 + ((low / hz) ** 2) ** 2) * (1 + ((hz / high) ** 2) ** 4)))
    spectrum = rng.standard_normal(2 * len(gain)).view(complex)
    return unit(np.fft.irfft(spectrum * gain)[:samples])


def swell(rng: Generator, samples: int, fs: float, seconds: float) -> Array:
    """A random curve that changes over about `seconds`."""
    knots = rng.standard_normal(int(samples / fs / seconds) + 2)
    return np.interp(np.arange(samples) / fs / seconds, np.arange(len(knots)), knots)


def _phase(rng: Generator, samples: int, fs: float, hz: float, drift: float = 0) -> Array:
    """In cycles, of a frequency that wavers by the share `drift` within a few cycles."""
    wavering = np.exp(drift * swell(rng, samples, fs, 3 / hz)) if drift else np.ones(samples)
    return rng.random() + np.cumsum(wavering) * hz / fs


def hum(rng: Generator, samples: int, fs: float) -> Array:
    """The mains, a railway's supply, or some other steady tone."""
    hz = rng.choice([50, 60, 16.7, rng.uniform(12, 120)], p=[0.35, 0.35, 0.1, 0.2])
    phase = 2 * np.pi * _phase(rng, samples, fs, hz + rng.normal(0, 0.1))
    harmonic = rng.uniform(0, 0.25) * np.sin(rng.integers(2, 4) * phase) * (rng.random() < 0.5)
    return unit(
        (np.sin(phase) + harmonic) * (1 + rng.choice([0, 0.2]) * swell(rng, samples, fs, 3))
    )


def motion(rng: Generator, samples: int, fs: float) -> Array:
    """Electrode motion: jolts of all sizes that rise fast and fade slowly."""
    jolts = rng.laplace(size=samples) * (rng.random(samples) < log_uniform(rng, 0.3, 12) / fs)
    x = signal.lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(rng, 0.08, 2)))], jolts)
    for _ in range(rng.integers(1, 4)):
        x = signal.lfilter([1], [1, -np.exp(-2 * np.pi * log_uniform(rng, 4, 30) / fs)], x)
    return unit(x)


def muscle(rng: Generator, samples: int, fs: float) -> Array:
    effort = np.exp(rng.uniform(0, 1) * swell(rng, samples, fs, log_uniform(rng, 0.15, 3)))
    return unit(effort * band_noise(rng, samples, fs, log_uniform(rng, 3, 25), 150))


def tremor(rng: Generator, samples: int, fs: float) -> Array:
    hz = log_uniform(rng, 3, 11)
    return unit(band_noise(rng, samples, fs, hz, 1.3 * hz) * np.exp(swell(rng, samples, fs, 2) / 2))


def coloured(rng: Generator, samples: int, fs: float) -> Array:
    memory = np.exp(-2 * np.pi * log_uniform(rng, 0.02, 20) / fs)
    return unit(signal.lfilter([1], [1, -memory], rng.standard_normal(samples)))


def white(rng: Generator, samples: int, fs: float) -> Array:
    return rng.standard_normal(samples)


def wander(rng: Generator, samples: int, fs: float) -> Array:
    return band_noise(rng, samples, fs, 0.05, log_uniform(rng, 0.3, 1.5))


def clicks(rng: Generator, samples: int, fs: float) -> Array:
    """Single wrong samples, as static or a bad link makes them."""
    return unit(rng.laplace(size=samples) * (rng.random(samples) < log_uniform(rng, 0.2, 4) / fs))


def breathing(rng: Generator, samples: int, fs: float) -> Array:
    """With the ripple that the heart leaves in an impedance signal."""
    phase = 2 * np.pi * _phase(rng, samples, fs, log_uniform(rng, 0.1, 1), rng.uniform(0, 0.3))
    x = np.sin(phase + rng.uniform(0, 0.9) * np.sin(phase + rng.uniform(0, 6)))
    x = np.maximum(x, rng.uniform(-1.5, 0)) + rng.choice([0, 0.03, 0.15]) * pulse(rng, samples, fs)
    return unit(x)


def pulse(rng: Generator, samples: int, fs: float) -> Array:
    """Arterial pressure or a plethysmogram: a quick rise, a notch and a slow fall."""
    t, interval = np.linspace(-1, 2, 600, endpoint=False), 60 / rng.uniform(45, 140)
    rise = rng.uniform(0.09, 0.2) / interval
    wave = np.interp(t, [0, rise], [0, np.pi / 2])
    wave = np.sin(wave) ** 2 * np.exp(-np.maximum(t - rise, 0) / rng.uniform(0.15, 0.5))
    wave += shapes.bump(rng, t, rise + 0.25, 0.07, rng.uniform(0, 0.3))
    wave += shapes.bump(rng, t, rise + 0.03, 0.09, rng.uniform(0, 0.6))
    phase = _phase(rng, samples, fs, 1 / interval, rng.uniform(0.01, 0.1))
    x = np.interp(phase, t[200:400], wave.reshape(3, -1).sum(0), period=1)
    return unit(x * (1 + 0.1 * swell(rng, samples, fs, 2)))


def railed(rng: Generator, samples: int, fs: float) -> Array:
    """An amplifier that jumps from rail to rail, or a drift that a coarse converter steps."""
    drift = wander(rng, samples, fs)
    if rng.random() < 0.4:
        drift = np.sin(2 * np.pi * _phase(rng, samples, fs, log_uniform(rng, 0.1, 2)))
    if rng.random() < 0.3:
        return unit(np.round(drift * log_uniform(rng, 0.5, 10)))
    return unit(np.clip(drift * log_uniform(rng, 2, 3000), -1, 1))


def wrapped(rng: Generator, samples: int, fs: float) -> Array:
    """A pulse or a breath that overflows its converter, and so jumps to the other rail."""
    x = (pulse if rng.random() < 0.7 else breathing)(rng, samples, fs)
    return unit(
        (x - np.quantile(x, rng.uniform(0, 0.4))) % (np.ptp(x) * rng.uniform(0.4, 0.95) + 1e-9)
    )


def glitches(rng: Generator, samples: int, fs: float) -> Array:
    """A slow signal that now and then jumps away for a moment, up or down."""
    x = (breathing if rng.random() < 0.7 else wander)(rng, samples, fs)
    height = log_uniform(rng, 1.5, 10)
    places = rng.integers(samples, size=round(samples / fs * log_uniform(rng, 0.1, 0.8)))
    signs = rng.choice([-1, 1], len(places))
    if rng.random() < 0.5:  # whenever it crosses some level, as a faulty converter's do
        crossings = np.diff(np.sign(x - rng.normal(0, 0.5))) / 2
        places = np.flatnonzero(crossings)
        signs = crossings[places] * either_sign(rng)
    for at, sign in zip(places, signs, strict=True):
        x[at : at + 1 + int(fs * log_uniform(rng, 0.008, 0.05))] += height * sign
    if rng.random() < 0.6:  # a recorder's filter rounds them off
        x = ndimage.gaussian_filter1d(x, fs * rng.uniform(0.003, 0.01))
    return unit(x + log_uniform(rng, 0.002, 0.05) * rng.standard_normal(samples))


def ventricular_fibrillation(rng: Generator, samples: int, fs: float) -> Array:
    hz = rng.uniform(3.5, 8)
    phase = 2 * np.pi * _phase(rng, samples, fs, hz, rng.uniform(0.15, 0.3))
    x = np.sin(phase) * np.exp(0.5 * swell(rng, samples, fs, rng.uniform(0.3, 1)))
    return unit(x + rng.uniform(0.3, 0.8) * band_noise(rng, samples, fs, hz / 2, 2 * hz))


# Each noise, and the level at which it is crippling for complexes of height 1.
NOISES = {
    motion: 0.7,
    muscle: 0.35,
    white: 0.3,
    coloured: 0.4,
    tremor: 0.25,
    hum: 1.0,
    wander: 2.0,
    clicks: 0.15,
}
HEARTLESS = (*NOISES, breathing, pulse, railed, wrapped, glitches, ventricular_fibrillation)
