"""What noise, leads and amplifiers do to a stretch."""

from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

import ecgfast
from ecgfast._base._arrays import Array
from protocols import data, faults, shapes
from protocols.shapes import either_sign, log_uniform

NOWHERE = np.empty((0, 2), np.int64)
NSTDB_HZ = 360
DESPIKE_HZ = 240  # as in the core
# nstdb's noises: the chance of each, and the level at which it is crippling.
RECORDED = {"em": (0.34, 1.2), "ma": (0.13, 0.5), "bw": (0.05, 2.0)}


class Stretch(NamedTuple):
    x: Array
    fs: float
    beats: Array
    unknown: Array  # (first, last) samples between which the beats are not known
    weight: float = 1.0

    def heights(self) -> Array:
        windows = self.beats[:, None] + np.arange(-int(0.08 * self.fs), int(0.08 * self.fs))
        return np.ptp(self.x[np.clip(windows, 0, len(self.x) - 1)], axis=1)

    def normalised(self) -> Self:
        """With complexes about 1 high."""
        heights = self._replace(beats=self.beats[:50]).heights()
        height = np.median(heights) + 1e-6 if len(heights) else 1
        return self._replace(x=(self.x - np.median(self.x[::16])) / height)

    def without_beats(self, span: slice) -> Self:
        """Those that the span's ends cut through become unknown."""
        near = 0.06 * self.fs
        ends = (end for end in (span.start, span.stop) if (np.abs(self.beats - end) < near).any())
        unknown = np.vstack([self.unknown, *([end - near, end + near] for end in ends)])
        kept = self.beats[(self.beats < span.start) | (self.beats >= span.stop)]
        return self._replace(beats=kept, unknown=unknown)


