"""The strips of one fit, and the examples that they give each wave's network."""

import functools
import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgfast._base._arrays import Array
from fit.models.waves import composed, strips
from fit.models.waves.network import EXAMPLE, UNMARKED
from fit.models.waves.strips import ABSENT, PRESENT, QRS, UNKNOWN, Strip
from fit.run import Run
from protocols import data, waves
from reference.wave_windows import BINS, Lead, smooth, time_of

# Strips of about ten beats: from each record, and in all for those that come from none.
LUDB_STRIPS, COMPOSED_STRIPS, MITDB_STRIPS = 130, 50, 40
DRAWN_STRIPS, HEART_STRIPS, DEAD_STRIPS = 1400, 600, 220
# LUDB often marks one lobe of a biphasic wave. These teach that the bounds enclose both.
BIPHASIC_STRIPS = 600
CUTS = 20  # strips of a record that are cut into the pieces of its composed strips
STRIPS_JOINED = 60
MARK_JITTER_S = 0.015
WAVE_NUMBERS = {"p": strips.P, "qrs": strips.QRS, "t": strips.T}

noises = functools.cache(strips.load_noises)


class Lot(NamedTuple):
    """Strips of one rate end to end, with gaps between them."""

    lead: Lead
    marks: Array
    labels: Array


def recorded(run: Run, rng: Generator, count: int, make: Callable[[], Strip]) -> list[Strip]:
    made = (strips.degrade(rng, make(), noises()) for _ in range(run.scaled(count)))
    return [strips.crop(rng, strip) for strip in made]


@functools.cache
def strips_of(run: Run, path: Path | None) -> list[Strip]:
    """What is made of one record alone, or of none, and so serves every fold that may see it."""
    rng = run.rng(f"{path.parent.name}/{path.name}" if path else "drawn")
    if path is None:

        def drawn(*biphasic: float) -> Strip:
            usual, ectopic = composed.drawn_pieces(rng, *biphasic), composed.drawn_pieces(rng)
            return composed.compose(rng, usual, ectopic[0])

        made = recorded(run, rng, DRAWN_STRIPS, drawn)
        made += recorded(run, rng, BIPHASIC_STRIPS, lambda: drawn(0.9))
        made += recorded(run, rng, HEART_STRIPS, lambda: strips.heart_strip(rng))
        return made + recorded(run, rng, DEAD_STRIPS, lambda: strips.dead_strip(rng, noises()))
    if path.parent.name == "mitdb":
        beats = strips.load_mitdb(path)
        return recorded(run, rng, MITDB_STRIPS, lambda: strips.mitdb_strip(rng, beats))
    record = strips.load_ludb(path)
    cuts = [composed.cut_pieces(strips.ludb_strip(rng, record)) for _ in range(CUTS)]

    def pieces() -> list[composed.Beat]:
        return cuts[rng.integers(CUTS)] or composed.drawn_pieces(rng)

    made = recorded(run, rng, LUDB_STRIPS, lambda: strips.ludb_strip(rng, record))
    return made + recorded(
        run, rng, COMPOSED_STRIPS, lambda: composed.compose(rng, pieces(), pieces()[0])
    )


def lots(run: Run) -> list[Lot]:
    paths = filter(run.may_fit, [*data.records("ludb"), *waves.unpaced_mitdb()])
    any_fold = replace(run, left_out=frozenset())
    made = (strip for path in (None, *paths) for strip in strips_of(any_fold, path))
    return join(run.rng("marks"), made)


def join(rng: Generator, made: Iterable[Strip]) -> list[Lot]:
    joined = []
    for fs, group in itertools.groupby(sorted(made, key=lambda s: s.fs), lambda s: s.fs):
        while lot := list(itertools.islice(group, STRIPS_JOINED)):
            starts = np.cumsum([0] + [len(strip.x) + 1 for strip in lot[:-1]])
            x = np.concatenate([np.append(strip.x, np.nan) for strip in lot])
            marks = np.concatenate([s.marks + start for s, start in zip(lot, starts, strict=True)])
            peaks = marks[:, QRS, 1].astype(int)
            lead = Lead(smooth(x, fs).astype(np.float32), fs, peaks)
            moved = peaks + np.rint(rng.normal(0, MARK_JITTER_S * fs, len(peaks))).astype(int)
            lead = Lead(lead.y, fs, np.clip(moved, lead.first, lead.last))
            joined.append(Lot(lead, marks, np.concatenate([strip.labels for strip in lot])))
    return joined


def windows(wave: str, lot: Lot) -> Array:
    """An EXAMPLE for each beat. `present` is UNKNOWN in those that teach nothing."""
    view = lot.lead.examine(wave)
    marks, labels = lot.marks[:, WAVE_NUMBERS[wave]], lot.labels[:, WAVE_NUMBERS[wave]].copy()
    times, grid = (marks - lot.lead.centre[:, None]) / lot.lead.fs, np.arange(-4, BINS + 4, 0.5)
    bins = np.interp(times, time_of(wave, grid + 0.5), grid)
    if wave != "qrs":
        peaks = np.clip(np.nan_to_num(bins[:, 1]).round().astype(int), 0, BINS - 1)
        hidden = np.isfinite(bins[:, 1]) & ~view.inside[np.arange(len(bins)), peaks]
        labels[hidden] = ABSENT if wave == "p" else UNKNOWN
    labels[view.inside.sum(1) < 3] = UNKNOWN
    beats = np.empty(len(bins), EXAMPLE)
    beats["cells"], beats["context"], beats["inside"] = view
    beats["bins"] = np.where(np.isfinite(bins) & (labels == PRESENT)[:, None], bins, UNMARKED)
    beats["present"] = labels
    return beats
