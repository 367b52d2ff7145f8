"""What noise, recorders and broken leads do to a stretch."""

from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import signal

import ecgfast
from ecgfast._base._arrays import Array
from fit.models.detect.stretch import NO_BEATS, SPANS, Stretch
from protocols import data, faults, shapes
from protocols.shapes import either_sign, log_uniform

Noises = dict[str, Array]

# Each source's chance. The recorded ones come with their crippling levels.
RECORDED = {"em": (0.36, 1.2), "ma": (0.13, 0.5), "bw": (0.05, 2.0)}
MADE_UP = {faults.motion: 0.12, faults.muscle: 0.09, faults.white: 0.07, faults.coloured: 0.04}
MADE_UP |= {faults.tremor: 0.03, faults.hum: 0.05, faults.wander: 0.04, faults.clicks: 0.02}


def recorded_noises() -> Noises:
    """nstdb's, without the minutes of `em` that its stress records hold."""
    noises = {}
    for name in RECORDED:
        noise = ecgfast.read(data.folder() / "nstdb" / name, leads="all")
        minutes = np.arange(len(noise.signal)) / noise.fs / 60
        unused = (minutes < 5) | ((minutes - 5) % 4 >= 2) | (name != "em")
        noises[name] = np.cumsum(np.diff(noise.signal, axis=0)[unused[1:]], axis=0)
    return noises


def _recorded(rng: Generator, noise: Array, samples: int, fs: float) -> Array:
    step = 360 / fs * log_uniform(rng, 0.75, 1.5)
    span = int(samples * step) + 2
    start, angle = rng.integers(len(noise) - span), rng.uniform(0, 2 * np.pi)
    part = (noise[start : start + span] @ [np.cos(angle), np.sin(angle)])[:: either_sign(rng, 0.8)]
    return faults.unit(np.interp(np.arange(samples) * step, np.arange(span), part))


def _noise(rng: Generator, noises: Noises, samples: int, fs: float) -> Array:
    """One kind of noise, at a level from slight to crippling for complexes of height 1."""
    chances = [chance for chance, _ in RECORDED.values()] + [*MADE_UP.values()]
    source, level = (
        [*RECORDED, *MADE_UP][rng.choice(len(chances), p=chances)],
        log_uniform(rng, 0.1, 1),
    )
    if source in RECORDED:
        return level * RECORDED[source][1] * _recorded(rng, noises[source], samples, fs)
    return level * faults.NOISES[source] * source(rng, samples, fs)


def _no_heart(rng: Generator, noises: Noises, samples: int, fs: float) -> Array:
    if rng.random() < 0.25:
        return _recorded(rng, noises[rng.choice(["em", "em", "ma", "bw"])], samples, fs)
    kinds = [
        *faults.HEARTLESS,
        faults.white,
        faults.white,
        faults.pulse,
        faults.railed,
        faults.wrapped,
        faults.glitches,
        faults.glitches,
        faults.hum,
    ]
    return kinds[rng.integers(len(kinds))](rng, samples, fs)


def heartless(rng: Generator, noises: Noises, fs: float) -> Stretch:
    samples = int(rng.choice([3, 10, 30], p=[0.3, 0.5, 0.2]) * fs)
    x = _no_heart(rng, noises, samples, fs)
    if rng.random() < 0.5:
        x = x + _no_heart(rng, noises, samples, fs) * log_uniform(rng, 0.002, 1)
    stretch = Stretch(x, fs, NO_BEATS, weight=2.0)
    if rng.random() < 0.15:
        x[_span(rng, stretch, 1, 10)] = rng.choice([0, np.nan])
    if rng.random() < 0.04:  # a converter that overflows and wraps around
        x[:] = x % log_uniform(rng, 1, 5)
    return stretch._replace(illegible=stretch.everywhere)


