"""The offline beat detector and its trust: five networks, each fitted to what the C code asks it
once those before it are in place. See docs/beats.md."""

import sys
from typing import Any

from ecgfast._base._arrays import Array
from fit import tables
from fit.models.detect import context, corpus, scorers
from fit.models.detect.probe import Probe
from fit.run import Run
from protocols import trust

DATABASES = ("mitdb", "svdb", "ludb", "cinc2014", "tele", "cudb", "vfdb", "cinc2017")


def fit(run: Run) -> dict[str, Array]:
    probe, stretches = Probe(), corpus.stretches(run)
    weights: dict[str, Array] = {}
    for name in ("screen", "review", "context", "verdict", "trust"):
        print(name, file=sys.stderr)
        probe.load(weights)
        if name == "context":
            weights |= context.fit(run, probe, stretches)
        else:
            weights |= scorers.fit(run, name, *scorers.examples(run, probe, stretches, name))
    return weights


def score(weights: dict[str, Array], run: Run) -> dict[str, Any]:
    probe = Probe(with_binding=True)
    probe.load(weights)
    with probe.in_package():
        return trust.measure(run.is_left_out)


report = trust.report


def write(weights: dict[str, Array]) -> None:
    tables.write(
        "detect_networks.h",
        {f"static const int16_t {name}": table for name, table in weights.items()},
        model="detect",
        about="beats/networks.c has the layout, and docs/beats.md credits the data.",
    )
