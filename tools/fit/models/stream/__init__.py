"""The two networks of the streaming detector: the scorer, and the review in hindsight.

Their inputs hold their own earlier verdicts, so fitting goes in rounds: the C detector runs with
the weights so far on new stretches, and the networks are trained further on what they were asked.
"""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from ecgfast._base._arrays import Array
from ecgfast.metrics import BeatScore
from fit import tables
from fit.models.stream import corpus
from fit.models.stream.network import Examples, Network, chance_of
from fit.models.stream.probe import FRAME_HZ, NETWORKS, Probe, frame_count
from fit.models.stream.spoiling import Stretch
from fit.run import Run
from protocols import beats as protocol

DATABASES = ("mitdb", "svdb", "nstdb", "cinc2014", "tele", "cudb", "ludb")
# In each round: the share of the corpus that is made, the scorer's steps, and the learning rate.
ROUNDS = (
    (0.02, 600, 0.008),
    (0.06, 2000, 0.008),
    (0.2, 5000, 0.008),
    (0.7, 12000, 0.006),
    (1.0, 20000, 0.005),
    (1.4, 34000, 0.0035),
)
FIRST_KEPT = 3  # from this round on, the examples are kept for all later ones
REVIEW_STEPS = 0.3  # for each of the scorer's
MISSED_BEAT_COST = 1.15  # against a false one
# In frames: a candidate this near a beat is one; this near, it is left out unless it is the beat's
# nearest; and no further than this may the nearest be.
ON_BEAT, BESIDE_BEAT, NEAREST = 6, 11, 14
LONGEST_WAIT = 160  # as in the core


def label(stretch: Stretch, frames: Array) -> Array:
    """1 for the candidates that are beats, 0 for those that are not, and -1 if it is unclear."""
    beats = stretch.beats * FRAME_HZ / stretch.fs
    labels = np.zeros(len(frames), np.float32)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)
        distance = np.abs(frames - beats[nearest])
        least = np.full(len(beats), np.inf)
        np.minimum.at(least, nearest, distance)
        labels[distance <= BESIDE_BEAT] = -1
        labels[(distance <= ON_BEAT) | (distance == least[nearest]) & (distance <= NEAREST)] = 1
    if len(stretch.unknown):
        firsts, lasts = np.sort(stretch.unknown, axis=0).T * (FRAME_HZ / stretch.fs)
        labels[np.searchsorted(firsts, frames, "right") > np.searchsorted(lasts, frames)] = -1
    return labels


def hints(stretch: Stretch, rng: Generator) -> Array:
    """Log-odds that are mostly right, for the first round, in which there is no network yet."""
    frames = np.arange(frame_count(stretch.x, stretch.fs))
    return np.where(label(stretch, frames) == 1, 6, -6) + rng.normal(0, 3, len(frames))


def misleading(stretch: Stretch, rng: Generator) -> Array | None:
    """Now and then, errors or blindness at the start, from which the networks learn to recover."""
    fault = rng.random()
    if fault > 0.35:
        return None
    nudges = np.zeros(frame_count(stretch.x, stretch.fs))
    if fault < 0.08:
        nudges[: rng.integers(600)] = -25
    else:
        start = rng.integers(len(nudges))
        nudges[max(start - 200, 0) : start] = rng.uniform(-8, 14)
    return nudges


def collect(
    probe: Probe, stretches: Iterable[Stretch], first: bool, rng: Generator
) -> dict[str, Examples]:
    """What each network is asked on these stretches."""
    parts: dict[str, list[Examples]] = {name: [] for name in NETWORKS}
    for stretch in stretches:
        nudges = (hints if first else misleading)(stretch, rng)
        for name, asked in probe.run(stretch.x, stretch.fs, nudges)[1].items():
            labels = label(stretch, asked.frames)
            chance = np.minimum(3 * chance_of(asked.scores, labels), 1)
            kept = (labels >= 0) & (rng.random(len(labels)) < chance)
            if name == "review" and nudges is not None and not first:  # it must trust the scores
                ahead = asked.frames[:, None] + [0, LONGEST_WAIT]
                kept &= ~nudges.take(ahead, mode="clip").any(1)
            weights = stretch.weight * (1 + (MISSED_BEAT_COST - 1) * labels[kept]) / chance[kept]
            parts[name].append(
                Examples(asked.inputs[kept], labels[kept], weights.astype(np.float32))
            )
    return {name: joined(examples) for name, examples in parts.items()}


def joined(parts: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def fit(run: Run) -> dict[str, Array]:
    source, probe, rng = corpus.Corpus(run), Probe(), run.rng("stream rounds")
    networks: dict[str, Network] = {}
    weights: dict[str, Array] = {}
    kept: dict[str, Examples] = {}
    for number, (share, steps, rate) in enumerate(ROUNDS):
        new = collect(probe, source.stretches(share * run.effort), number == 0, rng)
        for name, part in zip(NETWORKS, (1, REVIEW_STEPS), strict=True):
            examples = joined([kept[name], new[name]]) if number > FIRST_KEPT else new[name]
            kept[name] = examples
            if number == 0:
                networks[name] = Network(probe.sizes[name], probe.gain, examples.inputs)
            networks[name].learn(examples, run.scaled(part * steps), rate, rng)
            weights[name] = networks[name].table()
            probe.load(name, weights[name])
    return weights


def write(weights: dict[str, Array]) -> None:
    about = (
        "base/network.h has the layout. Fitted to PhysioNet's MIT-BIH Arrhythmia, Supraventricular"
        " Arrhythmia and Noise Stress Test Databases, the Creighton University database, the 2014"
        " challenge's records and LUDB, and to the TELE database; docs/streaming.md credits them."
    )
    declared = {f"ECGFAST_DENSE_TABLE detector_{name}": table for name, table in weights.items()}
    tables.write("detector.h", declared, model="stream", about=about)


def score(weights: dict[str, Array], run: Run) -> dict[str, BeatScore]:
    probe, scores = Probe(), {}
    for name, table in weights.items():
        probe.load(name, table)
    for database in DATABASES:
        for record in protocol.ludb() if database == "ludb" else protocol.database(database):
            if run.is_left_out(f"{database}/{record.name}"):
                for number, lead in enumerate(record.signal.T):
                    row = database + ", second lead" * (number > 0 and database != "ludb")
                    found = record.score(probe.run(lead, record.fs)[0])
                    scores[row] = scores.get(row, BeatScore()) + found
    return scores


def report(scores: dict[str, BeatScore]) -> None:
    print("| Patients left out | Beats | False | Missed | F1, % |\n|---|--:|--:|--:|--:|")
    for row, found in scores.items():
        counts = f"{found.tp + found.fn:,} | {found.fp:,} | {found.fn:,}"
        print(f"| {row} | {counts} | {100 * found.f1:.2f} |")