def _span(rng: Generator, stretch: Stretch, shortest: float, longest: float) -> slice:
    length = int(log_uniform(rng, shortest, longest) * stretch.fs) + 1
    start = max(0, rng.integers(-length // 2, len(stretch.x)))
    return slice(start, min(start + length, len(stretch.x)))


def spoil(rng: Generator, stretch: Stretch, noises: Noises, chance: float) -> Stretch:
    """Noise is added with that chance."""
    fs, samples = stretch.fs, len(stretch.x)
    windows = stretch.beats[:50, None] + np.arange(-int(0.06 * fs), int(0.06 * fs))
    heights = np.ptp(stretch.x[np.clip(windows, 0, samples - 1)], axis=1)
    height = np.median(heights) if len(heights) else 3 * stretch.x.std()
    stretch = _reshape(rng, stretch._replace(x=(stretch.x - stretch.x.mean()) / (height + 1e-6)))
    for _ in range(rng.integers(1, 3) * (rng.random() < chance)):
        span = slice(0, samples) if rng.random() < 0.5 else _span(rng, stretch, 0.7, 150)
        stretch.x[span] += _noise(rng, noises, span.stop - span.start + 8, fs)[8:]
    return _break(rng, _record(rng, stretch), noises)


def _add_waves(x: Array, at: Array, wave: shapes.Wave, fs: float) -> None:
    offsets = np.arange(int(np.ceil(wave.t[0] * fs)), int(wave.t[-1] * fs) + 1)
    places = at[:, None] + offsets
    levels = np.broadcast_to(np.interp(offsets / fs, wave.t, wave.y), places.shape)
    within = (places >= 0) & (places < len(x))
    np.add.at(x, places[within], levels[within])


def _reshape(rng: Generator, stretch: Stretch) -> Stretch:
    """Gives a heart, most usefully a real one, a condition that it did not have."""
    x, fs, beats, samples = stretch.x, stretch.fs, stretch.beats, len(stretch.x)
    if len(beats) < 2 or len(stretch.unknown) or stretch.loose or len(stretch.cyclic):
        return stretch
    interval, chance = np.median(np.diff(beats)) / fs, rng.random()
    if chance < 0.03:  # a pause
        span = _span(rng, stretch, 1, 15)
        x[span] = np.linspace(x[span][0], x[span][-1], len(x[span]))
        x[span] += log_uniform(rng, 0.002, 0.02) * rng.standard_normal(len(x[span]))
        return stretch.without_beats(span)
    if chance < 0.1:  # a standstill, or single beats that are blocked: the P waves stay
        span = _span(rng, stretch, 0.5, 25)
        blocked = (beats >= span.start) & (beats < span.stop) & (beats > 0.1 * fs)
        blocked &= np.diff(beats, append=samples) > 0.65 * fs
        kept = np.ones(samples, bool)
        kept[beats[blocked, None] + np.arange(-int(0.08 * fs), int(0.5 * fs))] = False
        x = np.interp(np.arange(samples), np.flatnonzero(kept), x[kept])
        return stretch._replace(x=x + 0.002 * rng.standard_normal(samples), beats=beats[~blocked])
    if chance < 0.17:  # a pacemaker, in step with the beats or not
        at = beats - int(rng.uniform(0.03, min(0.32, 0.48 * interval)) * fs)
        if rng.random() < 0.25:
            at = np.arange(0, samples, int(fs * rng.uniform(0.6, 1.2)))
        _add_waves(x, at, shapes.pacing_spike(rng, fs).scaled(log_uniform(rng, 0.4, 6)), fs)
    elif chance < 0.22 and interval > 0.5:  # a tall T wave
        t = np.arange(0, 0.6, 0.004)
        peak, height = rng.uniform(0.2, 0.35) * min(interval, 1) ** 0.5, log_uniform(rng, 0.5, 4)
        y = shapes.bump(rng, t, peak, rng.uniform(0.03, 0.06), height * either_sign(rng, 0.7))
        _add_waves(x, beats, shapes.Wave(t, y), fs)
    return stretch


def _record(rng: Generator, stretch: Stretch) -> Stretch:
    """A monitor's or a wearable's narrow band, a low rate, and a coarse converter."""
    x, fs = stretch.x, stretch.fs
    if rng.random() < 0.2:
        band = [log_uniform(rng, 0.5, 7), min(rng.uniform(18, 45), 0.45 * fs)]
        x = signal.lfilter(*signal.butter(rng.integers(1, 3), band, "bandpass", fs=fs), x - x[0])
    ratio = Fraction(rng.choice([60, 100, 128, 128, 200]) / fs).limit_denominator(6)
    if rng.random() < 0.12 and 50 < fs * ratio < fs:
        x = signal.resample_poly(x, ratio.numerator, ratio.denominator, padtype="line")
        places = {
            name: np.floor(getattr(stretch, name) * float(ratio)).astype(int)
            for name in ("beats", *SPANS)
        }
        stretch = stretch._replace(fs=fs * ratio, **places)
    if rng.random() < 0.1:
        x = np.round(x / rng.uniform(0.03, 0.5) + rng.random())
        x /= np.ptp(x) + 1e-9
    return stretch._replace(x=x)


def _break(rng: Generator, stretch: Stretch, noises: Noises) -> Stretch:
    """What goes wrong with leads and amplifiers."""
    x, fs = stretch.x, stretch.fs
    if rng.random() < 0.13:
        span = _span(rng, stretch, 3, 100)
        x[span] = (x[span] - np.median(x[span])) * log_uniform(rng, 3, 14) ** -either_sign(rng, 0.7)
    if rng.random() < 0.07:
        span = _span(rng, stretch, 0.003, 0.3)
        bump = np.hanning(len(x[span]) + 2)[1:-1] ** rng.integers(2)
        x[span] += log_uniform(rng, 8, 80) * either_sign(rng) * bump
    if rng.random() < 0.03 and np.abs(np.percentile(x, [10, 90])).max() < 0.4:
        np.clip(x, -log_uniform(rng, 0.4, 2), log_uniform(rng, 0.4, 2), out=x)
    if rng.random() < 0.08:
        for _ in range(1 + int(len(x) / fs / 7)):
            span = _span(rng, stretch, 0.03, 1)
            x[span] = np.nan
            x[span.stop :] += 2 * rng.normal() * (rng.random() < 0.3)
            stretch = stretch.without_beats(span)
    if rng.random() < 0.14:
        span = _span(rng, stretch, 0.4, 40)
        if rng.random() < 0.45:
            x[span] = rng.choice([np.nan, 0, x[span.start], rng.normal(0, 3)])
        else:
            x[span] = _no_heart(rng, noises, len(x[span]) + 8, fs)[8:] * log_uniform(rng, 0.1, 50)
            stretch = stretch._replace(
                illegible=np.vstack([stretch.illegible, [span.start, span.stop]])
            )
        return stretch.without_beats(span)
    return stretch
