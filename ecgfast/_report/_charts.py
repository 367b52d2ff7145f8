"""A report's charts: the rate and the trust over time, and the three of heart-rate variability."""

import numpy as np

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._job._analysis import Analysis
from ecgfast._report._html import Markup, tag
from ecgfast._report._svg import PAGE_MM, Chart, legend
from ecgfast.rhythm._hrv import Intervals
from ecgfast.rhythm._tally import spans_of

_COLUMNS = 800  # five to a millimetre
_POINCARE_MM = 70


def rate_chart(analysis: Analysis) -> Markup:
    beats, fs, quality = analysis.beats, analysis.fs, analysis.quality
    seconds, rates = analysis.length / fs, rhythm.heart_rate(beats, fs, quality=quality)
    chart = Chart(PAGE_MM, 54, (0, seconds), _drawing.rate_limits(rates))
    chart.time_axis(analysis.clock)
    chart.y_axis("Heart rate (bpm)")
    keys = {"by beat": _drawing.BEAT}
    if len(quality.untrusted):
        keys["untrusted"] = _drawing.STRETCHES["untrusted"]
        chart.spans(quality.untrusted / fs, keys["untrusted"], 0.35)
    by_beat = _drawing.thin(beats[1:] / fs, rates, _COLUMNS)
    if len(beats) > _COLUMNS / 2:
        chart.line(*by_beat, _drawing.BEAT, 0.15, opacity=0.45)
        chart.line(*_drawing.mean_rate(beats, fs, seconds, quality), _drawing.CLEANED, 0.3)
        keys["mean"] = _drawing.CLEANED
    else:
        chart.line(*by_beat, _drawing.BEAT, 0.3)
    for label, colour in _drawing.EVENTS.items():
        if len(spans := spans_of(analysis.events, label)):
            chart.spans(spans, colour, 1, height=2)
            keys[_drawing.event_words(label)] = colour
    return _figure("Heart rate", chart, keys)


def hrv_charts(intervals: Intervals, clock: _drawing.Clock) -> list[Markup]:
    limits = _drawing.interval_limits(intervals.series()[1], intervals.is_nn)
    charts = [_series(intervals, limits, clock)]
    if not intervals.why_unknown():
        charts.append(tag("div", _poincare(intervals), _spectrum(intervals), class_="beside"))
    return charts


def _series(intervals: Intervals, limits: tuple[float, float], clock: _drawing.Clock) -> Markup:
    (times, lengths), is_nn = intervals.series(), intervals.is_nn
    chart = Chart(PAGE_MM, 48, (intervals.start, intervals.end), limits)
    chart.time_axis(clock)
    chart.y_axis("Interval (ms)")
    chart.dots(*_drawing.distinct(times[~is_nn], lengths[~is_nn], 300, 80), _drawing.LEFT_OUT, 0.5)
    chart.line(
        *_drawing.thin(times, np.where(is_nn, lengths, np.nan), _COLUMNS), _drawing.BEAT, 0.2
    )
    return _figure("RR intervals", chart, {"NN": _drawing.BEAT, "left out": _drawing.LEFT_OUT})


def _poincare(intervals: Intervals) -> Markup:
    first, second = intervals.pairs()
    lengths = intervals.series()[1][intervals.is_nn]
    limits = _drawing.interval_limits(lengths, np.ones(len(lengths), bool))
    chart = Chart(_POINCARE_MM, _POINCARE_MM - 6, limits, limits)
    chart.x_axis("NN interval (ms)")
    chart.y_axis("Next NN interval (ms)")
    chart.line(np.array(limits), np.array(limits), _drawing.RAW, 0.15)
    chart.dots(*_drawing.distinct(first, second, 150, 150), _drawing.BEAT, 0.6, opacity=0.6)
    chart.line(*_drawing.ellipse(intervals.measures()), _drawing.CLEANED, 0.35)
    return _figure("Poincaré plot", chart, {"SD1 and SD2": _drawing.CLEANED})


def _spectrum(intervals: Intervals) -> Markup:
    hertz, density = intervals.spectrum()
    if np.isnan(density).all():
        return tag("p", "No stretch of NN intervals is long enough for a spectrum.", class_="quiet")
    # In s²/Hz, the usual unit of this chart, which keeps the ticks short.
    density, keys = density / 1e6, {}
    top = max(1.08 * float(np.nanmax(density)), 1e-4)
    chart = Chart(PAGE_MM - _POINCARE_MM - 4, _POINCARE_MM - 6, (0, float(hertz[-1])), (0, top))
    chart.x_axis("Frequency (Hz)")
    chart.y_axis("Power (s²/Hz)")
    for name, inside in _drawing.band_bins(hertz, density, intervals.bands()).items():
        keys[name] = _drawing.BANDS[name]
        chart.area(hertz[inside], density[inside], keys[name])
    chart.line(hertz, density, _drawing.CLEANED, 0.2)
    return _figure("Spectrum", chart, keys)


def _figure(title: str, chart: Chart, keys: dict[str, str]) -> Markup:
    return tag("figure", tag("figcaption", tag("b", title), legend(keys)), chart.drawn(title))
