"""Charts of results: heart rate, spectra, overlaid beats, histograms and convergence."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from ecgfast import rhythm, waves
from ecgfast._base import _drawing
from ecgfast._base._arrays import Array, as_beats, as_signal, check_fs
from ecgfast._base._errors import InputError
from ecgfast.filters._convergence import Convergence
from ecgfast.plots._figures import (
    axes_list,
    chart,
    clock_axis,
    figure_of,
    heading,
    legend,
    new_figure,
    plain,
)
from ecgfast.rhythm._tally import Events, spans_of

COLUMNS = 1500  # more than a chart has pixels
_SEGMENT_S = 8
_MOST_SEGMENTS = 400
_MOST_OVERLAID = 300
_BEFORE_S, _AFTER_S = 0.3, 0.55


def heart_rate(
    beats: ArrayLike,
    fs: float,
    *,
    quality: rhythm.Quality | None = None,
    events: Events = (),
    ax: Axes | None = None,
) -> Figure:
    """The rate of every beat over time, with episodes and, given `quality`, untrusted stretches.

    `events`, such as `Result.events`, are marked along the top.
    """
    marks, fs = as_beats(beats), check_fs(fs)
    seconds = (marks.max(initial=1) if quality is None else quality.edges[-1]) / fs
    summary = rhythm.summarize(marks, fs, quality)
    ax = chart(ax, _drawing.time_label(seconds), "Heart rate (bpm)")
    for name, spans in _drawing.stretches(summary, quality).items():
        if len(spans):
            bars = np.column_stack([spans[:, 0], spans[:, 1] - spans[:, 0]]).tolist()
            colour, upright = _drawing.STRETCHES[name], ax.get_xaxis_transform()
            ax.broken_barh(
                bars, (0, 1), transform=upright, color=colour, alpha=0.2, lw=0, label=name
            )
    for name, colour in _drawing.EVENTS.items():
        if len(spans := spans_of(events, name)):
            bars = np.column_stack([spans[:, 0], spans[:, 1] - spans[:, 0]]).tolist()
            upright, words = ax.get_xaxis_transform(), _drawing.EVENT_INITIALS[name]
            ax.broken_barh(bars, (0.96, 0.04), transform=upright, color=colour, lw=0.8, label=words)
    rates = rhythm.heart_rate(marks, fs, quality=quality)
    line = _drawing.thin(marks[1:] / fs, rates, COLUMNS)
    if len(marks) > COLUMNS:
        ax.plot(*line, color=_drawing.BEAT, alpha=0.35, linewidth=0.6, label="by beat")
        ax.plot(*_drawing.mean_rate(marks, fs, seconds, quality), color=_drawing.BEAT, label="mean")
    else:
        ax.plot(*line, ".-", color=_drawing.BEAT, linewidth=0.8, markersize=2.5)
    ax.set_ylim(*_drawing.rate_limits(rates))
    clock_axis(ax, 0, seconds)
    heading(ax, "Heart rate", _drawing.rate_in_words(summary))
    legend(ax)
    return figure_of(ax)


def spectrum(
    raw: ArrayLike, cleaned: ArrayLike, fs: float, *, unit: str = "mV", ax: Axes | None = None
) -> Figure:
    """The power spectral density of one lead before and after cleaning, by Welch's method."""
    fs = check_fs(fs)
    curves = [_density(one_lead(x), fs) for x in (raw, cleaned)]
    ax = chart(ax, "Frequency (Hz)", f"Power (dB re 1 {unit}²/Hz)")
    ax.plot(*curves[0], color=_drawing.RAW, alpha=0.55, linewidth=2, label="raw")
    ax.plot(*curves[1], color=_drawing.BEAT, linewidth=1, label="cleaned")
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(which="minor", labelbottom=False)
    ax.margins(x=0)
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, high - 100), high)
    heading(ax, "Spectrum")
    legend(ax)
    return figure_of(ax)


def overlaid_beats(
    x: ArrayLike, fs: float, beats: ArrayLike, *, unit: str = "mV", ax: Axes | None = None
) -> Figure:
    """A sample of up to 300 beats of one lead on top of each other, and their median."""
    lead = one_lead(x)
    marks, fs = as_beats(beats, len(lead)), check_fs(fs)
    # At a fixed stride, every ventricular beat of a bigeminy could be left out.
    shown = np.sort(np.random.default_rng(0).permutation(marks)[:_MOST_OVERLAID])
    rows = waves.beat_matrix(lead, fs, shown, _BEFORE_S, _AFTER_S)
    ms = (np.arange(rows.shape[1]) - round(_BEFORE_S * fs)) * 1000 / fs
    ax = chart(ax, "Time from the beat (ms)", unit)
    if len(shown):
        alpha = float(np.clip(2 / np.sqrt(len(shown)), 0.12, 0.5))
        lines = list(np.stack(np.broadcast_arrays(ms, rows), axis=-1))
        ax.add_collection(LineCollection(lines, colors=_drawing.BEAT, alpha=alpha, linewidths=0.5))
        median = waves.median_beat(lead, fs, shown, _BEFORE_S, _AFTER_S)
        ax.plot(ms, median, color=_drawing.CLEANED, linewidth=1.8, label="median")
    ax.set_xlim(ms[0], ms[-1])
    heading(ax, "Overlaid beats", f"{len(shown):,} of {len(marks):,} beats")
    legend(ax)
    return figure_of(ax)


