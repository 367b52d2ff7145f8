"""One wave's network, its gradient and its optimiser. Arrays are (cells, beats, channels)."""

from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from reference.wave_windows import BINS, CELLS
from reference.waves import DILATIONS, SHAPES

Weights = dict[str, Array]
# Each layer's input and where its output is positive, and the last layer's output.
Saved = tuple[list[tuple[Array, Array]], Array]

BATCH = 128
BIN_NUMBERS = np.arange(BINS, dtype=np.float32)


class Examples(NamedTuple):
    cells: Array  # (beats, CELLS, CELL_INPUTS)
    context: Array
    inside: Array
    bins: Array  # (beats, 3) of the onset, peak and offset; NaN where not marked
    present: Array  # 1, 0, or -1 for unknown


def initial(rng: np.random.Generator) -> Weights:
    gains = {"context": 0.3, "stem": 2, "block": 0.6, "scores": 0.3, "presence": 0.3}
    weights = {name: np.zeros(shape, np.float32) for name, shape in SHAPES.items()}
    for name, matrix in weights.items():
        if matrix.ndim == 2:
            matrix += gains[name.split()[0]] * rng.normal(size=matrix.shape) / np.sqrt(len(matrix))
    return weights


def flat(x: Array) -> Array:
    return x.reshape(-1, x.shape[-1])


def convolve(x: Array, taps: Array, d: int) -> Array:
    """y[t] = x[t - d]·taps[0] + x[t]·taps[1] + x[t + d]·taps[2]"""
    rows, shift = flat(x), d * x.shape[1]
    y = rows @ taps[1]
    y[shift:] += rows[:-shift] @ taps[0]
    y[:-shift] += rows[shift:] @ taps[2]
    return y.reshape(CELLS, x.shape[1], -1)


def taps_gradient(x: Array, dy: Array, d: int) -> Array:
    shift, x, dy = d * x.shape[1], flat(x), flat(dy)
    return np.vstack([x[:-shift].T @ dy[shift:], x.T @ dy, x[shift:].T @ dy[:-shift]])


def by_tap(matrix: Array) -> Array:
    return matrix.reshape(3, -1, matrix.shape[1])


def forward(weights: Weights, cells: Array, context: Array) -> tuple[Array, Array, Saved]:
    """Scores (beats, 3, BINS), presence (beats,), and what `backward` needs."""
    x = np.ascontiguousarray(cells.transpose(1, 0, 2), np.float32)
    z = convolve(x, by_tap(weights["stem"]), 1)
    z += context.astype(np.float32) @ weights["context"] + weights["bias"]
    h = np.maximum(z, 0)
    tape = [(x, z > 0)]
    for d in DILATIONS:
        z = convolve(h, by_tap(weights[f"block {d}"]), d)
        z += np.tile(weights[f"bias {d}"], (len(cells), 1))
        tape.append((h, z > 0))
        h = h + np.maximum(z, 0, out=z)
    scores = (flat(h) @ weights["scores"]).reshape(CELLS, -1, 3, 4).transpose(1, 2, 0, 3)
    presence = h.mean(0) @ weights["presence"][:, 0] + weights["presence bias"]
    return scores.reshape(-1, 3, BINS), presence, (tape, h)


def backward(
    weights: Weights, context: Array, saved: Saved, d_scores: Array, d_presence: Array
) -> Weights:
    tape, h = saved
    dy = d_scores.reshape(-1, 3, CELLS, 4).transpose(2, 0, 1, 3).reshape(-1, 12)
    slopes = {"scores": flat(h).T @ dy, "presence bias": d_presence.sum(keepdims=True)}
    slopes["presence"] = h.mean(0).T @ d_presence[:, None]
    dh = (dy @ weights["scores"].T).reshape(h.shape)
    dh += d_presence[:, None] * weights["presence"].T / CELLS
    for d in reversed(DILATIONS):
        x, active = tape.pop()
        dz = dh * active
        slopes[f"bias {d}"] = dz.sum(0).sum(0)
        slopes[f"block {d}"] = taps_gradient(x, dz, d)
        dh += convolve(dz, by_tap(weights[f"block {d}"])[::-1].transpose(0, 2, 1).copy(), d)
    x, active = tape.pop()
    dz = dh * active
    by_beat = dz.sum(0)
    stem = {"stem": taps_gradient(x, dz, 1), "context": context.T @ by_beat}
    return slopes | stem | {"bias": by_beat.sum(0)}


def loss_gradient(batch: Examples, scores: Array, presence: Array) -> tuple[Array, Array]:
    """Cross-entropy against blurred marks, a Huber loss on the mean bin, and a logistic loss."""
    inside = batch.inside[:, None].astype(np.float32)
    marked = np.isfinite(batch.bins)[..., None]
    bins = np.nan_to_num(batch.bins)[..., None]
    target = (np.exp(-np.minimum(np.abs(BIN_NUMBERS - bins) * 1.5, 30))) * inside
    target /= target.sum(2, keepdims=True)
    scores = scores + 100 * (inside - 1)
    chance = np.exp(np.maximum(scores - scores.max(2, keepdims=True), -25))
    chance /= chance.sum(2, keepdims=True)
    mean = (chance @ BIN_NUMBERS)[..., None]
    miss = np.clip(mean - (target @ BIN_NUMBERS)[..., None], -5, 5)
    d_scores = (chance - target + 0.14 * miss * chance * (BIN_NUMBERS - mean)) * marked
    d_scores[:, 1] *= 0.5
    belief = 1 / (1 + np.exp(-np.clip(presence, -25, 25)))
    return d_scores, 4 * (belief - batch.present) * (batch.present >= 0)


def orthogonalised(matrix: Array) -> Array:
    """Roughly the nearest matrix whose singular values are all 1, by Newton–Schulz steps."""
    x = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = x.T @ x
        x = 3.4445 * x + x @ (2.0315 * gram @ gram - 4.775 * gram)
    return x


def train(examples: Examples, steps: int, rate: float = 0.02, decay: float = 0.03) -> Weights:
    """Muon for the convolutions and Adam for the rest, at a rate that falls linearly to zero."""
    rng = np.random.default_rng(0)
    weights = initial(rng)
    momentum = {name: np.zeros_like(value) for name, value in weights.items()}
    power = {name: np.zeros_like(value) for name, value in weights.items()}
    for step in range(steps):
        chosen = rng.integers(len(examples.cells), size=BATCH)
        batch = Examples(*(part[chosen] for part in examples))
        scores, presence, saved = forward(weights, batch.cells, batch.context)
        slopes = backward(weights, batch.context, saved, *loss_gradient(batch, scores, presence))
        now = rate * min((step + 1) / 50, 1 - step / steps)
        for name, slope in slopes.items():
            momentum[name] += 0.08 * (slope - momentum[name])
            if name.startswith(("stem", "block")):
                change = orthogonalised(0.92 * momentum[name] + 0.08 * slope)
                change += decay * weights[name]
            else:
                power[name] += max(0.01, 1 / (step + 1)) * (slope**2 - power[name])
                change = 0.5 * momentum[name] / (np.sqrt(power[name]) + 1e-6)
            weights[name] -= now * change
    return weights
