"""The usual twelve-lead sheet: three rows of four 2.5 s columns over a rhythm strip of lead II."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._base._paper import (
    LARGE_SQUARE_MM,
    MM_PER_MV,
    MM_PER_SECOND,
    TWELVE_LEADS,
    Scale,
    bounds,
    standard_columns,
)
from ecgfast._job._analysis import Analysis
from ecgfast.plots import _paper
from ecgfast.plots._figures import heading
from ecgfast.plots._strip import rate_caption
from ecgfast.waves import statistics

SHEET_S = 10.0
_ROWS, _COLUMNS = 3, 4
_ROW_MM = (30, 40)  # least and most; taller complexes reach into the next row, as on any sheet
_PULSE_S = 0.4
_MARGIN_MM = (_paper.PAGE_MM[0] - (SHEET_S + _PULSE_S) * MM_PER_SECOND) / 2


def draw_sheet(target: Figure | Axes, subject: Analysis, span: tuple[int, int]) -> None:
    columns = standard_columns(subject.leads)
    if columns is None:
        raise InputError(
            f"a twelve-lead sheet needs {', '.join(TWELVE_LEADS)}, but the record has "
            f"{', '.join(filter(None, subject.leads)) or len(subject.leads)}; choose the kind strip"
        )
    signal = subject.cleaned(*span)[:, columns].astype(np.float64)
    signal -= np.nan_to_num([statistics(lead)["median"] for lead in signal.T])
    times, start = np.arange(*span) / subject.fs, span[0] / subject.fs
    scale, pitch, levels = _fit_to_page(signal, subject.units[columns[0]])

    if isinstance(target, Figure):
        height = (levels[1] - levels[0]) * scale.gain
        (target,) = _paper.lay_out(
            target, SHEET_S + _PULSE_S, [height], [0], (_MARGIN_MM, _MARGIN_MM)
        )
    _paper.rule(target, (start - _PULSE_S, start + SHEET_S), levels, scale, subject.clock)
    _paper.name_time(target, subject.clock)
    target.set_yticks([])
    # The margins are too narrow for a label at either edge.
    target.set_xticks(
        [at for at in target.get_xticks() if start - 0.1 <= at < start + SHEET_S - 0.3]
    )
    is_reduced = scale.unit == "mV" and MM_PER_MV / 4 <= scale.gain < MM_PER_MV
    seconds = len(times) / subject.fs / _COLUMNS
    cells = [(lead, lead % _ROWS, lead // _ROWS, 1) for lead in range(len(TWELVE_LEADS))]
    for lead, row, column, width in [*cells, (TWELVE_LEADS.index("II"), _ROWS, 0, _COLUMNS)]:
        left, level = start + column * seconds, -row * pitch
        # The break before the next lead keeps the two from reading as one trace.
        shown = (times >= left) & (times < left + width * seconds - 0.04)
        trace = signal[shown, lead] + level
        target.plot(
            times[shown], trace, color=_drawing.CLEANED, linewidth=0.7, label=TWELVE_LEADS[lead]
        )
        _paper.tag(target, TWELVE_LEADS[lead], left, level + 2.6 * scale.square)
        if column == 0:
            _calibration_pulse(target, start, level, 1 if is_reduced else 2 * scale.square)
    caption = f"{scale.caption} · {_filtering(subject)} · {rate_caption(subject, span)}"
    heading(target, subject.name or "Twelve-lead ECG", caption)


def _fit_to_page(signal: Array, unit: str) -> tuple[Scale, float, tuple[float, float]]:
    """The scale, the distance between rows, and the paper's levels.

    Tall complexes bring the rows closer, and then halve the gain, as on an electrocardiograph.
    """
    scale, (least, most) = Scale.fitting(list(signal.T), unit), np.divide(_ROW_MM, LARGE_SQUARE_MM)
    while True:
        square = scale.square
        below = min(scale.limits(signal[:, 1])[0], -2 * square)
        above = max(scale.limits(signal[:, ::_ROWS])[1], 4 * square)
        room = (_paper.TALLEST_MM // LARGE_SQUARE_MM - round((above - below) / square)) // _ROWS
        if room >= least:
            wanted = math.ceil(np.ptp(bounds(signal)) / square)
            pitch = float(np.clip(wanted, least, min(most, room))) * square
            return scale, pitch, (below - _ROWS * pitch, above)
        scale = scale._replace(gain=scale.gain / 2)


def _filtering(subject: Analysis) -> str:
    """Whoever reads a sheet must know this, as a filter can change the ST segments."""
    method = subject.recipe.method
    if method == "none":
        return "not filtered"
    return "filtered" if subject.read_cleaned else f"filtered by ecgfast, method {method}"


def _calibration_pulse(ax: Axes, end: float, level: float, height: float) -> None:
    times = end - _PULSE_S + np.array([0.04, 0.1, 0.1, 0.3, 0.3, 0.36])
    ax.plot(times, level + height * np.array([0, 0, 1, 1, 0, 0]), color=_drawing.CLEANED, lw=0.7)
