"""The streaming detector's network, its training, and its form in bytes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgfast._base._arrays import Array
from fit import training
from fit.models.stream.probe import ONE

WEIGHT_STEPS, BIAS_STEPS, LARGEST = 64, 16, 127  # as in csrc/base/network.h
BATCH = 1024
STEPS_A_SURVEY = 4000
# Added to the inputs' variances before whitening, so that no weight grows beyond a byte's range.
RIDGE = 0.03


class Examples(NamedTuple):
    inputs: Array
    labels: Array
    weights: Array


class Network(nn.Module):
    """Two layers of rectifiers and a sum.

    Neighbouring slopes are nearly equal, which makes learning slow. So the first layer learns on
    whitened inputs, and the whitening is multiplied into its weights.
    """

    def __init__(self, sizes: list[int], inputs: Array) -> None:
        super().__init__()
        sample = inputs[:: len(inputs) // 100_000 + 1] / ONE
        variances, axes = np.linalg.eigh(np.cov(sample.T))
        self.mean = torch.tensor(sample.mean(0), dtype=torch.float32)
        self.whitening = torch.tensor(axes / np.sqrt(variances + RIDGE) @ axes.T).float()
        self.wide, self.narrow = nn.Linear(*sizes[:2]), nn.Linear(*sizes[1:])
        self.sum = nn.Linear(sizes[2], 1)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        weights = self.wide.weight @ self.whitening
        wide = torch.addmm(self.wide.bias - weights @ self.mean, inputs.float(), weights.T / ONE)
        return self.sum(self.narrow(wide.relu_()).relu_())[:, 0]

    def learn(self, examples: Examples, steps: int, rate: float, rng: Generator) -> None:
        batches = self._batches(examples, steps, rng)

        def loss() -> torch.Tensor:
            inputs, labels, counts = next(batches)
            return binary_cross_entropy_with_logits(self(inputs), labels, counts)

        training.train(self, loss, steps, rate, decay=0.02)

    def _batches(
        self, examples: Examples, steps: int, rng: Generator
    ) -> Iterator[tuple[torch.Tensor, ...]]:
        """Easy examples are drawn less often, and then count for more."""
        inputs, labels = torch.from_numpy(examples.inputs), torch.from_numpy(examples.labels)
        for first in range(0, steps, STEPS_A_SURVEY):
            with torch.no_grad():
                odds = torch.cat([self(part) for part in inputs.split(4096)])
            chance = (0.03 + 10 * (odds.sigmoid() - labels).abs()).clamp(max=1)
            share = chance.numpy().astype(np.float64) * examples.weights
            counts = float(share.sum() / examples.weights.sum()) / chance
            draws = rng.multinomial(BATCH * min(STEPS_A_SURVEY, steps - first), share / share.sum())
            order = rng.permutation(np.repeat(np.arange(len(inputs)), draws))
            for rows in torch.from_numpy(order).split(BATCH):
                yield tuple(part.index_select(0, rows) for part in (inputs, labels, counts))

    def table(self, gain: int) -> Array:
        """The bytes that the core reads; it multiplies the last sum by `gain`.

        A rectifier may be scaled if the next layer undoes it, so each gets a byte's whole range.
        """
        w1, b1, w2, b2, w3, b3 = (part.detach().double().numpy() for part in self.parameters())
        mean = self.mean.double().numpy()
        w1 = w1 @ self.whitening.double().numpy()
        scale = _headroom(w1, b1 - w1 @ mean)
        w1 = np.round(WEIGHT_STEPS * scale[:, None] * w1)
        b1 = BIAS_STEPS * (scale * b1 - w1 @ mean / WEIGHT_STEPS)
        w2, w3 = w2 / scale, w3[0] * WEIGHT_STEPS / gain
        whole = np.copysign(np.ceil(np.abs(w3) / _headroom(w2, b2)).clip(min=1), w3)
        scale = w3 / whole
        w2, b2 = WEIGHT_STEPS * scale[:, None] * w2, BIAS_STEPS * scale * b2
        parts = [b1, _in_pairs(w1), b2, _in_pairs(w2), BIAS_STEPS * b3 / gain, whole]
        table = np.round(np.concatenate(parts, axis=None))
        if np.abs(table).max() > LARGEST:
            raise OverflowError("a weight does not fit in a byte; raise SCORE_GAIN in the core")
        return table.astype(np.int16)


def _headroom(weights: Array, biases: Array) -> Array:
    """By how much each unit can be scaled up. A bias leaves room for the weights' rounding."""
    largest = np.maximum(WEIGHT_STEPS * np.abs(weights).max(1), 1.05 * BIAS_STEPS * np.abs(biases))
    return LARGEST / (largest + 1e-9)


def _in_pairs(weights: Array) -> Array:
    return weights.reshape(len(weights), -1, 2).transpose(1, 0, 2)
