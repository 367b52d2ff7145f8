"""A whole record on one page: ten seconds on paper, the outline of the signal, and the rate."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecgfast._base import _drawing
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper, _strip
from ecgfast.plots._charts import heart_rate
from ecgfast.plots._errors import outline
from ecgfast.plots._figures import chart, clock_axis, heading, new_figure, render

_OUTLINE_MM, _RATE_MM = 24, 36


def save_overview(path: str | os.PathLike[str], subject: Analysis) -> None:
    """Write the overview of the first lead as a PNG. Thread-safe, in bounded memory."""
    figure = new_figure(on_screen=False)
    draw_overview(figure, subject, 0)
    Path(path).write_bytes(render(figure, "png"))


def draw_overview(figure: Figure, subject: Analysis, column: int) -> None:
    fs, seconds = subject.fs, subject.length / subject.fs
    start, stop = _first_trusted_strip(subject)
    strip = _strip.cut_strip(subject, column, (start, stop), waves=False)
    heights = [*_strip.heights(strip), _OUTLINE_MM, _RATE_MM]
    *paper, whole, rate = _paper.lay_out(figure, _strip.ROW_S, heights, [2, 20, 20, 0])
    _strip.draw_pair(paper, strip, (start / fs, start / fs + _strip.ROW_S))
    _strip.add_heading(paper[0], strip)

    samples, values = outline(lambda a, b: subject.read(a, b)[:, column:], 0, subject.length)
    chart(whole, "", subject.units[column])
    whole.plot(samples / fs, values, color=_drawing.RAW, linewidth=0.6)
    clock_axis(whole, 0, seconds)
    facts = f"{_drawing.clock(round(seconds))} at {fs:g} Hz · {len(subject.beats):,} beats"
    if stop - start < subject.length:
        whole.axvspan(start / fs, stop / fs, color=_drawing.MISSED, alpha=0.35, zorder=3)
        facts += " · the strip above is the shaded stretch"
    heading(whole, "Whole record, raw", facts)
    heart_rate(subject.beats, fs, quality=subject.quality, ax=rate)


def _first_trusted_strip(subject: Analysis) -> tuple[int, int]:
    """Recordings often start with the electrodes being put on, which shows nothing of the rest."""
    size = min(round(_strip.ROW_S * subject.fs), subject.length)
    edges = np.concatenate([[0], subject.quality.untrusted.ravel(), [subject.length]])
    starts, stops = edges.reshape(-1, 2).T
    start = int(next(iter(starts[stops - starts >= size]), 0))
    return start, start + size
