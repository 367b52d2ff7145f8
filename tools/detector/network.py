"""Trains one of the scorer's networks, within the range that its integer form can hold."""

import itertools

import numpy as np
from scipy.special import expit

ONE = 256  # 1.0 in inputs and scores
WEIGHT_UNIT, BIAS_UNIT, LARGEST = 1 / 64, 1 / 16, 127
BATCH = 512
DECAY = 0.02


class Network:
    """Rectifier layers and a linear output, as alternating weight matrices and biases."""

    def __init__(self, sizes, rng):
        self._rng = rng
        self._units = [WEIGHT_UNIT, BIAS_UNIT] * (len(sizes) - 1)
        self._parts = []
        for inputs, units in itertools.pairwise(sizes):
            weights = rng.normal(0, inputs**-0.5, (inputs, units))
            self._parts += [weights.astype(np.float32), np.full(units, 0.1, np.float32)]

    def train(self, inputs, base, labels, weights, steps, rate):
        """Adam on the logistic loss. Easy rows are drawn less often and then count for more."""
        means = [np.zeros_like(part) for part in self._parts]
        squares = [np.zeros_like(part) for part in self._parts]
        for step, (rows, counts) in enumerate(self._batches(inputs, base, labels, weights, steps)):
            pace = rate * min(1, (step + 1) / 200) * (1 - step / steps)
            layers = self._forward(inputs[rows])
            error = (expit(layers[-1][:, 0] + base[rows]) - labels[rows]) * counts
            gradients = self._backward(layers, error[:, None])
            for part, gradient, mean, square, unit in zip(
                self._parts, gradients, means, squares, self._units, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += max(0.005, 1 / (step + 1)) * (gradient * gradient - square)
                part -= pace * (mean / (np.sqrt(square) + 1e-6) + DECAY * part)
                np.clip(part, -LARGEST * unit, LARGEST * unit, out=part)

    def table(self):
        """The integers that ecgfast_scorer.c reads."""
        rounded = [np.round(p / unit) for p, unit in zip(self._parts, self._units, strict=True)]
        table = []
        for weights, biases in zip(rounded[::2], rounded[1::2], strict=True):
            table += [biases, weights.reshape(-1, 2, len(biases)).transpose(0, 2, 1).ravel()]
        return np.concatenate(table).astype(np.int16)

    def _batches(self, inputs, base, labels, weights, steps):
        for first in range(0, steps, 2500):
            parts = np.array_split(inputs, len(inputs) // 4096 + 1)
            scores = np.concatenate([self._forward(part)[-1][:, 0] for part in parts]) + base
            chance = np.minimum(0.03 + 10 * np.abs(expit(scores) - labels), 1)
            share = (chance * weights).astype(np.float64)
            draws = self._rng.multinomial(BATCH * min(2500, steps - first), share / share.sum())
            order = self._rng.permutation(np.repeat(np.arange(len(inputs)), draws))
            for rows in order.reshape(-1, BATCH):
                yield rows, 1 / chance[rows]

    def _forward(self, inputs):
        layers = [inputs * np.float32(1 / ONE)]
        for weights, biases in zip(self._parts[::2], self._parts[1::2], strict=True):
            sums = layers[-1] @ weights + biases
            layers.append(sums if len(biases) == 1 else np.maximum(sums, 0, out=sums))
        return layers

    def _backward(self, layers, error):
        gradients = []
        for index in reversed(range(len(layers) - 1)):
            gradients[:0] = [layers[index].T @ error, np.ones(len(error), np.float32) @ error]
            if index:
                error = np.dot(error, self._parts[2 * index].T) * (layers[index] > 0)
        return gradients
