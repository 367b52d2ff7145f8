"""The raw trace above the cleaned one on ECG paper, with beat and wave marks."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._base._arrays import Array, IndexArray
from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper
from ecgfast.plots._figures import heading, legend, plain
from ecgfast.plots._subject import title_of
from ecgfast.waves import delineate

ROW_S = 10.0
_LONGEST_S = 120.0
_CONTEXT_S = 20  # a beat's wave points depend on its neighbours


class Strip(NamedTuple):
    """A stretch of one lead. `beats` and `waves` count from its first sample."""

    times: Array
    raw: Array
    cleaned: Array
    beats: IndexArray
    waves: dict[str, Array]
    scale: _paper.Scale
    title: str
    caption: str


def cut_strip(
    subject: Analysis, column: int, span: tuple[int, int], waves: bool | Mapping[str, ArrayLike]
) -> Strip:
    (start, stop), fs = span, subject.fs
    if stop - start > round(_LONGEST_S * fs):
        raise InputError(
            f"at 25 mm/s a picture holds at most {_LONGEST_S:g} s; give a shorter duration, "
            "or choose the kind overview"
        )
    raw, cleaned = subject.read(start, stop)[:, column], subject.cleaned(start, stop)[:, column]
    scale = _paper.Scale.fitting([raw, cleaned], subject.units[column])
    beats = subject.beats_in(start, stop)
    points = _wave_points(subject, column, span, waves) if len(beats) else {}
    caption = f"{scale.caption} · {rate_caption(subject, span)}"
    times = np.arange(start, stop) / fs
    return Strip(times, raw, cleaned, beats, points, scale, title_of(subject, column), caption)


def rate_caption(subject: Analysis, span: tuple[int, int]) -> str:
    beats = subject.beats_in(*span) + span[0]
    intervals = rhythm.rr_intervals(beats, subject.fs, quality=subject.quality)
    if not np.isfinite(intervals).any():
        return "no trusted rate"
    bpm = 60 / float(np.nanmean(intervals))
    return f"{bpm:.0f} bpm, {rhythm.label(bpm)}"


def heights(strip: Strip) -> list[float]:
    """Millimetres that the raw and the cleaned trace take."""
    scale = strip.scale
    return [float(np.ptp(scale.limits(x))) * scale.gain for x in (strip.raw, strip.cleaned)]


def draw_page(figure: Figure, strip: Strip) -> None:
    """Fill `figure` at true size, in rows of ten seconds."""
    start, seconds = strip.times[0], _duration(strip)
    rows = max(1, int(np.ceil(seconds / ROW_S - 1e-3)))  # a sample or two over is no row
    width = min(seconds, ROW_S)
    axes = _paper.lay_out(figure, width, heights(strip) * rows, [2, 10] * rows)
    for row in range(rows):
        draw_pair(
            axes[2 * row : 2 * row + 2], strip, (start + row * width, start + (row + 1) * width)
        )
    add_heading(axes[0], strip, with_legend=width > 0.7 * ROW_S)


def draw_into(axes: Sequence[Axes], strip: Strip) -> None:
    """Fill the caller's one or two axes."""
    times = strip.times[0], strip.times[0] + _duration(strip)
    if len(axes) == 2:
        draw_pair(axes, strip, times)
    else:
        low, high = strip.scale.limits(strip.cleaned)
        raw_low, raw_high = strip.scale.limits(strip.raw)
        lift = high - raw_low
        _paper.rule(axes[0], times, (low, raw_high + lift), strip.scale)
        axes[0].set_yticks([y for y in axes[0].get_yticks() if low <= y < high])
        _draw_raw(axes[0], strip._replace(raw=strip.raw + lift), times, raw_high + lift)
        _draw_cleaned(axes[0], strip, times, high)
    add_heading(axes[0], strip)


