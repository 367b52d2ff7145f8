"""The layers of csrc/base/network.h in floats, and their tables."""

from collections.abc import Sequence

import numpy as np
import torch

from ecgfast._base._arrays import Array

ONE = 256
LEAST_POWER = 0.1  # no mixture of the inputs is raised by more than its inverse root


class Network(torch.nn.Module):
    """Takes (rows, inputs), and drops its reach at both ends.

    `shapes` has each layer's units, taps and dilation. The first layer has one tap and is
    rectified, the last is linear and starts out giving `first_output`, and those between are
    residual. The inputs are much alike, which slows a fit, so they are whitened as `sample` shows;
    the tables absorb that.
    """

    centre: torch.Tensor
    whitening: torch.Tensor

    def __init__(
        self,
        sample: torch.Tensor,
        shapes: Sequence[tuple[int, int, int]],
        first_output: Sequence[float],
    ) -> None:
        super().__init__()
        self.register_buffer("centre", sample.mean(0))
        powers, axes = torch.linalg.eigh(sample.T.cov())
        self.register_buffer("whitening", axes / (powers + LEAST_POWER).sqrt() @ axes.T)
        self.shapes = shapes
        self.reach = sum(taps // 2 * dilation for _, taps, dilation in shapes)
        widths = [sample.shape[1], *(units for units, _, _ in shapes)]
        dense = [
            torch.nn.Linear(taps * n, u) for n, (u, taps, _) in zip(widths, shapes, strict=False)
        ]
        with torch.no_grad():
            dense[-1].weight *= 0.3
            dense[-1].bias[:] = torch.tensor(first_output)
        self.dense, self.layers = dense, torch.nn.ModuleList(dense)

    def _first_layer(self) -> tuple[torch.Tensor, torch.Tensor]:
        weights = self.dense[0].weight @ self.whitening
        return weights, self.dense[0].bias - weights @ self.centre

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = torch.nn.functional.linear(x, *self._first_layer()).relu()
        for layer, (_, taps, dilation) in zip(self.dense[1:-1], self.shapes[1:-1], strict=True):
            rows = len(x) - (taps - 1) * dilation
            shifted = [x[tap * dilation :][:rows] for tap in range(taps)]
            x = layer(torch.cat(shifted, 1)).relu() + shifted[taps // 2]
        return torch.as_tensor(self.dense[-1](x))

    def tables(self, name: str) -> dict[str, Array]:
        tables, later = {}, [(layer.weight, layer.bias) for layer in self.dense[1:]]
        for number, parameters in enumerate([self._first_layer(), *later]):
            weights, biases = (p.detach().double().numpy() for p in parameters)
            weights = np.round(1024 * weights)
            if np.abs(weights).sum(axis=1).max() >= 64_000 or np.abs(weights).max() > 32_767:
                raise OverflowError(f"layer {number} of {name} has weights too large for the core")
            pairs = weights.reshape(len(biases), -1, 2).transpose(1, 0, 2)
            table = np.concatenate([np.round(ONE * biases), pairs.ravel()]).astype(int)
            tables[f"static const int16_t {name}_layer_{number}"] = table
        return tables
