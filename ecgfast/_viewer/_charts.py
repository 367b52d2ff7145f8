"""What the Bokeh charts share: their look, ECG paper, and sending data to them."""

import math
from typing import Any, cast

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._viewer._html import asset

COLUMNS = 1600  # of a trace; about the pixels across a screen
FONT = "system-ui, sans-serif"
_LEFT_PX, _DIGIT_PX = 44, 8
_MOST_SQUARES = 62  # across; ten seconds then get ECG paper's large squares
_FINE_STEPS_S = (0.002, 0.01, 0.04)


def chart(x_range: models.Range1d | None = None, *, timed: bool = True) -> figure:
    """An empty chart, whose x axis is the elapsed time if it is `timed`."""
    made = figure(
        x_range=x_range or models.Range1d(start=0, end=10),
        y_range=models.Range1d(start=-1, end=1),
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        min_border_left=_LEFT_PX,
        min_border_right=24,
        min_border_top=4,
        min_border_bottom=4,
        outline_line_color="#d9dde4",
        lod_threshold=None,
        context_menu=None,
    )
    made.grid.grid_line_color = "#eceef2"
    for axis in made.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(major_label_text_color=_drawing.RAW, major_label_text_font=FONT)
        axis.update(axis_label_text_color=_drawing.RAW, axis_label_text_font=FONT)
        axis.update(axis_label_text_font_size="11px", axis_label_text_font_style="normal")
        axis.update(major_tick_out=0, minor_tick_out=0, axis_label_standoff=1)
        axis.formatter = models.BasicTickFormatter(use_scientific=False)
        axis.ticker = models.BasicTicker(desired_num_ticks=4)
    if timed:
        made.xaxis.ticker = made.xgrid.ticker = clock_ticker(10)
        made.xaxis.formatter = models.CustomJSTickFormatter(code=asset("clock.js"))
    return made


class Paper:
    """A chart with a grid whose scale is known."""

    def __init__(self, x_range: models.Range1d) -> None:
        self.chart = made = chart(x_range)
        made.background_fill_color = _drawing.PAPER
        made.outline_line_color = made.grid.grid_line_color = _drawing.LARGE_SQUARES
        made.grid.grid_line_alpha = 0.6
        made.xgrid.ticker = self._across = models.FixedTicker()
        made.ygrid.ticker = self._up = models.FixedTicker()

    def rule(self, unit: str | None, most_rows: int = 9) -> str:
        """Rule the chart as it now stands, and say its scale; across only, without a `unit`."""
        (left, right), (low, high) = limits(self.chart.x_range), limits(self.chart.y_range)
        span = right - left
        fine = (step for step in _FINE_STEPS_S if step * _MOST_SQUARES >= span)
        across = next(fine, _drawing.time_step(span, _MOST_SQUARES))
        up = round_step((high - low) / most_rows)
        self._across.ticks = _multiples(across, left - span / 2, right + span / 2)
        self._up.ticks = [] if unit is None else _multiples(up, low, high)
        wide = f"{across:g} s" if across < 60 else f"{across / 60:g} min"
        return f"grid {wide}" + ("" if unit is None else f" × {up:g} {unit}")


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on, at any power of ten, that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(m * power for m in (1, 2, 5, 10, 20) if m * power >= least)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def add_line(chart: figure, name: str, colour: str, **style: Any) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x": [], "y": []}, name=name)
    chart.line("x", "y", source=source, color=colour, line_join="bevel", **style)
    return source


def add_marks(
    chart: figure, name: str, colour: str, marker: str, size: int, **style: Any
) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x": [], "y": []}, name=name)
    chart.scatter("x", "y", source=source, color=colour, marker=marker, size=size, **style)
    return source


def add_stretches(chart: figure, name: str, alpha: float) -> models.ColumnDataSource:
    source = models.ColumnDataSource({"x0": [], "x1": [], "colour": [], "kind": []}, name=name)
    chart.vstrip("x0", "x1", source=source, fill_color="colour", fill_alpha=alpha, line_color=None)
    return source


