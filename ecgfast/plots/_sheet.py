"""The usual twelve-lead sheet: three rows of four 2.5 s columns over a rhythm strip of lead II."""

import math
import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgfast._base import _drawing
from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper
from ecgfast.plots._figures import heading
from ecgfast.plots._strip import rate_caption
from ecgfast.waves import statistics

SHEET_S = 10.0
_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_ROWS, _COLUMNS = 3, 4
_ROW_MM = (30, 40)  # least and most; taller complexes reach into the next row, as on any sheet
_PULSE_S = 0.4
# Around the lead's own name, as in "ECG V1", "Lead II", "MLII" and "DIII".
_DECORATION = re.compile(r"ecg|ekg|lead|^ml|^d(?=i)|[\W_]")


def standard_columns(leads: Sequence[str]) -> list[int] | None:
    """Where each of the twelve leads is, if all are there. Twelve unnamed ones are in order."""
    if len(leads) == len(_LEADS) and not any(leads):
        return list(range(len(_LEADS)))
    names, wanted = [_DECORATION.sub("", n.lower()) for n in leads], [n.lower() for n in _LEADS]
    return [names.index(name) for name in wanted] if set(wanted) <= set(names) else None


def draw_sheet(target: Figure | Axes, subject: Analysis, span: tuple[int, int]) -> None:
    columns = standard_columns(subject.leads)
    if columns is None:
        raise InputError(
            f"a twelve-lead sheet needs {', '.join(_LEADS)}, but the record has "
            f"{', '.join(filter(None, subject.leads)) or len(subject.leads)}; choose the kind strip"
        )
    signal = subject.cleaned(*span)[:, columns].astype(np.float64)
    signal -= np.nan_to_num([statistics(lead)["median"] for lead in signal.T])
    times, start = np.arange(*span) / subject.fs, span[0] / subject.fs
    scale = _paper.Scale.fitting(list(signal.T), subject.units[columns[0]])
    low, high = _paper.bounds(signal)
    pitch = np.clip(math.ceil((high - low) / scale.square), *np.divide(_ROW_MM, 5)) * scale.square
    below, above = scale.limits(signal[:, 1])[0], scale.limits(signal[:, ::_ROWS])[1]
    levels = min(below, -2 * scale.square) - _ROWS * pitch, max(above, 4 * scale.square)

    if isinstance(target, Figure):
        height = (levels[1] - levels[0]) * scale.gain
        (target,) = _paper.lay_out(target, SHEET_S + _PULSE_S, [height], [0])
    _paper.rule(target, (start - _PULSE_S, start + SHEET_S), levels, scale)
    target.set_yticks([])
    seconds = len(times) / subject.fs / _COLUMNS
    cells = [(lead, lead % _ROWS, lead // _ROWS, 1) for lead in range(len(_LEADS))]
    for lead, row, column, width in [*cells, (_LEADS.index("II"), _ROWS, 0, _COLUMNS)]:
        left, level = start + column * seconds, -row * pitch
        # The break before the next lead keeps the two from reading as one trace.
        shown = (times >= left) & (times < left + width * seconds - 0.04)
        trace = signal[shown, lead] + level
        target.plot(times[shown], trace, color=_drawing.CLEANED, linewidth=0.7, label=_LEADS[lead])
        _paper.tag(target, _LEADS[lead], left, level + 2.6 * scale.square)
        if column == 0:
            _calibration_pulse(target, start, level, 2 * scale.square)
    caption = f"{scale.caption} · {rate_caption(subject, span)}"
    heading(target, subject.name or "Twelve-lead ECG", caption)


def _calibration_pulse(ax: Axes, end: float, level: float, height: float) -> None:
    times = end - _PULSE_S + np.array([0.04, 0.1, 0.1, 0.3, 0.3, 0.36])
    ax.plot(times, level + height * np.array([0, 0, 1, 1, 0, 0]), color=_drawing.CLEANED, lw=0.7)
