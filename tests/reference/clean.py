"""The standard setting of `clean` for one window with no gaps, from its equations, in float64."""

import numpy as np

from reference.clean_hum import remove_hum
from reference.clean_series import mirrored, nearest, smooth
from reference.clean_steps import remove_steps
from reference.clean_wander import baseline_points


def noise_floor(x, fs, tiny):
    """The lead averaged down to under 160 Hz, that rate, and each octave's noise in each span."""
    halvings = max(int(np.log2(fs / 80)), 0)
    blocks = -(-len(x) // (8 << halvings))
    powers, spans = [], np.arange(0, blocks, 4)[:, None]
    for octave in range(halvings + 1):
        at = (8 << (halvings - octave)) * np.arange(blocks)[:, None] + np.arange(8)
        curvature = mirrored(x, at) - 2 * mirrored(x, at + 1) + mirrored(x, at + 2)
        least = mirrored(np.mean(curvature**2, axis=1), spans + np.arange(5)).min(axis=1)
        power = smooth(least, 1) / (12 * 0.36)
        capped = powers and octave >= halvings - 1
        powers.append(np.minimum(power, 8 * powers[-1]) if capped else power)
        if octave < halvings:
            x = mirrored(x, np.arange(blocks * 8 << (halvings - octave))).reshape(-1, 2).mean(1)
    rate = fs / 2**halvings
    while fs / 4 / 2 ** len(powers) >= 7:
        powers.append(powers[-1] / 2)
    change = mirrored(x, at) - mirrored(x, at - nearest(0.044 * rate))
    changes = mirrored(np.mean(change**2, axis=1), spans + np.arange(4))
    faint = 0.005 * smooth(changes.mean(axis=1), 3) + tiny
    share = np.minimum(1.5 * (1 - (faint / np.maximum(sum(powers), faint)) ** 2), 1)
    return mirrored(x, np.arange(8 * blocks)), rate, np.array(powers) * share


def catmull_rom(points, size, count):
    k, t = np.divmod((np.arange(count) + 0.5) / size, 1)
    k, slopes = k.astype(int), np.gradient(points)
    level = points[k] + t * t * (3 - 2 * t) * (points[k + 1] - points[k])
    return level + t * (1 - t) * ((1 - t) * slopes[k] - t * slopes[k + 1])


def shrink(x, fs, powers, span_size):
    """Undecimated Haar transform; each coefficient keeps max(1 - threshold / energy, 0)."""
    pad = 4 << len(powers)
    span = np.clip(np.arange(-pad, len(x) + pad) // 32 * 32 // span_size, 0, len(powers[0]) - 1)
    mean, details = np.pad(x, pad, "symmetric"), []
    for octave in range(len(powers)):
        later = np.roll(mean, -(2**octave))
        details.append((mean - later) / 2)
        mean = (mean + later) / 2
    energy = 0 * mean
    for octave, detail in reversed(list(enumerate(details))):
        step = 2**octave
        energy = detail**2 + 4 * 0.1 * (energy + np.roll(energy, 2 * step))
        threshold = min(0.35 * fs / 4 / step, 30) * powers[octave][span]
        kept = detail * (1 - threshold / np.maximum(energy, threshold + 1e-30))
        mean = (mean + kept + np.roll(mean - kept, step)) / 2
    return mean[pad:-pad]


def stages(x, fs, peaks=None):
    """The lead without hum and steps, its baseline, and what the later stages need."""
    x = np.asarray(x, float) - x[0]
    tiny = (1e-7 * abs(x).max()) ** 2
    x = remove_steps(remove_hum(x, fs, tiny), fs, 2 ** max(int(np.log2(fs / 80)), 0))
    cells, rate, powers = noise_floor(x, fs, tiny)
    step, cell_size = nearest(rate / 5.625), round(fs / rate)
    given = None if peaks is None else (peaks + 0.5) / cell_size
    grid = baseline_points(cells, rate, step, tiny, given)
    return x, catmull_rom(grid[0], step * cell_size, len(x)), powers, cell_size, grid


def standard(x, fs):
    x, baseline, powers, cell_size, _ = stages(x, fs)
    return shrink(x, fs, powers, 32 * cell_size) - baseline
