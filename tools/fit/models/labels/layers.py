"""Layers that the core's evaluator can run, and their tables."""

import numpy as np
import torch
from torch import Tensor, nn

from ecgfast._base._arrays import Array

ONE = 256
OUTPUTS = 8


class Layer(nn.Module):
    """A convolution along axis -2, with zeros beyond the ends; with one tap, a dense layer."""

    def __init__(self, inputs: int, units: int, taps: int = 1, dilation: int = 1) -> None:
        super().__init__()
        self.linear, self.taps, self.dilation = nn.Linear(inputs * taps, units), taps, dilation
        self.centre: Tensor | None = None
        self.gain = torch.ones(inputs * taps)

    def standardise(self, examples: Array) -> None:
        """Centres and scales the last inputs, which are like `examples`."""
        x = torch.from_numpy(examples[:: len(examples) // 20_000 + 1] / ONE).float()
        self.centre = torch.zeros_like(self.gain)
        self.centre[-x.shape[1] :], self.gain[-x.shape[1] :] = x.mean(0), 1 / (x.std(0) + 0.3)

    def folded(self) -> tuple[Tensor, Tensor]:
        if self.centre is None:
            return self.linear.weight, self.linear.bias
        weight = self.linear.weight * self.gain
        return weight, self.linear.bias - weight @ self.centre

    def forward(self, x: Tensor) -> Tensor:
        if self.taps > 1:
            length, reach = x.shape[-2], self.taps // 2 * self.dilation
            x = nn.functional.pad(x, (0, 0, reach, reach))
            starts = range(0, 2 * reach + 1, self.dilation)
            x = torch.cat([x[..., start : start + length, :] for start in starts], -1)
        return nn.functional.linear(x, *self.folded())


def table(*layers: Layer) -> Array:
    parts = []
    for layer in layers:
        weight, bias = (values.detach().numpy() for values in layer.folded())
        spare = -len(bias) % OUTPUTS
        weight, bias = np.pad(weight, ((0, spare), (0, 0))), np.pad(bias, (0, spare))
        weight = np.round(1024 * weight)
        if np.abs(weight).sum(axis=1).max() >= 64_000 or np.abs(weight).max() >= 2**15:
            raise OverflowError("a unit's weights are too large for the core's sums")
        parts += [np.round(ONE * bias), weight.reshape(len(bias), -1, 2).swapaxes(0, 1).ravel()]
    return np.concatenate(parts).astype(np.int16)


def as_inputs(whole: Array) -> Tensor:
    return torch.from_numpy(whole).float() / ONE


def drawn(rng: np.random.Generator, cumulative: Array, count: int) -> Array:
    """Indices, each as likely as its step in the cumulative weights."""
    return cumulative.searchsorted(rng.random(count) * cumulative[-1])