def draw_pair(axes: Sequence[Axes], strip: Strip, times: tuple[float, float]) -> None:
    drawers = _draw_raw, _draw_cleaned
    for ax, trace, draw in zip(axes, (strip.raw, strip.cleaned), drawers, strict=True):
        levels = strip.scale.limits(trace)
        _paper.rule(ax, times, levels, strip.scale)
        draw(ax, strip, times, levels[1])
    axes[0].tick_params(labelbottom=False)


def add_heading(ax: Axes, strip: Strip, with_legend: bool = True) -> None:
    heading(ax, strip.title, strip.caption)
    keys = [Line2D([], [], color=c, lw=2, label=name) for name, c in _drawing.WAVES.items()]
    beat = Line2D([], [], color=_drawing.BEAT, marker="v", ms=4, ls="", label="beat")
    if with_legend and len(strip.beats):
        legend(ax, [beat, *keys] if strip.waves else [beat])


def _duration(strip: Strip) -> float:
    return float(np.ptp(strip.times) * len(strip.times) / (len(strip.times) - 1))


def _draw_raw(ax: Axes, strip: Strip, times: tuple[float, float], top: float) -> None:
    shown = _within(strip.times, times)
    ax.plot(strip.times[shown], strip.raw[shown], color=_drawing.RAW, linewidth=0.6, label="raw")
    ax.set_ylabel(plain(strip.scale.unit), fontsize=8, color=_drawing.RAW, parse_math=False)
    _paper.tag(ax, "Raw", times[0], top)


def _draw_cleaned(ax: Axes, strip: Strip, times: tuple[float, float], top: float) -> None:
    shown, trace = _within(strip.times, times), strip.cleaned
    t = strip.times[shown]
    ax.plot(t, trace[shown], color=_drawing.CLEANED, linewidth=0.7, label="cleaned")
    for name, bounds in _drawing.WAVE_BOUNDS.items() if strip.waves else ():
        style: dict[str, Any] = {"color": _drawing.WAVES[name], "label": name}
        wave = _drawing.trace_between(trace, *(strip.waves[point] for point in bounds))
        ax.plot(t, wave[shown], linewidth=1.1, **style)
        ends = np.concatenate([strip.waves[point] for point in bounds]).round()
        ends = ends[(ends >= shown.start) & (ends < min(shown.stop, len(trace)))].astype(np.intp)
        ax.plot(strip.times[ends], trace[ends], "|", ms=5, mew=0.7, color=style["color"])
    beats = strip.times[strip.beats]
    beats = beats[(beats >= times[0]) & (beats < times[1])]
    height = np.full(len(beats), top - 1.15 * strip.scale.square)
    ax.plot(beats, height, "v", color=_drawing.BEAT, markersize=3.5, label="beats")
    ax.set_ylabel(plain(strip.scale.unit), fontsize=8, color=_drawing.RAW, parse_math=False)
    _paper.tag(ax, "Cleaned", times[0], top)


def _within(times: Array, limits: tuple[float, float]) -> slice:
    first, last = np.searchsorted(times, limits).tolist()
    return slice(first, last + 1)


def _wave_points(
    subject: Analysis, column: int, span: tuple[int, int], waves: bool | Mapping[str, ArrayLike]
) -> dict[str, Array]:
    names = [name for bounds in _drawing.WAVE_BOUNDS.values() for name in bounds]
    if isinstance(waves, Mapping):
        if not set(names) <= set(waves):
            raise InputError("waves must be True, False, or what ecgfast.delineate returned")
        given = {name: np.asarray(waves[name], np.float64) - span[0] for name in names}
        return {name: x[:, column] if x.ndim == 2 else x for name, x in given.items()}
    if not waves:
        return {}
    margin = round(_CONTEXT_S * subject.fs)
    first, last = max(span[0] - margin, 0), min(span[1] + margin, subject.length)
    lead, rate = subject.read(first, last)[:, column], subject.fs / subject.recipe.time_scale
    if not _drawing.can_delineate(rate):
        return {}
    found = delineate(lead, rate, subject.beats_in(first, last))
    return {name: found[name] + first - span[0] for name in names}
