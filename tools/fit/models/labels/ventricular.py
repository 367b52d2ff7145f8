"""The network that finds ventricular fibrillation: csrc/labels/ventricular.c in PyTorch."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast._native import labels as core
from fit import training
from fit.models.labels import excerpts
from fit.models.labels.excerpts import UNKNOWN, inside
from fit.models.labels.layers import ONE, Layer, as_inputs, drawn, table
from fit.run import Run
from protocols import data, faults, hearts, shapes
from protocols import labels as protocol
from protocols.shapes import log_uniform

INPUTS, UNITS, REACH = 30, 16, 2
WINDOW = 10  # blocks of one example
STEPS, WINDOWS = 2000, 48
BLUR = 0.2  # of each input's spread: there are few patients, and this noise hides who is who
# Steady waves are a tachycardia below the first rate, and may be flutter above the second. Between
# them they are DOUBTFUL: likely enough to prolong an episode, but not to start one.
SLOW_BPM, FLUTTER_BPM = 160, 190
DOUBTFUL, DOUBTFUL_CHANCE = 2, 0.7
# The inputs that are the autocorrelation's peaks at those rates.
_FAST_PEAKS, _MIDDLE_PEAKS, _SLOW_PEAKS = slice(19, 21), slice(21, 22), slice(22, 25)
_NO_BEATS = np.empty(0, np.int64)
_NO_SPANS = np.empty((0, 2))

Example = tuple[str, Array, Array]  # its group, and each block's inputs and truth


def _measured(
    group: str,
    x: Array,
    fs: float,
    episodes: Array = _NO_SPANS,
    tachycardia: Array = _NO_SPANS,
    unsure: Array = _NO_SPANS,
    speed: float = 1,
) -> Iterator[Example]:
    """Each lead as the network would read it, were the signal played at that speed."""
    inputs = {"block": np.empty(0), "suspect": np.empty(0)}
    odds = core.survey(x, fs * speed, _NO_BEATS, None, inputs)[1]
    times = (np.arange(len(odds)) + 0.5) * core.BLOCK_SECONDS * speed
    truth = np.where(inside(unsure, times), UNKNOWN, inside(episodes, times))
    ventricular = inside(np.vstack([episodes, tachycardia]), times)
    for lines, suspect in zip(inputs["block"], inputs["suspect"], strict=True):
        fast, middle, slow = (
            lines[:, peaks].max(axis=1) / (3 * ONE)
            for peaks in (_FAST_PEAKS, _MIDDLE_PEAKS, _SLOW_PEAKS)
        )
        # Annotators disagree on steady waves, so their rate decides.
        steady = ventricular & (np.maximum(middle, slow) > 0.8) & (fast < 0.5)
        cases = [~suspect.astype(bool), steady & (middle > 0.7), steady, inside(tachycardia, times)]
        yield group, lines, np.select(cases, [UNKNOWN, DOUBTFUL, 0, UNKNOWN], truth)


def _unsure(record: protocol.Marked) -> Array:
    """Noise, in a record whose ventricles may fibrillate under it."""
    episodes = record.episodes("ventricular-fibrillation")[0]
    marks = record.marks
    changes = np.flatnonzero(marks.symbols == "+")
    times = np.append(marks.samples[changes] / record.fs, record.duration)
    noise = [times[i : i + 2] for i, mark in enumerate(changes) if marks.notes[mark] == "(NOISE"]
    return np.vstack([_NO_SPANS, *(noise if len(episodes) else [])])


def _noisy(rng: Generator, x: Array, fs: float, least: float, most: float) -> Array:
    size = np.nanstd(np.diff(x[:: round(fs / 32)], axis=0), axis=0)
    noise = np.column_stack([excerpts.recorded_noise(rng, len(x), fs) for _ in x.T])
    return x + np.float32(log_uniform(rng, least, most)) * size * noise


def _hurried(rng: Generator, path: Path) -> Iterator[Example]:
    """A record played so fast that it is a tachycardia, whose complexes may be wide or mixed."""
    record = excerpts.whole(path)
    for _ in range(3):
        start = rng.integers(len(record.signal) - int(40 * record.fs))
        part = record.cut(start, start + int(40 * record.fs))
        speed = min(rng.uniform(110, SLOW_BPM) / (1.5 * len(part.beats) + 1), 2)
        x = excerpts.other_leads(rng, part.signal)
        # A low-pass filter gives the complexes their width back.
        width = np.hanning(int(rng.uniform(0.02, 0.1) * speed * record.fs) + 2)
        x = np.column_stack([np.convolve(lead, width, "valid") for lead in x.T])
        yield from _measured("hurried", x, record.fs, speed=speed)


def _broad_beats(rng: Generator, seconds: int, fs: int) -> Array:
    """Complexes so wide that the trace never rests, perhaps with ventricular couplets."""
    t, interval = np.arange(-0.4, 0.7, 1 / fs), 60 / rng.uniform(70, 155)

    def wave(length: float) -> Array:
        width, t_wave = length * rng.uniform(0.08, 0.17), length * rng.uniform(0.3, 0.55)
        y = shapes.bump(rng, t, 0, width, 1)
        y -= shapes.bump(rng, t, t_wave, width * rng.uniform(1, 1.8), rng.uniform(0.3, 1.1))
        return y + shapes.bump(rng, t, rng.normal(0, 1.5 * width), 0.02, rng.normal(0, 0.2))

    usual, often = wave(min(interval, 0.6)), rng.choice([0, 0.2, 0.5, 0.8])
    heights = [log_uniform(rng, 0.8, 2.2) * shapes.either_sign(rng, 0.67) for _ in range(2)]
    foci = [height * wave(rng.uniform(0.3, 0.45)) for height in heights]
    spread, swing = log_uniform(rng, 0.005, 0.06), log_uniform(rng, 0.02, 0.2)
    x, at = np.zeros((seconds + 4) * fs), 0.0
    while at < seconds:
        ectopic = rng.integers(1, 4) * (rng.random() < often)
        for number in range(1 + ectopic):
            at += rng.uniform(0.3, 0.45) * (number > 0)
            y = foci[rng.integers(2)] if number else usual
            x[round(at * fs) :][: len(t)] += y * np.exp(rng.normal(0, swing))
        at += interval * (np.exp(rng.normal(0, spread)) + rng.uniform(0, 0.25) * (ectopic > 0))
    return x[fs // 2 : seconds * fs]


def _recorded(run: Run, rng: Generator) -> Iterator[Example]:
    for path in filter(run.may_fit, protocol.annotated("vfdb") + protocol.annotated("cudb")):
        record = protocol.load(path)
        spans = *record.episodes("ventricular-fibrillation"), _unsure(record)
        for speed in (0.85, 1, 1.2):
            x = record.signal if speed == 1 else excerpts.other_leads(rng, record.signal)
            yield from _measured(str(path), x, record.fs, *spans, speed)
    for path in filter(run.may_fit, data.records("mitdb") + data.records("svdb")):
        record = protocol.load(path)
        spans = record.episodes("ventricular-fibrillation")
        yield from _measured(str(path), record.signal, record.fs, *spans)
        if not len(spans[0]):
            start = rng.integers(len(record.signal) // 2)
            x = record.signal[start : start + int(120 * record.fs)]
            x = _noisy(rng, x, record.fs, 0.7, 8)
            yield from _measured("noisy", x, record.fs, speed=log_uniform(rng, 0.8, 1.4))
            yield from _hurried(rng, path)
    for path in filter(run.may_fit, data.records("tele") + data.records("cinc2014")):
        other = ecgfast.read(path)
        yield from _measured(path.parent.name, other.signal, other.fs)
    for path in filter(run.may_fit, protocol.strips()):
        yield from _measured("cinc2017", *protocol.load_strip(path))


def _generated(run: Run, rng: Generator) -> Iterator[Example]:
    """None of these is fibrillation."""
    for _ in range(run.scaled(40)):
        x = excerpts.recorded_noise(rng, 360 * 120, 360.0)[:, None]
        yield from _measured("noise", x, 360, speed=log_uniform(rng, 0.7, 1.5))
    heartless = [each for each in faults.HEARTLESS if each is not faults.ventricular_fibrillation]
    for fault in heartless * run.scaled(16):
        yield from _measured("faults", fault(rng, 5000, 250)[:, None], 250)
    for kind in ("sinus", "tall T", "atrial flutter", "atrial fibrillation") * run.scaled(30):
        heart = hearts.make(kind, rng, 20, 250, bpm=rng.uniform(120, 240))
        yield from _measured("fast", _noisy(rng, heart.signal[:, None], 250, 0.02, 0.5), 250)
    for _ in range(run.scaled(350)):
        bpm = rng.uniform(110, FLUTTER_BPM)
        heart = hearts.make("ventricular tachycardia", rng, 15, 250, bpm=bpm)
        x = _noisy(rng, heart.signal[:, None], 250, 0.02, 0.3)
        for group, lines, truth in _measured("wide", x, 250):
            yield group, lines, np.where((truth == 0) & (bpm > SLOW_BPM), DOUBTFUL, truth)
    for number in range(run.scaled(400)):  # as two groups, so that they count double
        x = _noisy(rng, _broad_beats(rng, 20, 128)[:, None], 128, 0.02, 0.3)
        yield from _measured(f"broad {number % 2}", x, 128)


def fit(run: Run) -> Array:
    rng = run.rng("ventricles")
    groups, lines, truths = zip(*_recorded(run, rng), *_generated(run, rng), strict=True)
    inputs, truth = np.concatenate(lines), np.concatenate(truths)
    # Of each truth, every record counts by the root of its size, and each other source as several.
    names, number = np.unique(groups, return_inverse=True)
    group = 4 * number.repeat([len(each) for each in truths]) + truth + 1
    several = np.array([1 if "/" in name else 3 for name in names])[group // 4]
    weight = (truth != UNKNOWN) * several / np.sqrt(np.bincount(group)[group] + 100)
    weight[truth == 1] *= 0.8 * weight[truth == 0].sum() / weight[truth == 1].sum()
    chances = np.cumsum(weight[WINDOW // 2 : -WINDOW // 2])
    first, wide, out = Layer(INPUTS, UNITS), Layer(UNITS, UNITS, 2 * REACH + 1), Layer(UNITS, 1)
    first.standardise(inputs[truth != UNKNOWN])
    blur = BLUR * as_inputs(inputs[truth != UNKNOWN]).std(0)

    def loss() -> Tensor:
        at = drawn(rng, chances, WINDOWS)[:, None] + np.arange(WINDOW)
        x = as_inputs(inputs[at]) + blur * torch.randn(WINDOWS, 1, INPUTS)
        odds = out(wide(first(x).relu())[:, REACH:-REACH].relu())[..., 0]
        wanted = torch.from_numpy(truth[at[:, REACH:-REACH]])
        known = (wanted != UNKNOWN).float()
        chance = wanted.eq(1) + DOUBTFUL_CHANCE * wanted.eq(DOUBTFUL)
        return functional.binary_cross_entropy_with_logits(odds, chance, known)

    training.train(nn.ModuleList([first, wide, out]), loss, run.scaled(STEPS), 6e-3, 0.1)
    return table(first, wide, out)
