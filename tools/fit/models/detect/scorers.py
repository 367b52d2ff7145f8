"""Fits the dense networks of csrc/beats/networks.h to what the C detector asks them."""

import numpy as np
import torch
from numpy.random import Generator
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgfast._base._arrays import Array
from ecgfast.metrics import score_beats
from ecgfast.rhythm._quality import window_edges
from fit import training
from fit.models.detect import layers
from fit.models.detect.probe import FRAME_HZ, SCORERS, Probe
from fit.models.detect.stretch import Stretch, inside
from fit.run import Run

STEPS = {"screen": 14_000, "review": 16_000, "verdict": 9000, "trust": 10_000}
BATCH = 1024
# In frames: a candidate this near a beat is one; this near, it is left out unless it is the beat's
# nearest; and no further than this may the nearest be.
ON_BEAT, BESIDE_BEAT, NEAREST = 6, 11, 14
# The corpus is far noisier and stranger than most recordings. Unless plain ones count for more, the
# first networks doubt ordinary beats, and the slow context network runs on them.
PLAIN_WEIGHTS = {"screen": 5, "review": 5, "verdict": 2, "trust": 2}
BEAT_WEIGHT = 1.6  # in noise, a beat's odds are split among the candidates near it
TAMPERED = 0.15  # the share of the stretches in which trust is also shown wrong beats
# For trust. The worst mistakes are a rate where there is no heart, and a wrong one for an unusual
# heart whose signal is clean.
HEARTLESS_WEIGHT, MISLED_WEIGHT = 2.5, 3
# For a strip of each grade: the chance that a window is right, and its weight, as they are few.
GRADES = {"clear": (0.97, 9), "noisy": (0.1, 13)}

Examples = tuple[Array, Array, Array]  # inputs, labels from 0 to 1 (below 0 if unclear), weights


def _candidates(probe: Probe, stretch: Stretch, scorer: str) -> Examples:
    frames, inputs = probe.candidates(stretch, scorer)
    beats, labels = stretch.beats * FRAME_HZ / stretch.fs, np.zeros(len(frames), np.float32)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)
        distance = np.abs(frames - beats[nearest])
        least = np.full(len(beats), np.inf)
        np.minimum.at(least, nearest, distance)
        labels[distance <= (NEAREST if stretch.loose else BESIDE_BEAT)] = -1
        labels[(distance <= ON_BEAT) | (distance == least[nearest]) & (distance <= NEAREST)] = 1
    labels[inside(frames * (stretch.fs / FRAME_HZ), stretch.unknown)] = -1
    weight = stretch.weight * (PLAIN_WEIGHTS[scorer] if stretch.plain else 1)
    return inputs, labels, weight * np.where(labels > 0, BEAT_WEIGHT, 1)


def _tampered(rng: Generator, beats: Array, stretch: Stretch) -> Array:
    """Beats as a worse detector might give them."""
    chosen = rng.random(len(beats)) < rng.choice([0.05, 0.2, 0.5, 1])
    late = beats + round(rng.uniform(0.2, 0.5) * stretch.fs)
    anywhere = rng.integers(
        len(stretch.x), size=round(len(stretch.x) / stretch.fs * rng.uniform(0.1, 2))
    )
    choices = [
        (beats[~chosen],),
        (beats, late[chosen]),
        (beats[~chosen], late[chosen]),
        (beats, anywhere),
    ]
    beats = np.unique(np.concatenate(choices[rng.integers(len(choices))]))
    return beats[beats < len(stretch.x)]


def _has_rate(found: Array, truth: Array, start: int, stop: int) -> bool:
    ours, theirs = (b[(b >= start) & (b < stop)] for b in (found, truth))
    if min(len(ours), len(theirs)) < 3:
        return abs(len(ours) - len(theirs)) < 2
    period = np.median(np.diff(theirs))
    longest = np.diff(ours, prepend=start + period / 2, append=stop - period / 2).max()
    return abs(np.diff(ours).mean() / period - 1) < 0.08 and longest < 1.7 * period


