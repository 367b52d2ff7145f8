"""Missed and false beats: where they are in the record, and the first of them close up."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array, IndexArray, Reader, check_fs
from ecgfast.metrics import BeatScore, score_beats
from ecgfast.plots._charts import COLUMNS, one_lead
from ecgfast.plots._figures import (
    chart,
    clock_axis,
    figure_of,
    heading,
    legend,
    new_figure,
)

_CLOSE_UP_S = 2.0  # on each side of the error
_ACROSS, _MOST_CLOSE_UPS = 3, 9
_PIECE = 1 << 20


def beat_errors(
    x: ArrayLike,
    fs: float,
    reference: ArrayLike,
    detected: ArrayLike,
    *,
    tolerance: float = 0.15,
    ax: Axes | None = None,
) -> Figure:
    """One lead with its missed and false beats. A new figure also shows the first nine close up."""
    lead, fs = one_lead(x), check_fs(fs)
    score = score_beats(reference, detected, fs, tolerance)
    beats = np.asarray(detected, np.int64)
    target = new_figure() if ax is None else ax
    top = draw_errors(target, lambda a, b: lead[a:b, None], (0, len(lead)), fs, beats, score)
    return figure_of(top)


def draw_errors(
    target: Figure | Axes,
    read: Reader,
    span: tuple[int, int],
    fs: float,
    beats: IndexArray,
    score: BeatScore,
    unit: str = "mV",
    clock: _drawing.Clock = None,
) -> Axes:
    """Draw the first lead of `read` over `span`, and return the axes that have the heading."""
    errors = np.sort(np.concatenate([score.missed, score.false]))
    errors = errors[errors < span[1]][:_MOST_CLOSE_UPS]
    ax, panels = _panels(target, len(errors)) if isinstance(target, Figure) else (target, [])
    chart(ax, _drawing.time_label(span[1] / fs, clock), unit)
    samples, values = outline(read, *span)
    ax.plot(samples / fs, values, color=_drawing.RAW, linewidth=0.6)
    _mark(ax, fs, score, span)
    clock_axis(ax, span[0] / fs, span[1] / fs, clock)
    shares = map(_drawing.percent, (score.sensitivity, score.positive_predictivity))
    caption = "{:,} found, {:,} missed, {:,} false · Se {}, +P {}"
    heading(ax, "Beat errors", caption.format(score.tp, score.fn, score.fp, *shares))
    legend(ax)
    for panel, error in zip(panels, errors.tolist(), strict=False):
        reach = round(_CLOSE_UP_S * fs)
        start, stop = max(error - reach, span[0]), min(error + reach, span[1])
        trace, near = read(start, stop)[:, 0], beats[(beats >= start) & (beats < stop)]
        chart(panel, "", "")
        panel.plot(np.arange(start, stop) / fs, trace, color=_drawing.CLEANED, linewidth=0.7)
        panel.plot(near / fs, trace[near - start], "o", color=_drawing.BEAT, markersize=3)
        _mark(panel, fs, score, (start, stop))
        kind = "Missed" if error in score.missed else "False"
        panel.set_title(f"{kind} at {_drawing.time_text(error / fs, clock, 1)}", loc="left", size=9)
        panel.set(xticks=[], xlim=((error - reach) / fs, (error + reach) / fs))
    return ax


def outline(read: Reader, start: int, stop: int) -> tuple[Array, Array]:
    """Indices and values of the first lead, thinned to a chart's width, in bounded memory."""
    size = -(-(stop - start) // COLUMNS)
    step = size * max(1, _PIECE // size)
    pieces = (read(at, min(at + step, stop))[:, 0] for at in range(start, stop, step))
    values = np.concatenate([_drawing.extremes(piece, size) for piece in pieces])
    return np.repeat(np.arange(start, stop, size), 2), values


def _panels(figure: Figure, close_ups: int) -> tuple[Axes, list[Axes]]:
    rows = -(-close_ups // _ACROSS)
    figure.set_size_inches(10, 3.2 + 1.7 * rows)
    grid = figure.add_gridspec(1 + rows, _ACROSS, height_ratios=[1.5] + [1] * rows)
    top = figure.add_subplot(grid[0, :])
    return top, [figure.add_subplot(grid[_ACROSS + i]) for i in range(close_ups)]


def _mark(ax: Axes, fs: float, score: BeatScore, span: tuple[int, int]) -> None:
    """Missed beats along the top and false ones along the bottom, clear of the trace."""
    ax.margins(y=0.18)
    for name, samples, height, marker, colour in (
        ("missed", score.missed, 0.95, "v", _drawing.MISSED),
        ("false", score.false, 0.05, "^", _drawing.FALSE),
    ):
        times = samples[(samples >= span[0]) & (samples < span[1])] / fs
        style: dict[str, Any] = {"color": colour, "markersize": 5, "label": name}
        ax.plot(
            times, np.full(len(times), height), marker, transform=ax.get_xaxis_transform(), **style
        )
