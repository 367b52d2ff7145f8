"""The network that tells how much of a beat's own part is noise, in csrc/clean/residual.c.

It is fitted through the pyramid that it weighs, to the error of the cleaned lead.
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
AFTER = ("clean_wander",)
EXAMPLES, SECONDS, STEPS, BATCH, ROWS = 4000, 70, 3200, 40, 32
KEPT_ROWS = 96  # of each example, as many short ones teach more than a few long ones
INPUTS, UNITS, SETS, REACH = 40, 32, 8, 3
ROW_OCTAVES = 3
# Errors under these shares of the ECG's power, and of the example's error so far, hardly count.
FLOOR, FLOOR_SHARE = {True: 4e-4, False: 1e-4}, 0.2
FRAGILE_CARE = 3


class Case(NamedTuple):
    inputs: Array  # padded by the network's reach
    levels: list[Array]  # the lowest octave first, each (3, rows, values in a row)
    noise: Array  # (rows, samples in a row), as is `care`
    care: Array
    floor: float


def prepare(rng: Generator, example: examples.Example) -> Case:
    seen = probe.look("residual", example, examples.as_detected(rng, example))
    inputs, noise = seen.pop("inputs").reshape(-1, INPUTS), seen.pop("noise")
    levels = [level.reshape(3, len(inputs), -1) for level in reversed(seen.values())]
    size = levels[-1].shape[2]
    whole = len(noise) // size
    first = rng.integers(max(whole - KEPT_ROWS, 1))
    kept = slice(first, min(first + KEPT_ROWS, whole))

    def in_rows(samples: Array) -> Array:
        return samples[: whole * size].reshape(whole, size)[kept].copy()

    return Case(
        np.pad(inputs, ((REACH, REACH), (0, 0)), "edge")[first : kept.stop + 2 * REACH].copy(),
        [level[:, kept].copy() for level in levels],
        in_rows(noise - noise.mean()),
        in_rows(np.where(example.fragile.any(axis=0), FRAGILE_CARE, 1).astype(np.uint8)),
        FLOOR[example.real] + FLOOR_SHARE * float(noise.var()),
    )


def errors(net: Network, cases: Sequence[Case], starts: Sequence[int]) -> torch.Tensor:
    """The error in dB of ROWS rows of each case. Those with the most levels must come first."""

    def stacked(arrays: Sequence[Array], rows: int = ROWS, axis: int = 0) -> torch.Tensor:
        parts = [x[..., at : at + rows, :] for x, at in zip(arrays, starts, strict=False)]
        return torch.from_numpy(np.stack(parts, axis).astype(np.float32, copy=False))

    inputs = stacked([case.inputs for case in cases], ROWS + 2 * REACH).flatten(0, 1) / ONE
    outputs = torch.nn.functional.pad(net(inputs), (0, 0, 0, 2 * REACH))
    outputs = outputs.view(len(cases), -1, SETS, 3, 1)[:, :ROWS].permute(2, 3, 0, 1, 4)
    sets = [weights.unbind() for weights in torch.exp2(2 * outputs.clamp(-10, 10)).unbind()]
    dropped, decibels = torch.zeros(len(cases), 1, ROWS), []
    for level in range(len(cases[0].levels)):
        deep = [case for case in cases if len(case.levels) > level]
        detail, of_guess, of_detail = stacked([case.levels[level] for case in deep], axis=1)
        base, by_guess, by_detail = (w[: len(deep)] for w in sets[max(SETS - 1 - level, 0)])
        noise = detail / (1 + base + by_guess * of_guess + by_detail * of_detail)
        dropped = dropped[: len(deep)]
        if level >= ROW_OCTAVES:
            dropped = torch.nn.functional.interpolate(dropped, scale_factor=2, mode="linear")
        dropped = dropped + noise.view(len(deep), 1, -1)
        first = sum(len(case.levels) > level + 1 for case in cases)
        if first < len(deep):  # these have reached their own rate
            ended = list(zip(deep, starts, strict=False))[first:]
            true = torch.from_numpy(np.stack([c.noise[at : at + ROWS].ravel() for c, at in ended]))
            care = np.stack([c.care[at : at + ROWS].ravel() for c, at in ended]).astype(np.float32)
            care /= care.sum(axis=1, keepdims=True)
            power = (torch.from_numpy(care) * (true - dropped[first:, 0]).square()).sum(1)
            decibels.append(10 * torch.log10(power + torch.tensor([c.floor for c, _ in ended])))
    return torch.cat(decibels)


def _mean_error(net: Network, rng: Generator, cases: list[Case]) -> torch.Tensor:
    cases.sort(key=lambda case: -len(case.levels))
    return errors(net, cases, [rng.integers(len(case.noise) - ROWS) for case in cases]).mean()


def fit_cases(run: Run, cases: Sequence[Case]) -> Network:
    sample = torch.from_numpy(np.concatenate([case.inputs[::8] for case in cases])) / ONE
    shapes = [(UNITS, 1, 1), (UNITS, 3, REACH), (3 * SETS, 1, 1)]
    net, rng = Network(sample, shapes, SETS * [0, -4, -2]), run.rng("batches")

    def loss() -> torch.Tensor:
        return _mean_error(net, rng, [cases[i] for i in rng.integers(len(cases), size=BATCH)])

    training.train(net, loss, run.scaled(STEPS), rate=8e-3, decay=0.02)
    return net


def draw_cases(run: Run) -> list[Case]:
    rng, drawn = run.rng("faults"), examples.draw(run, "residual", run.scaled(EXAMPLES), SECONDS, 1)
    return [prepare(rng, example) for example in drawn if len(example.beats)]


def fit(run: Run) -> Network:
    return fit_cases(run, draw_cases(run))


def write(net: Network) -> None:
    about = f"The layers of clean/residual.c, {examples.CREDIT}"
    tables.write("clean_residual.h", net.tables("row"), model="clean_residual", about=about)


def score(net: Network, run: Run) -> dict[str, float]:
    rng = run.rng("faults")
    cases = [prepare(rng, example) for example in examples.left_out(run, SECONDS, True)]
    return {"examples": len(cases), "decibels": len(cases) * _mean_error(net, rng, cases).item()}


report = examples.report
