"""Wave delineation from the equations in docs/waves.md, in NumPy and double precision."""

import functools
import math
from typing import NamedTuple

import numpy as np

from reference.network import ONE, tables_in
from reference.wave_marks import decide, past_spike
from reference.wave_templates import reuse
from reference.wave_windows import (
    BINS,
    CELL_INPUTS,
    CELLS,
    CONTEXT,
    TYPICAL,
    WINDOWS,
    Lead,
    samples_in,
)

CHANNELS = 16
DILATIONS = (1, 2, 5)
PRESENCE = 12  # the output after the scores of a cell's four bins for the three marks


class Layer(NamedTuple):
    bias: np.ndarray  # in 1/256
    matrix: np.ndarray  # (inputs, units), in 1/1024


@functools.cache
def stored_networks():
    """{wave: layers}, read from the core's table."""
    numbers = iter(tables_in("waves.c")["wave_networks"])

    def layer(inputs, units=CHANNELS):
        bias = np.fromiter(numbers, float, units)
        pairs = np.fromiter(numbers, float, inputs * units).reshape(-1, units, 2)
        return Layer(bias, pairs.swapaxes(1, 2).reshape(inputs, units))

    inputs = CONTEXT, 3 * CELL_INPUTS, *[3 * CHANNELS] * len(DILATIONS), CHANNELS
    return {wave: [layer(count) for count in inputs] for wave in WINDOWS}


def infer(layers, cells, context):
    """Each beat's scores for each mark and bin, and the log-odds that the wave is there."""

    def dense(layer, x):
        return np.clip(np.floor(x @ layer.matrix / 1024 + layer.bias + 0.5), -32768, 32767)

    def convolve(layer, x, d):
        padded = np.pad(x, [(0, 0), (d, d), (0, 0)])
        return dense(layer, np.dstack([padded[:, k * d : k * d + CELLS] for k in range(3)]))

    first, stem, *blocks, head = layers
    cells, context = (np.floor(ONE * np.clip(x, -8, 8) + 0.5) for x in (cells, context))
    h = np.clip(convolve(stem, cells, 1) + dense(first, context)[:, None], 0, 32767)
    for block, d in zip(blocks, DILATIONS, strict=True):
        h = np.minimum(h + np.maximum(convolve(block, h, d), 0), 32767)
    return split_outputs(dense(head, h) / ONE)


def split_outputs(outputs):
    scores = outputs[:, :, :PRESENCE].reshape(len(outputs), CELLS, 3, -1).swapaxes(1, 2)
    return scores.reshape(-1, 3, BINS), outputs[:, :, PRESENCE].mean(1)


def judge(wave, layers, view, inputs):
    scores, odds = infer(layers, view.cells[:, :, inputs], view.context)
    if wave == "qrs":
        scores = past_spike(view.inside, scores)
    return decide(wave, view.inside, scores, odds)


def delineate(x, fs, beats, networks=None):
    """(beats, 11) points, NaN where absent, of a lead that is free of mains hum."""
    points = np.full((len(beats), 11), np.nan)
    on_signal = np.flatnonzero(np.isfinite(x[beats]))
    if not len(on_signal):
        return points
    lead = Lead(x, fs, beats[on_signal])
    for wave, layers in (networks or stored_networks()).items():
        view = lead.examine(wave)
        own = judge(wave, layers, view, slice(None))
        if wave != "t":
            reuse(lead, wave, view, own, judge(wave, layers, view, TYPICAL), on_signal)
        lead.keep(wave, own)
        if wave == "t":
            lead.drop_p_taken_for_t()
    lead.vote_on_p()
    taken = -1
    for i, row in enumerate(on_signal):
        taken = write_beat(x, lead, i, max(taken, lead.first[i] - 1), points[row])
    return points


