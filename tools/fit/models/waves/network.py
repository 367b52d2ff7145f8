"""Fits one wave's network, and turns it into the core's integers. gradient.c has the loss."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from ecgfast._base._arrays import Array
from fit import training
from reference.wave_windows import BINS, CELL_INPUTS, CELLS, CONTEXT
from reference.waves import CHANNELS, DILATIONS, PRESENCE, Layer, split_outputs

# `bins` are those of the onset, peak and offset, or UNMARKED. `present` is 1 or 0.
EXAMPLE = np.dtype(
    [
        ("cells", "f4", (CELLS, CELL_INPUTS)),
        ("context", "f4", CONTEXT),
        ("bins", "f4", 3),
        ("present", "f4"),
        ("inside", "?", BINS),
    ]
)
UNMARKED = -BINS

BATCH = 256
RATE, MOMENTUM = 0.02, 0.92
LAYERS = 1 + len(DILATIONS)
HEAD = CONTEXT + LAYERS  # its first row among the other weights


class Network(NamedTuple):
    kernels: Array  # (layer, tap and input, channel)
    others: Tensor  # rows of channels: the context's weights, the biases, the head, and its bias


@functools.cache
def library() -> ctypes.CDLL:
    flags = ["-O3", "-march=native", "-ffast-math", "-Wno-psabi", "-shared", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("gradient.c"), f"{folder}/gradient.so"
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        loaded = ctypes.CDLL(built)
    loaded.gradient.restype = ctypes.c_float
    return loaded


def call(function: str, network: Network, beats: Array, *more: Array) -> Any:
    arrays = network.kernels, network.others.detach().numpy(), beats, *more
    return getattr(library(), function)(*(array.ctypes for array in arrays), len(more[-1]))


def infer(network: Network, beats: Array) -> tuple[Array, Array]:
    """What `reference.waves.infer` gives, before the weights are rounded."""
    outputs = np.empty((len(beats), CELLS, CHANNELS), np.float32)
    call("infer", network, beats, outputs)
    return split_outputs(outputs)


def initial() -> Network:
    kernels = 0.085 * torch.randn(LAYERS, 3 * CHANNELS, CHANNELS)
    kernels[0] *= 4 * (torch.arange(3 * CHANNELS) % CHANNELS < CELL_INPUTS)[:, None]
    others = 0.08 * torch.randn(HEAD + CHANNELS + 1, CHANNELS)
    others[CONTEXT:HEAD] = others[-1] = others[HEAD:, PRESENCE + 1 :] = 0
    return Network(kernels.numpy(), torch.nn.Parameter(others))


def orthogonalised(x: Array) -> Array:
    """Roughly the nearest matrices whose singular values are all 1, by Newton–Schulz steps."""
    x = x / (np.sqrt((x * x).sum((1, 2), keepdims=True)) + 1e-12)
    for _ in range(5):
        gram = x.swapaxes(1, 2) @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x


def train(rng: Generator, examples: Array, steps: int, decay: float) -> Network:
    """The kernels take orthogonalised steps (Muon), and the other weights the toolkit's AdamW."""
    kernels, others = network = initial()
    slopes, momentum = np.zeros_like(kernels), np.zeros_like(kernels)
    rates = (RATE * min((step + 1) / 50, 1 - step / steps) for step in range(steps))

    def loss() -> Tensor:
        batch, other_slopes = rng.integers(len(examples), size=BATCH), torch.zeros_like(others)
        slopes.fill(0)
        total = call("gradient", network, examples, slopes, other_slopes.numpy(), batch)
        tangent = (others * other_slopes).sum()  # has the loss's gradient, though not its value
        value: Tensor = tangent + (total / BATCH - tangent.item())
        return value

    def step_kernels() -> None:
        momentum[:] = MOMENTUM * momentum + (1 - MOMENTUM) * slopes
        step = orthogonalised(MOMENTUM * momentum + (1 - MOMENTUM) * slopes) + decay * kernels
        kernels[:] -= next(rates) * step

    training.train(torch.nn.ParameterList([others]), loss, steps, RATE / 2, 0, step_kernels)
    return Network(kernels, others.detach())


def layers_of(network: Network) -> list[Layer]:
    """In the order and the units of the core's table."""
    (first, *rest), others = network.kernels, network.others.numpy()
    stem = first.reshape(3, CHANNELS, CHANNELS)[:, :CELL_INPUTS].reshape(-1, CHANNELS)
    matrices = [others[:CONTEXT], stem, *rest, others[HEAD:-1]]
    biases = [np.zeros(CHANNELS), *others[CONTEXT:HEAD], others[-1]]
    layers = [
        Layer(np.rint(256.0 * bias), np.rint(1024.0 * matrix))
        for bias, matrix in zip(biases, matrices, strict=True)
    ]
    if any(np.abs(m).max() > 32767 or np.abs(m).sum(0).max() >= 64000 for _, m in layers):
        raise OverflowError("the weights are too large for the core's sums")
    return layers
