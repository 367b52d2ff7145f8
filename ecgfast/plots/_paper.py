"""ECG paper: its scale, its grid, and pages on which a millimetre is a millimetre."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast.plots._figures import clock_axis

MM_PER_SECOND = 25.0
MM_PER_MV = 10.0
LARGE_SQUARE_MM = 5
_MM_PER_INCH = 25.4
# A trace in mV keeps the standard gain unless it would be flat or taller than a hand.
_STANDARD_SPAN_MV = (0.02, 10.0)
_FITTED_HEIGHT_MM = 35
_LEFT, _RIGHT, _TOP, _BOTTOM = 17, 7, 17, 12


class Scale(NamedTuple):
    """How many millimetres one `unit` of the signal takes."""

    gain: float
    unit: str

    @classmethod
    def fitting(cls, traces: Sequence[Array], unit: str) -> "Scale":
        """10 mm/mV; for other units and extreme sizes, a round gain at which the traces fit."""
        span = max(high - low for low, high in map(bounds, traces))
        least, most = _STANDARD_SPAN_MV
        if span == 0 or (unit == "mV" and least <= span <= most):
            return cls(MM_PER_MV, unit or "unit")
        ideal = _FITTED_HEIGHT_MM / span
        decade = 10.0 ** math.floor(math.log10(ideal))
        gain = max((m * decade for m in (2, 5) if m * decade <= ideal), default=decade)
        return cls(gain, unit or "unit")

    @property
    def caption(self) -> str:
        return f"{MM_PER_SECOND:g} mm/s, {self.gain:g} mm/{self.unit}"

    @property
    def square(self) -> float:
        """The height of a large square, in the signal's unit."""
        return LARGE_SQUARE_MM / self.gain

    def limits(self, trace: Array) -> tuple[float, float]:
        """Whole large squares around the trace, with room above it for marks and a label."""
        low, high = (bound / self.square for bound in bounds(trace))
        return math.floor(low - 0.4) * self.square, math.ceil(high + 1.4) * self.square


def bounds(trace: Array) -> tuple[float, float]:
    """The least and the greatest finite value; zeros if there is none."""
    finite = trace[np.isfinite(trace)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def lay_out(
    figure: Figure, seconds: float, heights: Sequence[float], gaps: Sequence[float]
) -> list[Axes]:
    """Size `figure` for strips one below the other; `heights` and the `gaps` after them in mm."""
    width = seconds * MM_PER_SECOND
    # Even the page of a single beat needs room for its heading.
    page_width = _LEFT + max(width, 80) + _RIGHT
    page_height = _TOP + sum(heights) + sum(gaps[:-1]) + _BOTTOM
    figure.set_layout_engine("none")
    figure.set_size_inches(page_width / _MM_PER_INCH, page_height / _MM_PER_INCH)
    axes, top = [], page_height - _TOP
    for height, gap in zip(heights, gaps, strict=True):
        bottom = (top - height) / page_height
        axes.append(
            figure.add_axes((_LEFT / page_width, bottom, width / page_width, height / page_height))
        )
        top -= height + gap
    return axes


def rule(ax: Axes, times: tuple[float, float], levels: tuple[float, float], scale: Scale) -> None:
    """Make `ax` a piece of paper over these seconds and levels, with square squares."""
    ax.set(ylim=levels, facecolor=_drawing.PAPER, aspect=scale.gain / MM_PER_SECOND)
    for mm, colour in ((1, _drawing.SMALL_SQUARES), (LARGE_SQUARE_MM, _drawing.LARGE_SQUARES)):
        upright = _lines(_multiples(mm / MM_PER_SECOND, *times), levels)
        level = _lines(_multiples(mm / scale.gain, *levels), times)[..., ::-1]
        grid = LineCollection([*upright, *level], colors=colour, linewidths=0.5, zorder=0)
        ax.add_collection(grid, autolim=False)
    ax.grid(False)
    ax.spines[:].set_color(_drawing.LARGE_SQUARES)
    ax.tick_params(length=0, labelsize=8, labelcolor=_drawing.RAW)
    clock_axis(ax, *times)
    if times[1] - times[0] < 12:
        ax.xaxis.set_major_locator(MultipleLocator(1))
    # A label on the edge would run into the next strip's.
    ax.set_yticks(
        _multiples(2 * scale.square, levels[0] + scale.square / 2, levels[1] - scale.square / 2)
    )


def tag(ax: Axes, text: str, time: float, level: float) -> None:
    """Name a trace, with the text's top left corner at that point."""
    style: dict[str, Any] = {"fontsize": 8.5, "weight": "bold", "color": _drawing.CLEANED}
    ax.annotate(
        text,
        (time, level),
        (3, -3),
        textcoords="offset points",
        va="top",
        annotation_clip=False,
        **style,
    )


def _multiples(step: float, low: float, high: float) -> Array:
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _lines(positions: Array, ends: tuple[float, float]) -> Array:
    return np.stack(np.broadcast_arrays(positions[:, None], np.array(ends)), axis=-1)