def _windows(probe: Probe, stretch: Stretch, rng: Generator) -> Examples:
    beats, edges = probe.beats(stretch), window_edges(len(stretch.x), stretch.fs)
    if rng.random() < TAMPERED and not stretch.grade:
        beats = _tampered(rng, beats, stretch)
    inputs, weights = probe.windows(beats, edges), np.full(len(edges) - 1, stretch.weight)
    if stretch.grade:
        chance, weight = GRADES[stretch.grade]
        return inputs, np.full(len(weights), chance), weight * weights
    weights *= PLAIN_WEIGHTS["trust"] if stretch.plain else 1
    # A beat that the stretch's ends cut through changes no rate.
    ends = np.array([[0, 0.12 * stretch.fs], [len(stretch.x) - 0.12 * stretch.fs, len(stretch.x)]])
    excused = np.vstack([stretch.unknown, ends.astype(int)])
    score = score_beats(stretch.beats, beats, stretch.fs)
    errors = np.concatenate([score.missed, score.false])
    wrong = np.histogram(errors[~inside(errors, excused)], edges)[0] > 0
    for first, last in stretch.cyclic:  # either peak of a cycle may be its beat
        for i in np.flatnonzero((edges[:-1] < last) & (edges[1:] > first)):
            start, stop = max(edges[i], first), min(edges[i + 1], last)
            others = errors[(errors >= edges[i]) & (errors < edges[i + 1])]
            wrong[i] = not (
                inside(others, np.vstack([excused, stretch.cyclic])).all()
                and _has_rate(beats, stretch.beats, start, stop)
            )
    places = np.linspace(edges[:-1], edges[1:], 20, endpoint=False, axis=1).ravel()
    illegible, unknown = (
        inside(places, spans).reshape(-1, 20).mean(axis=1)
        for spans in (stretch.illegible, stretch.unknown)
    )
    labels = np.where(wrong | (illegible > 0.25), 0, np.where(unknown > 0.45, -1, 1))
    weights *= np.where(wrong & stretch.invented, MISLED_WEIGHT, 1)
    return inputs, labels, weights * (HEARTLESS_WEIGHT if illegible.all() else 1)


def examples(run: Run, probe: Probe, stretches: list[Stretch], scorer: str) -> Examples:
    rng = run.rng(f"{scorer} examples")
    if scorer == "trust":
        parts = [_windows(probe, stretch, rng) for stretch in stretches]
    else:
        parts = [_candidates(probe, stretch, scorer) for stretch in stretches if not stretch.grade]
    inputs, labels, weights = map(np.concatenate, zip(*parts, strict=True))
    return inputs[labels >= 0], labels[labels >= 0].astype(np.float32), weights[labels >= 0]


def fit(run: Run, scorer: str, inputs: Array, labels: Array, weights: Array) -> dict[str, Array]:
    rng, steps, (count, wide, narrow) = run.rng(scorer), run.scaled(STEPS[scorer]), SCORERS[scorer]
    layers.seed_torch(rng)
    linear = [torch.nn.Linear(*sizes) for sizes in ((count, wide), (wide, narrow), (narrow, 1))]
    network = torch.nn.Sequential(linear[0], torch.nn.ReLU(), linear[1], torch.nn.ReLU(), linear[2])
    # Examples are repeated by their weights, shuffled once, and then read in runs.
    order = np.repeat(np.arange(len(labels)), (weights + rng.random(len(weights))).astype(int))
    order = torch.from_numpy(rng.permutation(order))
    rows, answers = torch.from_numpy(inputs), torch.from_numpy(labels)

    def loss() -> torch.Tensor:
        start = rng.integers(max(len(order) - BATCH, 1))
        scores = network(rows[order[start : start + BATCH]].float() / layers.ONE)[:, 0]
        return binary_cross_entropy_with_logits(scores, answers[order[start : start + BATCH]])

    training.train(network, loss, steps, 8e-3, decay=0.01)
    return {f"{scorer}_{i}": layers.table(part.weight, part.bias) for i, part in enumerate(linear)}
