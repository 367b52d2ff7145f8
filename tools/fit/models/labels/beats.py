"""The three networks that label beats: csrc/labels/beats.c in PyTorch."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgfast._base._arrays import Array
from ecgfast._native import labels as core
from fit import training
from fit.models.labels import excerpts, rebuilt
from fit.models.labels.excerpts import (
    NORMAL,
    PACED,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    Excerpt,
)
from fit.models.labels.layers import ONE, Layer, as_inputs, drawn, table
from fit.run import Run

LEAD_INPUTS, SCREEN_INPUTS, RHYTHM_INPUTS = 70, 40, 16
DEPARTURE_INPUT = 43  # about the log of the complex's distance from the usual one
SUMMARY_UNITS, BEAT_UNITS, REACH = 24, 24, 3
WINDOW = 24  # beats in a row that make one example
STEPS, WINDOWS = 3600, 40
BLUR = 0.15  # of each input's spread, the same through a window: it hides who the patient is
LEANING = (0, -0.2, -0.3, 0, 0)  # added to each kind's log odds; it balances Se and +P


class Examples(NamedTuple):
    """Excerpts with one number of leads, end to end, with REACH absent beats between them."""

    lead: Array  # (beats, leads, LEAD_INPUTS)
    rhythm: Array
    present: Array
    kinds: Array
    weight: Array


class Labeller(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.lead, self.summary = Layer(LEAD_INPUTS, 32), Layer(32, SUMMARY_UNITS)
        self.beat = Layer(SUMMARY_UNITS + RHYTHM_INPUTS, BEAT_UNITS)
        self.near, self.far = (Layer(BEAT_UNITS, BEAT_UNITS, 3, dilation) for dilation in (1, 2))
        self.out = Layer(BEAT_UNITS, 5)

    def sum_up(self, lead: Tensor, live: Tensor) -> Tensor:
        x = self.summary(self.lead(lead).relu()).relu()
        say = live[..., None] * (x[..., :1] + 1 / 8)
        return (say * x).sum(-2) / (say.sum(-2) + 1 / 256)

    def forward(self, summary: Tensor, rhythm: Tensor, present: Tensor) -> Tensor:
        x = self.beat(torch.cat([summary, rhythm], -1)).relu() * present
        x = (x + self.near(x).relu()) * present
        return self.out((x + self.far(x).relu())[:, REACH:-REACH])


def corpus(run: Run, purpose: str, size: float) -> Iterator[Excerpt]:
    rng = run.rng(purpose)
    return itertools.chain(
        excerpts.holters(run, rng, 20 * size),
        excerpts.interrupted(run, rng, 5 * size),
        rebuilt.rhythms(run, rng, 20 * size),
        excerpts.resting(run, rng, 10 * size),
        itertools.islice(excerpts.strips(run, "N"), run.scaled(400 * size)),
        excerpts.invented(run, rng, 1000 * size),
    )


def gather(found: Iterable[Excerpt], weights: dict[str, Array]) -> list[Examples]:
    """The networks' inputs, for one lead and for two."""
    parts: dict[int, list[tuple[Array, ...]]] = {1: [], 2: []}
    numbers: dict[str, int] = collections.defaultdict(lambda: len(numbers))
    for excerpt in found:
        inputs = {"lead": np.empty(0), "rhythm": np.empty(0)}
        core.survey(excerpt.signal, excerpt.fs, excerpt.beats, weights, inputs)
        lead = inputs["lead"].swapaxes(0, 1)
        kinds = np.where(lead.any(axis=(1, 2)), _local_kinds(excerpt), UNKNOWN)
        source = np.full(len(kinds), numbers[excerpt.source])
        part = lead, inputs["rhythm"], np.ones(len(kinds), bool), kinds, source
        between = tuple(np.zeros((REACH, *each.shape[1:]), each.dtype) for each in part)
        parts[lead.shape[1]] += [between, part]
    return [_weighted(*map(np.concatenate, zip(*each, strict=True))) for each in parts.values()]


def _local_kinds(excerpt: Excerpt) -> Array:
    """Deep in a steady tachycardia no beat is early. csrc/labels/runs.c labels those."""
    normal = np.convolve(excerpt.kinds == NORMAL, np.ones(4 * REACH + 1))[2 * REACH : -2 * REACH]
    intervals = np.diff(excerpt.beats, prepend=0) / excerpt.fs
    steady = (intervals < 0.6) & (np.abs(intervals / np.roll(intervals, 1) - 1) < 0.12)
    deep = (excerpt.kinds == SUPRAVENTRICULAR) & (normal == 0) & steady
    return np.where(deep, NORMAL, excerpt.kinds)


