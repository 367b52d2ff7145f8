"""From PyTorch's layers to the tables of csrc/base/network.h."""

import numpy as np
import torch

from ecgfast._base._arrays import Array

ONE = 256
FEWEST_UNITS = 8
WEIGHT_STEPS, BIAS_STEPS, MOST_STEPS_A_UNIT = 1024, 256, 64_000


def table(weights: torch.Tensor, biases: torch.Tensor) -> Array:
    """`weights` is (units, inputs)."""
    spare = -len(biases) % FEWEST_UNITS
    whole = np.pad(np.round(weights.detach().numpy() * WEIGHT_STEPS), ((0, spare), (0, 0)))
    offsets = np.pad(np.round(biases.detach().numpy() * BIAS_STEPS), (0, spare))
    pairs = whole.reshape(len(whole), -1, 2).transpose(1, 0, 2)
    stored = np.concatenate([offsets, pairs.ravel()]).astype(np.int64)
    if np.abs(whole).sum(axis=1).max() >= MOST_STEPS_A_UNIT or np.abs(stored).max() >= 2**15:
        raise OverflowError("a layer's weights are too large for the core's integers")
    return stored


def seed_torch(rng: np.random.Generator) -> None:
    """So that each network starts alike, whatever was fitted before it."""
    torch.manual_seed(int(rng.integers(2**31)))
