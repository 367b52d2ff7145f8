"""The charts of heart-rate variability: intervals over time, the Poincaré plot and the spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecgfast._base import _drawing
from ecgfast.plots._charts import COLUMNS
from ecgfast.plots._figures import chart, clock_axis, figure_of, heading, legend
from ecgfast.rhythm import Quality
from ecgfast.rhythm._hrv import Intervals, intervals_of
from ecgfast.rhythm._tally import Events


def intervals(
    times: ArrayLike,
    labels: ArrayLike | None = None,
    quality: Quality | None = None,
    *,
    events: Events | None = None,
    time_scale: float = 1.0,
    ax: Axes | None = None,
) -> Figure:
    """The RR intervals over time, with those that HRV leaves out marked. See `ecgfast.hrv`."""
    return figure_of(draw_intervals(ax, intervals_of(times, labels, quality, events, time_scale)))


def poincare(
    times: ArrayLike,
    labels: ArrayLike | None = None,
    quality: Quality | None = None,
    *,
    events: Events | None = None,
    time_scale: float = 1.0,
    ax: Axes | None = None,
) -> Figure:
    """Each NN interval against the one before, with SD1 and SD2. See `ecgfast.hrv`."""
    return figure_of(draw_poincare(ax, intervals_of(times, labels, quality, events, time_scale)))


def hrv_spectrum(
    times: ArrayLike,
    labels: ArrayLike | None = None,
    quality: Quality | None = None,
    *,
    events: Events | None = None,
    time_scale: float = 1.0,
    ax: Axes | None = None,
) -> Figure:
    """The spectrum of the NN intervals, with its bands. See `ecgfast.hrv`."""
    return figure_of(draw_spectrum(ax, intervals_of(times, labels, quality, events, time_scale)))


def draw_all(figure: Figure, found: Intervals, clock: _drawing.Clock) -> Axes:
    """Fill `figure` with the three, and return the axes at the top."""
    figure.set_size_inches(10, 7.2)
    grid = figure.add_gridspec(2, 2, height_ratios=[1, 1.25], width_ratios=[1, 1.6])
    top = draw_intervals(figure.add_subplot(grid[0, :]), found, clock)
    draw_poincare(figure.add_subplot(grid[1, 0]), found)
    draw_spectrum(figure.add_subplot(grid[1, 1]), found)
    return top


def draw_intervals(ax: Axes | None, found: Intervals, clock: _drawing.Clock = None) -> Axes:
    (times, lengths), is_nn, values = found.series(), found.is_nn, found.measures()
    ax = chart(ax, _drawing.time_label(found.end, clock), "Interval (ms)")
    line = _drawing.thin(times, np.where(is_nn, lengths, np.nan), COLUMNS)
    style = ".-" if len(times) <= COLUMNS else "-"
    ax.plot(*line, style, color=_drawing.BEAT, linewidth=0.7, markersize=2, label="NN")
    if not is_nn.all():
        others = _drawing.distinct(times[~is_nn], lengths[~is_nn], COLUMNS // 3, 150)
        ax.plot(*others, ".", color=_drawing.LEFT_OUT, markersize=2.5, label="left out", zorder=1.9)
    ax.set_ylim(*_drawing.interval_limits(lengths, is_nn))
    clock_axis(ax, found.start, max(found.end, found.start + 1), clock)
    used = f"{values['intervals']:,} of {len(lengths):,} used"
    heading(ax, "RR intervals", f"{_caption(found, 'mean_nn_ms', 'sdnn_ms', 'rmssd_ms')} · {used}")
    legend(ax)
    return ax


def draw_poincare(ax: Axes | None, found: Intervals) -> Axes:
    first, second = found.pairs()
    both = np.append(first, second)
    limits = _drawing.interval_limits(both, np.ones(len(both), bool))
    ax = chart(ax, "NN interval (ms)", "Next NN interval (ms)")
    ax.plot(limits, limits, color=_drawing.RAW, linewidth=0.5)
    pairs = _drawing.distinct(first, second, 250, 250)
    ax.plot(*pairs, ".", color=_drawing.BEAT, alpha=0.5, markersize=4, mew=0, label="pairs")
    ax.plot(*_drawing.ellipse(found.measures()), color=_drawing.CLEANED, lw=1.2, label="ellipse")
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    heading(ax, "Poincaré plot", _caption(found, "sd1_ms", "sd2_ms"))
    return ax


def draw_spectrum(ax: Axes | None, found: Intervals) -> Axes:
    hertz, density = found.spectrum()
    ax = chart(ax, "Frequency (Hz)", "Power (ms²/Hz)")
    for name, inside in _drawing.band_bins(hertz, density, found.bands()).items():
        ax.fill_between(
            hertz[inside], density[inside], color=_drawing.BANDS[name], lw=0, label=name
        )
    ax.plot(hertz, density, color=_drawing.CLEANED, linewidth=0.7)
    ax.set(xlim=(0, hertz[-1]), ylim=(0, max(1.08 * np.nanmax(density, initial=0), 1)))
    caption = _caption(found, "lf_ms2", "hf_ms2", "lf_hf")
    if np.isnan(density).all() and not found.why_unknown():
        caption = "no HRV: no stretch is long enough for a spectrum"
    heading(ax, "HRV spectrum", caption)
    legend(ax)
    return ax


def _caption(found: Intervals, *measures: str) -> str:
    if why := found.why_unknown():
        return f"no HRV: {why}"
    values = found.measures()
    return ", ".join(f"{_drawing.HRV_NAMES[m][0]} {_drawing.hrv_text(values, m)}" for m in measures)
