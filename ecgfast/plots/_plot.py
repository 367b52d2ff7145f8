"""From a recording to any of the pictures."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecgfast import filters
from ecgfast._base._arrays import Array, check_positive
from ecgfast._base._drawing import time_text
from ecgfast._base._errors import InputError
from ecgfast._base._paper import standard_columns
from ecgfast._cleaning._methods._cancellers import build_stage
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import make_recipe
from ecgfast.filters._cancellers import MainsCanceller
from ecgfast.filters._cascade import Cascade
from ecgfast.filters._hum_reference import hum_reference
from ecgfast.io._leads import Leads
from ecgfast.io._write_atomic import Staging
from ecgfast.metrics import score_beats
from ecgfast.metrics._beats import read_reference
from ecgfast.plots import _charts, _sheet, _strip, _variability
from ecgfast.plots._errors import draw_errors
from ecgfast.plots._figures import (
    axes_list,
    figure_of,
    format_of,
    new_figure,
    render,
    retitle,
)
from ecgfast.plots._overview import draw_overview, draw_rate
from ecgfast.plots._subject import Plottable, columns_of, open_subject, title_of
from ecgfast.rhythm._hrv import Intervals
from ecgfast.waves import delineate, features

# Charts that hold their stretch in memory show this much of a longer record, unless told.
_USUAL_CHART_S = 3600.0
_BY_LEAD = ("spectrum", "beats", "histogram")  # these get a panel for each
_CANCELLERS = ("lms", "nlms", "cslms", "rls")


class Options(NamedTuple):
    """What to draw; the fields are the arguments of `plot`."""

    kind: str | None = None
    lead: Leads = None
    start: float = 0.0
    duration: float | None = None
    waves: bool | Mapping[str, ArrayLike] = True
    feature: str = "rr_ms"
    annotations: str | ArrayLike = "atr"


def plot(
    record: Plottable,
    fs: float | None = None,
    *,
    kind: str | None = None,
    lead: Leads = None,
    start: float = 0.0,
    duration: float | None = None,
    cleaned: ArrayLike | None = None,
    beats: ArrayLike | None = None,
    waves: bool | Mapping[str, ArrayLike] = True,
    feature: str = "rr_ms",
    annotations: str | ArrayLike = "atr",
    clock: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a recording, by default raw above cleaned on ECG paper, and return the figure.

    Args:
        record: A file, a `Record`, a `Result` of `process`, or (samples,) or (samples, leads).
        fs: Sampling rate in Hz, for an array or a file that gives none.
        kind: One of `KINDS`. By default ``"twelve-lead"`` for a record that has those leads,
            unless `lead` is given, and otherwise ``"strip"``.
        lead: A name or a position, or a list of them; the first by default.
        start: Where to begin, in seconds.
        duration: Seconds to show. By default 10 on paper, everything for ``"rate"``,
            ``"errors"`` and the charts of HRV, and at most an hour for the others.
        cleaned: Your own cleaned signal, in place of `ecgfast.clean`'s.
        beats: Your own beats, in place of `ecgfast.detect`'s.
        waves: Whether to mark the waves on a strip, or what `ecgfast.delineate` returned.
        feature: For ``"histogram"``, a column of `ecgfast.waves.features`.
        annotations: For ``"errors"``, the reference beats, or the extension of their WFDB file.
        clock: Whether to show a file's own time of day, in place of the elapsed time.
        ax: Axes to draw in. A strip takes one, or two for the raw and the cleaned trace.
        path: Also save the figure, as PNG, SVG or PDF. It is then not handed to pyplot.
    """
    recipe = make_recipe(fs, None, "clean", {}, None, "ecgfast", 1.0)._replace(clock=clock)
    subject = open_subject(record, recipe).knowing(cleaned, beats)
    return draw(
        subject, Options(kind, lead, start, duration, waves, feature, annotations), ax, path
    )


