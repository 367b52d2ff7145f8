"""Wave delineation from the equations in docs/waves.md, in NumPy and double precision."""

import functools
import math
import re
from pathlib import Path

import numpy as np

from reference.wave_windows import (
    BINS,
    CELL_INPUTS,
    CELLS,
    CONTEXT,
    WINDOWS,
    Lead,
    samples_in,
    smooth,
)

CHANNELS = 8
DILATIONS = (1, 2, 4, 8)
# A network's weights, in the order that the core stores them.
SHAPES = {"context": (CONTEXT, CHANNELS), "bias": (CHANNELS,), "stem": (3 * CELL_INPUTS, CHANNELS)}
for _d in DILATIONS:
    SHAPES |= {f"bias {_d}": (CHANNELS,), f"block {_d}": (3 * CHANNELS, CHANNELS)}
SHAPES |= {"scores": (CHANNELS, 12), "presence bias": (1,), "presence": (CHANNELS, 1)}
WEIGHTS_FILE = Path(__file__).parents[2] / "csrc" / "weights/waves.c"


@functools.cache
def stored_networks():
    """{wave: {name: weights}}, read from the core's table."""
    numbers = map(float, re.findall(r"(-?\d+\.\d+)f", WEIGHTS_FILE.read_text()))
    return {
        wave: {
            name: np.fromiter(numbers, float, math.prod(shape)).reshape(shape)
            for name, shape in SHAPES.items()
        }
        for wave in WINDOWS
    }


def infer(weights, cells, context):
    """Each beat's scores for each mark and bin, and the log-odds that the wave is there."""

    def convolve(x, taps, d):
        padded = np.pad(x, [(0, 0), (d, d), (0, 0)])
        return np.dstack([padded[:, k * d : k * d + CELLS] for k in range(3)]) @ taps

    bias = context @ weights["context"] + weights["bias"]
    h = np.maximum(convolve(cells, weights["stem"], 1) + bias[:, None], 0)
    for d in DILATIONS:
        h = h + np.maximum(convolve(h, weights[f"block {d}"], d) + weights[f"bias {d}"], 0)
    scores = (h @ weights["scores"]).reshape(len(h), CELLS, 3, -1).swapaxes(1, 2)
    presence = h.mean(1) @ weights["presence"] + weights["presence bias"]
    return scores.reshape(-1, 3, BINS), presence[:, 0]


def delineate(x, fs, beats, networks=None):
    """(beats, 11) points, NaN where absent, of a lead that is free of mains hum."""
    points = np.full((len(beats), 11), np.nan)
    on_signal = np.flatnonzero(np.isfinite(x[beats]))
    if not len(on_signal):
        return points
    lead = Lead(smooth(x, fs), fs, beats[on_signal])
    for wave, weights in (networks or stored_networks()).items():
        view = lead.examine(wave)
        lead.locate(wave, view, *infer(weights, view.cells, view.context))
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
        if wave == "qrs":
            row[3] = onset if onset > first + edge else np.nan
            row[4:7] = deflections(x, lead, first, onset, offset)
            row[7] = offset if offset < last - edge else np.nan
        else:
            peak = turning_point(lead, onset, np.clip(peak, onset + 1, offset - 1), offset)
            row[slice(0, 3) if wave == "p" else slice(8, 11)] = onset, peak, offset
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
