"""Fit the delineator's three networks and write the core's table, or cross-validate by patient.

PYTHONPATH=tests:bench python tools/wave_networks/fit.py [--folds 3]
"""

import argparse
import itertools
import sys
from collections.abc import Iterable

import network
import numpy as np
import strips

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.waves import POINTS
from ecgfast.waves._prepare import check_rate, prepare
from protocols import data, waves
from reference import waves as reference
from reference.wave_windows import BINS, WINDOWS, Lead, View, smooth

Networks = dict[str, network.Weights]

STRIPS_JOINED = 60
MITDB_SCORED_S = 300
MARK_JITTER_S = 0.015
WAVE_NUMBERS = {"p": strips.P, "qrs": strips.QRS, "t": strips.T}
# Losing a real QRS costs more than marking one on a dead lead.
PRESENCE_ODDS = {"qrs": 4.0, "t": 1.0, "p": 0.0}


def join(made: Iterable[strips.Strip]) -> list[tuple[Lead, Array, Array]]:
    """Strips of one rate end to end, with gaps between them: (lead, marks, labels) of each lot."""
    rng = np.random.default_rng(0)
    lots = []
    for fs, group in itertools.groupby(sorted(made, key=lambda s: s.fs), lambda s: s.fs):
        while lot := list(itertools.islice(group, STRIPS_JOINED)):
            starts = np.cumsum([0] + [len(strip.x) + 1 for strip in lot[:-1]])
            x = np.concatenate([np.append(strip.x, np.nan) for strip in lot])
            marks = np.concatenate([s.marks + start for s, start in zip(lot, starts, strict=True)])
            peaks = marks[:, strips.QRS, 1].astype(int)
            lead = Lead(smooth(x, fs).astype(np.float32), fs, peaks)
            moved = peaks + np.rint(rng.normal(0, MARK_JITTER_S * fs, len(peaks))).astype(int)
            lead = Lead(lead.y, fs, np.clip(moved, lead.first, lead.last))
            lots.append((lead, marks, np.concatenate([strip.labels for strip in lot])))
    return lots


def examples(wave: str, view: View, marks: Array, labels: Array) -> list[Array]:
    """The labelled beats of one lot."""
    marks, labels = marks[:, WAVE_NUMBERS[wave]], labels[:, WAVE_NUMBERS[wave]].copy()
    bins = (marks - view.start[:, None]) / view.step - 0.5
    if wave != "qrs":
        peaks = np.clip(np.nan_to_num(bins[:, 1]).round().astype(int), 0, BINS - 1)
        hidden = np.isfinite(bins[:, 1]) & ~view.inside[np.arange(len(bins)), peaks]
        labels[hidden] = strips.ABSENT if wave == "p" else strips.UNKNOWN
    bins[labels != strips.PRESENT] = np.nan
    usable = (labels != strips.UNKNOWN) & (view.inside.sum(1) >= 3)
    parts = view.cells, view.context, view.inside, np.float32(bins), np.float32(labels)
    return [part[usable] for part in parts]


def fit(
    ludb: list[strips.LudbRecord],
    mitdb: list[strips.MitdbRecord],
    noises: strips.Noises,
    strip_count: int,
    steps: int,
) -> Networks:
    """Each network learns from windows that the networks before it have bounded, as in use."""
    lots = join(strips.generate(strip_count, ludb, mitdb, noises))
    networks = {}
    for wave in WINDOWS:
        views = (lead.examine(wave) for lead, _, _ in lots)
        views = [
            v._replace(cells=np.float16(v.cells), context=np.float32(v.context)) for v in views
        ]
        parts = [examples(wave, view, *lot[1:]) for view, lot in zip(views, lots, strict=True)]
        pooled = network.Examples(*map(np.concatenate, zip(*parts, strict=True)))
        weights = network.train(pooled, steps)
        weights["presence bias"] += PRESENCE_ODDS[wave]
        networks[wave] = {name: value.round(3) for name, value in weights.items()}
        for view, (lead, _, _) in zip(views, lots, strict=True):
            lead.locate(wave, view, *network.forward(networks[wave], view.cells, view.context)[:2])
    return networks


