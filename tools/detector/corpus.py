"""The stretches of signal that the scorer is fitted to: real, spoilt, made up, and empty."""

from fractions import Fraction
from typing import NamedTuple

import invented
import numpy as np
from invented import log_uniform, unit
from scipy import signal

import ecgfast
from protocols import beats as protocol
from protocols import data

# nstdb's stress records are these two with channel 0 of `em` on lead 0. None of that is fitted.
STRESS_PATIENTS = ("118", "119")
NOISE_CHANNELS = {"em": [1], "ma": [0, 1], "bw": [0, 1]}
RATES = (100, 125, 128, 200, 250, 256, 360, 500, 512, 1000)
LONGEST_SECONDS = 160
HOURS = {"spoilt": 45, "invented": 14, "empty": 7}


class Stretch(NamedTuple):
    x: np.ndarray
    fs: float
    beats: np.ndarray
    unknown: np.ndarray  # (first, last) samples between which the beats are not known
    patient: str = ""
    weight: float = 1.0


NOWHERE = np.empty((0, 2), np.int64)


def stretches(rng):
    arrhythmia = [r for r in protocol.mitdb() if r.name not in STRESS_PATIENTS]
    resting = [r for r in protocol.ludb() if r.name in protocol.LUDB_FITTED]
    noises = {
        name: ecgfast.read(data.folder() / "nstdb" / name, leads="all").signal[:, channels]
        for name, channels in NOISE_CHANNELS.items()
    }
    for record in arrhythmia + resting:
        length = int(LONGEST_SECONDS * record.fs)
        for number, lead in enumerate(record.signal.T):
            for start in range(0, len(lead), length):
                stretch = _cut(record, lead, start, length)
                yield stretch._replace(weight=2.0 if number == 0 or record.fs == 500 else 0.7)
    makers = {
        "spoilt": lambda: _spoil(rng, _vary(rng, arrhythmia, resting), noises, 0.85),
        "invented": lambda: _spoil(rng, _invent(rng), noises, 0.5),
        "empty": lambda: _empty(rng, noises),
    }
    for kind, make in makers.items():
        seconds = 0
        while seconds < 3600 * HOURS[kind]:
            stretch = make()
            seconds += len(stretch.x) / stretch.fs
            yield stretch._replace(x=stretch.x.astype(np.float32))


def _seconds(rng):
    return rng.choice([rng.uniform(2, 5), 10, 40, LONGEST_SECONDS], p=[0.15, 0.35, 0.35, 0.15])


def _cut(record, lead, start, length):
    x = lead[start : start + length]
    beats = record.beats[(record.beats >= start) & (record.beats < start + len(x))]
    unknown = np.minimum(record.unmarked, len(lead)) - start
    return Stretch(x, record.fs, beats - start, unknown, record.patient)


def _vary(rng, arrhythmia, resting):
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


def _invent(rng):
    fs = float(rng.choice(RATES))
    x, beats = invented.lead(rng, _seconds(rng), fs)
    return Stretch(x, fs, beats, NOWHERE)


def _recorded(rng, noise, samples, fs):
    step = 360 / fs * log_uniform(rng, 0.75, 1.3)
    span = int(samples * step) + 2
    start = rng.integers(len(noise) - span)
    part = noise[start : start + span, rng.integers(noise.shape[1])][:: rng.choice([-1, 1, 1])]
    return unit(np.interp(np.arange(samples) * step, np.arange(span), part))


