"""Moving through a record: paging, zoom presets, and stepping through beat errors."""

import functools
import math
from collections.abc import Callable

import numpy as np
from bokeh import models
from bokeh.models import widgets

from ecgfast._base import _drawing
from ecgfast._viewer import _readouts
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._charts import limits
from ecgfast._viewer._html import panel

_ZOOMS = {"1 beat": 1.0, "10 s": 10.0, "1 min": 60.0, "10 min": 600.0, "All": math.inf}
_USUAL_S = _ZOOMS["10 s"]


class Navigation:
    """A row of buttons that set `x_range`, in seconds."""

    def __init__(self, x_range: models.Range1d) -> None:
        self._range, self._seconds = x_range, _USUAL_S
        self._beats = self._missed = self._errors = np.empty(0)
        self._error: int | None = None
        self._position = panel()
        self._position.update(sizing_mode=None, align="center", margin=(0, 8))
        steps = [
            _button("‹ Previous error", lambda: self._step(-1)),
            _button("Next error ›", lambda: self._step(1)),
        ]
        self._stepper = models.Row(children=[self._position, *steps], spacing=4, visible=False)
        buttons = [
            _button("‹ Earlier", lambda: self._turn(-1)),
            _button("Later ›", lambda: self._turn(1)),
            models.Spacer(width=12),
            *(_button(name, functools.partial(self._zoom, span)) for name, span in _ZOOMS.items()),
        ]
        spacer = models.Spacer(sizing_mode="stretch_width")
        self.bar = models.Row(
            children=[*buttons, spacer, self._stepper], spacing=4, sizing_mode="stretch_width"
        )

    def follow(self, analysis: Findings, new_record: bool) -> None:
        fs, beats = analysis.recording.fs, analysis.beats
        self._seconds = analysis.recording.length / fs
        self._beats = beats.samples / fs if beats else np.empty(0)
        score, errors = beats and beats.score, np.empty(0)
        if score:
            self._missed = score.missed / fs
            errors = np.sort(np.concatenate([score.missed, score.false])) / fs
        if new_record or not np.array_equal(errors, self._errors):
            self._errors, self._error = errors, None
            self._position.text = _readouts.note(f"{len(errors):,} error{'s' * (len(errors) != 1)}")
        self._stepper.visible = len(errors) > 0
        if new_record:
            self._range.bounds = (0, self._seconds)
            self._show(0, _USUAL_S)

    def forget_errors(self) -> None:
        self._errors, self._stepper.visible = np.empty(0), False

    def jump(self, time: float) -> None:
        """Centre on `time`. From far out, also come close enough to see the beats there."""
        far_out = self._span > min(_ZOOMS["1 min"] * 1.01, self._seconds / 2)
        self._show(time, min(self._span, _USUAL_S) if far_out else self._span)

    @property
    def _span(self) -> float:
        left, right = limits(self._range)
        return right - left

    @property
    def _centre(self) -> float:
        return sum(limits(self._range)) / 2

    def _show(self, centre: float, span: float) -> None:
        span = min(span, self._seconds)
        start = float(np.clip(centre - span / 2, 0, self._seconds - span))
        self._range.update(start=start, end=start + span)

    def _turn(self, direction: int) -> None:
        self._show(self._centre + direction * self._span, self._span)

    def _zoom(self, span: float) -> None:
        centre = self._centre
        if span == _ZOOMS["1 beat"] and len(self._beats):
            nearest = self._beats[np.abs(self._beats - centre).argmin()]
            # The T wave reaches further from the beat than the P wave does.
            centre = nearest + 0.1 if abs(nearest - centre) < _USUAL_S else centre
        self._show(centre, span)

    def _step(self, direction: int) -> None:
        """On from the last error if that is still on screen, and else from the screen."""
        if not len(self._errors):
            return
        left, right = limits(self._range)
        if self._error is not None and left <= self._errors[self._error] <= right:
            index = self._error + direction
        else:
            index = int(np.searchsorted(self._errors, left if direction > 0 else right))
            index -= direction < 0
        self._error = index % len(self._errors)
        time = float(self._errors[self._error])
        kind = "missed beat" if time in self._missed else "false beat"
        place = f"{self._error + 1:,} of {len(self._errors):,}"
        self._position.text = _readouts.note(f"{place}: {kind} at {_drawing.clock(round(time, 1))}")
        self._show(time, min(self._span, _USUAL_S))


def _button(label: str, action: Callable[[], None]) -> widgets.Button:
    button = widgets.Button(label=label, margin=0)
    button.on_event("button_click", lambda event: action())
    return button
