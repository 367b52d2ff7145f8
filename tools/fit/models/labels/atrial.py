"""The network that finds atrial fibrillation: csrc/labels/atrial.c in PyTorch."""

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgfast._base._arrays import Array
from ecgfast._native import labels as core
from fit import training
from fit.models.labels import excerpts, rebuilt
from fit.models.labels.excerpts import (
    NORMAL,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    Excerpt,
    inside,
)
from fit.models.labels.layers import Layer, as_inputs, drawn, table
from fit.run import Run
from protocols import data
from protocols import labels as protocol

INPUTS, UNITS, OCTAVES = 26, 16, (3, 5)
WINDOW = 64  # beats of one example, of which a strip may fill only some
JUDGED = slice(2, None, 4)  # of them; their neighbours would teach the same
STEPS, WINDOWS = 2500, 40
BLUR = 0.1  # of each input's spread, the same through a window

Example = tuple[Array, Array, float]  # inputs, each beat's truth, and how often it is drawn


class Judge(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = Layer(INPUTS, UNITS)
        self.mixing = nn.ModuleList(Layer(UNITS, UNITS, 3) for _ in range(2))
        self.weighing, self.out = Layer(2 * UNITS, UNITS), Layer(UNITS, 1)
        apart = (torch.arange(WINDOW)[JUDGED, None] - torch.arange(WINDOW)).abs()
        self.triangles = [(2**octaves - apart).relu().float() for octaves in OCTAVES]

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        x = self.first(x).relu() * present
        for layer in self.mixing:
            x = (x + layer(x).relu()) * present
        means = [t @ x / (t @ present).clamp(min=1) for t in self.triangles]
        return self.out(self.weighing(torch.cat(means, -1)).relu())[..., 0]


def _inputs(intervals: Array, findings: Array | None) -> Array:
    inputs = {"atrial": np.empty(0)}
    core.atrial(intervals.astype(np.float32), findings, None, inputs)
    return inputs["atrial"]


def _windows(inputs: Array, truth: Array, often: float) -> Iterator[Example]:
    """They share `often` for each 128 beats, or for fewer."""
    count = -(-len(truth) // WINDOW) * (len(truth) > 4)
    for first in np.linspace(0, max(len(truth) - WINDOW, 0), count).astype(int):
        part = slice(first, first + WINDOW)
        yield inputs[part], truth[part], often / min(count, 2)


def _fibrillating(kinds: Array, intervals: Array) -> Array:
    """Without rhythm labels. In fibrillation no beat is marked premature, or all of them are."""

    def share(mask: Array) -> Array:
        return np.convolve(mask, np.ones(31) / 31)[15:-15]

    premature = share(kinds == SUPRAVENTRICULAR)
    usual = kinds == np.where(premature > 0.7, SUPRAVENTRICULAR, NORMAL)
    usual &= np.roll(usual, 1) & np.roll(usual, 2)
    jumps = usual & (np.abs(intervals - np.roll(intervals, 1)) > 0.12 * intervals)
    irregular = share(jumps) > 0.3 * share(usual) + 0.05
    return np.where(irregular & ((premature < 0.08) | (premature > 0.7)), UNKNOWN, 0)


def _with_signal(
    excerpt: Excerpt, weights: dict[str, Array], often: float, bare: float
) -> Iterator[Example]:
    """The excerpt with its findings, and `bare` times as often without."""
    if not len(excerpt.beats):
        return
    findings = core.survey(excerpt.signal, excerpt.fs, excerpt.beats, weights)[0]
    intervals = np.diff(excerpt.beats, prepend=excerpt.beats[:1]) / excerpt.fs
    truth = excerpt.fibrillating
    if excerpt.source.startswith("svdb"):
        truth = _fibrillating(excerpt.kinds, intervals)
    if not (truth == 1).any():  # frequent ectopy is what looks most like fibrillation
        often *= 1 + 8 * min(np.isin(excerpt.kinds, [SUPRAVENTRICULAR, VENTRICULAR]).mean(), 0.25)
    yield from _windows(_inputs(intervals, findings), truth, often)
    yield from _windows(_inputs(intervals, None), truth, often * bare)


def examples(run: Run, weights: dict[str, Array]) -> Iterator[Example]:
    rng = run.rng("atria")
    for path in filter(run.may_fit, protocol.annotated("afdb")):
        times, episodes, flutter = protocol.bare_beats(path)
        truth = np.where(inside(flutter, times), UNKNOWN, inside(episodes, times))
        inputs = _inputs(np.diff(times, prepend=times[0]), None)
        for example in _windows(inputs, truth, 0.6):
            # Onsets and ends are rare, and only they teach where an episode stops.
            yield *example[:2], example[2] * (4 if np.ptp(example[1]) else 1)
    for path in filter(run.may_fit, data.records("mitdb")):
        record = excerpts.whole(path)
        for _ in range(run.scaled(3) if record.fibrillating.any() else 0):
            yield from _with_signal(excerpts.varied(rng, record), weights, 4, 0.2)
    for excerpt in excerpts.holters(run, rng, 8):
        yield from _with_signal(excerpt, weights, 1, 0.5)
    for excerpt in itertools.chain(excerpts.resting(run, rng, 4), excerpts.invented(run, rng, 200)):
        yield from _with_signal(excerpt, weights, 1, 0.3)
    for excerpt in itertools.chain(excerpts.interrupted(run, rng, 1), rebuilt.rhythms(run, rng, 8)):
        yield from _with_signal(excerpt, weights, 1, 0.5)
    for strip in excerpts.strips(run, "NAO~"):
        often = 14 if (strip.fibrillating == 1).any() else 6
        yield from _with_signal(strip, weights, often, 0.2)
        start, length = rng.integers(len(strip.signal) // 2), int(rng.uniform(10, 30) * strip.fs)
        yield from _with_signal(
            excerpts.varied(rng, strip.cut(start, start + length)), weights, often / 3, 0.2
        )


def fit(run: Run, weights: dict[str, Array]) -> Array:
    found = list(examples(run, weights))
    inputs = np.zeros((len(found), WINDOW, INPUTS), np.int16)
    truths = np.full((len(found), WINDOW), UNKNOWN, np.int8)
    for row, (x, truth, _) in enumerate(found):
        inputs[row, : len(x)], truths[row, : len(x)] = x, truth
    lengths = torch.tensor([len(truth) for _, truth, _ in found])
    chances, rng = np.cumsum([often for *_, often in found]), run.rng("atrial batches")
    network = Judge()
    network.first.standardise(inputs[truths != UNKNOWN])

    def loss() -> Tensor:
        at = drawn(rng, chances, WINDOWS)
        present = (torch.arange(WINDOW) < lengths[at, None]).float()
        x = as_inputs(inputs[at]) + BLUR / network.first.gain * torch.randn(WINDOWS, 1, INPUTS)
        odds, truth = network(x, present[..., None]), torch.from_numpy(truths[at, JUDGED])
        weight = (truth != UNKNOWN) / lengths[at, None].clamp(min=32)
        losses = functional.binary_cross_entropy_with_logits(odds, truth.eq(1).float(), weight)
        return WINDOW * losses

    training.train(network, loss, run.scaled(STEPS), 8e-3, 0.1)
    return table(network.first, *network.mixing, network.weighing, network.out)
