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
from protocols import labels as rhythms
from reference.wave_windows import BINS, Lead, time_of

# Strips of about ten beats: from each record, and in all for those that come from none.
LUDB_STRIPS, RESHAPED_STRIPS, BLENDED_STRIPS, COMPOSED_STRIPS = 85, 75, 100, 60
MITDB_STRIPS, HANDHELD_STRIPS = 50, 2
DRAWN_STRIPS, HEART_STRIPS, DEAD_STRIPS = 1800, 600, 220
# LUDB often marks one lobe of a biphasic wave. These teach that the bounds enclose both.
BIPHASIC_STRIPS = 600
DRAWN_LONG_QT = 0.55  # more than of real beats, whose marks' errors are stretched with them
CUTS = 20  # strips of a record that are cut into the pieces of its composed strips
STRIPS_JOINED = 60
MARK_JITTER_S = 0.015
WAVE_NUMBERS = {"p": strips.P, "qrs": strips.QRS, "t": strips.T}

noises = functools.cache(strips.load_noises)


@functools.cache
def handheld() -> dict[Path, str]:
    """The strips of cinc2017 in sinus rhythm (N) or atrial fibrillation (A)."""
    return {path: kind for path, kind in rhythms.strips().items() if kind in "NA"}


class Lot(NamedTuple):
    """Strips of one rate end to end, with gaps between them."""

    lead: Lead
    marks: Array
    labels: Array


def recorded(run: Run, rng: Generator, count: int, make: Callable[[], Strip]) -> list[Strip]:
    return [recording_of(rng, make()) for _ in range(run.scaled(count))]


def recording_of(rng: Generator, strip: Strip) -> Strip:
    return strips.crop(rng, strips.degrade(rng, strip, noises()))


@functools.cache
def strips_of(run: Run, path: Path | None) -> list[Strip]:
    """What is made of one record alone, or of none, and so serves every fold that may see it."""
    rng = run.rng(f"{path.parent.name}/{path.name}" if path else "drawn")
    if path is None:

        def drawn(*biphasic: float) -> Strip:
            usual, ectopic = composed.drawn_pieces(rng, *biphasic), composed.drawn_pieces(rng)
            return composed.compose(rng, usual, ectopic[0], DRAWN_LONG_QT)

        made = recorded(run, rng, DRAWN_STRIPS, drawn)
        made += recorded(run, rng, BIPHASIC_STRIPS, lambda: drawn(0.9))
        made += recorded(run, rng, HEART_STRIPS, lambda: strips.heart_strip(rng))
        return made + recorded(run, rng, DEAD_STRIPS, lambda: strips.dead_strip(rng, noises()))
    if path.parent.name == "mitdb":
        beats = strips.load_mitdb(path)
        return recorded(run, rng, MITDB_STRIPS, lambda: strips.mitdb_strip(rng, beats))
    if path.parent.name == "cinc2017":
        parts = strips.handheld_strips(rng, path, has_p=handheld()[path] == "N")
        return [recording_of(rng, part) for part in parts[:HANDHELD_STRIPS]]
    record = strips.load_ludb(path)
    cuts = [composed.cut_pieces(strips.ludb_strip(rng, record)) for _ in range(CUTS)]

    def pieces() -> list[composed.Beat]:
        return cuts[rng.integers(CUTS)] or composed.drawn_pieces(rng)

    made = recorded(run, rng, LUDB_STRIPS, lambda: strips.ludb_strip(rng, record))
    made += recorded(
        run, rng, RESHAPED_STRIPS, lambda: strips.reshaped(rng, strips.ludb_strip(rng, record))
    )
    made += recorded(run, rng, BLENDED_STRIPS, lambda: strips.blended_strip(rng, record))
    return made + recorded(
        run, rng, COMPOSED_STRIPS, lambda: composed.compose(rng, pieces(), pieces()[0])
    )


def lots(run: Run) -> list[Lot]:
    paths = filter(run.may_fit, [*data.records("ludb"), *waves.unpaced_mitdb(), *handheld()])
    any_fold = replace(run, left_out=frozenset())
    made = (strip for path in (None, *paths) for strip in strips_of(any_fold, path))
    return join(run.rng("marks"), made)


def kind_of(strip: Strip) -> tuple[float, bool]:
    """Strips that teach only the QRS are kept apart, to spare them the later waves' windows."""
    return strip.fs, bool((strip.labels[:, [strips.P, strips.T]] == UNKNOWN).all())


def join(rng: Generator, made: Iterable[Strip]) -> list[Lot]:
    joined = []
    for (fs, _), group in itertools.groupby(sorted(made, key=kind_of), kind_of):
        while lot := list(itertools.islice(group, STRIPS_JOINED)):
            x = np.concatenate([np.append(s.x, np.nan) for s in lot], dtype=np.float32)
            edges = np.cumsum([0] + [len(strip.x) + 1 for strip in lot])
            owner = np.repeat(range(len(lot)), [len(strip.marks) for strip in lot])
            marks = np.concatenate([strip.marks for strip in lot]) + edges[owner, None, None]
            moved = np.rint(rng.normal(marks[:, QRS, 1], MARK_JITTER_S * fs)).astype(int)
            lead = Lead(x, fs, np.clip(moved, edges[owner], edges[owner + 1] - 2))
            joined.append(Lot(lead, marks, np.concatenate([strip.labels for strip in lot])))
    return joined


def teaching(names: Iterable[str], lots: list[Lot]) -> list[Lot]:
    """The lots that say anything about one of these waves."""
    columns = [WAVE_NUMBERS[wave] for wave in names]
    return [lot for lot in lots if (lot.labels[:, columns] != UNKNOWN).any()]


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
    beats["cells"], beats["context"], beats["inside"], _ = view
    beats["bins"] = np.where(np.isfinite(bins) & (labels == PRESENT)[:, None], bins, UNMARKED)
    beats["present"] = labels
    return beats
