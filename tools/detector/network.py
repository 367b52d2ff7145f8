"""Trains one of the scorer's networks, within the range that its integer form can hold."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from ecgfast._base._arrays import Array

ONE = 256  # 1.0 in inputs and scores
WEIGHT_UNIT, BIAS_UNIT, LARGEST = 1 / 64, 1 / 16, 127
BATCH = 512
DECAY = 0.02


class Network:
    """Rectifier layers and a linear output, with all their parameters in one array."""

    def __init__(self, sizes: tuple[int, ...], rng: Generator) -> None:
        self._rng = rng
        parts, units = [], []
        for inputs, outputs in itertools.pairwise(sizes):
            parts += [rng.normal(0, inputs**-0.5, (inputs, outputs)), np.full(outputs, 0.1)]
            units += [WEIGHT_UNIT] * inputs * outputs + [BIAS_UNIT] * outputs
        self._all = np.concatenate(parts, axis=None, dtype=np.float32)
        self._units = np.array(units, np.float32)
        self._shapes = [part.shape for part in parts]
        self._layers = self._split(self._all)

    def train(
        self, inputs: Array, base: Array, labels: Array, weights: Array, steps: int, rate: float
    ) -> None:
        """Adam on the logistic loss. Easy rows are drawn less often and then count for more."""
        mean, square = np.zeros((2, len(self._all)), np.float32)
        limit = LARGEST * self._units
        for step, (rows, counts) in enumerate(self._batches(inputs, base, labels, weights, steps)):
            levels = self._forward(inputs.take(rows, axis=0))
            error = (expit(levels[-1][:, 0] + base[rows]) - labels[rows]) * counts
            # The tiny term keeps a dead unit's averages out of the slow denormal range.
            gradient = self._backward(levels, error[:, None]) + 1e-12
            mean += 0.1 * (gradient - mean)
            square += max(0.005, 1 / (step + 1)) * (gradient * gradient - square)
            pace = rate * min(1, (step + 1) / 200) * (1 - step / steps)
            self._all -= pace * (mean / (np.sqrt(square) + 1e-6) + DECAY * self._all)
            np.maximum(np.minimum(self._all, limit), -limit, out=self._all)

    def table(self) -> Array:
        """The integers that beats/scorer.c reads."""
        table = []
        for weights, biases in self._split(np.round(self._all / self._units)):
            table += [biases, weights.reshape(-1, 2, len(biases)).transpose(0, 2, 1)]
        return np.concatenate(table, axis=None).astype(np.int16)

    def _split(self, flat: Array) -> list[tuple[Array, Array]]:
        """Views of each layer's weights and biases."""
        ends = np.cumsum([np.prod(shape) for shape in self._shapes])
        parts = list(map(np.reshape, np.split(flat, ends[:-1]), self._shapes))
        return list(zip(parts[::2], parts[1::2], strict=True))

    def _batches(
        self, inputs: Array, base: Array, labels: Array, weights: Array, steps: int
    ) -> Iterator[tuple[Array, Array]]:
        for first in range(0, steps, 2500):
            parts = np.array_split(inputs, len(inputs) // 4096 + 1)
            scores = np.concatenate([self._forward(part)[-1][:, 0] for part in parts]) + base
            chance = np.minimum(0.03 + 10 * np.abs(expit(scores) - labels), 1)
            share = (chance * weights).astype(np.float64)
            draws = self._rng.multinomial(BATCH * min(2500, steps - first), share / share.sum())
            order = self._rng.permutation(np.repeat(np.arange(len(inputs)), draws))
            for rows in order.reshape(-1, BATCH):
                yield rows, 1 / chance[rows]

    def _forward(self, inputs: Array) -> list[Array]:
        levels = [inputs * np.float32(1 / ONE)]
        for weights, biases in self._layers:
            sums = levels[-1] @ weights + biases
            levels.append(sums if len(biases) == 1 else np.maximum(sums, 0, out=sums))
        return levels

    def _backward(self, levels: list[Array], error: Array) -> Array:
        gradients, ones = [], np.ones(len(error), np.float32)
        for level, (weights, _) in zip(levels[-2::-1], self._layers[::-1], strict=True):
            gradients[:0] = [level.T @ error, ones @ error]
            if level is not levels[0]:
                error = np.dot(error, weights.T) * (level > 0)
        return np.concatenate(gradients, axis=None)