def write_beat(x, lead, i, taken, row):
    """Round beat i's waves into `row`, each after the sample last `taken`; return that sample."""
    first, last, edge = lead.first[i], lead.last[i], samples_in(0.008, lead.fs)
    onsets = np.floor(lead.found["qrs"][i : i + 2, 0] + 0.5).astype(int)
    limits = {"p": onsets[0] - 1, "qrs": last, "t": onsets[1] - 1 if lead.has[1][i] else last}
    for wave, limit in limits.items():
        onset, peak, offset = np.floor(lead.found[wave][i] + 0.5).astype(int)
        onset, offset = np.clip([onset, offset], taken + 1, limit)
        if not lead.present[wave][i] or offset - onset < 2:
            continue
        starts, ends = lead.sure[wave][i]
        if wave == "qrs":
            row[3] = onset if starts and onset > first + edge else np.nan
            row[4:7] = deflections(x, lead, first, onset, offset)
            row[7] = offset if ends and offset < last - edge else np.nan
        else:
            peak = turning_point(lead, onset, np.clip(peak, onset + 1, offset - 1), offset)
            points = np.where([starts, True, ends], [onset, peak, offset], np.nan)
            row[slice(0, 3) if wave == "p" else slice(8, 11)] = points
        taken = offset
    return taken


def extreme(x, low, high, sign):
    return low + int(np.argmax(sign * x[low : high + 1]))


def turning_point(lead, onset, peak, offset):
    y, reach = lead.y, samples_in(0.03, lead.fs)
    low, high = max(peak - reach, onset), min(peak + reach, offset)
    turn = extreme(y, low, high, -1 if 2 * y[peak] < y[low] + y[high] else 1)
    return turn if low < turn < high else peak


def deflections(x, lead, start, onset, offset):
    """Q, R and S."""
    before = x[np.maximum(onset - samples_in(0.004, lead.fs) * np.arange(18), start)]
    level, st = before[:3].mean(), lead.y[offset]
    noise = np.abs(np.diff(before, 2)).mean() / math.sqrt(12 / math.pi)
    first, last = onset + 1, offset - 1
    lowest, highest = extreme(x, first, last, -1), extreme(x, first, last, 1)
    least = 0.02 * (x[highest] - x[lowest]) + 3 * noise
    early, late = extreme(x, first, lowest, 1), extreme(x, lowest, last, 1)
    heights = x[early] - level, x[late] - max(level, st)
    if max(heights) <= least:
        return np.nan, highest if x[highest] - level > level - x[lowest] else lowest, np.nan
    r = late if heights[1] > heights[0] else early
    q, s = extreme(x, first, r, -1), extreme(x, r, last, -1)
    has_q, has_s = q < r and level - x[q] > least, s > r and min(level, st) - x[s] > least
    return q if has_q else np.nan, r, s if has_s else np.nan


def amplitudes(x, fs, points):
    """(beats, 7): of P, Q, R, S, the QRS and T, and the ST level."""
    p_on, p_peak, _, onset, q, r, s, offset, t_on, t_peak, _ = points.T

    def level(at, milliseconds):
        offsets = np.floor(np.array(milliseconds) * fs / 1000 + 0.5).astype(int)
        middle = at + offsets[len(offsets) // 2]
        samples = x.take(np.nan_to_num(at).astype(int)[:, None] + offsets, mode="clip")
        return middle, np.where(middle < len(x), samples.mean(1), np.nan)

    _, levels = level(onset, range(-16, 1, 2))
    known = np.isfinite(levels)

    def height(at, milliseconds=range(-6, 7, 2)):
        middle, value = level(at, milliseconds)
        return value - np.interp(middle, onset[known], levels[known])

    q, r, s = (height(at, [0]) + 0 * levels for at in (q, r, s))
    largest = np.where(-np.fmin(q, s) > np.abs(r), np.fmin(q, s), r)
    p, t = height(p_peak) - height(p_on), height(t_peak) - height(t_on)
    following = np.append(onset[known], np.inf)[known.cumsum()]
    st = np.where(level(offset, [60])[0] > following, np.nan, height(offset, range(54, 67, 2)))
    return np.c_[p, q, r, s, largest, t, st + 0 * levels]
