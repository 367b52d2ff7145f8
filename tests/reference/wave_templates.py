"""A beat whose wave matches a template of its group takes the template's bounds (docs/waves.md)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reference.wave_marks import FIRST_SURE_BIN
from reference.wave_windows import BINS, SUPPORT

GROUP, MOST_TEMPLATES, MOST_FAILURES = 16, 4, 2
LEAST_SUPPORT = 50.5 / 256
MISFIT = {"qrs": 0.02, "p": 0.25}
TRACE_BINS = {"qrs": 3, "p": 5}
MARGIN, MOST_SHIFT, MOST_GAIN, LEAST_ODDS = 2, 2, 1.8, 2.5


class Template(NamedTuple):
    weights: np.ndarray  # (2, BINS), for the halves before and after the peak
    shape: np.ndarray
    delay: np.ndarray  # what a delay of one bin adds, less its part along `shape`
    marks: np.ndarray
    odds: float


def reuse(lead, wave, view, own, typical, numbers):
    """Change `own`, the finding in each beat's own window, wherever a template serves instead.

    `typical` is the finding in each beat's mean window, and `numbers` count the lead's beats.
    """
    sums = sliding_window_view(view.slopes, TRACE_BINS[wave], axis=-1).sum(-1)
    traces, means = np.pad(sums, [(0, 0), (0, 0), (TRACE_BINS[wave] // 2,) * 2])
    low, high = lead.span(wave)
    clear = (typical.odds > LEAST_ODDS) & typical.sure.all(1)

    def recognise(i, templates):
        for template in templates:
            bins = template.marks + shifts(wave, template, traces[i])
            start, _, end = lead.position(wave, bins + np.array([0, 0, wave != "p"]), i)
            in_window = bins[0] >= FIRST_SURE_BIN and bins[2] <= BINS - 2
            if in_window and start >= low[i] and end <= high[i]:
                own.bins[i], own.odds[i], own.sure[i], own.room[i] = bins, template.odds, 1, 1
                return True
        return False

    starts = np.flatnonzero((numbers % GROUP == 0) | ~lead.has[-1])
    for group in np.split(np.arange(len(numbers)), starts[1:]):
        templates, failures = [], 0
        for i in np.roll(group, -(len(group) // 2)):
            if (wave != "qrs" and not lead.present["qrs"][i]) or recognise(i, templates):
                continue
            may_try = len(templates) < MOST_TEMPLATES and failures < MOST_FAILURES
            if may_try and view.context[i, SUPPORT] >= LEAST_SUPPORT:
                if clear[i]:
                    templates.append(template_of(means[i], typical.bins[i], typical.odds[i]))
                failures += not recognise(i, templates)


def template_of(shape, marks, odds):
    (onset, peak, offset), k = marks, np.arange(BINS)
    low, high = np.array([[onset - MARGIN, peak - 1], [peak + 1, offset + MARGIN]])[..., None]
    weights = np.clip(np.minimum(k - low, high - k), 0, 1)
    delay = np.pad(shape[:-2] - shape[2:], 1) / 2
    along = (weights * shape) @ delay / (weights @ shape**2 + 1e-30)
    return Template(weights, shape, delay - along[:, None] * shape, marks, odds)


def shifts(wave, template, trace):
    """By how many bins the onset, peak and offset are later in `trace`; NaN if it is unlike."""
    weights, shape, delay = template[:3]
    power, delay_power = weights @ shape**2 + 1e-30, (weights * delay**2).sum(1) + 1e-30
    gain, late = (weights * shape) @ trace / power, (weights * delay) @ trace / delay_power
    fit = (gain**2 * power + late**2 * delay_power) / (weights @ trace**2 + 1e-30)
    alike = (fit >= 1 - MISFIT[wave]) & (abs(late) <= MOST_SHIFT * gain)
    if not (alike & (gain >= 1 / MOST_GAIN) & (gain <= MOST_GAIN)).all():
        return np.full(3, np.nan)
    early, late = fit**2 * late / gain
    return np.array([early, (early + late) / 2, late])
