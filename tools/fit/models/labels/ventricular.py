"""The network that finds ventricular fibrillation: csrc/labels/ventricular.c in PyTorch."""

from collections.abc import Iterator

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
from fit.models.labels.layers import Layer, as_inputs, drawn, table
from fit.run import Run
from protocols import data, faults, hearts
from protocols import labels as protocol
from protocols.shapes import log_uniform

SIGHT = 4  # blocks to each side that the network reads
WINDOW = 14  # blocks of one example
STEPS, WINDOWS = 2500, 32
FLUTTER_BPM = 200  # a faster ventricular tachycardia, or a polymorphic one, may be called either
_NO_BEATS = np.empty(0, np.int64)
_NO_SPANS = np.empty((0, 2))

Example = tuple[str, Array, Array]  # its group, the trace by block, and each block's truth


class Reader(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = Layer(8, 24, 3)
        self.halving = nn.ModuleList(Layer(width, 16, 3) for width in (48, 32, 32))
        self.wide, self.out = Layer(16, 16, 5), Layer(16, 1)
        for layer in (self.first, *self.halving, self.wide):
            nn.init.kaiming_normal_(layer.linear.weight)

    def forward(self, trace: Tensor) -> Tensor:
        x = self.first(trace.reshape(len(trace), -1, 8)).relu()
        for layer in self.halving:
            x = layer(x.reshape(len(x), -1, 2 * x.shape[-1])).relu()
        return self.out(self.wide(x)[:, SIGHT:-SIGHT].relu())[..., 0]


def _traces(
    group: str,
    x: Array,
    fs: float,
    episodes: Array = _NO_SPANS,
    tachycardia: Array = _NO_SPANS,
    unsure: Array = _NO_SPANS,
    speed: float = 1,
) -> Iterator[Example]:
    """Each lead as the network would read it, were the signal played at that speed."""
    inputs = {"trace": np.empty(0), "suspect": np.empty(0)}
    odds = core.survey(x, fs * speed, _NO_BEATS, None, inputs)[1]
    times = (np.arange(len(odds)) + 0.5) * core.BLOCK_SECONDS * speed
    truth = np.where(inside(unsure, times), UNKNOWN, inside(episodes, times))
    for trace, suspect in zip(inputs["trace"], inputs["suspect"], strict=True):
        known, fast = suspect.astype(bool), inside(tachycardia, times)
        if fast.any():
            known &= ~fast | _is_slow_and_regular(trace)
        yield group, trace, np.where(known, truth, UNKNOWN)


def _is_slow_and_regular(trace: Array) -> Array:
    """For each block, by the autocorrelation of the 5 s around it."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(trace.ravel(), 224), 512)[::64]
    likeness = np.fft.irfft(np.abs(np.fft.rfft(windows.astype(np.float32), 1024)) ** 2)
    cycle = 6000 // FLUTTER_BPM
    fast, slow = likeness[:, 14:cycle].max(axis=1), likeness[:, cycle:70].max(axis=1)
    return (slow > 0.75 * likeness[:, 0]) & (slow > fast)


def _unsure(record: protocol.Marked) -> Array:
    """Noise, in a record whose ventricles may fibrillate under it."""
    episodes = record.episodes("ventricular-fibrillation")[0]
    marks = record.marks
    changes = np.flatnonzero(marks.symbols == "+")
    times = np.append(marks.samples[changes] / record.fs, record.duration)
    noise = [times[i : i + 2] for i, mark in enumerate(changes) if marks.notes[mark] == "(NOISE"]
    return np.vstack([_NO_SPANS, *(noise if len(episodes) else [])])


def _noisy(rng: Generator, x: Array, fs: float, least: float, most: float) -> Array:
    size = np.nanstd(np.diff(x[::8], axis=0), axis=0)
    noise = np.column_stack([excerpts.recorded_noise(rng, len(x), fs) for _ in x.T])
    return x + np.float32(log_uniform(rng, least, most)) * size * noise


def examples(run: Run) -> Iterator[Example]:
    rng = run.rng("ventricles")
    for path in filter(run.may_fit, protocol.annotated("vfdb") + protocol.annotated("cudb")):
        record = protocol.load(path)
        spans = *record.episodes("ventricular-fibrillation"), _unsure(record)
        for speed in (0.8, 1, 1.15):
            x = record.signal if speed == 1 else excerpts.other_leads(rng, record.signal)
            yield from _traces(str(path), x, record.fs, *spans, speed)
    for path in filter(run.may_fit, data.records("mitdb") + data.records("svdb")):
        record = protocol.load(path)
        spans = record.episodes("ventricular-fibrillation")
        yield from _traces(str(path), record.signal, record.fs, *spans)
        if not len(spans[0]):
            start = rng.integers(len(record.signal) // 2)
            x = record.signal[start : start + int(120 * record.fs)]
            x = _noisy(rng, x, record.fs, 0.7, 8)
            yield from _traces("noisy", x, record.fs, speed=log_uniform(rng, 0.8, 1.4))
    for path in filter(run.may_fit, data.records("tele") + data.records("cinc2014")):
        other = ecgfast.read(path)
        yield from _traces(path.parent.name, other.signal, other.fs)
    for path in filter(run.may_fit, protocol.strips()):
        yield from _traces("cinc2017", *protocol.load_strip(path))
    for _ in range(run.scaled(40)):
        x = excerpts.recorded_noise(rng, 360 * 120, 360.0)[:, None]
        yield from _traces("noise", x, 360, speed=log_uniform(rng, 0.7, 1.5))
    heartless = [each for each in faults.HEARTLESS if each is not faults.ventricular_fibrillation]
    for fault in heartless * run.scaled(8):
        yield from _traces("faults", fault(rng, 5000, 250)[:, None], 250)
    for kind in ("sinus", "tall T", "atrial flutter", "atrial fibrillation") * run.scaled(20):
        heart = hearts.make(kind, rng, 20, 250, bpm=rng.uniform(120, 240))
        yield from _traces("fast", _noisy(rng, heart.signal[:, None], 250, 0.02, 0.5), 250)
    for _ in range(run.scaled(150)):
        heart = hearts.make("ventricular tachycardia", rng, 15, 250, bpm=rng.uniform(100, 180))
        yield from _traces("wide", _noisy(rng, heart.signal[:, None], 250, 0.02, 0.3), 250)


def fit(run: Run) -> Array:
    groups, traces, truths = zip(*examples(run), strict=True)
    trace, truth = np.concatenate(traces), np.concatenate(truths)
    # Of each truth, every record counts by the root of its size, and each other source as several.
    names, number = np.unique(groups, return_inverse=True)
    group = 3 * number.repeat([len(each) for each in truths]) + truth + 1
    several = np.array([1 if "/" in name else 3 for name in names])[group // 3]
    weight = (truth != UNKNOWN) * several / np.sqrt(np.bincount(group)[group] + 100)
    weight[truth == 1] *= 0.8 * weight[truth == 0].sum() / weight[truth == 1].sum()
    chances = np.cumsum(weight[WINDOW // 2 : -WINDOW // 2 - 1])
    network, rng, frames = Reader(), run.rng("ventricular batches"), trace.ravel()

    def loss() -> Tensor:
        first = drawn(rng, chances, WINDOWS)
        at = (64 * first + rng.integers(32, size=WINDOWS))[:, None] + np.arange(64 * WINDOW)
        odds = network(as_inputs(frames[at] * rng.choice(np.int16([-1, 1]), (WINDOWS, 1))))
        wanted = torch.from_numpy(truth[first[:, None] + np.arange(SIGHT, WINDOW - SIGHT)])
        known = (wanted != UNKNOWN).float()
        return functional.binary_cross_entropy_with_logits(odds, wanted.eq(1).float(), known)

    training.train(network, loss, run.scaled(STEPS), 5e-3, 0.1)
    return table(network.first, *network.halving, network.wide, network.out)
