"""ECG paper: its grid, and pages on which a millimetre is a millimetre."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._base._paper import LARGE_SQUARE_MM, MM_PER_SECOND, Scale
from ecgfast.plots._figures import clock_axis, plain

# What can be printed on A4 and on Letter alike, in landscape, inside margins of a quarter inch.
PAGE_MM = 266, 197
GRID = "_paper"  # labels the collections of its lines: the upright ones, then the level ones

_MM_PER_INCH = 25.4
_LEFT, _RIGHT, _TOP, _BOTTOM = 17, 7, 17, 12
TALLEST_MM = PAGE_MM[1] - _TOP - _BOTTOM


def lay_out(
    figure: Figure,
    seconds: float,
    heights: Sequence[float],
    gaps: Sequence[float],
    margins: tuple[float, float] = (_LEFT, _RIGHT),
) -> list[Axes]:
    """Size `figure` for strips one below the other; `heights` and the `gaps` after them in mm.

    Axes that the figure has already are moved into place.
    """
    width, (left, right) = seconds * MM_PER_SECOND, margins
    # Even the page of a single beat needs room for its heading.
    page_width = left + max(width, 80) + right
    page_height = _TOP + sum(heights) + sum(gaps[:-1]) + _BOTTOM
    figure.set_layout_engine("none")
    figure.set_size_inches(page_width / _MM_PER_INCH, page_height / _MM_PER_INCH)
    axes, top = figure.axes or [figure.add_axes((0, 0, 1, 1)) for _ in heights], page_height - _TOP
    for ax, height, gap in zip(axes, heights, gaps, strict=True):
        bottom = (top - height) / page_height
        ax.set_position((left / page_width, bottom, width / page_width, height / page_height))
        top -= height + gap
    return axes


def rule(
    ax: Axes,
    times: tuple[float, float],
    levels: tuple[float, float],
    scale: Scale,
    clock: _drawing.Clock,
) -> None:
    """Make `ax` a piece of paper over these seconds and levels, with square squares."""
    ax.set(ylim=levels, facecolor=_drawing.PAPER, aspect=scale.gain / MM_PER_SECOND)
    for mm, colour in ((1, _drawing.SMALL_SQUARES), (LARGE_SQUARE_MM, _drawing.LARGE_SQUARES)):
        upright = _lines(_multiples(mm / MM_PER_SECOND, *times), levels)
        level = _lines(_multiples(mm / scale.gain, *levels), times)[:, ::-1]
        grid = LineCollection([upright, level], colors=colour, linewidths=0.5, zorder=0, snap=True)
        grid.set_label(GRID)
        ax.add_collection(grid, autolim=False)
    ax.grid(False)
    ax.spines[:].set_color(_drawing.LARGE_SQUARES)
    ax.tick_params(length=0, labelsize=8, labelcolor=_drawing.RAW)
    clock_axis(ax, *times, clock, 1 if times[1] - times[0] < 12 else None)
    # A label on the edge would run into the next strip's.
    inner = levels[0] + scale.square / 2, levels[1] - scale.square / 2
    ax.yaxis.set_major_locator(FixedLocator(_multiples(2 * scale.square, *inner).tolist()))


def name_time(ax: Axes, clock: _drawing.Clock) -> None:
    words = _drawing.time_label(ax.get_xlim()[1], clock)
    ax.set_xlabel(words, fontsize=8, color=_drawing.RAW, labelpad=2)


def tag(ax: Axes, text: str, time: float, level: float) -> None:
    """Name a trace, with the text's top left corner at that point."""
    style: dict[str, Any] = {"fontsize": 8.5, "weight": "bold", "color": _drawing.CLEANED}
    ax.annotate(
        plain(text),
        (time, level),
        (3, -3),
        textcoords="offset points",
        va="top",
        annotation_clip=False,
        parse_math=False,
        **style,
    )


def _multiples(step: float, low: float, high: float) -> Array:
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _lines(positions: Array, ends: tuple[float, float]) -> Array:
    """As the points of one line with breaks, which is quicker to draw than hundreds."""
    return np.column_stack([positions.repeat(3), np.tile([*ends, np.nan], len(positions))])
