"""Made-up leads and noises, for what the databases have too little of."""

import numpy as np
from scipy import signal


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def unit(x):
    return (x - x.mean()) / (x.std() + 1e-12)


def band_noise(rng, samples, fs, low, high, order=2):
    edges = np.minimum([low, high], [0.3 * fs, 0.47 * fs])
    sections = signal.butter(order, edges, "bandpass", fs=fs, output="sos")
    settle = int(2 * fs)
    return unit(signal.sosfilt(sections, rng.standard_normal(samples + settle))[settle:])


def swell(rng, samples, fs, seconds):
    """A smooth random curve of unit spread that changes over about `seconds`."""
    knots = rng.standard_normal(int(samples / fs / seconds) + 2)
    return np.interp(np.arange(samples) / fs / seconds, np.arange(len(knots)), knots)


def mains(rng, samples, fs):
    hz = rng.choice([50, 60]) + rng.normal(0, 0.15)
    phase = 2 * np.pi * (hz * np.arange(samples) / fs + rng.random())
    harmonics = rng.uniform(0, 0.25) * np.sin(2 * phase) * (2 * hz < fs / 2)
    depth = rng.choice([0, 0.2]) * swell(rng, samples, fs, 2)
    return unit((np.sin(phase) + harmonics) * (1 + depth))


def motion(rng, samples, fs):
    """Electrode motion: jolts of all sizes that rise fast and fade slowly."""
    jolts = rng.laplace(size=samples) * (rng.random(samples) < log_uniform(rng, 0.3, 12) / fs)
    rise = signal.butter(rng.integers(1, 3), log_uniform(rng, 3, 20), fs=fs)
    fading = signal.lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(rng, 0.08, 2)))], jolts)
    return unit(signal.lfilter(*rise, fading))


def muscle(rng, samples, fs):
    effort = np.exp(rng.uniform(0, 1) * swell(rng, samples, fs, log_uniform(rng, 0.15, 3)))
    return unit(effort * band_noise(rng, samples, fs, log_uniform(rng, 3, 25), 150))


def coloured(rng, samples, fs):
    memory = np.exp(-2 * np.pi * log_uniform(rng, 0.02, 20) / fs)
    return unit(signal.lfilter([1], [1, -memory], rng.standard_normal(samples)))


def white(rng, samples, fs):
    return unit(rng.standard_normal(samples))


def wander(rng, samples, fs):
    return band_noise(rng, samples, fs, 0.05, log_uniform(rng, 0.3, 1.5), 4)


def tone(rng, samples, fs):
    """Breathing, or a hum far above any heart rate."""
    hz = log_uniform(rng, 0.1, 2) if rng.random() < 0.5 else rng.uniform(8, fs / 2)
    return np.sin(2 * np.pi * (hz * np.arange(samples) / fs + rng.random()))


def railed(rng, samples, fs):
    """An amplifier that jumps from rail to rail, or a drift that a coarse converter steps."""
    drift = wander(rng, samples, fs) if rng.random() < 0.7 else tone(rng, samples, fs)
    if rng.random() < 0.3:
        return np.round(drift * log_uniform(rng, 0.5, 10))
    return np.clip(drift * log_uniform(rng, 2, 3000), -1, 1)


def _bumps(t, *bumps):
    return sum(height * np.exp(-0.5 * ((t - at) / width) ** 2) for at, width, height in bumps)


def _complex(rng, t, rr, wide):
    """A QRS complex whose main peak is at zero, and its T wave."""
    pace = min(1, (rr / 0.6) ** 0.6)
    width = rng.uniform(0.018, 0.04) * pace**0.5 if wide else rng.uniform(0.006, 0.016)
    lobes = [(0, width, 1)]
    for way, tallest in ((-1, 0.4), (1, 1.0)):
        height = -tallest * rng.random() ** 2 if rng.random() < 0.9 else rng.uniform(0.3, 0.8)
        lobes.append((way * width * rng.uniform(2, 3.2), width * rng.uniform(0.7, 1.3), height))
    tall = rng.uniform(0.6, 2) if rng.random() < 0.3 and not wide else rng.uniform(0, 0.6)
    t_at = max(rng.uniform(0.19, 0.36) * min(rr, 1.3) ** 0.55, 3.5 * width)
    t_width = max(rng.uniform(0.028, 0.075) * pace, 1.7 * width)
    t_height = tall * rng.choice([-1, 1], p=[0.85, 0.15] if wide else [0.3, 0.7])
    shift = rng.normal(0, 0.15) * (rng.random() < 0.3)
    return _bumps(t, *lobes, (t_at, t_width, t_height), (t_at / 2, t_at / 4, shift))


def _rhythm(rng, seconds, rr):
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


def lead(rng, seconds, fs):
    """A lead of Gaussian waves at 22 to 270 beats a minute, and its beats."""
    rr = 60 / log_uniform(rng, 22, 270)
    times, other, kind = _rhythm(rng, seconds, rr)
    samples, reach = int(seconds * fs), int(0.8 * fs)
    t = np.arange(-reach, reach + 1) / fs
    pace = min(1, (rr / 0.7) ** 0.6)
    p_wave = _bumps(
        t, (-rng.uniform(0.12, 0.24) * pace, rng.uniform(0.016, 0.035), rng.uniform(-0.1, 0.3))
    ) * (kind != "fibrillation")
    second = _complex(rng, t, rr, rng.random() < 0.7) * log_uniform(rng, 0.3, 3)
    shapes = (_complex(rng, t, rr, rng.random() < 0.2), second * rng.choice([-1, 1]), p_wave)

    beats = np.round(times * fs).astype(int)
    inside = (beats >= 0) & (beats < samples)
    conducted = inside.copy()
    if rng.random() < 0.3:  # heart block: dropped beats and a standstill
        conducted &= rng.random(len(beats)) > rng.uniform(0, 0.3)
        conducted &= np.abs(times - seconds * rng.random()) > rng.uniform(0, 6)
    atrial = (inside if rng.random() < 0.5 else conducted) & ~other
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
