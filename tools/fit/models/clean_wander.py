"""The two networks that weigh the evidence for the baseline, in csrc/clean/wander.c.

They are fitted through the least-squares problem that they set up, to the error of its solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from ecgfast._base._arrays import Array
from fit import tables, training
from fit.models._cleaning import examples, probe
from fit.models._cleaning.layers import ONE, Network
from fit.run import Run

DATABASES = examples.DATABASES
EXAMPLES, SECONDS, STEPS, BATCH = 9000, 80, 7000, 40
ANCHOR_INPUTS, ROW_INPUTS, UNITS, OUTPUTS = 24, 16, 16, 8
FIRST_ROW_OUTPUTS = (-2, -2, -2, -2, 0, 0, -3, -2)
# Errors under these shares of the ECG's power hardly count. A real lead's truth is not exact.
FLOOR = {True: 4e-4, False: 1e-4}
STRONG_SHARE = 0.4
STEEPEST = 3  # no case's gradient counts for more than this many times the batch's median


class Case(NamedTuple):
    """The anchors' inputs are padded by their network's reach. A row with no anchor has -1."""

    of_anchors: Array
    of_rows: Array
    owner: Array
    problem: probe.BaselineProblem


def prepare(rng: Generator, example: examples.Example) -> Case:
    seen = probe.look("wander", example, examples.as_detected(rng, example))
    count, anchors = len(seen["mean"]), seen["of_anchors"].reshape(-1, ANCHOR_INPUTS)
    # The share of a fragile wave that an error of 1 at each point takes from it.
    edges = np.round((np.arange(count) - 0.5) * seen["spacing"][0]).clip(0, len(example.truth) - 1)
    sizes = np.sum(example.fragile**2, axis=1, keepdims=True)
    stakes = np.add.reduceat(example.fragile, edges.astype(int), axis=1) / (
        sizes + 0.01 * example.fs
    )
    # What no baseline can remove, of which the later stages leave about a third.
    beyond = max(float(seen["noise"].var() - seen["baseline"].var()), 0) / 3
    rows = seen["of_rows"].reshape(-1, ROW_INPUTS)[:, OUTPUTS:]
    return Case(
        np.pad(anchors, ((1, 1), (0, 0)), "edge") if len(anchors) else anchors,
        rows,
        seen["owner"] if len(anchors) else np.full(len(rows), -1),
        probe.BaselineProblem(seen | {"stakes": stakes}, beyond + FLOOR[example.real]),
    )


def _starts(arrays: Sequence[Array]) -> Array:
    return np.cumsum([0, *map(len, arrays)])[:-1]


def _inputs(arrays: Sequence[Array]) -> torch.Tensor:
    return torch.from_numpy(np.concatenate(arrays) * np.float32(1 / ONE))


class Weigher(torch.nn.Module):
    def __init__(self, cases: Sequence[Case]) -> None:
        super().__init__()
        anchors = _inputs([case.of_anchors[::8] for case in cases])
        rows = _inputs([case.of_rows[::8] for case in cases])
        shapes = [(UNITS, 1, 1), (UNITS, 3, 1), (OUTPUTS, 1, 1)]
        self.anchors = Network(anchors, shapes, OUTPUTS * [0])
        rows = torch.cat([torch.randn(len(rows), OUTPUTS), rows], 1)
        self.rows = Network(rows, [(UNITS, 1, 1), (OUTPUTS, 1, 1)], FIRST_ROW_OUTPUTS)

    def forward(self, cases: Sequence[Case]) -> tuple[Array, torch.Tensor]:
        """Each case's loss in dB, and a tensor that has the gradient of their mean."""
        of_anchors, of_rows = [c.of_anchors for c in cases], [c.of_rows for c in cases]
        anchors = torch.nn.functional.pad(self.anchors(_inputs(of_anchors)), (0, 0, 0, 2))
        owners = [
            np.where(case.owner < 0, len(anchors) - 1, case.owner + start)
            for case, start in zip(cases, _starts(of_anchors), strict=True)
        ]
        owned = anchors.index_select(0, torch.from_numpy(np.concatenate(owners)))
        outputs = torch.cat([self.rows(torch.cat([owned, _inputs(of_rows)], 1)), anchors])
        outputs = outputs.clamp(-10, 10)
        starts = _starts(of_rows + of_anchors)
        decibels, gradient = probe.baseline_gradients(
            [case.problem for case in cases],
            np.rint(ONE * outputs.detach().numpy()).astype(np.int16),
            *starts.reshape(2, -1),
        )
        case_of = np.repeat(
            np.arange(len(starts)) % len(cases), np.diff(starts, append=len(outputs))
        )
        sizes = np.bincount(case_of, abs(gradient) @ np.ones(OUTPUTS, np.float32)) + 1e-9
        # The core does not weigh a lead with one or two anchors.
        shares = [case.problem.anchors not in (1, 2) for case in cases] * np.minimum(
            STEEPEST * np.median(sizes) / sizes, 1
        )
        gradient *= (shares / len(cases)).astype(np.float32)[case_of, None]
        linear = outputs.ravel() @ torch.from_numpy(gradient).ravel()
        return decibels, linear - linear.detach()


def fit_cases(run: Run, cases: Sequence[Case]) -> Weigher:
    net, rng = Weigher(cases), run.rng("batches")

    def loss() -> torch.Tensor:
        decibels, gradient = net([cases[i] for i in rng.integers(len(cases), size=BATCH)])
        return torch.as_tensor(gradient + float(decibels.mean()))

    training.train(net, loss, run.scaled(STEPS), rate=1e-2, decay=0.02)
    return net


def fit(run: Run) -> Weigher:
    rng, drawn = (
        run.rng("faults"),
        examples.draw(run, "wander", run.scaled(EXAMPLES), SECONDS, STRONG_SHARE),
    )
    return fit_cases(run, [prepare(rng, example) for example in drawn])


def write(net: Weigher) -> None:
    about = f"The layers of clean/wander.c, {examples.CREDIT}"
    layers = net.anchors.tables("anchor") | net.rows.tables("grid")
    tables.write("clean_wander.h", layers, model="clean_wander", about=about)


def score(net: Weigher, run: Run) -> dict[str, float]:
    rng = run.rng("faults")
    decibels, _ = net([prepare(rng, case) for case in examples.left_out(run, SECONDS, False)])
    return {"examples": len(decibels), "decibels": float(decibels.sum())}


report = examples.report
