"""Fits a detector's networks and writes them to csrc/weights/beat_scorers.h.

    PYTHONPATH=bench python tools/detector/fit.py offline             # or stream: fit and write
    PYTHONPATH=bench python tools/detector/fit.py offline --folds 2   # cross-validate instead

A network's context holds its own earlier verdicts, so fitting goes in rounds: run the C detectors
with the weights so far, log what each network is asked, and train it further on that.
"""

import argparse
import re
import textwrap

import corpus
import numpy as np
import probe as c
from corpus import Stretch
from network import ONE, Network

from ecgfast._base._arrays import Array
from ecgfast.metrics import BeatScore
from protocols import beats as protocol

HEADER = c.CORE / "weights/beat_scorers.h"
SEED = 1
# In each round: the network that is trained, for how many steps, and from what rate.
ROUNDS = {
    "offline": [("screen", 65000, 0.006), ("review", 5000, 0.006), ("review", 45000, 0.004)],
    "stream": [
        ("stream", 2000, 0.006),
        ("stream", 10000, 0.006),
        ("stream", 40000, 0.005),
        ("stream", 40000, 0.003),
        ("stream", 30000, 0.001),
    ],
}
# In frames of 10 ms: a candidate this near a beat is one; this near, it is left out unless it is
# the beat's nearest; and no further than this may the nearest be.
ON_BEAT, BESIDE_BEAT, NEAREST = 6, 11, 14


def label(stretch: Stretch, frames: Array) -> Array:
    """1 for the candidates that are beats, 0 for those that are not, and -1 if it is unclear."""
    beats = stretch.beats * 100 / stretch.fs
    labels = np.zeros(len(frames), np.int8)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, frames)
        distance = np.abs(frames - beats[nearest])
        least = np.full(len(beats), np.inf)
        np.minimum.at(least, nearest, distance)
        labels[distance <= BESIDE_BEAT] = -1
        labels[(distance <= ON_BEAT) | (distance == least[nearest]) & (distance <= NEAREST)] = 1
    for first, last in stretch.unknown * 100 / stretch.fs:
        labels[(frames >= first) & (frames <= last)] = -1
    return labels


def collect(probe: c.Probe, stretches: list[Stretch], name: str) -> tuple[Array, ...]:
    """The inputs, base scores, labels and weights of what one network is asked."""
    parts, rng = [], np.random.default_rng(SEED)
    for stretch in stretches:
        shaken = int(rng.uniform(-8, 10) * ONE) * (rng.random() < 0.4)
        probe.mislead(shaken, int(rng.uniform(0, 800)) * (rng.random() < 0.15))
        rows = probe.run("stream" if name == "stream" else "offline", stretch.x, stretch.fs)[1]
        labels = label(stretch, rows[:, c.FRAME])
        known = (labels >= 0) & (rows[:, c.NETWORK] == c.NETWORKS.index(name))
        parts.append((rows[known], labels[known], np.full(known.sum(), stretch.weight, np.float32)))
    probe.mislead(0, 0)
    rows, labels, weights = map(np.concatenate, zip(*parts, strict=True))
    inputs = np.ascontiguousarray(rows[:, c.INPUTS : c.INPUTS + c.layer_sizes(name)[0]])
    return inputs, rows[:, c.BASE] / np.float32(ONE), labels.astype(np.float32), weights


def fit(probe: c.Probe, stretches: list[Stretch], detector: str) -> dict[str, Array]:
    """The tables of the detector's networks, which the probe is left with."""
    networks = {
        name: Network(c.layer_sizes(name), np.random.default_rng(SEED))
        for name, _, _ in ROUNDS[detector]
    }
    tables = {name: np.zeros_like(network.table()) for name, network in networks.items()}
    probe.load(tables)
    for name, steps, rate in ROUNDS[detector]:
        some = stretches if steps > 10000 else stretches[::4]
        networks[name].train(*collect(probe, some, name), steps, rate)
        tables[name] = networks[name].table()
        probe.load(tables)
    return tables


def read_header() -> dict[str, Array]:
    found = re.findall(r"(\w+)_weights\[\d+\] = \{([^}]*)\}", HEADER.read_text())
    return {name: np.array(numbers.split(","), int) for name, numbers in found}


def write_header(tables: dict[str, Array]) -> None:
    lines = [
        "/* Written by tools/detector/fit.py; do not edit. beats/scorer.c has the layout. */",
        "#ifndef ECGFAST_SCORER_WEIGHTS_H\n#define ECGFAST_SCORER_WEIGHTS_H\n",
        "/* clang-format off */",
    ]
    for name, table in tables.items():
        numbers = textwrap.wrap(", ".join(map(str, table)), 96)
        lines += [f"WEIGHT_TABLE {name}_weights[{len(table)}] = {{"]
        lines += [f"    {line}" for line in numbers] + ["};"]
    lines.append("/* clang-format on */\n\n#endif\n")
    HEADER.write_text("\n".join(lines))


def cross_validate(probe: c.Probe, stretches: list[Stretch], detector: str, folds: int) -> None:
    """Prints the scores on mitdb, every patient scored by a fit that left them out."""
    records = protocol.mitdb()
    patients = sorted({record.patient for record in records})
    rows = {"lead 0": 0, "lead 1": 1} | ({"both": slice(None)} if detector == "offline" else {})
    scores = dict.fromkeys(rows, BeatScore())
    for fold in range(folds):
        left_out = patients[fold::folds]
        fit(probe, [stretch for stretch in stretches if stretch.patient not in left_out], detector)
        for record in (record for record in records if record.patient in left_out):
            for row, leads in rows.items():
                beats, _ = probe.run(detector, record.signal[:, leads], record.fs)
                scores[row] += record.score(beats)
    print("| mitdb, patients left out | FP | FN | F1 % |\n|---|--:|--:|--:|")
    for row, score in scores.items():
        print(f"| {row} | {score.fp} | {score.fn} | {100 * score.f1:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("detector", choices=ROUNDS)
    parser.add_argument("--folds", type=int, help="cross-validate in this many folds")
    args = parser.parse_args()
    stretches = [*corpus.stretches(np.random.default_rng(SEED), args.detector)]
    stretches += corpus.plain_stretches(np.random.default_rng(SEED + 1))
    if args.detector == "stream":
        stretches += corpus.late_starts(np.random.default_rng(SEED + 2))
    if args.folds:
        cross_validate(c.Probe(), stretches, args.detector, args.folds)
    else:
        tables = fit(c.Probe(), stretches, args.detector)
        write_header(read_header() | tables)


if __name__ == "__main__":
    main()
