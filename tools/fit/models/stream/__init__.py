"""The network of the streaming detector.

Its inputs hold its own earlier verdicts, so fitting goes in rounds: the C detector runs with the
weights so far, and the network is trained further on what it was asked.
"""

import numpy as np
from numpy.random import Generator

from ecgfast._base._arrays import Array
from ecgfast.metrics import BeatScore
from fit import tables
from fit.models.stream import corpus
from fit.models.stream.network import Examples, Network
from fit.models.stream.probe import FRAME_HZ, Probe, frame_count
from fit.models.stream.spoiling import Stretch
from fit.run import Run
from protocols import beats as protocol

DATABASES = ("mitdb", "svdb", "nstdb", "cinc2014", "tele", "cudb", "ludb")
# In each round: the stretches that are run, the number of steps, and the learning rate. A round
# also learns from the examples of the one before, unless that was the first.
ROUNDS = (
    (slice(0, None, 10), 1200, 0.008),
    (slice(1, None, 4), 3000, 0.008),
    (slice(0, None, 2), 8000, 0.008),
    (slice(1, None, 2), 12000, 0.005),
    (slice(0, None, 2), 12000, 0.003),
)
LAST_ROUNDS = ((3500, 0.002), (8000, 0.0012))
MISSED_BEAT_COST, COUNTED_P_COST = 1.3, 2.0
# In frames: a candidate this near a beat is one; this near, it is left out unless it is the beat's
# nearest; and no further than this may the nearest be.
ON_BEAT, BESIDE_BEAT, NEAREST = 6, 11, 14


def label(stretch: Stretch, frames: Array) -> Array:
    """1 for the candidates that are beats, 0 for those that are not, and -1 if it is unclear."""
    beats = stretch.beats * FRAME_HZ / stretch.fs
    labels = np.zeros(len(frames), np.int8)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)
        distance = np.abs(frames - beats[nearest])
        least = np.full(len(beats), np.inf)
        np.minimum.at(least, nearest, distance)
        labels[distance <= BESIDE_BEAT] = -1
        labels[(distance <= ON_BEAT) | (distance == least[nearest]) & (distance <= NEAREST)] = 1
    for first, last in stretch.unknown * FRAME_HZ / stretch.fs:
        labels[(frames >= first) & (frames <= last)] = -1
    return labels


def hints(stretch: Stretch, rng: Generator) -> Array:
    """Log-odds that are mostly right, for the first round, in which there is no network yet."""
    frames = np.arange(frame_count(stretch.x, stretch.fs))
    return np.where(label(stretch, frames) == 1, 6, -6) + rng.normal(0, 3, len(frames))


def misleading(stretch: Stretch, rng: Generator) -> Array:
    """Errors for 2 s in 15, or blindness at the start, from which the network learns to recover."""
    frames = np.arange(frame_count(stretch.x, stretch.fs))
    nudges = np.zeros(len(frames))
    if rng.random() < 0.35:
        nudges[(frames + rng.integers(1500)) % 1500 < 200] = rng.uniform(-8, 10)
    if rng.random() < 0.12:
        nudges[: rng.integers(800)] = -25
    return nudges


def collect(probe: Probe, stretches: list[Stretch], first: bool, rng: Generator) -> Examples:
    parts = []
    for stretch in stretches:
        log = probe.run(stretch.x, stretch.fs, (hints if first else misleading)(stretch, rng))
        labels = label(stretch, log.frames)
        known = labels >= 0
        weights = np.full(known.sum(), stretch.weight, np.float32)
        parts.append((log.inputs[known], labels[known].astype(np.float32), weights))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def fit(run: Run) -> Array:
    stretches, probe, rng = list(corpus.stretches(run)), Probe(), run.rng("stream rounds")
    network, before = None, []
    for some, steps, rate in ROUNDS:
        new = collect(probe, stretches[some], network is None, rng)
        examples = Examples(*map(np.concatenate, zip(new, *before, strict=True)))
        before = [new] if network else []
        network = network or Network(probe.sizes, examples.inputs)
        network.learn(examples, run.scaled(steps), rate, rng)
        probe.load(network.table(probe.gain))
    return finish(network, probe, stretches, run)


def finish(network: Network, probe: Probe, stretches: list[Stretch], run: Run) -> Array:
    """Two gentle rounds against the costliest errors: a missed beat, and a counted P wave."""
    rng, parts = run.rng("stream last rounds"), []
    blocks, rarities = list(corpus.blocks(run)), list(corpus.rarities(run))
    for half, (steps, rate) in enumerate(LAST_ROUNDS):
        usual = collect(probe, stretches[1 - half :: 2], False, rng)
        usual.weights[usual.labels == 1] *= MISSED_BEAT_COST
        blocked = collect(probe, blocks, False, rng)
        blocked.weights[blocked.labels == 0] *= COUNTED_P_COST
        parts += [usual, blocked, collect(probe, rarities, False, rng)]
        examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
        network.learn(examples, run.scaled(steps), rate, rng)
        table = network.table(probe.gain)
        probe.load(table)
    return table


def write(table: Array) -> None:
    about = (
        "base/network.h has the layout. Fitted to PhysioNet's MIT-BIH Arrhythmia, Supraventricular"
        " Arrhythmia and Noise Stress Test Databases, the Creighton University database, the 2014"
        " challenge's records and LUDB, and to the TELE database; docs/streaming.md credits them."
    )
    declaration = "ECGFAST_DENSE_TABLE detector_weights"
    tables.write("detector.h", {declaration: table}, model="stream", about=about)


def score(table: Array, run: Run) -> dict[str, BeatScore]:
    probe, scores = Probe(), {}
    probe.load(table)
    for database in DATABASES:
        for record in protocol.ludb() if database == "ludb" else protocol.database(database):
            if run.is_left_out(f"{database}/{record.name}"):
                for number, lead in enumerate(record.signal.T):
                    row = database + ", second lead" * (number > 0 and database != "ludb")
                    found = record.score(probe.run(lead, record.fs).beats)
                    scores[row] = scores.get(row, BeatScore()) + found
    return scores


def report(scores: dict[str, BeatScore]) -> None:
    print("| Patients left out | Beats | False | Missed | F1, % |\n|---|--:|--:|--:|--:|")
    for row, found in scores.items():
        counts = f"{found.tp + found.fn:,} | {found.fp:,} | {found.fn:,}"
        print(f"| {row} | {counts} | {100 * found.f1:.2f} |")