def _weighted(lead: Array, rhythm: Array, present: Array, kinds: Array, source: Array) -> Examples:
    """A patient's thousandth ectopic beat teaches less than another patient's first."""
    known = present & (kinds != UNKNOWN)
    group = 5 * source + np.maximum(kinds, 0)
    crowd = np.bincount(group, known)[group]
    weight = np.where(kinds == NORMAL, 1, 2 * (1 + crowd / 150) ** -0.5) * known
    # Leads that show a ventricular beat just like the usual one would teach to guess from timing.
    weight[(kinds == VENTRICULAR) & (lead[..., DEPARTURE_INPUT].max(axis=1) < -2.5 * ONE)] /= 3
    return Examples(lead, rhythm, present, np.maximum(kinds, 0), weight.astype(np.float32))


def fit_screen(run: Run, examples: list[Examples]) -> Array:
    lead = np.concatenate(
        [x.lead[..., :SCREEN_INPUTS].reshape(-1, SCREEN_INPUTS) for x in examples]
    )
    kinds = np.concatenate([each.kinds.repeat(each.lead.shape[1]) for each in examples])
    weight = np.concatenate([each.weight.repeat(each.lead.shape[1]) for each in examples])
    usual = np.isin(kinds, [NORMAL, PACED])
    targets = torch.from_numpy(np.column_stack([usual, kinds == VENTRICULAR, kinds == NORMAL]))
    chances, rng = np.cumsum(weight * np.where(usual, 1.0, 3.0)), run.rng("screen")
    hidden, out = Layer(SCREEN_INPUTS, 16), Layer(16, 3)
    hidden.standardise(lead)

    def loss() -> Tensor:
        at = drawn(rng, chances, 384)
        odds = out(hidden(as_inputs(lead[at])).relu())
        return functional.binary_cross_entropy_with_logits(odds, targets[at].float())

    training.train(nn.ModuleList([hidden, out]), loss, run.scaled(2000), 1e-2, 0.05)
    return table(hidden, out)


def _interest(examples: Examples) -> Array:
    """How often the window from each beat is drawn: for beats that are ectopic, or seem so."""
    seeming = 1 - examples.rhythm[:, 0] / (2 * ONE)  # by the screening network
    odd = examples.weight * np.maximum(examples.kinds != NORMAL, seeming)
    return np.sqrt(0.05 + np.convolve(odd, np.ones(WINDOW - 2 * REACH), "valid"))[REACH:-REACH]


def fit_labeller(run: Run, examples: list[Examples]) -> dict[str, Array]:
    network, rng = Labeller(), run.rng("labeller")
    network.lead.standardise(examples[0].lead[:, 0])
    network.beat.standardise(examples[0].rhythm)
    interest = [_interest(each) for each in examples]
    chances = [np.cumsum(each) for each in interest]

    def loss() -> Tensor:
        summaries, rest = [], []
        for each, drawing, cumulative in zip(examples, interest, chances, strict=True):
            first = drawn(rng, cumulative, WINDOWS // 2)
            at = first[:, None] + np.arange(WINDOW)
            lead = as_inputs(each.lead[at])
            live = torch.from_numpy(each.lead[at, :, :8].any(-1))
            lead += BLUR / network.lead.gain * torch.randn(len(lead), 1, *lead.shape[2:])
            summaries.append(network.sum_up(lead, live))
            weight = each.weight[at] / np.sqrt(drawing[first, None]).astype(np.float32)
            rest.append((each.rhythm[at], each.present[at], each.kinds[at], weight))
        rhythm, present, kinds, weight = map(np.concatenate, zip(*rest, strict=True))
        odds = network(
            torch.cat(summaries), as_inputs(rhythm), torch.from_numpy(present[..., None])
        )
        targets, weights = (torch.from_numpy(x[:, REACH:-REACH]) for x in (kinds, weight))
        losses = functional.cross_entropy(odds.transpose(1, 2), targets, reduction="none")
        return (losses * weights).mean()

    training.train(network, loss, run.scaled(STEPS), 6e-3, 0.1)
    network.out.linear.bias.data += torch.tensor(LEANING)
    return {
        "lead": table(network.lead, network.summary),
        "beat": table(network.beat, network.near, network.far, network.out),
    }


def fit(run: Run, weights: dict[str, Array]) -> dict[str, Array]:
    screen = {"screen": fit_screen(run, gather(corpus(run, "screening", 0.4), weights))}
    return screen | fit_labeller(run, gather(corpus(run, "labelling", 1), weights | screen))