def histogram(
    values: ArrayLike, label: str = "", *, bins: int | None = None, ax: Axes | None = None
) -> Figure:
    """The normalised histogram of a feature, such as a column of `waves.features`."""
    figures = waves.statistics(values)
    shares, edges = waves.histogram(values, _even_bins(values) if bins is None else bins)
    ax = chart(ax, label, "Share of beats (%)")
    ax.bar(edges[:-1], 100 * shares, np.diff(edges), align="edge", color=_drawing.BEAT, ec="white")
    caption = "no beat has this feature"
    if figures["count"]:
        ax.axvline(figures["median"], color=_drawing.MISSED, linewidth=1.2, label="median")
        caption = "{count:,} beats · median {median:.4g}, quartiles {q1:.4g} and {q3:.4g}"
    heading(ax, "Histogram", caption.format(**figures))
    legend(ax)
    return figure_of(ax)


def convergence(
    curves: Convergence | Mapping[str, Convergence],
    fs: float,
    *,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """What `filters.convergence` gave for one lead, or a dict of such results by name.

    The running mean square error stands above the change of the weights. Of two `ax`, each takes
    one of these; a single one takes the error.
    """
    named = curves if isinstance(curves, Mapping) else {"": curves}
    if not named or not all(isinstance(one, Convergence) for one in named.values()):
        raise InputError("give what ecgfast.filters.convergence returned, or a dict of those")
    fs, axes = check_fs(fs), axes_list(ax, 2) or list(new_figure().subplots(2, sharex=True))
    labels = {"mse": "Mean square error", "weight_change": "Change of weights"}
    for panel, (field, label) in zip(axes, labels.items(), strict=False):
        chart(panel, "Elapsed time (s)" if panel is axes[-1] else "", label)
        for (name, one), colour in zip(named.items(), itertools.cycle(_drawing.SERIES)):
            seconds, means = _block_means(one_lead(getattr(one, field)), fs)
            panel.plot(
                seconds, means, color=colour, linewidth=1, label=plain(name).replace("$", r"\$")
            )
        if any(np.greater(line.get_ydata(), 0).any() for line in panel.lines):
            panel.set_yscale("log", nonpositive="mask")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_formatter(NullFormatter())
            bottom, top = panel.get_ylim()
            panel.set_ylim(10 ** np.floor(np.log10(bottom)), 10 ** np.ceil(np.log10(top)))
        panel.margins(x=0)
    heading(axes[0], "Convergence")
    legend(axes[0])
    return figure_of(axes[0])


def one_lead(x: ArrayLike) -> Array:
    signal = as_signal(x).array
    if signal.size != len(signal):
        raise InputError(f"this plot takes one lead, not shape {signal.shape}; pass x[:, 0]")
    return signal.ravel()


def _density(x: Array, fs: float) -> tuple[Array, Array]:
    """Hz and dB, from evenly spread segments. Dropouts are bridged; long gaps are left out."""
    from scipy.signal import periodogram

    known = np.isfinite(x)
    size = min(round(_SEGMENT_S * fs), len(x))
    if size < 8 or not known.any():
        raise InputError("there is too little signal for a spectrum; give a longer stretch")
    if not known.all():
        x = np.interp(np.arange(len(x)), np.flatnonzero(known), x[known])
    count = min(2 * len(x) // size - 1, _MOST_SEGMENTS)
    segments = np.linspace(0, len(x) - size, count).astype(np.intp)[:, None] + np.arange(size)
    present = known[segments].mean(axis=1)
    hz, power = periodogram(x[segments[present >= 0.9 * present.max()]], fs, "hann")
    return hz[1:-1], 10 * np.log10(np.maximum(power.mean(axis=0)[1:-1], 1e-30))


def _even_bins(values: ArrayLike, wanted: int = 30) -> Array | int:
    """Edges between the steps of values that come in whole samples, which else make a comb."""
    column = np.asarray(values, np.float64)
    levels = np.unique(column[np.isfinite(column)].round(9))
    if len(levels) < 2:
        return 1
    step = np.diff(levels).min()
    width = step * np.ceil(np.ptp(levels) / step / wanted)
    edges: Array = levels[0] - step / 2 + width * np.arange(np.ptp(levels) // width + 2)
    return edges


def _block_means(curve: Array, fs: float) -> tuple[Array, Array]:
    """Times and means of blocks of at least a cycle of the mains, with which the curves ripple."""
    starts = np.arange(0, len(curve), max(len(curve) // COLUMNS, round(0.1 * fs), 1))
    counts = np.add.reduceat(np.isfinite(curve), starts, dtype=np.intp)
    sums = np.add.reduceat(np.nan_to_num(curve), starts)
    return starts / fs, sums / np.where(counts, counts, np.nan)