def send(source: models.ColumnDataSource, x: Array, y: Array | float) -> None:
    send_columns(source, x=x, y=np.broadcast_to(y, len(x)).astype(np.float32))


def send_columns(source: models.ColumnDataSource, **columns: Any) -> None:
    if any(len(each) for each in (*columns.values(), *source.data.values())):
        source.data = columns


def empty(*sources: models.ColumnDataSource) -> None:
    for source in sources:
        send_columns(source, **{name: [] for name in source.data})


def send_stretches(
    source: models.ColumnDataSource, kinds: dict[str, Array], left: float, right: float
) -> None:
    """What lies in view of each kind's rows (start, end).

    Stretches less than a column apart are sent as one, and none is too thin to be seen.
    """
    column, colours = (right - left) / COLUMNS, _drawing.STRETCHES | _drawing.EVENTS
    rows, names = [np.empty((0, 2))], []
    for kind, spans in kinds.items():
        starts, ends = spans[(spans[:, 1] > left) & (spans[:, 0] < right)].clip(left, right).T
        ends = np.maximum(ends, starts + 3 * column)
        opens = starts - np.append(-np.inf, ends[:-1])[: len(starts)] > column
        rows.append(np.column_stack([starts[opens], ends[np.roll(opens, -1)]]))
        names += [kind] * len(rows[-1])
    x0, x1 = np.concatenate(rows).T
    send_columns(source, x0=x0, x1=x1, colour=[colours[name] for name in names], kind=names)


def limits(axis: models.Range) -> tuple[float, float]:
    """The ends of one of our ranges, which hold numbers and never dates."""
    assert isinstance(axis, models.Range1d)
    return cast(float, axis.start), cast(float, axis.end)


def fit(axis: models.Range, values: Array, below: float = 0.1, above: float = 0.1) -> None:
    """Fit the axis to `values`, unless it nearly does: a pan should not make the trace jump.

    `below` and `above` are the room to leave, as shares of the values' range.
    """
    known = values[np.isfinite(values)]
    if not known.size:
        return
    low, high = float(known.min()), float(known.max())
    span = high - low or max(1.0, abs(high) / 1000)
    bottom, top = limits(axis)
    fits = bottom <= low - (below - 0.1) * span and high + (above - 0.1) * span <= top
    if not fits or top - bottom > (1.3 + below + above) * span:
        axis.update(start=low - below * span, end=high + above * span)


def align(*charts: figure) -> None:
    """Give all room for the longest label, as of ADC counts, so that their times line up."""
    digits = 0
    for low, high in (limits(chart.y_range) for chart in charts):
        decimals = max(0, -math.floor(math.log10((high - low) / 4)))
        digits = max(digits, *(len(f"{end:.{decimals}f}") for end in (low, high)))
    for chart in charts:
        chart.min_border_left = max(_LEFT_PX, _DIGIT_PX * (digits + 1))


def level(chart: figure, share: float) -> float:
    """The value that lies this share of the way up the chart."""
    bottom, top = limits(chart.y_range)
    return bottom + share * (top - bottom)


def clock_ticker(wanted: int) -> models.CompositeTicker:
    steps: list[dict[str, Any]] = [
        {"mantissas": [1, 2, 4], "base": 10, "min_interval": 0, "max_interval": 0.4},
        {"mantissas": [1, 2, 5, 10, 15, 30], "base": 60, "min_interval": 1, "max_interval": 1800},
        {"mantissas": [1, 2, 3, 6, 12], "base": 3600, "min_interval": 3600, "max_interval": None},
    ]
    tickers = [models.AdaptiveTicker(num_minor_ticks=0, **step) for step in steps]
    return models.CompositeTicker(tickers=tickers, desired_num_ticks=wanted, num_minor_ticks=0)
