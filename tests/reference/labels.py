"""The networks of csrc/labels in Python: beat labels, and both kinds of fibrillation."""

import functools
import itertools

import numpy as np

from reference import label_inputs as measure
from reference import network
from reference.label_inputs import BLOCK, GUARD, around, contrast, sameness, shifted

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
    odds, doubted = 0, False
    for lead in leads:
        layer = _layers("screen")
        x = layer(layer(measure.lines(lead.inputs), 16), 8, activation="LINEAR").T
        odds += lead.live * x[:2]
        doubted |= (lead.live > 0) & (x[2] < 2 * 256)
    odds = np.clip(odds / np.maximum(shown, 1) / 256, -16, 16)
    return *(shown > 0) / (1 + (1 - odds / 32) ** 32), doubted


def label(x, fs, beats):
    """For (samples, leads): the labels, and the inputs for each lead and for the rhythm."""
    t = measure.timing(np.diff(beats, prepend=beats[0]) / fs)
    leads = [measure.shapes(lead, fs, measure.frames(lead, fs), beats, t) for lead in x.T]
    for lead in leads:
        lead.inputs = measure.timing_inputs(t) + lead.inputs + measure.neighbour_inputs(lead, t)
    shown = sum(lead.live for lead in leads)
    usual, ventricular, doubted = _screen(leads, shown)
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
    best = layer(y, 8, activation="LINEAR")[:, :5].argmax(axis=1) * doubted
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
    ventricular, unknown, early = (1.0 * (found[:, 0] == ord(label)) for label in "VQS")
    conducted = t.known * (1 - ventricular - unknown) * (1 - shifted(ventricular + unknown, -1))
    changes = {lag: np.abs(contrast(t.before, shifted(t.before, -lag))) for lag in range(1, 5)}
    ectopic = early + shifted(early, -1) + shifted(early, -2)
    sinus = conducted * shifted(conducted, -1) * (ectopic == 0)
    change = np.abs(contrast(t.before, t.previous))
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
        *(t.known, conducted, ventricular, unknown, 2 * early),
        4 * sinus * (change / (change + 0.04) - 0.4),
        findings is not None,
        *found[:, 1:].T / 256,
    ]
    layer = _layers("atrial")
    x = layer(measure.lines(inputs), 16)
    x = layer(layer(x, 16, 3, 1, "RESIDUAL"), 16, 3, 1, "RESIDUAL")
    triangles = [measure.triangle(len(x), octaves) for octaves in (3, 5)]
    means = np.hstack([0.9999 * each @ x / each.sum(axis=1)[:, None] for each in triangles])
    odds = layer(layer(means.astype(int), 16), 8, activation="LINEAR")[:, 0]
    jumps = np.abs(np.diff(intervals, prepend=0)) > 0.05 * intervals
    jumps |= (findings is not None) & (found[:, 1] < 2 * 256)
    known = (intervals > 0) & (shifted(intervals, -1) > 0)
    irregular = triangles[1] @ (known * (jumps - 0.3)) > 0
    return np.where(irregular & ~_is_predictable(intervals, known, triangles[1]), odds, CALM)


def _is_predictable(intervals, known, triangle):
    change = np.clip(np.diff(intervals, prepend=intervals[0]), -3, 3)
    changes = np.array([shifted(change, -lag) for lag in range(3)])
    weights = triangle * known * shifted(known, -1) * shifted(known, -2)
    sums = np.einsum("ik,ak,bk->iab", weights, changes, changes) + 1e-9 * np.eye(3)
    rule = np.linalg.solve(sums[:, 1:, 1:], sums[:, 1:, :1])[..., 0]
    explained = (rule * sums[:, 0, 1:]).sum(axis=1)
    return (explained > 0.85 * sums[:, 0, 0]) & (weights.sum(axis=1) > 0.4)


def _jumps_at(intervals, first):
    earlier, pace = intervals[first - 5 : first], np.median(intervals[first : first + 5])
    steady = (np.abs(earlier / np.median(earlier) - 1) < 0.12).all()
    doubled = abs(2 * pace / np.median(earlier) - 1) <= 0.04
    return intervals[first] < 0.78 * earlier[-1] and steady and not doubled


def _follow_run(intervals, first):
    """Its last beat, or 0; and its slowest pace."""
    level = slowest = np.median(intervals[first : first + 5])
    if not level < 0.78 * np.median(intervals[first - 5 : first]):
        return 0, slowest
    last, in_step = first, []
    for i in range(first, len(intervals)):
        if i > last + 10:
            break
        if level >= 0.6:
            return 0, slowest
        if abs(intervals[i] - level) < 0.12 * level:
            level += (intervals[i] - level) / 4
            slowest, last = max(slowest, level), i if in_step[-1:] == [i - 1] else last
            in_step.append(i)
    stops = len(intervals) - last <= 8 or level < 0.78 * intervals[last + 1 : last + 9].mean()
    return last * (stops and len(in_step) >= max(8, 0.8 * (last - first))), slowest


def extended_runs(intervals, labels):
    labels, last = np.array(labels), 0
    on_time = np.abs(np.diff(intervals, prepend=0)) < 0.06 * shifted(intervals, -1)
    for first in range(6, len(labels) - 7):
        if first <= last or not (labels[first] in "SV" or _jumps_at(intervals, first)):
            continue
        last, slowest = _follow_run(intervals, first)
        run = slice(first, last + 1)
        if last and np.mean(labels[run] == "Q") <= 0.5:
            paced = np.where(labels == "N", intervals < 1.12 * slowest, on_time & (labels != "Q"))
            labels[run][paced[run]] = "V" if np.mean(labels[run] == "V") > 1 / 3 else "S"
    return labels


def ventricular_odds(x, fs):
    """For each block of one lead."""
    lead = measure.frames(x, fs)
    inner = slice(GUARD // BLOCK, GUARD // BLOCK + lead.blocks)
    slopes = lead.slope.reshape(-1, BLOCK)[inner]
    sizes, squares = np.abs(slopes).sum(axis=1), (slopes**2).sum(axis=1)
    suspect = around(sizes, 2) ** 2 > 0.36 * around(BLOCK * (squares > 0), 2) * around(squares, 2)
    absent = (lead.missing.reshape(-1, BLOCK)[inner].sum(axis=1) > BLOCK / 2) | (squares < 1e-4)
    layer = _layers("ventricular")
    y = layer(measure.lines(measure.block_inputs(lead.slope)), 16)
    odds = np.clip(layer(layer(y, 16, 5), 8, activation="LINEAR")[inner, 0], CALM, -CALM)
    return np.select([absent, suspect], [NO_SIGNAL, odds], CALM)
