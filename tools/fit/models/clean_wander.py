"""The two networks that weigh the evidence for the baseline, in csrc/clean/wander.c.

They are fitted through the least-squares problem that they set up, to the error of its solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import cho_solve_banded, cholesky_banded

from ecgfast._base._arrays import Array
from fit import tables, training
from fit.models._cleaning import examples, probe
from fit.models._cleaning.layers import ONE, Network
from fit.run import Run

DATABASES = examples.DATABASES
EXAMPLES, SECONDS, STEPS, BATCH = 2600, 80, 2400, 24
INPUTS, UNITS, OUTPUTS, TERMS = 16, 16, 8, 5
# Errors under these shares of the ECG's power hardly count. A real lead's truth is not exact.
FLOOR = {True: 4e-4, False: 1e-4}
DECIBELS_PER_WAVE = 12  # what it costs to take a fragile wave for the baseline
FREE_OFFSET = 0.85  # of the mean error is forgiven: a PR level is not exact either


class Case(NamedTuple):
    """The core's evidence, with the anchors' inputs padded by their network's reach."""

    of_anchors: Array
    of_points: Array
    owner: Array
    place: Array
    level: Array
    rest: Array
    mean: Array
    baseline: Array
    stakes: Array
    floor: float


def prepare(example: examples.Example) -> Case:
    seen = probe.look("wander", example)
    count, anchors = len(seen["mean"]), seen["of_anchors"].reshape(-1, INPUTS)
    # The share of a fragile wave that an error of 1 at each point takes from it.
    edges = np.round((np.arange(count) - 0.5) * seen["spacing"][0]).clip(0, len(example.truth) - 1)
    sizes = np.sum(example.fragile**2, axis=1, keepdims=True)
    stakes = np.add.reduceat(example.fragile, edges.astype(int), axis=1) / (
        sizes + 0.01 * example.fs
    )
    # What no baseline can remove, of which the later stages leave about a third.
    beyond = max(float(seen["noise"].var() - seen["baseline"].var()), 0) / 3
    points = seen["of_points"].reshape(-1, INPUTS)[:, OUTPUTS:]
    return Case(
        np.pad(anchors, ((1, 1), (0, 0)), "edge") if len(anchors) else anchors,
        points,
        seen["owner"] if len(anchors) else np.full(count, -1),
        *(seen[name] for name in ("place", "level", "rest", "mean", "baseline")),
        stakes,
        beyond + FLOOR[example.real],
    )


def _starts(sizes: Sequence[int] | Array) -> Array:
    return np.cumsum([0, *sizes])[:-1]


class Weigher(torch.nn.Module):
    def __init__(self, cases: Sequence[Case]) -> None:
        super().__init__()
        anchors = np.concatenate([case.of_anchors for case in cases]).mean(axis=0) / ONE
        points = np.concatenate([case.of_points for case in cases]).mean(axis=0) / ONE
        self.anchors = Network(
            anchors, [(UNITS, 3, 1), (UNITS, 1, 1), (OUTPUTS, 1, 1)], OUTPUTS * [0]
        )
        self.points = Network(
            np.append(np.zeros(OUTPUTS), points),
            [(UNITS, 1, 1), (OUTPUTS, 1, 1)],
            [-2, -3, -2, -2, 0, 0, 0, 0],
        )

    def forward(self, cases: Sequence[Case]) -> tuple[torch.Tensor, torch.Tensor]:
        """The weights of all anchors, and of the terms at all points."""

        def inputs(rows: list[Array]) -> torch.Tensor:
            return torch.from_numpy(np.concatenate(rows).astype(np.float32) / ONE)

        def own_rows(starts: Array, counts: list[int]) -> Array:
            return np.repeat(starts - _starts(counts), counts) + np.arange(sum(counts))

        anchors = self.anchors(inputs([case.of_anchors for case in cases]))
        anchors = torch.cat([anchors, torch.zeros(1, OUTPUTS)])  # for a lead that has none
        starts = _starts([len(case.of_anchors) for case in cases])
        owners = [
            np.where(c.owner < 0, len(anchors) - 1, c.owner + s)
            for c, s in zip(cases, starts, strict=True)
        ]
        owned = anchors.index_select(0, torch.from_numpy(np.concatenate(owners)))
        points = self.points(torch.cat([owned, inputs([case.of_points for case in cases])], 1))
        at_anchors = own_rows(starts, [len(case.place) for case in cases])
        levels = (
            anchors[:, 0].index_select(0, torch.from_numpy(at_anchors)),
            points[:, :TERMS],
        )
        return torch.exp2(2 * levels[0].clamp(-10, 10)), torch.exp2(2 * levels[1].clamp(-10, 10))


