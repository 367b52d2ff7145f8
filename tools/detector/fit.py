"""Fits the detectors' three networks and writes csrc/ecgfast_scorer_weights.h.

    PYTHONPATH=bench python tools/detector/fit.py             # fit and write
    PYTHONPATH=bench python tools/detector/fit.py --folds 3   # cross-validate by patient instead

A network's context holds its own earlier verdicts, so fitting goes in rounds: run the C detectors
with the weights so far, log what each network is asked, and train it further on that.
"""

import argparse
import textwrap

import corpus
import numpy as np
import probe as c
from corpus import Stretch
from network import ONE, Network

from ecgfast._arrays import Array
from protocols import beats as protocol

SEED = 1
# In each round: the networks that are trained, for how many steps, and from what rate.
ROUNDS = [
    ({"glance": 65000, "stream": 1500}, 0.006),
    ({"review": 5000, "stream": 4000}, 0.006),
    ({"review": 45000, "stream": 10000}, 0.004),
    ({"stream": 12000}, 0.002),
]
FOLD_EFFORT = 0.04  # the share of those steps that each fold of a cross-validation takes
# In ticks of 10 ms: a candidate this near a beat is one; this near, it is left out unless it is
# the beat's nearest; and no further than this may the nearest be.
ON_BEAT, BESIDE_BEAT, NEAREST = 6, 11, 14


def label(stretch: Stretch, ticks: Array) -> Array:
    """1 for the candidates that are beats, 0 for those that are not, and -1 if it is unclear."""
    beats = stretch.beats * 100 / stretch.fs
    labels = np.zeros(len(ticks), np.int8)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, ticks)
        distance = np.abs(ticks - beats[nearest])
        least = np.full(len(beats), np.inf)
        np.minimum.at(least, nearest, distance)
        labels[distance <= BESIDE_BEAT] = -1
        labels[(distance <= ON_BEAT) | (distance == least[nearest]) & (distance <= NEAREST)] = 1
    for first, last in stretch.unknown * 100 / stretch.fs:
        labels[(ticks >= first) & (ticks <= last)] = -1
    return labels


def collect(probe: c.Probe, stretches: list[Stretch], name: str) -> tuple[Array, ...]:
    """The inputs, base scores, labels and weights of what one network is asked."""
    parts, rng = [], np.random.default_rng(SEED)
    for stretch in stretches:
        probe.shake(int(rng.uniform(-8, 10) * ONE) * (rng.random() < 0.4))
        rows = probe.run("stream" if name == "stream" else "offline", stretch.x, stretch.fs)[1]
        labels = label(stretch, rows[:, c.TICK])
        known = (labels >= 0) & (rows[:, c.NETWORK] == c.NETWORKS.index(name))
        parts.append((rows[known], labels[known], np.full(known.sum(), stretch.weight, np.float32)))
    probe.shake(0)
    rows, labels, weights = map(np.concatenate, zip(*parts, strict=True))
    inputs = np.ascontiguousarray(rows[:, c.INPUTS : c.INPUTS + c.layer_sizes(name)[0]])
    return inputs, rows[:, c.BASE] / np.float32(ONE), labels.astype(np.float32), weights


def fit(probe: c.Probe, stretches: list[Stretch], effort: float = 1.0) -> dict[str, Array]:
    networks = {
        name: Network(c.layer_sizes(name), np.random.default_rng(SEED)) for name in c.NETWORKS
    }
    tables = {name: np.zeros_like(network.table()) for name, network in networks.items()}
    probe.load(tables)
    for steps, rate in ROUNDS:
        for name, count in steps.items():
            some = stretches if effort * count > 5000 else stretches[::4]
            networks[name].train(*collect(probe, some, name), round(effort * count), rate)
            tables[name] = networks[name].table()
            probe.load(tables)
    return tables


def write_header(tables: dict[str, Array]) -> None:
    lines = [
        "/* Written by tools/detector/fit.py; do not edit. ecgfast_scorer.c has the layout. */",
        "#ifndef ECGFAST_SCORER_WEIGHTS_H\n#define ECGFAST_SCORER_WEIGHTS_H\n",
        "/* clang-format off */",
    ]
    for name, table in tables.items():
        numbers = textwrap.wrap(", ".join(map(str, table)), 96)
        lines += [f"WEIGHT_TABLE {name}_weights[{len(table)}] = {{"]
        lines += [f"    {line}" for line in numbers] + ["};"]
    lines.append("/* clang-format on */\n\n#endif\n")
    (c.CORE / "ecgfast_scorer_weights.h").write_text("\n".join(lines))


def cross_validate(probe: c.Probe, stretches: list[Stretch], folds: int) -> None:
    """Prints each detector's score on mitdb, every patient scored by a fit that left them out."""
    records = protocol.mitdb()
    patients = sorted({record.patient for record in records})
    scores = {}
    for fold in range(folds):
        left_out = patients[fold::folds]
        fit(
            probe,
            [stretch for stretch in stretches if stretch.patient not in left_out],
            FOLD_EFFORT,
        )
        for record in (record for record in records if record.patient in left_out):
            for row, detector, x in (
                ("detect, lead 0", "offline", record.signal[:, 0]),
                ("detect, lead 1", "offline", record.signal[:, 1]),
                ("detect, both leads", "offline", record.signal),
                ("Detector, lead 0", "stream", record.signal[:, 0]),
            ):
                score = record.score(probe.run(detector, x, record.fs)[0])
                scores[row] = scores.get(row, 0) + score
    print("| mitdb, patients left out | FP | FN | F1 % |\n|---|--:|--:|--:|")
    for row, score in scores.items():
        print(f"| {row} | {score.fp} | {score.fn} | {100 * score.f1:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folds", type=int, help="cross-validate in this many folds")
    folds = parser.parse_args().folds
    stretches = [*corpus.stretches(np.random.default_rng(SEED))]
    stretches += corpus.plain_stretches(np.random.default_rng(SEED + 1))
    if folds:
        cross_validate(c.Probe(), stretches, folds)
    else:
        write_header(fit(c.Probe(), stretches))


if __name__ == "__main__":
    main()