def _noise(rng, noises, samples, fs):
    """One kind of noise, at a level from slight to crippling for complexes of height 1."""
    kinds = [  # the source, its chance, and its greatest level
        ("em", 0.32, 0.8),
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


def _span(rng, stretch, shortest, longest):
    length = int(log_uniform(rng, shortest, longest) * stretch.fs)
    start = max(0, rng.integers(-length // 2, len(stretch.x)))
    return slice(start, min(start + length, len(stretch.x)))


def _spoil(rng, stretch, noises, chance):
    fs, samples = stretch.fs, len(stretch.x)
    windows = stretch.beats[:50, None] + np.arange(-int(0.06 * fs), int(0.06 * fs))
    heights = np.ptp(stretch.x[np.clip(windows, 0, samples - 1)], axis=1)
    x = (stretch.x - np.median(stretch.x)) / (np.median(heights) + 1e-6 if len(heights) else 1)
    if rng.random() < 0.15:  # a pause
        span = _span(rng, stretch, 1, 15)
        x[span] = np.linspace(x[span][0], x[span][-1], len(x[span]))
        x[span] += rng.choice([0, 0.003, 0.01, 0.03]) * invented.white(rng, len(x[span]), fs)
        stretch = _erase(stretch, span)
    if rng.random() < 0.08:  # a pacemaker, in step with the beats or not
        ahead = stretch.beats - int(rng.uniform(0.02, 0.22) * fs)
        spikes = (
            ahead if rng.random() < 0.7 else np.arange(0, samples, int(fs * rng.uniform(0.7, 1.2)))
        )
        for i in range(max(1, round(rng.uniform(0.001, 0.005) * fs))):
            x[np.clip(spikes + i, 0, samples - 1)] += log_uniform(rng, 0.5, 8 if fs >= 240 else 1)
    for _ in range(rng.integers(1, 3) * (rng.random() < chance)):
        span = slice(0, samples) if rng.random() < 0.6 else _span(rng, stretch, 1, 100)
        x[span] += _noise(rng, noises, samples, fs)[span]
    return _break(rng, stretch._replace(x=x), noises)


def _erase(stretch, span):
    """The stretch without the beats in `span`; those that its ends cut through are unknown."""
    edges = np.array([[span.start], [span.stop]]) + np.array([-0.05, 0.05]) * stretch.fs
    cut = [
        edge for edge in edges if np.any(np.abs(stretch.beats - edge.mean()) < 0.06 * stretch.fs)
    ]
    kept = stretch.beats[(stretch.beats < span.start) | (stretch.beats >= span.stop)]
    return stretch._replace(beats=kept, unknown=np.vstack([stretch.unknown, *cut]))


def _break(rng, stretch, noises):
    """What goes wrong with leads and amplifiers."""
    x, fs = stretch.x, stretch.fs
    if rng.random() < 0.1:
        x[rng.integers(len(x)) :] *= log_uniform(rng, 3, 15) ** rng.choice([-1, 1])
    if rng.random() < 0.1:
        span = _span(rng, stretch, 0.02, 0.3)
        bump = np.hanning(len(x[span]) + 2)[1:-1] ** rng.integers(2)
        x[span] += log_uniform(rng, 8, 80) * rng.choice([-1, 1]) * bump
    if rng.random() < 0.04:
        np.clip(x, *(log_uniform(rng, 0.4, 2, 2) * [-1, 1]), out=x)
    if rng.random() < 0.15:
        span = _span(rng, stretch, 0.2, 40)
        noise = _nothing(rng, noises, len(x), fs)[span] * log_uniform(rng, 0.01, 10)
        x[span] = [np.nan, rng.normal(0, 3), noise][rng.integers(3)]
        return _erase(stretch, span)
    return stretch


def _nothing(rng, noises, samples, fs):
    if rng.random() < 0.12:
        return _recorded(rng, noises[rng.choice(list(noises))], samples, fs)
    kinds = [invented.white] * 5 + [invented.mains] * 2 + [invented.railed] * 2
    kinds += [invented.coloured, invented.muscle, invented.wander, invented.tone]
    return kinds[rng.integers(len(kinds))](rng, samples, fs)


def _empty(rng, noises):
    fs = float(rng.choice(RATES))
    samples = int(rng.choice([2, 4, 10, 40], p=[0.4, 0.25, 0.25, 0.1]) * fs)
    x = _nothing(rng, noises, samples, fs)
    if rng.random() < 0.3:
        x = x + _nothing(rng, noises, samples, fs) * log_uniform(rng, 0.01, 1)
    stretch = Stretch(x, fs, np.empty(0, int), NOWHERE, weight=3.0)
    if rng.random() < 0.15:
        x[_span(rng, stretch, 1, 10)] = rng.choice([0, np.nan])
    return stretch