def _slope(x: Array) -> Array:
    return np.append(np.diff(x), 0)


def _curvature(x: Array) -> Array:
    return np.concatenate([[0], np.diff(x, 2), [0]])


def errors(net: Weigher, cases: Sequence[Case]) -> tuple[Array, torch.Tensor]:
    """Each case's loss in dB, and a tensor that has the gradient of their mean.

    All cases make one banded system A b = s. For a term w (D b - t)^2, the gradient by w is
    -(D b - t) D a, where A a is the gradient by b.
    """
    of_anchors, of_points = net(cases)
    counts = [len(case.rest) for case in cases]
    starts, size = _starts(counts), sum(counts)
    rest, mean, baseline, level = (
        np.concatenate([getattr(case, name) for case in cases]).astype(np.float64)
        for name in ("rest", "mean", "baseline", "level")
    )
    place = np.concatenate([c.place.astype(float) + s for c, s in zip(cases, starts, strict=True)])
    k, right = place.astype(int), place % 1
    within = np.ones((TERMS, size))  # no term reaches from one case into the next
    within[2:, starts - 1] = within[4, starts] = 0
    w, weight = of_points.detach().numpy().T * within, of_anchors.detach().numpy()

    def spread(left: Array, after: Array) -> Array:
        return np.bincount(k, weight * left, size) + np.bincount(k + 1, weight * after, size)

    link, stiff, later = w[2] + w[3], w[4], np.roll(w[4], -1)
    diagonal = w[0] + w[1] + link + np.roll(link + stiff, 1) + 4 * stiff + later
    near = np.bincount(k, weight * right * (1 - right), size) - link - 2 * (stiff + later)
    bands = [diagonal + spread((1 - right) ** 2, right**2), near, later]
    factor = cholesky_banded(bands, lower=True, check_finite=False), True
    pull = w[2] * _slope(rest)
    side = w[0] * rest + w[1] * mean + np.roll(pull, 1) - pull
    b = cho_solve_banded(
        factor, side + spread((1 - right) * level, right * level), check_finite=False
    )

    def per_case(x: Array) -> Array:
        return np.repeat(np.add.reduceat(x, starts) / counts, counts)

    error = b - baseline - FREE_OFFSET * per_case(b - baseline)
    power = per_case(error**2) + np.repeat([case.floor for case in cases], counts)
    stakes = np.hstack([case.stakes for case in cases])
    taken = np.maximum(np.add.reduceat(stakes * error, starts, axis=1), 0)
    by_error = 20 / np.log(10) * error / power / np.repeat(counts, counts)
    by_error += DECIBELS_PER_WAVE * np.sum(stakes * np.repeat(taken > 0, counts, axis=1), axis=0)
    by_b = (by_error - FREE_OFFSET * per_case(by_error)) / len(cases)
    a = cho_solve_banded(factor, by_b, check_finite=False)
    by_points = [(b - rest) * a, (b - mean) * a]
    by_points += [_slope(b - target) * _slope(a) for target in (rest, 0)]
    by_points += [_curvature(b) * _curvature(a)]
    at_b, at_a = (x[k] + right * (x[k + 1] - x[k]) for x in (b, a))
    linear = (of_points * torch.from_numpy((within * by_points).T.astype(np.float32))).sum()
    linear += of_anchors @ torch.from_numpy(((at_b - level) * at_a).astype(np.float32))
    return 10 * np.log10(power[starts]) + DECIBELS_PER_WAVE * taken.sum(
        axis=0
    ), linear.detach() - linear


def fit_cases(run: Run, cases: Sequence[Case]) -> Weigher:
    net, rng = Weigher(cases), run.rng("batches")

    def loss() -> torch.Tensor:
        decibels, gradient = errors(net, [cases[i] for i in rng.integers(len(cases), size=BATCH)])
        return gradient + float(decibels.mean())

    training.train(net, loss, run.scaled(STEPS), rate=1e-2, decay=0.02)
    return net


def fit(run: Run) -> Weigher:
    drawn = examples.draw(run, "wander", run.scaled(EXAMPLES), SECONDS)
    return fit_cases(run, [prepare(example) for example in drawn])


def write(net: Weigher) -> None:
    about = f"The layers of clean/wander.c, {examples.CREDIT}"
    layers = net.anchors.tables("anchor") | net.points.tables("point")
    tables.write("clean_wander.h", layers, model="clean_wander", about=about)


def score(net: Weigher, run: Run) -> dict[str, float]:
    decibels, _ = errors(net, [prepare(example) for example in examples.left_out(run, SECONDS)])
    return {"examples": len(decibels), "decibels": float(decibels.sum())}


report = examples.report
