"""A whole record on one page: ten seconds on paper, the outline of the signal, and the rate."""

import os
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgfast._base import _drawing
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper, _strip
from ecgfast.plots._charts import heart_rate
from ecgfast.plots._errors import outline
from ecgfast.plots._figures import chart, clock_axis, heading, new_figure
from ecgfast.plots._raster import quick_png, wipe

_OUTLINE_MM, _RATE_MM = 24, 36
_kept = threading.local()


def save_overview(path: str | os.PathLike[str], subject: Analysis) -> None:
    """Write the overview of the first lead as a PNG. Thread-safe, in bounded memory."""
    figure = vars(_kept).pop("figure", None) or new_figure(on_screen=False)
    draw_overview(figure, subject, [0])
    Path(path).write_bytes(quick_png(figure))
    wipe(figure)
    _kept.figure = figure


def draw_overview(figure: Figure, subject: Analysis, columns: Sequence[int]) -> None:
    """Strips of these leads, and the outline of the first."""
    fs, seconds, column = subject.fs, subject.length / subject.fs, columns[0]
    start, stop = _first_trusted_strip(subject)
    strips = _strip.cut_strips(subject, columns, (start, stop), waves=False)
    heights = [*_strip.heights(strips), _OUTLINE_MM, _RATE_MM]
    *paper, whole, rate = _paper.lay_out(
        figure, _strip.ROW_S, heights, [*_strip.gaps(strips, 20), 20, 0]
    )
    _strip.draw_row(paper, strips, (start / fs, start / fs + _strip.ROW_S))
    _strip.add_heading(paper[0], strips[0])

    samples, values = outline(lambda a, b: subject.read(a, b)[:, column:], 0, subject.length)
    chart(whole, "", subject.units[column])
    whole.plot(samples / fs, values, color=_drawing.RAW, linewidth=0.6)
    clock_axis(whole, 0, seconds, subject.clock)
    facts = f"{_drawing.duration_text(seconds)} at {fs:g} Hz · {len(subject.beats):,} beats"
    if stop - start < subject.length:
        whole.axvspan(start / fs, stop / fs, color=_drawing.MISSED, alpha=0.35, zorder=3)
        facts += " · the strip above is the shaded stretch"
    heading(whole, "Whole record, raw", facts)
    draw_rate(rate, subject, (0, subject.length))


def draw_rate(ax: Axes, subject: Analysis, span: tuple[int, int]) -> None:
    heart_rate(subject.beats, subject.fs, quality=subject.quality, events=subject.events, ax=ax)
    clock_axis(ax, span[0] / subject.fs, span[1] / subject.fs, subject.clock)
    ax.xaxis.label.set_text(_drawing.time_label(span[1] / subject.fs, subject.clock))


def _first_trusted_strip(subject: Analysis) -> tuple[int, int]:
    """Recordings often start with the electrodes being put on, which shows nothing of the rest."""
    size = min(round(_strip.ROW_S * subject.fs), subject.length)
    edges = np.concatenate([[0], subject.quality.untrusted.ravel(), [subject.length]])
    starts, stops = edges.reshape(-1, 2).T
    start = int(next(iter(starts[stops - starts >= size]), 0))
    return start, start + size
