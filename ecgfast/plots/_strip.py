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
from ecgfast._base._paper import MM_PER_SECOND, Scale
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper
from ecgfast.plots._figures import heading, legend, plain
from ecgfast.plots._subject import title_of
from ecgfast.waves import delineate

ROW_S = 10.0
_LONGEST_S = 120.0
_MOST_ROWS = 48
_CONTEXT_S = 20  # a beat's wave points depend on its neighbours


class Strip(NamedTuple):
    """A stretch of one lead. `beats` and `waves` count from its first sample."""

    times: Array
    raw: Array
    cleaned: Array
    beats: IndexArray
    labels: Array
    waves: dict[str, Array]
    scale: Scale
    title: str
    caption: str
    clock: _drawing.Clock
    lead: str = ""  # its name, where it is one of several on the page


def cut_strips(
    subject: Analysis,
    columns: Sequence[int],
    span: tuple[int, int],
    waves: bool | Mapping[str, ArrayLike],
) -> list[Strip]:
    """One for each of these leads. The first has the heading of them all."""
    if span[1] - span[0] > round(_LONGEST_S * subject.fs):
        raise InputError(
            f"at 25 mm/s a picture holds at most {_LONGEST_S:g} s; give a shorter duration, "
            "or choose the kind overview"
        )
    if -(-(span[1] - span[0] - 1) // (ROW_S * subject.fs)) * len(columns) > _MOST_ROWS:
        raise InputError(
            f"a picture holds at most {_MOST_ROWS} rows of {ROW_S:g} s; give a shorter duration, "
            "or fewer leads"
        )
    cleaned = subject.cleaned(*span)
    strips = [_cut_strip(subject, column, span, cleaned[:, column], waves) for column in columns]
    if len(strips) == 1:
        return strips
    names = [subject.leads[column] or f"lead {column}" for column in columns]
    if len({strip.scale for strip in strips}) > 1:
        names = [
            f"{name}, {s.scale.gain:g} mm/{s.scale.unit}"
            for name, s in zip(names, strips, strict=True)
        ]
        caption = f"{MM_PER_SECOND:g} mm/s · {rate_caption(subject, span)}"
        strips[0] = strips[0]._replace(caption=caption)
    strips[0] = strips[0]._replace(title=title_of(subject, columns))
    return [strip._replace(lead=name) for strip, name in zip(strips, names, strict=True)]


def _cut_strip(
    subject: Analysis,
    column: int,
    span: tuple[int, int],
    cleaned: Array,
    waves: bool | Mapping[str, ArrayLike],
) -> Strip:
    (start, stop), fs = span, subject.fs
    raw = subject.read(start, stop)[:, column]
    scale = Scale.fitting([raw, cleaned], subject.units[column])
    beats = subject.beats_in(start, stop)
    points = _wave_points(subject, column, span, waves) if len(beats) else {}
    caption = f"{scale.caption} · {rate_caption(subject, span)}"
    times = np.arange(start, stop) / fs
    labels = subject.labels[slice(*subject.beats.searchsorted(span))]
    described = title_of(subject, [column]), caption, subject.clock
    return Strip(times, raw, cleaned, beats, labels, points, scale, *described)


def rate_caption(subject: Analysis, span: tuple[int, int]) -> str:
    """The rate in that stretch, and the events, of which a normal rate says nothing."""
    beats = subject.beats_in(*span) + span[0]
    intervals = rhythm.rr_intervals(beats, subject.fs, quality=subject.quality)
    rate = "no trusted rate"
    if np.isfinite(intervals).any():
        bpm = 60 / float(np.nanmean(intervals))
        rate = f"{bpm:.0f} bpm, {_drawing.rate_words(bpm)}"
    start, end = np.divide(span, subject.fs)
    shown = {event.label for event in subject.events if event.start < end and event.end > start}
    return " · ".join([rate, *map(_drawing.event_words, sorted(shown))])


def heights(strips: Sequence[Strip]) -> list[float]:
    """Millimetres that the raw and the cleaned trace of each lead take."""
    return [
        float(np.ptp(strip.scale.limits(trace))) * strip.scale.gain
        for strip in strips
        for trace in (strip.raw, strip.cleaned)
    ]


def gaps(strips: Sequence[Strip], last: float) -> list[float]:
    """Millimetres under each of those traces."""
    return [*[2, 4] * (len(strips) - 1), 2, last]


def draw_page(figure: Figure, strips: Sequence[Strip]) -> None:
    """Fill `figure` at true size, in rows of ten seconds."""
    start, seconds = strips[0].times[0], _duration(strips[0])
    rows = max(1, int(np.ceil(seconds / ROW_S - 1e-3)))  # a sample or two over is no row
    width, each = min(seconds, ROW_S), 2 * len(strips)
    axes = _paper.lay_out(figure, width, heights(strips) * rows, gaps(strips, 10) * rows)
    for row in range(rows):
        times = start + row * width, start + (row + 1) * width
        draw_row(axes[each * row : each * (row + 1)], strips, times)
    _paper.name_time(axes[-1], strips[0].clock)
    add_heading(axes[0], strips[0], with_legend=width > 0.7 * ROW_S)


def draw_into(axes: Sequence[Axes], strip: Strip) -> None:
    """Fill the caller's one or two axes."""
    times = strip.times[0], strip.times[0] + _duration(strip)
    if len(axes) == 2:
        draw_row(axes, [strip], times)
    else:
        low, high = strip.scale.limits(strip.cleaned)
        raw_low, raw_high = strip.scale.limits(strip.raw)
        lift = high - raw_low
        _paper.rule(axes[0], times, (low, raw_high + lift), strip.scale, strip.clock)
        axes[0].set_yticks([y for y in axes[0].get_yticks() if low <= y < high])
        _draw_raw(axes[0], strip._replace(raw=strip.raw + lift), times, raw_high + lift)
        _draw_cleaned(axes[0], strip, times, high)
    _paper.name_time(axes[-1], strip.clock)
    add_heading(axes[0], strip)


def draw_row(axes: Sequence[Axes], strips: Sequence[Strip], times: tuple[float, float]) -> None:
    """Two axes for each lead."""
    traces = [
        (strip, trace, draw)
        for strip in strips
        for trace, draw in ((strip.raw, _draw_raw), (strip.cleaned, _draw_cleaned))
    ]
    for ax, (strip, trace, draw) in zip(axes, traces, strict=True):
        levels = strip.scale.limits(trace)
        _paper.rule(ax, times, levels, strip.scale, strip.clock)
        draw(ax, strip, times, levels[1])
        ax.tick_params(labelbottom=ax is axes[-1])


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
    _paper.tag(ax, f"{strip.lead}, raw" if strip.lead else "Raw", times[0], top)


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
    inside = (beats >= times[0]) & (beats < times[1])
    beats, labels = beats[inside], strip.labels[inside]
    height = np.full(len(beats), top - 1.15 * strip.scale.square)
    ax.plot(beats, height, "v", color=_drawing.BEAT, markersize=3.5, label="beats")
    for at in np.flatnonzero(labels != "N"):
        letter: dict[str, Any] = {"color": _drawing.LABELS[labels[at]], "size": 8, "weight": "bold"}
        ax.text(beats[at] + 0.05, height[at], labels[at], va="center", **letter)
    ax.set_ylabel(plain(strip.scale.unit), fontsize=8, color=_drawing.RAW, parse_math=False)
    _paper.tag(ax, f"{strip.lead}, cleaned" if strip.lead else "Cleaned", times[0], top)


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
