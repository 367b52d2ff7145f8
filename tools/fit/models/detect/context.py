"""Fits the context network of csrc/beats/context.h."""

import numpy as np
import torch
from numpy.random import Generator
from torch.nn.functional import softplus

from ecgfast._base._arrays import Array
from fit import training
from fit.models.detect import layers
from fit.models.detect.probe import CELL_HZ, CELL_INPUTS, Probe
from fit.models.detect.stretch import Stretch, inside
from fit.run import Run

UNITS, DILATIONS = 32, (1, 2, 4, 8, 16, 2)
STEPS = 30_000
BATCH_CELLS = 3200
SNIPPET_CELLS, SPACER_CELLS = (130, 330), (6, 40)
SIGNED_INPUTS = 8  # of a cell's, those that turn over with the lead
CELL_OUTPUTS = 4
FARTHEST_MARK = 3  # cells from its beat
HEARTLESS_WEIGHT, CYCLIC_WEIGHT = 0.04, 0.05
FAST_S = 0.55
# The columns of the targets.
REACH, EMPTY, HEARTLESS, GRADED, CYCLIC, CYCLIC_KNOWN = COLUMNS = range(6)


class Network(torch.nn.Module):
    """Takes one ring of cells, (cells, inputs): rolling it is quicker than a padded convolution."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = torch.nn.Linear(3 * 2 * CELL_INPUTS, UNITS)
        self.biases = torch.nn.Parameter(torch.zeros(len(DILATIONS), UNITS))
        self.head = torch.nn.Linear(UNITS, 2 * CELL_OUTPUTS)
        torch.nn.init.constant_(self.head.bias, -2.5)
        # No Parameter, as `Orthogonal` moves them and AdamW the rest.
        self.taps = (0.04 * torch.randn(len(DILATIONS), 3 * UNITS, UNITS)).requires_grad_()

    def forward(self, cells: torch.Tensor) -> torch.Tensor:
        rows = cells.view(-1, 2 * CELL_INPUTS)
        h = self.stem(torch.cat([rows.roll(1, 0), rows, rows.roll(-1, 0)], 1)).relu_()
        for taps, bias, apart in zip(
            self.taps.unbind(), self.biases.unbind(), DILATIONS, strict=True
        ):
            before, own, after = taps.split(UNITS)
            sums = torch.addmm(bias, h, own).addmm_(h.roll(apart, 0), before)
            h = h + sums.addmm_(h.roll(-apart, 0), after).relu_()
        return self.head(h).view(-1, CELL_OUTPUTS)

    def tables(self) -> dict[str, Array]:
        middle = zip(self.taps.transpose(1, 2), self.biases, strict=True)
        parts = [(self.stem.weight, self.stem.bias), *middle, (self.head.weight, self.head.bias)]
        return {f"context_{i}": layers.table(*part) for i, part in enumerate(parts)}


class Orthogonal:
    """Muon: steps along the gradient with its singular values evened out."""

    RATE, DECAY, MOMENTUM = 0.012, 0.03, 0.93

    def __init__(self, matrices: torch.Tensor, steps: int) -> None:
        self.matrices, self.steps, self.done = matrices, steps, 0
        self.mean = torch.zeros_like(matrices)

    def __call__(self) -> None:
        gradient, self.matrices.grad = self.matrices.grad, None
        self.mean.lerp_(gradient, 1 - self.MOMENTUM)
        x = gradient.lerp(self.mean, self.MOMENTUM)
        x /= x.norm(dim=(1, 2), keepdim=True) + 1e-12
        for _ in range(5):  # Newton and Schulz's iteration
            gram = x.mT @ x
            x = torch.baddbmm(
                x, x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), beta=3.4445
            )
        self.done += 1
        rate = self.RATE * min(self.done / 100, 1 - self.done / self.steps)
        self.matrices.mul_(1 - rate * self.DECAY).sub_(x, alpha=rate)


def _targets(stretch: Stretch, cells: int) -> Array:
    """By cell: how far from it its beat may be found, whether it is surely no beat, whether no
    heart can be read there, whether the rhythm is cyclic, and whether those two are known."""
    targets, a_cell = np.zeros((cells, len(COLUMNS)), np.int8), stretch.fs / CELL_HZ
    middles = (np.arange(cells) + 0.5) * a_cell
    unknown, illegible = inside(middles, stretch.unknown), inside(middles, stretch.illegible)
    at = np.minimum((stretch.beats / a_cell + 1 / 8).astype(int), cells - 1)
    room = np.minimum(np.diff(at, prepend=-99), np.diff(at, append=cells + 99))
    reach = np.clip((room - 4) // 3, 1, FARTHEST_MARK if stretch.loose else 2)
    targets[:, EMPTY] = ~unknown
    targets[np.clip(_around(at, reach), 0, cells - 1), EMPTY] = 0
    targets[at, REACH] = reach * ~unknown[at]
    targets[:, HEARTLESS] = illegible | (stretch.grade == "noisy")
    targets[:, GRADED] = illegible | bool(stretch.grade) | (~unknown & (not stretch.loose))
    targets[:, CYCLIC] = cyclic = inside(middles, stretch.cyclic)
    targets[:, CYCLIC_KNOWN] = cyclic | illegible | bool(stretch.grade) | ~unknown
    if stretch.ventricular and len(at) > 1:
        intervals = np.interp(np.arange(cells), at[1:], np.diff(at)) / CELL_HZ
        targets[intervals < FAST_S, CYCLIC_KNOWN] = 0
    return targets


def _around(at: Array, reach: Array) -> Array:
    offsets = np.arange(-FARTHEST_MARK, FARTHEST_MARK + 1)
    return at[:, None] + np.clip(offsets, -reach[:, None], reach[:, None])


class Batches:
    """Rings of snippets, with empty cells between them as there are beyond a record's ends.

    Stretches on which the network errs are drawn more often, within bounds: some are mislabelled.
    """

    def __init__(self, probe: Probe, stretches: list[Stretch], rng: Generator) -> None:
        self.rng, self.drawn = rng, np.empty(0, int)
        self.inputs = [probe.cells(stretch) for stretch in stretches]
        self.targets = [_targets(s, len(x)) for s, x in zip(stretches, self.inputs, strict=True)]
        self.chances = np.array([min(s.weight, 2) * len(s.x) / s.fs for s in stretches])
        self.losses = np.full(len(stretches), np.nan)

    def _next_stretch(self) -> int:
        if not len(self.drawn):
            usual = np.nanmean(self.losses) if np.isfinite(self.losses).any() else 1.0
            chances = self.chances * np.clip(np.nan_to_num(self.losses / usual, nan=0.8), 0.2, 1.5)
            self.drawn = self.rng.choice(len(chances), 2000, p=chances / chances.sum())
        first, self.drawn = self.drawn[0], self.drawn[1:]
        return first

    def loss(self, network: Network) -> torch.Tensor:
        rng, snippets, at = self.rng, [], 0
        inputs = np.zeros((BATCH_CELLS, CELL_INPUTS), np.float32)
        targets = np.zeros((BATCH_CELLS, len(COLUMNS)), np.int8)
        while (at := at + rng.integers(*SPACER_CELLS)) < BATCH_CELLS - SNIPPET_CELLS[0] // 2:
            number = self._next_stretch()
            cells = self.inputs[number]
            length = min(rng.integers(*SNIPPET_CELLS), len(cells), BATCH_CELLS - at)
            start = rng.integers(len(cells) - length + 1)
            inputs[at : at + length] = cells[start : start + length]
            if rng.random() < 0.5:
                inputs[at : at + length, :SIGNED_INPUTS] *= -1
            targets[at : at + length] = self.targets[number][start : start + length]
            snippets.append((number, at, length))
            at += length
        beat, heartless, cyclic, _ = network(torch.from_numpy(inputs / layers.ONE)).unbind(1)
        marks = np.flatnonzero(targets[:, REACH])
        best = beat[_around(marks, targets[marks, REACH]) % BATCH_CELLS].amax(1)
        _, empty, illegible, graded, repeats, known = torch.from_numpy(targets).float().unbind(1)
        losses = softplus(beat) * empty
        losses = losses + HEARTLESS_WEIGHT * graded * (softplus(heartless) - illegible * heartless)
        losses = losses + CYCLIC_WEIGHT * known * (softplus(cyclic) - repeats * cyclic)
        losses = losses.index_add(0, torch.from_numpy(marks), softplus(-best))
        by_cell = losses.detach().numpy()
        for number, at, length in snippets:
            now, before = by_cell[at : at + length].mean(), self.losses[number]
            self.losses[number] = now if np.isnan(before) else 0.7 * before + 0.3 * now
        return losses.sum() * (CELL_HZ / BATCH_CELLS)


def fit(run: Run, probe: Probe, stretches: list[Stretch]) -> dict[str, Array]:
    rng, steps = run.rng("context"), run.scaled(STEPS)
    layers.seed_torch(rng)
    network, batches = Network(), Batches(probe, stretches, rng)
    muon = Orthogonal(network.taps, steps)
    training.train(network, lambda: batches.loss(network), steps, 3e-3, after_step=muon)
    return network.tables()
