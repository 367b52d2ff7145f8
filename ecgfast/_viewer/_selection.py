"""What the user points at: a moment, a beat, or the stretch between the calipers' two legs."""

import math
from typing import NamedTuple

import numpy as np

from ecgfast._base._drawing import LABEL_NAMES, clock
from ecgfast._viewer._beats import Beats

NEAR = 0.012  # of the screen's width: a click this close to a beat or a peak means it
WIDEST_S = 61  # from further out, a click cannot mean one beat

_PROMPTS = {
    "": "Click a beat to correct it, or between beats to add one. Shift-click marks a stretch.",
    "calipers": "Click two points to measure between them.",
    "move": "Click where the beat should be. Esc cancels.",
}


class Point(NamedTuple):
    time: float
    level: float = math.nan
    chart: str = ""


class Selection:
    """`first` is the cursor, and `beat` the sample of the beat under it."""

    def __init__(self) -> None:
        self.first: Point | None = None
        self.second: Point | None = None
        self.beat: int | None = None
        self.tool = ""

    @property
    def stretch(self) -> tuple[float, float] | None:
        if self.first is None or self.second is None:
            return None
        return min(self.first.time, self.second.time), max(self.first.time, self.second.time)

    def clear(self) -> None:
        self.first = self.second = self.beat = None
        self.tool = ""

    def toggle_calipers(self) -> None:
        was_on = self.tool == "calipers"
        self.clear()
        self.tool = "" if was_on else "calipers"

    def click(self, point: Point, extends: bool, beats: Beats | None, span: float) -> None:
        measuring = self.tool == "calipers"
        if self.first and (extends or (measuring and not self.second)):
            self.second, self.beat = point, None
        elif measuring or span > WIDEST_S:
            self.first, self.second, self.beat = point, None, None
        else:
            self.point_at(point, beats, NEAR * span)

    def point_at(self, point: Point, beats: Beats | None, within: float) -> None:
        """Select the beat `within` so many seconds of `point`, or else the point itself."""
        self.first, self.second, self.beat, self.tool = point, None, None, ""
        if beats and (index := beats.nearest(point.time * beats.analysis.fs)) is not None:
            time = beats.samples[index] / beats.analysis.fs
            if abs(time - point.time) <= within + 1e-9:
                self.first, self.beat = Point(float(time)), int(beats.samples[index])

    def mark(self, start: float, end: float) -> None:
        self.first, self.second, self.beat, self.tool = Point(start), Point(end), None, ""

    def follow(self, beats: Beats | None) -> None:
        """The selected beat may have gone, or one may have come under the cursor."""
        if self.first and not self.second and (self.beat is not None or not self.tool):
            tool = self.tool
            self.point_at(self.first, beats, 0)
            self.tool = tool if self.beat is not None else ""

    def words(self, beats: Beats | None, unit: str | None) -> str:
        if self.first and self.second:
            return _between(self.first, self.second, unit)
        if self.tool or not self.first:
            return _PROMPTS[self.tool]
        where = clock(self.first.time)
        if self.beat is None or not beats:
            return f"Cursor at {where}. Shift-click to measure or mark from here."
        index, analysis = beats.between(self.beat, self.beat).start, beats.analysis
        kind = LABEL_NAMES.get(beats.labels[index], "")
        facts = [f"Beat at {where}" + f", {kind}" * bool(kind)]
        if index:
            facts.append(
                f"RR {1000 * (self.beat - beats.samples[index - 1]) / analysis.fs:,.0f} ms"
            )
        window = np.searchsorted(analysis.quality.edges, self.beat, "right") - 1
        trust = "trust" if analysis.quality.trusted[window] else "untrusted, trust"
        return " · ".join([*facts, f"{trust} {analysis.quality.score[window]:.2f}"])


def _between(first: Point, second: Point, unit: str | None) -> str:
    start, end = sorted((first.time, second.time))
    seconds = end - start
    facts = [f"{1000 * seconds:,.0f} ms" if seconds < 10 else f"{seconds:,.1f} s"]
    if 0.05 <= seconds < 10:
        facts.append(f"{60 / seconds:.0f} a minute")
    if unit is not None and first.chart == second.chart != "":
        facts.append(f"{second.level - first.level:+.{2 if unit == 'mV' else 1}f} {unit}")
    return f"{clock(start)} to {clock(end)}: {' · '.join(facts)}"
