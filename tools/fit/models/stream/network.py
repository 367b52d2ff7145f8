"""The streaming detector's networks, their training, and their form in bytes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgfast._base._arrays import Array
from fit import training
from fit.models.stream.probe import ONE, Sizes

WEIGHT_STEPS, BIAS_STEPS, LARGEST = 64, 16, 127  # as in csrc/base/network.h
BATCH = 1024
STEPS_A_SURVEY, STEPS_A_CHECK = 6000, 50
GLANCE_SHARE = 0.15  # of the loss
# Added to the inputs' variances before whitening, so that no weight grows beyond a byte's range.
RIDGE = 0.03


class Examples(NamedTuple):
    inputs: Array
    labels: Array
    weights: Array


def chance_of(odds: Array, labels: Array) -> Array:
    """How often an example with these log-odds is used. An easy one then counts for more."""
    return np.minimum(0.02 + 10 * np.abs(expit(odds) - labels), 1)


class Network(nn.Module):
    """Two layers of rectifiers and a sum, and perhaps a glance: a sum of the first few units.

    Neighbouring slopes are nearly equal, which makes learning slow. So the first layer learns on
    whitened inputs, and the whitening is multiplied into its weights.
    """

    def __init__(self, sizes: Sizes, gain: int, inputs: Array) -> None:
        super().__init__()
        self.gain = gain  # by which the core multiplies the last sum
        sample = inputs[:: len(inputs) // 100_000 + 1] / ONE
        variances, axes = np.linalg.eigh(np.cov(sample.T))
        self.mean = torch.tensor(sample.mean(0), dtype=torch.float32)
        self.whitening = torch.tensor(axes / np.sqrt(variances + RIDGE) @ axes.T).float()
        self.wide = nn.Linear(sizes.inputs, sizes.wide)
        self.narrow = nn.Linear(sizes.wide, sizes.narrow)
        self.sum = nn.Linear(sizes.narrow, 1)
        self.glance = nn.Linear(sizes.glance, 1) if sizes.glance else None

    def forward(self, inputs: torch.Tensor) -> list[torch.Tensor]:
        """The log-odds, and those of the glance if there is one."""
        weights = self.wide.weight @ self.whitening
        wide = torch.addmm(self.wide.bias - weights @ self.mean, inputs.float(), weights.T / ONE)
        odds = [self.sum(self.narrow(wide.relu_()).relu_())[:, 0]]
        if self.glance:
            odds.append(self.glance(wide[:, : self.glance.in_features])[:, 0])
        return odds

    def learn(self, examples: Examples, steps: int, rate: float, rng: Generator) -> None:
        batches, steps_left = self._batches(examples, steps, rng), reversed(range(steps))

        def loss() -> torch.Tensor:
            inputs, labels, counts = next(batches)
            whole, *glance = (
                binary_cross_entropy_with_logits(odds, labels, counts) for odds in self(inputs)
            )
            return whole + GLANCE_SHARE * glance[0] if glance else whole

        def now_and_then() -> None:
            if next(steps_left) % STEPS_A_CHECK == 0:
                self._keep_within_bytes()

        training.train(self, loss, steps, rate, decay=0.03, after_step=now_and_then)

    def _arrays(self) -> list[Array]:
        """The parameters, with the first layer's as they are for inputs that are not whitened."""
        w1, b1, *rest = (part.detach().double().numpy() for part in self.parameters())
        return [w1 @ self.whitening.double().numpy(), b1, *rest]

    def _keep_within_bytes(self) -> None:
        """Limits the weights of the last sums, which nothing after them can scale back."""
        w1, b1, w2, b2, *_ = self._arrays()
        scale = _headroom(w1, b1 - w1 @ self.mean.double().numpy())
        for layer, room in ((self.sum, _headroom(w2 / scale, b2)), (self.glance, scale)):
            if layer:
                most = room[: layer.in_features] * (LARGEST - 1) * self.gain / WEIGHT_STEPS
                layer.weight.clamp_(*torch.tensor(np.array([-most, most])).float())

    def _batches(
        self, examples: Examples, steps: int, rng: Generator
    ) -> Iterator[tuple[torch.Tensor, ...]]:
        inputs, labels = torch.from_numpy(examples.inputs), torch.from_numpy(examples.labels)
        for first in range(0, steps, STEPS_A_SURVEY):
            with torch.no_grad():
                odds = torch.cat([self(part)[0] for part in inputs.split(4096)])
            chance = chance_of(odds.numpy(), examples.labels)
            share = chance.astype(np.float64) * examples.weights
            counts = torch.from_numpy(float(share.sum() / examples.weights.sum()) / chance)
            draws = rng.multinomial(BATCH * min(STEPS_A_SURVEY, steps - first), share / share.sum())
            order = rng.permutation(np.repeat(np.arange(len(inputs)), draws))
            for rows in torch.from_numpy(order).split(BATCH):
                yield tuple(part.index_select(0, rows) for part in (inputs, labels, counts))

    def table(self) -> Array:
        """The bytes that the core reads.

        A rectifier may be scaled if the next layer undoes it, so each gets a byte's whole range.
        """
        w1, b1, w2, b2, w3, b3, *glance = self._arrays()
        mean, gain = self.mean.double().numpy(), self.gain
        scale = _headroom(w1, b1 - w1 @ mean)
        w1 = np.round(WEIGHT_STEPS * scale[:, None] * w1)
        b1 = BIAS_STEPS * (scale * b1 - w1 @ mean / WEIGHT_STEPS)
        parts = [b1, _in_pairs(w1)]
        if glance:
            (weights,), bias = glance
            few = len(weights)
            sum_of_few = [BIAS_STEPS * bias / gain, WEIGHT_STEPS * weights / (gain * scale[:few])]
            parts = [b1[:few], _in_pairs(w1[:few]), *sum_of_few, b1[few:], _in_pairs(w1[few:])]
        w2, w3 = w2 / scale, w3[0] * WEIGHT_STEPS / gain
        whole = np.copysign(np.ceil(np.abs(w3) / _headroom(w2, b2)).clip(min=1), w3)
        scale = w3 / whole
        w2, b2 = WEIGHT_STEPS * scale[:, None] * w2, BIAS_STEPS * scale * b2
        parts += [b2, _in_pairs(w2), BIAS_STEPS * b3 / gain, whole]
        table = np.round(np.concatenate(parts, axis=None))
        return table.clip(-LARGEST, LARGEST).astype(np.int16)  # rounding may carry one just over


def _headroom(weights: Array, biases: Array) -> Array:
    """By how much each unit can be scaled up. A bias leaves room for the weights' rounding."""
    largest = np.maximum(WEIGHT_STEPS * np.abs(weights).max(1), 1.05 * BIAS_STEPS * np.abs(biases))
    return LARGEST / (largest + 1e-9)


def _in_pairs(weights: Array) -> Array:
    return weights.reshape(len(weights), -1, 2).transpose(1, 0, 2)