class Spoiler:
    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self._recordings = {name: _recorded_noise(name) for name in RECORDED}

    def spoil(self, stretch: Stretch, noise_chance: float, loudness: float = 1) -> Stretch:
        rng, stretch = self.rng, stretch.normalised()
        x, fs = stretch.x, stretch.fs
        if rng.random() < 0.12:  # a pause
            span = self._span(stretch, 1, 15)
            x[span] = np.linspace(x[span][0], x[span][-1], len(x[span]))
            x[span] += rng.choice([0, 0.003, 0.01, 0.03]) * rng.standard_normal(len(x[span]))
            stretch = stretch.without_beats(span)
        if rng.random() < 0.1:
            x += self._pacemaker(stretch)
        for _ in range(rng.integers(1, 3) * (rng.random() < noise_chance)):
            span = slice(0, len(x)) if rng.random() < 0.5 else self._span(stretch, 1, 250)
            x[span] += loudness * self._noise(len(x[span]) + 8, fs)[8:]
        if rng.random() < 0.04:
            np.clip(x, -log_uniform(rng, 0.4, 2), log_uniform(rng, 0.4, 2), out=x)
        if rng.random() < 0.15:  # the electrode is off
            span = self._span(stretch, 0.2, 40)
            x[span] = self.nothing(len(x[span]) + 8, fs)[8:] * log_uniform(rng, 0.01, 100)
            stretch = stretch.without_beats(span)
        return self.upset(stretch) if rng.random() < 0.3 else stretch

    def shake(self, stretch: Stretch) -> Stretch:
        """Electrode motion, from some time on."""
        stretch = stretch.normalised()
        moving = stretch.x[self.rng.integers(len(stretch.x) // 3 + 1) :]
        moving += log_uniform(self.rng, 0.1, 1.2) * self._recorded("em", len(moving), stretch.fs)
        return stretch

    def upset(self, stretch: Stretch) -> Stretch:
        """One fault, or none."""
        rng, x, fs = self.rng, stretch.x.copy(), stretch.fs
        stretch, fault = stretch._replace(x=x), rng.random()
        if fault < 0.4:
            x[rng.integers(len(x)) :] *= log_uniform(rng, 3, 14) ** either_sign(rng)
        elif fault < 0.6:
            at = int(log_uniform(rng, 0.1, len(x) / fs) * fs)
            span = x[at : at + 1 + round(log_uniform(rng, 0.002, 0.3) * fs)]
            bump = np.hanning(len(span) + 2)[1:-1] if rng.random() < 0.3 else 1
            span += log_uniform(rng, 8, 80) * either_sign(rng) * bump
        elif fault < 0.78:
            for _ in range(1 + int(len(x) / fs / 10)):
                span = self._span(stretch, 0.03, 8)
                x[span] = rng.choice([np.nan, np.nan, x[span.start], rng.normal(0, 2)])
                x[span.stop :] += rng.normal(0, 2) * (rng.random() < 0.3)
                stretch = stretch.without_beats(span)
        elif fault < 0.83:  # a coarse converter
            x[:] = np.round(x / log_uniform(rng, 0.04, 0.45) + rng.random())
        return stretch

    def block(self, stretch: Stretch) -> Stretch:
        """A standstill, or beats that are blocked in a pattern: the real P waves stay."""
        fs, beats, samples = stretch.fs, stretch.beats, len(stretch.x)
        span, intervals = self._span(stretch, 3, 40), np.diff(beats, append=samples)
        blocked = (beats >= span.start) & (beats < span.stop) & (intervals > 0.6 * fs)
        blocked &= np.arange(len(beats)) % self.rng.choice([2, 3, 1000, 1000]) > 0
        kept = np.ones(samples, bool)
        for beat, interval in zip(beats[blocked], intervals[blocked], strict=True):
            kept[max(beat - int(0.08 * fs), 1) : beat + int(min(interval - 0.28 * fs, fs / 2))] = 0
        x = np.interp(np.arange(samples), np.flatnonzero(kept), stretch.x[kept])
        return stretch._replace(x=x, beats=beats[~blocked])

    def nothing(self, samples: int, fs: float) -> Array:
        """A signal with no beats in it."""
        if self.rng.random() < 0.12:
            return self._recorded(self.rng.choice(list(RECORDED)), samples, fs)
        kinds = [*faults.NOISES, *[faults.white] * 6, faults.hum, *[faults.railed] * 3]
        kinds += [faults.breathing, faults.pulse, faults.ventricular_fibrillation]
        return kinds[self.rng.integers(len(kinds))](self.rng, samples, fs)

    def _noise(self, samples: int, fs: float) -> Array:
        """At a level from slight to crippling."""
        draw, level = self.rng.random(), log_uniform(self.rng, 0.1, 1)
        for name, (chance, crippling) in RECORDED.items():
            if (draw := draw - chance) < 0:
                return level * crippling * self._recorded(name, samples, fs)
        kinds = [*faults.NOISES, faults.white, faults.hum]
        kind = kinds[self.rng.integers(len(kinds))]
        return level * faults.NOISES[kind] * kind(self.rng, samples, fs)

    def _recorded(self, name: str, samples: int, fs: float) -> Array:
        rng, noise = self.rng, self._recordings[name]
        step = NSTDB_HZ / fs * log_uniform(rng, 0.75, 1.5)
        span = int(samples * step) + 2
        start = rng.integers(len(noise) - span)
        part = noise[start : start + span, rng.integers(noise.shape[1])][:: rng.choice([-1, 1, 1])]
        return faults.unit(np.interp(np.arange(samples) * step, np.arange(span), part))

    def _pacemaker(self, stretch: Stretch) -> Array:
        """Spikes, in step with the beats or not."""
        rng, fs, x = self.rng, stretch.fs, np.zeros(len(stretch.x))
        spike = shapes.pacing_spike(rng, fs)
        sharp = fs >= DESPIKE_HZ and np.abs(np.diff(spike.y)).max() * fs * 0.006 > 1
        times = stretch.beats - int(rng.uniform(0.03, 0.3 if sharp else 0.2) * fs)
        if sharp and rng.random() < 0.4:
            times = np.arange(0, len(x), int(fs * rng.uniform(0.6, 1.2)))
        places = times[:, None] + np.round(spike.t * fs).astype(int)
        x[np.clip(places, 0, len(x) - 1)] = spike.y
        return x * log_uniform(rng, 0.4, 10 if sharp else 1.5)

    def _span(self, stretch: Stretch, shortest_s: float, longest_s: float) -> slice:
        length = int(log_uniform(self.rng, shortest_s, longest_s) * stretch.fs) + 1
        start = max(0, self.rng.integers(-length // 2, len(stretch.x)))
        return slice(start, min(start + length, len(stretch.x)))


def _recorded_noise(name: str) -> Array:
    """The stress records hold `em` from every other two minutes after the fifth: not those."""
    noise = ecgfast.read(data.folder() / "nstdb" / name, leads="all")
    minutes = np.arange(len(noise.signal)) / noise.fs / 60
    unused = (minutes < 5) | ((minutes - 5) % 4 >= 2) | (name != "em")
    return np.cumsum(np.diff(noise.signal, axis=0, prepend=noise.signal[:1])[unused], axis=0)
