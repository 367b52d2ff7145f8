"""The stretches of signal that the scorer is fitted to: real, spoilt, made up, and empty."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import invented
import numpy as np
from invented import log_uniform, unit
from numpy.random import Generator
from scipy import signal

import ecgfast
from ecgfast import synth
from ecgfast._base._arrays import Array
from protocols import beats as protocol
from protocols import data
from protocols.beats import Annotated

# nstdb's stress records are these two, with `em` added in every other two minutes from the fifth
# on. Neither the patients nor those minutes of noise are fitted.
STRESS_PATIENTS = ("118", "119")
RATES = (100, 125, 128, 200, 250, 256, 360, 500, 512, 1000)
LONGEST_SECONDS = 160
PLAIN_STRETCHES = 3000
LATE_STARTS = 3500
HOURS = {"offline": {"spoilt": 42, "invented": 20, "empty": 6}}
HOURS["stream"] = HOURS["offline"] | {"upset": 14}


class Stretch(NamedTuple):
    x: Array
    fs: float
    beats: Array
    unknown: Array  # (first, last) samples between which the beats are not known
    patient: str = ""
    weight: float = 1.0


NOWHERE = np.empty((0, 2), np.int64)


def stretches(rng: Generator, detector: str) -> Iterator[Stretch]:
    arrhythmia = [r for r in protocol.mitdb() if r.name not in STRESS_PATIENTS]
    resting = [r for r in protocol.ludb() if r.name in protocol.LUDB_FITTED]
    noises = {name: _recorded_noise(name) for name in ("em", "ma", "bw")}
    for record in arrhythmia + resting:
        length = int(LONGEST_SECONDS * record.fs)
        for number, lead in enumerate(record.signal.T):
            for start in range(0, len(lead), length):
                stretch = _cut(record, lead, start, length)
                yield stretch._replace(weight=2.0 if number == 0 or record.fs == 500 else 0.7)
    makers = {
        "spoilt": lambda: _spoil(rng, _vary(rng, arrhythmia, resting), noises, 0.85),
        "invented": lambda: _spoil(rng, _invent(rng), noises, 0.35),
        "empty": lambda: _empty(rng, noises),
        "upset": lambda: _upset(rng, arrhythmia if rng.random() < 0.7 else resting),
    }
    for kind, hours in HOURS[detector].items():
        seconds = 0
        while seconds < 3600 * hours:
            stretch = makers[kind]()
            seconds += len(stretch.x) / stretch.fs
            # The offline detector counts its frames at a whole number of hertz.
            yield stretch._replace(x=stretch.x.astype(np.float32), fs=round(stretch.fs))


def plain_stretches(rng: Generator) -> Iterator[Stretch]:
    """Made-up leads with little noise, where no error can be excused. They count for more."""
    return (_plain(rng) for _ in range(PLAIN_STRETCHES))


def late_starts(rng: Generator) -> Iterator[Stretch]:
    """Plain leads after a flat line, noise or a spike. Only a stream finds these hard."""
    for _ in range(LATE_STARTS):
        stretch = _plain(rng)
        x, fs = stretch.x, stretch.fs
        if rng.random() < 0.15:  # a signal generator's bare pulses
            half = round(rng.uniform(0.015, 0.045) * fs)
            pulse = signal.get_window(rng.choice(["triang", "hann"]), 2 * half + 1, fftbins=False)
            x = np.convolve(np.bincount(stretch.beats, minlength=len(x)), pulse, "same")
        if rng.random() < 0.25:
            at = rng.integers(int(2 * fs))
            x[at : at + round(log_uniform(rng, 0.01, 0.12) * fs)] += log_uniform(rng, 8, 80)
        level = rng.choice([0, log_uniform(rng, 1e-6, 100)])
        start = x[0] + level * invented.white(rng, int(log_uniform(rng, 1, 20) * fs), fs)
        x = np.concatenate([start, x], dtype=np.float32)
        yield stretch._replace(x=x, beats=stretch.beats + len(start))


def _plain(rng: Generator) -> Stretch:
    fs, seconds = float(rng.choice(RATES[:-1])), rng.choice([4, 10, 30], p=[0.4, 0.4, 0.2])
    if rng.random() < 0.65:
        x, beats = invented.lead(rng, seconds, fs)
    else:
        x, _, beats, _ = synth.ecg(
            seconds,
            fs * log_uniform(rng, 0.88, 1.12),
            bpm=rng.uniform(25, 250),
            seed=int(rng.integers(2**31)),
            morphology=rng.choice(synth.MORPHOLOGIES),
            rhythm=rng.choice(synth.RHYTHMS, p=[0.7, 0.15, 0.15]),
        )
    x = x + rng.choice([0, 0.005, 0.02]) * rng.standard_normal(len(x))
    return Stretch(x.astype(np.float32), fs, beats, NOWHERE, weight=3.0)


def _recorded_noise(name: str) -> Array:
    noise = ecgfast.read(data.folder() / "nstdb" / name, leads="all")
    minutes = np.arange(len(noise.signal)) / noise.fs / 60
    unused = (minutes < 5) | ((minutes - 5) % 4 >= 2) | (name != "em")
    return np.cumsum(np.diff(noise.signal, axis=0, prepend=noise.signal[:1])[unused], axis=0)


def _seconds(rng: Generator) -> float:
    return rng.choice([rng.uniform(2, 5), 10, 40, LONGEST_SECONDS], p=[0.15, 0.3, 0.3, 0.25])


def _cut(record: Annotated, lead: Array, start: int, length: int) -> Stretch:
    x = lead[start : start + length]
    beats = record.beats[(record.beats >= start) & (record.beats < start + len(x))]
    unknown = np.minimum(record.unmarked, len(lead)) - start
    return Stretch(x, record.fs, beats - start, unknown, record.patient)


def _vary(rng: Generator, arrhythmia: list[Annotated], resting: list[Annotated]) -> Stretch:
    """A real stretch, seen from another direction, at another pace and sampling rate."""
    records = resting if rng.random() < 0.4 else arrhythmia
    record = records[rng.integers(len(records))]
    length = min(int(_seconds(rng) * record.fs), len(record.signal))
    start = rng.integers(len(record.signal) - length + 1)
    stretch = _cut(record, record.signal, start, length)
    leads = stretch.x.shape[1]
    direction = np.eye(leads)[rng.integers(leads) * (leads > 2 or rng.random() < 0.5)]
    direction += rng.normal(0, 0.7, leads) * (leads == 2 and rng.random() < 0.4)
    x, fs = stretch.x @ direction, record.fs * np.clip(np.exp(rng.normal(0.04, 0.16)), 0.7, 1.5)
    if rng.random() < 0.15:  # a monitor's or a wearable's narrow band
        band = [log_uniform(rng, 0.5, 7), rng.uniform(18, 45)]
        x = signal.sosfilt(signal.butter(1, band, "bandpass", fs=fs, output="sos"), x - x[0])
    ratio = Fraction(rng.choice([60, 100, 128, 128, 200, 250]) / fs).limit_denominator(12)
    if rng.random() < 0.3 and 50 < fs * ratio < fs:
        x = signal.resample_poly(x, ratio.numerator, ratio.denominator, padtype="line")
        beats, unknown = (np.round(a * float(ratio)) for a in (stretch.beats, stretch.unknown))
        return stretch._replace(x=x, fs=fs * ratio, beats=beats.astype(int), unknown=unknown)
    return stretch._replace(x=x, fs=fs)


def _upset(rng: Generator, records: list[Annotated]) -> Stretch:
    """A real stretch that starts anywhere, with a change of gain or a huge spike and no noise."""
    record = records[rng.integers(len(records))]
    length = min(int(rng.choice([4, 15, 50]) * record.fs), len(record.signal))
    lead = record.signal[:, rng.integers(record.signal.shape[1]) * (rng.random() < 0.6)]
    stretch = _cut(record, lead, rng.integers(len(lead) - length + 1), length)
    x = stretch.x - np.median(stretch.x)
    if rng.random() < 0.5:
        x[rng.integers(length) :] *= log_uniform(rng, 4, 14) ** rng.choice([-1, 1])
    elif rng.random() < 0.6:
        at = int(log_uniform(rng, 0.1, length / record.fs) * record.fs)
        x[at : at + round(log_uniform(rng, 0.005, 0.12) * record.fs)] += rng.uniform(-80, 80)
    return stretch._replace(x=x, weight=3.0)


def _invent(rng: Generator) -> Stretch:
    fs = float(rng.choice(RATES[:-1]))
    x, beats = invented.lead(rng, rng.choice([3, 8, 16, 36]), fs)
    return Stretch(x, fs, beats, NOWHERE, weight=1.5)


def _recorded(rng: Generator, noise: Array, samples: int, fs: float) -> Array:
    step = 360 / fs * log_uniform(rng, 0.75, 1.5)
    span = int(samples * step) + 2
    start = rng.integers(len(noise) - span)
    part = noise[start : start + span, rng.integers(noise.shape[1])][:: rng.choice([-1, 1, 1])]
    return unit(np.interp(np.arange(samples) * step, np.arange(span), part))


def _noise(rng: Generator, noises: dict[str, Array], samples: int, fs: float) -> Array:
    """One kind of noise, at a level from slight to crippling for complexes of height 1."""
    kinds = [  # the source, its chance, and its greatest level
        ("em", 0.32, 1.2),
        ("ma", 0.14, 0.5),
        ("bw", 0.06, 2.0),
        (invented.motion, 0.1, 0.7),
        (invented.muscle, 0.1, 0.3),
        (invented.white, 0.12, 0.3),
        (invented.coloured, 0.05, 0.4),
        (invented.mains, 0.06, 1.5),
        (invented.wander, 0.05, 2.0),
    ]
    source, _, greatest = kinds[rng.choice(len(kinds), p=[kind[1] for kind in kinds])]
    level = greatest * log_uniform(rng, 0.1, 1)
    if source in noises:
        return level * _recorded(rng, noises[source], samples, fs)
    return level * source(rng, samples, fs)


def _span(rng: Generator, stretch: Stretch, shortest: float, longest: float) -> slice:
    length = int(log_uniform(rng, shortest, longest) * stretch.fs)
    start = max(0, rng.integers(-length // 2, len(stretch.x)))
    return slice(start, min(start + length, len(stretch.x)))


def _spoil(rng: Generator, stretch: Stretch, noises: dict[str, Array], chance: float) -> Stretch:
    fs, samples = stretch.fs, len(stretch.x)
    windows = stretch.beats[:50, None] + np.arange(-int(0.06 * fs), int(0.06 * fs))
    heights = np.ptp(stretch.x[np.clip(windows, 0, samples - 1)], axis=1)
    x = (stretch.x - np.median(stretch.x)) / (np.median(heights) + 1e-6 if len(heights) else 1)
    if rng.random() < 0.15:  # a pause
        span = _span(rng, stretch, 1, 15)
        x[span] = np.linspace(x[span][0], x[span][-1], len(x[span]))
        x[span] += rng.choice([0, 0.003, 0.01, 0.03]) * invented.white(rng, len(x[span]), fs)
        stretch = _erase(stretch, span)
    if rng.random() < 0.08:  # a standstill, or single beats that are blocked: the P waves stay
        span = _span(rng, stretch, 0.5, 12)
        blocked = (stretch.beats >= span.start) & (stretch.beats < span.stop)
        blocked &= np.diff(stretch.beats, append=samples) > 0.65 * fs
        kept = np.ones(samples, bool)
        kept[stretch.beats[blocked, None] + np.arange(-int(0.08 * fs), int(0.45 * fs))] = False
        x = np.interp(np.arange(samples), np.flatnonzero(kept), x[kept])
        stretch = stretch._replace(beats=stretch.beats[~blocked])
    if rng.random() < 0.08:  # a pacemaker, in step with the beats or not
        ahead = stretch.beats - int(rng.uniform(0.02, 0.22) * fs)
        spikes = (
            ahead if rng.random() < 0.7 else np.arange(0, samples, int(fs * rng.uniform(0.7, 1.2)))
        )
        for i in range(max(1, round(rng.uniform(0.001, 0.005) * fs))):
            x[np.clip(spikes + i, 0, samples - 1)] += log_uniform(rng, 0.5, 8 if fs >= 240 else 1)
    for _ in range(rng.integers(1, 3) * (rng.random() < chance)):
        span = slice(0, samples) if rng.random() < 0.5 else _span(rng, stretch, 1, 250)
        x[span] += _noise(rng, noises, samples, fs)[span]
    return _break(rng, stretch._replace(x=x), noises)


def _erase(stretch: Stretch, span: slice) -> Stretch:
    """The stretch without the beats in `span`; those that its ends cut through are unknown."""
    edges = np.array([[span.start], [span.stop]]) + np.array([-0.05, 0.05]) * stretch.fs
    cut = [
        edge for edge in edges if np.any(np.abs(stretch.beats - edge.mean()) < 0.06 * stretch.fs)
    ]
    kept = stretch.beats[(stretch.beats < span.start) | (stretch.beats >= span.stop)]
    return stretch._replace(beats=kept, unknown=np.vstack([stretch.unknown, *cut]))


def _break(rng: Generator, stretch: Stretch, noises: dict[str, Array]) -> Stretch:
    """What goes wrong with leads and amplifiers."""
    x, fs = stretch.x, stretch.fs
    if rng.random() < 0.1:
        x[rng.integers(len(x)) :] *= log_uniform(rng, 3, 15) ** rng.choice([-1, 1])
    if rng.random() < 0.1:
        span = _span(rng, stretch, 0.02, 0.3)
        bump = np.hanning(len(x[span]) + 2)[1:-1] ** rng.integers(2)
        x[span] += log_uniform(rng, 8, 80) * rng.choice([-1, 1]) * bump
    if rng.random() < 0.04:
        np.clip(x, -log_uniform(rng, 0.4, 2), log_uniform(rng, 0.4, 2), out=x)
    if rng.random() < 0.08:
        for _ in range(1 + int(len(x) / fs / 5)):
            span = _span(rng, stretch, 0.03, 1)
            x[span] = np.nan
            x[span.stop :] += rng.normal() * (rng.random() < 0.3)
            stretch = _erase(stretch, span)
    if rng.random() < 0.2:
        span = _span(rng, stretch, 0.2, 40)
        noise = _nothing(rng, noises, len(x), fs)[span] * log_uniform(rng, 0.01, 100)
        x[span] = [np.nan, rng.normal(0, 3), noise, noise][rng.integers(4)]
        return _erase(stretch, span)
    return stretch


def _nothing(rng: Generator, noises: dict[str, Array], samples: int, fs: float) -> Array:
    if rng.random() < 0.12:
        return _recorded(rng, noises[rng.choice(list(noises))], samples, fs)
    kinds = [invented.white] * 5 + [invented.mains] * 2 + [invented.railed] * 2
    kinds += [invented.coloured, invented.muscle, invented.wander, invented.tone]
    return kinds[rng.integers(len(kinds))](rng, samples, fs)


def _empty(rng: Generator, noises: dict[str, Array]) -> Stretch:
    fs = float(rng.choice(RATES))
    samples = int(rng.choice([2, 4, 10, 40], p=[0.4, 0.25, 0.25, 0.1]) * fs)
    x = _nothing(rng, noises, samples, fs)
    if rng.random() < 0.3:
        x = x + _nothing(rng, noises, samples, fs) * log_uniform(rng, 0.01, 1)
    stretch = Stretch(x, fs, np.empty(0, int), NOWHERE, weight=3.0)
    if rng.random() < 0.15:
        x[_span(rng, stretch, 1, 10)] = rng.choice([0, np.nan])
    return stretch