def draw(
    subject: Analysis,
    options: Options,
    ax: Axes | Sequence[Axes] | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    has_twelve = options.lead is None and standard_columns(subject.leads)
    kind = options.kind or ("twelve-lead" if has_twelve else "strip")
    if kind not in _DRAWERS:
        raise InputError(f"there is no kind {kind!r}; choose from {', '.join(KINDS)}")
    format_ = None if path is None else format_of(path)
    axes = axes_list(ax, {"strip": 2, "convergence": 2, "overview": 0, "hrv": 0}.get(kind, 1))
    columns = columns_of(subject, options.lead)
    if axes and len(columns) > 1:
        raise InputError("several leads need a figure of their own; leave out ax, or give one lead")
    figure = figure_of(axes[0]) if axes else new_figure(on_screen=path is None)
    if kind in _BY_LEAD and len(columns) > 1:
        figure.set_size_inches(9, 2.8 * len(columns))
        for column, panel in zip(columns, figure.subplots(len(columns)), strict=True):
            _DRAWERS[kind](_Job(subject, [column], options, figure, [panel]))
    else:
        _DRAWERS[kind](_Job(subject, columns, options, figure, axes))
    if path is not None and format_:
        with Staging() as staging:
            staging.write(Path(path), render(figure, format_))
    return figure


class _Job(NamedTuple):
    subject: Analysis
    columns: list[int]
    options: Options
    figure: Figure
    axes: list[Axes]

    @property
    def column(self) -> int:
        return self.columns[0]

    @property
    def target(self) -> Figure | Axes:
        return self.axes[0] if self.axes else self.figure

    @property
    def unit(self) -> str:
        return self.subject.units[self.column]

    def span(self, usual: float = math.inf) -> tuple[int, int]:
        """The samples asked for; `usual` seconds if no duration is."""
        fs, length = self.subject.fs, self.subject.length
        start, duration = self.options.start, self.options.duration
        seconds = usual if duration is None else check_positive("duration", duration)
        if not 0 <= start * fs <= length - 2 or seconds * fs < 2:
            raise InputError(
                f"there is nothing to draw from {start:g} s for {seconds:g} s; both are in "
                f"seconds, and the record lasts {length / fs:g} s"
            )
        return round(start * fs), round(min(round(start * fs) + seconds * fs, length))

    def chart(self) -> Axes:
        return self.axes[0] if self.axes else self.figure.add_subplot()

    def sign(self, ax: Axes, span: tuple[int, int], every_lead: bool = False) -> None:
        """Add to a chart's title which record, lead and stretch it shows."""
        subject, columns = self.subject, self.columns if every_lead else [self.column]
        if every_lead and self.options.lead is None:
            columns = []  # the beats are those of all the leads, not of the first
        parts = [ax.get_title("left"), title_of(subject, columns, "")]
        if span != (0, subject.length):
            ends = " to ".join(time_text(end / subject.fs, subject.clock, 0) for end in span)
            parts.append(ends if subject.clock else f"{ends} elapsed")
        retitle(ax, " · ".join(filter(None, parts)))


def _draw_strip(job: _Job) -> None:
    strips = _strip.cut_strips(job.subject, job.columns, job.span(_strip.ROW_S), job.options.waves)
    if job.axes:
        _strip.draw_into(job.axes, strips[0])
    else:
        _strip.draw_page(job.figure, strips)


def _draw_sheet(job: _Job) -> None:
    if (job.options.duration or 0) > _sheet.SHEET_S:
        raise InputError("a twelve-lead sheet holds 10 s; for more, choose a lead")
    _sheet.draw_sheet(job.target, job.subject, job.span(_sheet.SHEET_S))


def _draw_rate(job: _Job) -> None:
    span, ax = job.span(), job.chart()
    draw_rate(ax, job.subject, span)
    job.sign(ax, (0, job.subject.length), every_lead=True)


def _of_intervals(draw_one: Callable[[_Job, Intervals], Axes]) -> Callable[[_Job], None]:
    def draw_signed(job: _Job) -> None:
        span, fs = job.span(), job.subject.fs
        found = job.subject.intervals.between(span[0] / fs, span[1] / fs)
        job.sign(draw_one(job, found), span, every_lead=True)

    return draw_signed


def _draw_spectrum(job: _Job) -> None:
    subject, span, ax = job.subject, job.span(_USUAL_CHART_S), job.chart()
    raw, cleaned = subject.read(*span)[:, job.column], subject.cleaned(*span)[:, job.column]
    _charts.spectrum(raw, cleaned, subject.fs, unit=job.unit, ax=ax)
    job.sign(ax, span)


def _draw_beats(job: _Job) -> None:
    subject, span, ax = job.subject, job.span(_USUAL_CHART_S), job.chart()
    lead = subject.cleaned(*span)[:, job.column]
    _charts.overlaid_beats(lead, subject.fs, subject.beats_in(*span), unit=job.unit, ax=ax)
    job.sign(ax, span)


def _draw_histogram(job: _Job) -> None:
    subject, span, name = job.subject, job.span(_USUAL_CHART_S), job.options.feature
    lead = subject.read(*span)[:, job.column]
    beats, scale = subject.beats_in(*span), subject.recipe.time_scale
    points = delineate(lead, subject.fs, beats, time_scale=scale)
    table = features(lead, subject.fs, points, beats=beats, time_scale=scale)
    if name not in table:
        raise InputError(f"there is no feature {name!r}; choose from {', '.join(table)}")
    ax = job.chart()
    _charts.histogram(table[name], _feature_label(name, job.unit), ax=ax)
    job.sign(ax, span)


def _draw_convergence(job: _Job) -> None:
    subject, span = job.subject, job.span(_strip.ROW_S)
    fs, recipe = subject.fs, subject.recipe
    if recipe.method not in ("clean", *_CANCELLERS):
        raise InputError(f"convergence is drawn for the methods {', '.join(_CANCELLERS)}")
    chosen = {recipe.method: recipe.settings} if recipe.method in _CANCELLERS else {}
    # An offset would swamp the error that the curves are meant to show.
    lead = filters.highpass(subject.read(*span)[:, job.column], fs)
    if subject.read_reference:
        reference, source = subject.read_reference(*span)[:, 0], "the reference lead"
    else:
        hum = lead - MainsCanceller(fs).process(lead)
        reference, source = hum_reference(hum[:, None], fs)[:, 0], "the mains hum"
    curves = {
        name.upper(): filters.convergence(
            Cascade(build_stage(name, fs, settings)), lead, reference, round(fs)
        )
        for name, settings in (chosen or {name: {} for name in _CANCELLERS}).items()
    }
    axes = job.axes or list(job.figure.subplots(2, sharex=True))
    _charts.convergence(curves, fs, ax=axes)
    retitle(axes[0], f"Convergence on {source}")
    job.sign(axes[0], span)


def _draw_errors(job: _Job) -> None:
    subject, span, given = job.subject, job.span(), job.options.annotations
    if not isinstance(given, str):
        reference, excluded = np.asarray(given), np.empty((0, 2), np.int64)
    elif subject.path:
        reference, excluded = read_reference(subject.path, given, subject.fs)
    else:
        raise InputError("give the reference beats as annotations=, or the record as a path")
    outside = [(-1, span[0] - 1), (span[1], np.iinfo(np.int64).max)]
    score = score_beats(reference, subject.beats, subject.fs, exclude=[*excluded, *outside])

    def read(start: int, stop: int) -> Array:
        return subject.read(start, stop)[:, job.column :]

    found = subject.beats, score
    job.sign(draw_errors(job.target, read, span, subject.fs, *found, job.unit, subject.clock), span)


def _feature_label(name: str, unit: str) -> str:
    """ "qtc_bazett_ms" as "QTc Bazett (ms)"."""
    wave, *words, suffix = name.split("_")
    words = ["QTc", *map(str.title, words)] if wave == "qtc" else [wave.upper(), *words]
    return f"{' '.join(words)} ({unit if suffix == 'mv' else suffix})"


_DRAWERS: dict[str, Callable[[_Job], None]] = {
    "strip": _draw_strip,
    "twelve-lead": _draw_sheet,
    "overview": lambda job: draw_overview(job.figure, job.subject, job.columns),
    "rate": _draw_rate,
    "spectrum": _draw_spectrum,
    "beats": _draw_beats,
    "histogram": _draw_histogram,
    "convergence": _draw_convergence,
    "errors": _draw_errors,
    "hrv": _of_intervals(lambda job, nn: _variability.draw_all(job.figure, nn, job.subject.clock)),
    "intervals": _of_intervals(
        lambda job, nn: _variability.draw_intervals(job.chart(), nn, job.subject.clock)
    ),
    "poincare": _of_intervals(lambda job, nn: _variability.draw_poincare(job.chart(), nn)),
    "hrv-spectrum": _of_intervals(lambda job, nn: _variability.draw_spectrum(job.chart(), nn)),
}
KINDS = tuple(_DRAWERS)
