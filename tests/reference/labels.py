"""The networks of csrc/labels in Python: beat labels, and both kinds of fibrillation."""

import functools
import itertools

import numpy as np

from reference import label_inputs as measure
from reference import network
from reference.label_inputs import BLOCK, GUARD, TINY, contrast, sameness, shifted

NO_SIGNAL, CALM = -32768, -6 * 256


@functools.cache
def _tables():
    files = "beat_labels.h", "atrial_fibrillation.h", "ventricular_fibrillation.h"
    return {name: table for file in files for name, table in network.tables_in(file).items()}


def _layers(name):
    """A function that runs that network's next layer, with zeros beyond the ends."""
    numbers = iter(_tables()[f"{name}_weights"])

    def run(lines, units, taps=1, dilation=1, activation="RECTIFIED"):
        table = list(itertools.islice(numbers, (1 + lines.shape[1] * taps) * units))
        padded = np.pad(lines, [(taps // 2 * dilation,) * 2, (0, 0)]).tolist()
        return np.array(network.layer(table, padded, taps, dilation, activation))

    return run


def _screen(leads, shown):
    odds = 0
    for lead in leads:
        layer = _layers("screen")
        x = layer(np.pad(measure.lines(lead.inputs), [(0, 0), (0, 26)]), 16)
        odds += lead.live * layer(x, 8, activation="LINEAR").T[:2]
    odds = np.clip(odds / np.maximum(shown, 1) / 256, -16, 16)
    return (shown > 0) / (1 + (1 - odds / 32) ** 32)


def label(x, fs, beats):
    """For (samples, leads): the labels, and the inputs for each lead and for the rhythm."""
    t = measure.timing(np.diff(beats, prepend=beats[0]) / fs)
    leads = [measure.shapes(lead, fs, measure.frames(lead, fs), beats) for lead in x.T]
    for lead in leads:
        lead.inputs = measure.timing_inputs(t) + lead.inputs + measure.neighbour_inputs(lead, t)
    shown = sum(lead.live for lead in leads)
    usual, ventricular = _screen(leads, shown)
    sums, says, inputs = 0, 1, []
    for lead in leads:
        lines = measure.lines(lead.inputs + measure.relative_inputs(lead, usual, ventricular))
        layer = _layers("lead")
        summary = layer(layer(lines, 32), 24)
        say = lead.live[:, None] * (summary[:, :1] + 32)
        sums, says = sums + say * summary, says + say
        inputs.append(lines * lead.live[:, None])
    rhythm = measure.lines(measure.rhythm_inputs(t, usual, ventricular, shown))
    layer = _layers("beat")
    y = layer(np.hstack([(sums / says).astype(int), rhythm]), 24)
    for dilation in (1, 2):
        y = layer(y, 24, 3, dilation, "RESIDUAL")
    best = layer(y, 8, activation="LINEAR")[:, :5].argmax(axis=1)
    return np.where(shown > 0, np.array(list("NSVQQ"))[best], "Q"), np.array(inputs), rhythm


def _recurrence(t, conducted):
    tried = once = twice = closest = 0
    for lag in range(1, 13):
        both = conducted * shifted(conducted, lag)
        same = both * sameness(t.before, shifted(t.before, lag))
        pair = same * shifted(same, -1)
        tried, once = tried + both + shifted(both, -lag), once + same + shifted(same, -lag)
        twice = twice + pair + shifted(pair, -lag)
        closest = np.maximum(closest, np.maximum(pair, shifted(pair, -lag)))
    return 4 * once / (tried + 1), 4 * twice / (once + 0.2), 4 * closest


def atrial_odds(intervals, findings=None):
    t = measure.timing(intervals)
    found = np.zeros((len(intervals), 6)) if findings is None else findings
    ventricular, unknown = (1.0 * (found[:, 0] == ord(label)) for label in "VQ")
    conducted = t.known * (1 - ventricular - unknown) * (1 - shifted(ventricular + unknown, -1))
    changes = {lag: np.abs(contrast(t.before, shifted(t.before, -lag))) for lag in range(1, 5)}
    inputs = [
        8 * contrast(t.before, 0.8),
        8 * t.early,
        8 * contrast(t.before, t.previous),
        *(4 * shifted(t.known, -lag) * (c / (c + 0.04) - 0.4) for lag, c in changes.items()),
        2 * sameness(t.before, (t.previous + t.after) / 2),
        2 * sameness(t.before + t.after, 2 * t.previous),
        2 * sameness(t.before, 2 * t.after),
        *_recurrence(t, conducted),
        8 * contrast(t.before, measure.Vicinity(conducted, 4).mean(t.before)),
        *(t.known, conducted, ventricular, unknown, findings is not None),
        *found[:, 1:].T / 256,
    ]
    layer = _layers("atrial")
    x = layer(measure.lines(inputs), 16)
    x = layer(layer(x, 16, 3, 1, "RESIDUAL"), 16, 3, 1, "RESIDUAL")
    triangles = [measure.triangle(len(x), octaves) for octaves in (3, 5)]
    means = np.hstack([0.9999 * each @ x / each.sum(axis=1)[:, None] for each in triangles])
    return layer(layer(means.astype(int), 16), 8, activation="LINEAR")[:, 0]


def _around(values):
    return np.convolve(values, np.ones(5))[2:-2]


def ventricular_odds(x, fs):
    """For each block of one lead."""
    lead = measure.frames(x, fs)
    inner = slice(GUARD // BLOCK, GUARD // BLOCK + lead.blocks)
    slopes = lead.slope.reshape(-1, BLOCK)[inner]
    sizes, squares = np.abs(slopes).sum(axis=1), (slopes**2).sum(axis=1)
    suspect = _around(sizes) ** 2 > 0.36 * _around(BLOCK * (squares > 0)) * _around(squares)
    absent = (lead.missing.reshape(-1, BLOCK)[inner].sum(axis=1) > BLOCK / 2) | (squares < 1e-4)
    levels = np.array(list(itertools.accumulate(lead.slope, lambda y, slope: 0.94 * y + slope)))
    levels = levels.reshape(-1, BLOCK)
    gain = 256 * np.sqrt(5 * BLOCK / (_around((levels**2).sum(axis=1)) + TINY))
    layer = _layers("ventricular")
    y = layer((gain[:, None] * levels).astype(int).reshape(-1, 8), 24, 3)
    for _ in range(3):
        y = layer(y.reshape(len(y) // 2, -1), 16, 3)
    odds = np.clip(layer(layer(y, 16, 5), 8, activation="LINEAR")[inner, 0], CALM, -CALM)
    return np.select([absent, suspect], [NO_SIGNAL, odds], CALM)
