"""Which stretch of the record is on screen."""

import numpy as np
from bokeh import models

from ecgfast._viewer._beats import Beats
from ecgfast._viewer._charts import limits

USUAL_S = 10.0
_BEAT_S = 1.0
_SHORTEST_S = 0.05
_FAR_OUT_S = 60.6


class Navigation:
    """Sets `x_range`, in seconds."""

    def __init__(self) -> None:
        self.x_range = models.Range1d(start=0, end=USUAL_S, min_interval=_SHORTEST_S, name="time")
        self.seconds = USUAL_S

    @property
    def span(self) -> float:
        left, right = limits(self.x_range)
        return right - left

    @property
    def centre(self) -> float:
        return sum(limits(self.x_range)) / 2

    def shows(self, time: float) -> bool:
        return abs(time - self.centre) <= self.span / 2

    def begin(self, seconds: float, start: float, span: float) -> None:
        """Take up a record that lasts `seconds`."""
        self.seconds = seconds
        self.x_range.bounds = (0, seconds)
        self._show(start + min(span, seconds) / 2, span)

    def jump(self, time: float) -> None:
        """Centre on `time`. From far out, also come close enough to see the beats there."""
        far_out = self.span > min(_FAR_OUT_S, self.seconds / 2)
        self._show(time, min(self.span, USUAL_S) if far_out else self.span)

    def visit(self, start: float, end: float) -> None:
        """Show a beat or a short stretch in the middle, and of a long stretch how it begins."""
        span = min(self.span, USUAL_S) if start == end else USUAL_S
        self._show(min((start + end) / 2, start + 0.3 * span), span)

    def reveal(self, time: float) -> None:
        if abs(time - self.centre) > 0.45 * self.span:
            self._show(time, self.span)

    def turn(self, screens: float) -> None:
        self._show(self.centre + screens * self.span, self.span)

    def zoom(self, span: float, at: float | None = None) -> None:
        self._show(self.centre if at is None else at, span)

    def zoom_to_beat(self, beats: Beats | None, at: float | None) -> None:
        centre = self.centre if at is None else at
        if beats and (index := beats.nearest(centre * beats.analysis.fs)) is not None:
            nearest = beats.samples[index] / beats.analysis.fs
            # The T wave reaches further from the beat than the P wave does.
            centre = nearest + 0.1 if abs(nearest - centre) < USUAL_S else centre
        self._show(centre, _BEAT_S)

    def _show(self, centre: float, span: float) -> None:
        span = min(max(span, _SHORTEST_S), self.seconds)
        start = float(np.clip(centre - span / 2, 0, self.seconds - span))
        self.x_range.update(start=start, end=start + span)
