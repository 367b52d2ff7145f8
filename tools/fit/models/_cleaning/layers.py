"""The layers of csrc/base/network.h in floats, and their tables."""

from collections.abc import Sequence

import numpy as np
import torch

from ecgfast._base._arrays import Array

ONE = 256


class Network(torch.nn.Module):
    """Takes (rows, inputs), and drops its reach at both ends.

    `shapes` has each layer's units, taps and dilation. The first layer is rectified, the last is
    linear and starts out giving `first_output`, and those between are residual.
    """

    centre: torch.Tensor

    def __init__(
        self, centre: Array, shapes: Sequence[tuple[int, int, int]], first_output: Sequence[float]
    ) -> None:
        super().__init__()
        self.register_buffer("centre", torch.tensor(centre, dtype=torch.float32))
        self.shapes = shapes
        self.reach = sum(taps // 2 * dilation for _, taps, dilation in shapes)
        widths = [len(centre), *(units for units, _, _ in shapes)]
        dense = [
            torch.nn.Linear(taps * n, u) for n, (u, taps, _) in zip(widths, shapes, strict=False)
        ]
        with torch.no_grad():
            dense[-1].weight *= 0.3
            dense[-1].bias[:] = torch.tensor(first_output)
        self.dense, self.layers = dense, torch.nn.ModuleList(dense)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = x - self.centre
        for number, (layer, (_, taps, dilation)) in enumerate(
            zip(self.dense, self.shapes, strict=True)
        ):
            rows = len(x) - (taps - 1) * dilation
            shifted = [x[tap * dilation :][:rows] for tap in range(taps)]
            x = layer(torch.cat(shifted, 1) if taps > 1 else x)
            if number < len(self.dense) - 1:
                x = x.relu() + shifted[taps // 2] if number else x.relu()
        return x

    def tables(self, name: str) -> dict[str, Array]:
        tables = {}
        for number, layer in enumerate(self.dense):
            weights, biases = (p.detach().double().numpy() for p in (layer.weight, layer.bias))
            weights = np.round(1024 * weights)
            if number == 0:
                biases = biases - weights @ np.tile(self.centre.numpy(), self.shapes[0][1]) / 1024
            if np.abs(weights).sum(axis=1).max() >= 64_000 or np.abs(weights).max() > 32_767:
                raise OverflowError(f"layer {number} of {name} has weights too large for the core")
            pairs = weights.reshape(len(biases), -1, 2).transpose(1, 0, 2)
            table = np.concatenate([np.round(ONE * biases), pairs.ravel()]).astype(int)
            tables[f"static const int16_t {name}_layer_{number}"] = table
        return tables
