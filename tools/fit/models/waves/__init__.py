"""The delineator's three networks. docs/waves.md describes them and what they learn from."""

from typing import Any

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.waves import POINTS
from ecgfast.waves._prepare import check_rate, prepare
from fit import tables
from fit.models.waves import corpus, network
from fit.run import Run
from protocols import data, waves
from reference import waves as reference
from reference.wave_marks import decide
from reference.wave_windows import WINDOWS

DATABASES = ("ludb", "mitdb")

STEPS = {"qrs": 5000, "t": 7000, "p": 8000}
DECAY = {"qrs": 0.2, "t": 0.06, "p": 0.04}
MITDB_SCORED_S = 300
# Losing a real QRS costs more than marking one on a dead lead.
PRESENCE_ODDS = {"qrs": 4.0, "t": 1.0, "p": 0.2}

Networks = dict[str, list[reference.Layer]]


def fit(run: Run) -> Networks:
    """Each network learns from windows that the networks before it have bounded, as in use."""
    lots, networks = corpus.lots(run), {}
    for done, wave in enumerate(WINDOWS):
        lots = corpus.teaching(list(WINDOWS)[done:], lots)
        windows = [corpus.windows(wave, lot) for lot in lots]
        examples = np.concatenate([beats[beats["present"] >= 0] for beats in windows])
        fitted = network.train(run.rng(wave), examples, run.scaled(STEPS[wave]), DECAY[wave])
        fitted.others[-1, reference.PRESENCE] += PRESENCE_ODDS[wave]
        networks[wave] = network.layers_of(fitted)
        for beats, lot in zip(windows, lots, strict=True) if wave != "p" else ():
            lot.lead.keep(wave, decide(wave, beats["inside"], *network.infer(fitted, beats)))
    return networks


def write(networks: Networks) -> None:
    parts = [
        np.append(bias, matrix.reshape(-1, 2, len(bias)).swapaxes(1, 2))
        for layers in networks.values()
        for bias, matrix in layers
    ]
    tables.write(
        "waves.c",
        {"static const int16_t wave_networks": np.concatenate(parts).astype(int)},
        model="waves",
        about="The layers of the QRS, T and P networks in turn, as base/network.h lays them out. "
        "Fitted to PhysioNet's LUDB (Kalyakulina et al., ODC-By), MIT-BIH Arrhythmia Database "
        "(Moody and Mark), Challenge 2017 (Clifford et al.; AliveCor) and Noise Stress Test "
        "Database (Moody, Muldrow and Mark).",
        preamble=["#include <stdint.h>"],
    )


def score(networks: Networks, run: Run) -> dict[str, Any]:
    def delineate(x: Array, fs: float, beats: Array | None = None) -> dict[str, Array]:
        beats = ecgfast.detect(x, fs) if beats is None else beats
        points = reference.delineate(prepare(x, check_rate(fs)).samples, fs, beats, networks)
        return dict(zip(POINTS, points.T, strict=True))

    ludb = list(filter(run.is_left_out, data.records("ludb")))
    mitdb = filter(run.is_left_out, waves.unpaced_mitdb())
    scores: dict[str, Any] = {
        lead: [waves.ludb(delineate, lead, ludb)] for lead in waves.LUDB_LEADS
    }
    return scores | {"p found": waves.p_found(delineate, mitdb, MITDB_SCORED_S)}


def report(scores: dict[str, Any]) -> None:
    by_lead = {lead: waves.pool(scores[lead]) for lead in waves.LUDB_LEADS}
    print(waves.HEAD)
    for label, pooled in (by_lead | {"all leads": waves.pool(by_lead.values())}).items():
        print(waves.row(label, pooled))
    for kind, (found, beats) in zip(waves.KINDS, scores["p found"], strict=True):
        print(f"P wave on {100 * found / max(beats, 1):.1f} % of {beats:,} {kind} beats")