def write_table(networks: Networks) -> None:
    lines = [
        "/* Written by tools/wave_networks/fit.py; do not edit.",
        " * Fitted to PhysioNet's LUDB (Kalyakulina et al., ODC-By), MIT-BIH Arrhythmia Database",
        " * (Moody and Mark) and Noise Stress Test Database (Moody, Muldrow and Mark). */",
        '#include "waves/stages.h"',
        "",
        "/* clang-format off */",
        "const float ecgfast_waves_weights[WAVES][NETWORK_WEIGHTS] = {",
    ]
    for wave, weights in networks.items():
        lines.append(f"    [{wave.upper()}_WAVE] = {{")
        for name, matrix in weights.items():
            lines.append(f"        /* {name} */")
            for row in matrix.reshape(-1, min(matrix.size, reference.CHANNELS)):
                lines.append("        " + " ".join(f"{value:6.3f}f," for value in row))
        lines.append("    },")
    lines += ["};", "/* clang-format on */", ""]
    reference.WEIGHTS_FILE.write_text("\n".join(lines))


def delineator(networks: Networks) -> waves.Delineator:
    """`ecgfast.delineate` with other weights."""

    def delineate(x: Array, fs: float, beats: Array | None = None) -> dict[str, Array]:
        beats = ecgfast.detect(x, fs) if beats is None else beats
        points = reference.delineate(prepare(x, check_rate(fs)).samples, fs, beats, networks)
        return dict(zip(POINTS, points.T, strict=True))

    return delineate


def cross_validate(
    ludb: dict[str, strips.LudbRecord],
    mitdb: dict[str, strips.MitdbRecord],
    noises: strips.Noises,
    folds: int,
    *size: int,
) -> None:
    scores = {lead: [] for lead in waves.LUDB_LEADS}
    p_found = 0
    # MIT-BIH's records 201 and 202 are of one patient.
    patients = sorted({name.replace("202", "201") for name in mitdb})
    for fold in range(folds):
        held_ludb = data.records("ludb")[fold::folds]
        held_mitdb = [
            path
            for path in waves.unpaced_mitdb()
            if path.name.replace("202", "201") in patients[fold::folds]
        ]
        rest = (
            [record for name, record in records.items() if name not in {p.name for p in held}]
            for records, held in ((ludb, held_ludb), (mitdb, held_mitdb))
        )
        delineate = delineator(fit(*rest, noises, *size))
        for lead, parts in scores.items():
            parts.append(waves.ludb(delineate, lead, held_ludb))
        p_found += waves.p_found(delineate, held_mitdb, MITDB_SCORED_S)
        so_far = waves.pool(scores["ii"])
        print(waves.row(f"ii, after fold {fold + 1}", so_far), file=sys.stderr)
    print(waves.HEAD)
    for lead, parts in scores.items():
        print(waves.row(lead, waves.pool(parts)))
    print(waves.row("all leads", waves.pool(itertools.chain(*scores.values()))))
    for kind, (found, beats) in zip(waves.KINDS, p_found, strict=True):
        print(f"P wave on {100 * found / beats:.1f} % of {beats:,} {kind} beats")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, help="cross-validate, and write nothing")
    parser.add_argument("--strips", type=int, default=16_000, help="of about ten beats each")
    parser.add_argument("--steps", type=int, default=8_000, help="for each network")
    args = parser.parse_args()
    ludb, mitdb, noises = strips.load_ludb(), strips.load_mitdb(), strips.load_noises()
    if args.folds:
        cross_validate(ludb, mitdb, noises, args.folds, args.strips, args.steps)
    else:
        write_table(fit([*ludb.values()], [*mitdb.values()], noises, args.strips, args.steps))


if __name__ == "__main__":
    main()
