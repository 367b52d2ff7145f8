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
from reference.waves import DILATIONS, OUTPUTS, PRESENCE, Layer, split_outputs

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

CHANNELS = OUTPUTS  # of gradient.c; a narrower network's other channels start dead and stay so
BATCH = 256
RATE, DECAY, MOMENTUM = 0.02, 0.03, 0.92
LAYERS = 1 + len(DILATIONS)
HEAD = CONTEXT + LAYERS  # its first row among the other weights


class Network(NamedTuple):
    kernels: Tensor  # (layer, tap and input, channel)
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


def call(function: str, network: Network, beats: Array, *results: Tensor) -> Any:
    kernels, others, *rest = (ctypes.c_void_p(t.data_ptr()) for t in (*network, *results))
    return getattr(library(), function)(kernels, others, beats.ctypes, len(beats), *rest)


def infer(network: Network, beats: Array) -> tuple[Array, Array]:
    """What `reference.waves.infer` gives, before the weights are rounded."""
    outputs = torch.empty(len(beats), CELLS, CHANNELS)
    call("infer", network, beats, outputs)
    return split_outputs(outputs.numpy())


def initial(channels: int) -> Network:
    kernels = 0.085 * torch.randn(LAYERS, 3 * CHANNELS, CHANNELS)
    kernels[0] *= 4 * (torch.arange(3 * CHANNELS) % CHANNELS < CELL_INPUTS)[:, None]
    others = 0.08 * torch.randn(HEAD + CHANNELS + 1, CHANNELS)
    others[CONTEXT:HEAD] = others[-1] = others[HEAD:, PRESENCE + 1 :] = 0
    kernels[..., channels:] = others[:HEAD, channels:] = 0
    return Network(kernels, torch.nn.Parameter(others))


def orthogonalised(x: Tensor) -> Tensor:
    """Roughly the nearest matrices whose singular values are all 1, by Newton–Schulz steps."""
    x = x / (torch.linalg.matrix_norm(x, keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x.mT @ x
        x = x.baddbmm(x, gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), beta=3.4445)
    return x


def train(rng: Generator, examples: Array, channels: int, steps: int) -> Network:
    """The kernels take orthogonalised steps (Muon), and the other weights the toolkit's AdamW."""
    kernels, others = network = initial(channels)
    slopes, momentum = torch.zeros_like(kernels), torch.zeros_like(kernels)
    rates = iter(RATE * np.minimum(np.arange(1, steps + 1) / 50, 1 - np.arange(steps) / steps))

    def loss() -> Tensor:
        batch = examples.take(rng.integers(len(examples), size=BATCH))
        other_slopes = torch.zeros_like(others)
        total = call("gradient", network, batch, slopes.zero_(), other_slopes)
        tangent = (others * other_slopes).sum()  # has the loss's gradient, though not its value
        value: Tensor = tangent + (total / BATCH - tangent.item())
        return value

    def step_kernels() -> None:
        ahead = momentum.lerp_(slopes, 1 - MOMENTUM).lerp(slopes, 1 - MOMENTUM)
        rate = next(rates)
        kernels.mul_(1 - rate * DECAY).sub_(orthogonalised(ahead), alpha=rate)

    training.train(torch.nn.ParameterList([others]), loss, steps, RATE / 2, 0, step_kernels)
    return Network(kernels, others.detach())


def layers_of(network: Network, channels: int) -> list[Layer]:
    """In the order and the units of the core's table."""
    kernels, others = (part.numpy() for part in network)
    first, *rest = kernels.reshape(LAYERS, 3, CHANNELS, CHANNELS)[..., :channels]
    matrices = [others[:CONTEXT, :channels], first[:, :CELL_INPUTS].reshape(-1, channels)]
    matrices += [kernel[:, :channels].reshape(-1, channels) for kernel in rest]
    matrices.append(others[HEAD : HEAD + channels])
    biases = [np.zeros(channels), *others[CONTEXT:HEAD, :channels], others[-1]]
    layers = [
        Layer(np.rint(256.0 * bias), np.rint(1024.0 * matrix))
        for bias, matrix in zip(biases, matrices, strict=True)
    ]
    if any(np.abs(m).max() > 32767 or np.abs(m).sum(0).max() >= 64000 for _, m in layers):
        raise OverflowError("the weights are too large for the core's sums")
    return layers
