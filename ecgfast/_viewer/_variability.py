"""The HRV panel: the intervals over time, the Poincaré plot, the spectrum and the figures."""

from typing import NamedTuple

import numpy as np
from bokeh import models

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._viewer import _charts, _readouts
from ecgfast._viewer._charts import send, send_columns
from ecgfast._viewer._html import panel
from ecgfast.rhythm._hrv import Intervals

_CELLS = 300, 80  # of a chart, across and up; one point in each is drawn
_DOT = {"line_width": 0}
_SHOWN = (
    "mean_nn_ms",
    "sdnn_ms",
    "rmssd_ms",
    "pnn50",
    "lf_ms2",
    "hf_ms2",
    "lf_hf",
    "sd1_ms",
    "sd2_ms",
)


class Variability(NamedTuple):
    """A stretch's HRV, thinned for drawing. A day's takes too long for the server's thread."""

    span: tuple[float, float]
    limits: tuple[float, float]  # of the intervals
    kept: tuple[Array, Array]
    left_out: tuple[Array, Array]
    pairs: tuple[Array, Array]
    spectrum: tuple[Array, Array]
    bands: dict[str, tuple[float, float]]
    values: dict[str, float]
    why_unknown: str


def work_out(intervals: Intervals) -> Variability:
    (times, lengths), is_nn = intervals.series(), intervals.is_nn
    return Variability(
        (intervals.start, intervals.end),
        _drawing.interval_limits(lengths, is_nn),
        _drawing.distinct(times[is_nn], lengths[is_nn], *_CELLS),
        _drawing.distinct(times[~is_nn], lengths[~is_nn], *_CELLS),
        _drawing.distinct(*intervals.pairs(), _CELLS[1], _CELLS[1]),
        intervals.spectrum(),
        intervals.bands(),
        intervals.measures(),
        intervals.why_unknown(),
    )


class VariabilityPanel:
    """`parts` has its pieces by their names in the page."""

    def __init__(self) -> None:
        self.intervals = series = _charts.chart()
        series.styles = {"cursor": "pointer"}
        series.xaxis.ticker = series.xgrid.ticker = _charts.clock_ticker(4)
        self._poincare, self._spectrum = _charts.chart(timed=False), _charts.chart(timed=False)
        self._poincare.xaxis.axis_label = "NN interval, ms"
        self._poincare.xaxis.ticker = models.BasicTicker(desired_num_ticks=3)
        self._spectrum.xaxis.axis_label = "Frequency, Hz"
        self._kept = _charts.add_marks(series, "NN intervals", _drawing.BEAT, "square", 2, **_DOT)
        self._left_out = _charts.add_marks(
            series, "left out", _drawing.LEFT_OUT, "square", 3, **_DOT
        )
        self._diagonal = _charts.add_line(self._poincare, "diagonal", "#d9dde4")
        self._pairs = _charts.add_marks(self._poincare, "pairs", _drawing.BEAT, "square", 2, **_DOT)
        self._ellipse = _charts.add_line(self._poincare, "ellipse", _drawing.CLEANED)
        self._bands = models.ColumnDataSource({"x0": [], "x1": [], "colour": []}, name="bands")
        self._spectrum.vstrip(
            "x0", "x1", source=self._bands, color="colour", alpha=0.12, line_width=0
        )
        self._density = _charts.add_line(self._spectrum, "density", _drawing.CLEANED)
        self._figures, self._spectrum_key, series_key, poincare_key = (panel() for _ in range(4))
        series_key.text = _readouts.key("Intervals, ms", [("▪", _drawing.LEFT_OUT, "left out")])
        poincare_key.text = _readouts.key("Next NN, ms")
        self.parts = {
            "intervals": series,
            "poincare": self._poincare,
            "spectrum": self._spectrum,
            "intervals_key": series_key,
            "poincare_key": poincare_key,
            "spectrum_key": self._spectrum_key,
            "hrv": self._figures,
        }

    def clear(self) -> None:
        _charts.empty(self._kept, self._left_out, self._pairs, self._ellipse, self._density)
        self._figures.text = ""

    def draw(self, found: Variability) -> None:
        (start, end), (low, high), (hertz, density) = found.span, found.limits, found.spectrum
        self.intervals.x_range.update(start=start, end=end)
        self.intervals.y_range.update(start=low, end=high)
        self.intervals.xaxis.axis_label = _drawing.time_label(end)
        send(self._kept, *found.kept)
        send(self._left_out, *found.left_out)

        paired = np.concatenate(found.pairs)
        ends = _drawing.interval_limits(paired, np.ones(len(paired), bool))
        for axis in (self._poincare.x_range, self._poincare.y_range):
            axis.update(start=ends[0], end=ends[1])
        send(self._diagonal, np.array(ends), np.array(ends))
        send(self._pairs, *found.pairs)
        send(self._ellipse, *_drawing.ellipse(found.values))

        x0, x1 = np.array(list(found.bands.values())).T
        send_columns(self._bands, x0=x0, x1=x1, colour=[_drawing.BANDS[n] for n in found.bands])
        shown = np.isfinite(density) & (hertz <= 1.25 * x1[-1])
        send(self._density, hertz[shown], density[shown])
        # The very low band may be a hundred times the others, which are the ones of interest.
        top = density[shown & (hertz >= x0[1])].max(initial=0)
        self._spectrum.x_range.update(start=0, end=1.25 * x1[-1])
        self._spectrum.y_range.update(start=0, end=1.3 * top or 1)
        bands = [("■", f"{_drawing.BANDS[name]}66", name) for name in ("LF", "HF")]
        lacking = "" if shown.any() or found.why_unknown else "too few NN intervals"
        self._spectrum_key.text = _readouts.key("Spectrum, ms²/Hz", bands * (not lacking), lacking)
        self._figures.text = _readouts.variability(found.values, _SHOWN, found.why_unknown)
