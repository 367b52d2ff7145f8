"""The standard setting of `clean` for one window with no gaps, from its equations, in float64."""

import numpy as np

from reference.clean_hum import remove_hum
from reference.clean_series import around, mirrored, nearest, quiet, smooth


def noise_floor(x, fs, tiny):
    """The lead averaged down to under 160 Hz, that rate, and each octave's noise in each block."""
    halvings = max(int(np.log2(fs / 80)), 0)
    blocks = -(-len(x) // (8 << halvings))
    powers = []
    for octave in range(halvings + 1):
        at = (8 << (halvings - octave)) * np.arange(blocks)[:, None] + np.arange(8)
        curvature = mirrored(x, at - 1) - 2 * mirrored(x, at) + mirrored(x, at + 1)
        power = quiet(np.mean(curvature**2, axis=1), 4) / (12 * 0.36)
        capped = powers and octave >= halvings - 1
        powers.append(np.minimum(power, 6 * powers[-1]) if capped else power)
        if octave < halvings:
            x = mirrored(x, np.arange(blocks * 8 << (halvings - octave))).reshape(-1, 2).mean(1)
    rate = fs / 2**halvings
    while fs / 4 / 2 ** len(powers) >= 7:
        powers.append(powers[-1] / 2)
    change = mirrored(x, at) - mirrored(x, at - nearest(0.044 * rate))
    faint = 0.0025 * smooth(np.mean(change**2, axis=1), 5) + tiny
    share = 1 - faint / np.maximum(sum(powers), faint)
    return mirrored(x, np.arange(8 * blocks)), rate, np.array(powers) * share


def anchors(cells, rate, tiny):
    """Place, level, roughness and prematurity of the flattest moment before each deflection."""
    lag = nearest(0.022 * rate)
    near = around(cells, lag)
    steep = smooth(abs(2 * cells - near[:, 0] - near[:, -1]), 2)
    peaks = steep.reshape(-1, 8).max(axis=1)
    chosen = peaks >= around(peaks, nearest(0.2 * rate / 8)).max(axis=1)
    chosen &= peaks >= around(peaks, nearest(1.2 * rate / 8)).max(axis=1) / 4
    chosen &= peaks > around(peaks, 1)[:, 0]
    roughness = np.sum(np.diff(around(cells, 2)[:, :4]) ** 2, axis=1)
    back = np.arange(nearest(0.13 * rate), nearest(0.063 * rate) - 1, -1)
    places = []
    for block in np.flatnonzero(chosen):
        peak = 8 * block + steep[8 * block : 8 * block + 8].argmax()
        if peak >= back[0] + 2:
            cost = roughness[peak - back] + 1e-5 * peaks[block] ** 2 + tiny
            cost *= 1 + ((back / rate - 0.067) / 0.012) ** 2
            places.append(peak - back[cost.argmin()])
    places = np.array(places)
    early = np.maximum(1 - np.diff(places) / smooth(np.diff(places), 3), 0)
    return places, (cells[places - 1] + cells[places]) / 2, roughness[places], np.append(0, early)


def baseline_points(cells, rate, step, tiny):
    grid = np.arange(-(-len(cells) // step) + 1)
    taps = np.arange(-step, step)
    mean = mirrored(cells, step * grid[:, None] + taps) @ (step - abs(taps + 0.5)) / step**2
    mean = around(mean, 1) @ [-1, 14, -1] / 12
    i = np.arange(-7, 8)
    kernels = (np.sinc(2 * hz / 5.625 * i) * np.cos(np.pi * i / 16) ** 2 for hz in (0.8, 0.39))
    wander, drift = (around(mean, 7) @ kernel / kernel.sum() for kernel in kernels)
    ripple = smooth((mean - wander) ** 2 + (wander - drift) ** 2 + tiny, 7)

    place, level, rough, early = anchors(cells, rate, tiny)
    k = place // step
    tent = np.maximum(1 - abs(place[:, None] / step - grid), 0)
    weight = 1 / (1 + 5000 * early**2 + rough / ripple[k])

    def spread(values, octaves):
        total = smooth(np.bincount(k, weight, len(grid)), octaves)
        return smooth(np.bincount(k, weight * values, len(grid)), octaves) / np.maximum(total, 1e-9)

    offset = spread(level - tent @ wander, 7)
    from_y = (level - tent @ wander - offset[k]) ** 2
    from_others = (level - spread(level, 4)[k]) ** 2
    from_next = np.append(np.diff(level - tent @ wander) ** 2, 0)
    noise = quiet(rough, 2)
    unrest = np.maximum(spread(from_others - noise / 2, 6), 0)
    scatter = (
        np.maximum(spread(np.minimum(0.6 * from_next, from_others * 2 / 3) - noise, 6), 0) / ripple
    )

    var_v = 1.1 * rough + ripple[k] * (0.18 + 8 * early**2)
    var_v += np.minimum(3 * from_y, 24 * from_others)
    var_y = (smooth(20 * (wander - drift) ** 2, 2) + 3 * ripple) / (1 + 20 * scatter)
    slope = smooth(38 * (around(drift, 1) @ [-1, 0, 1]) ** 2, 3)
    lack = np.maximum(1 - smooth(np.bincount(k, minlength=len(grid)), 4) * 5.625 / 0.4, 0)
    var_curvature = (np.minimum(slope, 2 * unrest + lack * slope) + 1e-4 * ripple)[1:-1]
    curvature = np.diff(np.eye(len(grid)), 2, axis=0)
    matrix = np.diag(1 / var_y) + tent.T / var_v @ tent + curvature.T / var_curvature @ curvature
    points = np.linalg.solve(matrix, (wander + offset) / var_y + tent.T @ (level / var_v))
    return points + np.minimum(1.2 * scatter, 0.6) * (mean + offset - points)


def catmull_rom(points, size, count):
    k, t = np.divmod((np.arange(count) + 0.5) / size, 1)
    k, slopes = k.astype(int), np.gradient(points)
    level = points[k] + t * t * (3 - 2 * t) * (points[k + 1] - points[k])
    return level + t * (1 - t) * ((1 - t) * slopes[k] - t * slopes[k + 1])


def shrink(x, fs, powers, block_size):
    """Undecimated Haar transform; each coefficient keeps max(1 - threshold / energy, 0)."""
    pad = 4 << len(powers)
    block = np.clip(np.arange(-pad, len(x) + pad) // 32 * 32 // block_size, 0, len(powers[0]) - 1)
    mean, details = np.pad(x, pad, "symmetric"), []
    for octave in range(len(powers)):
        later = np.roll(mean, -(2**octave))
        details.append((mean - later) / 2)
        mean = (mean + later) / 2
    energy = 0 * mean
    for octave, detail in reversed(list(enumerate(details))):
        step = 2**octave
        energy = detail**2 + 4 * 0.12 * (energy + np.roll(energy, 2 * step))
        threshold = min(0.3 * fs / 4 / step, 30) * powers[octave][block]
        kept = detail * (1 - threshold / np.maximum(energy, threshold + 1e-30))
        mean = (mean + kept + np.roll(mean - kept, step)) / 2
    return mean[pad:-pad]


def stages(x, fs):
    """The lead before the high-frequency stage, with what that and later stages need."""
    x = np.asarray(x, float) - x[0]
    tiny = (1e-7 * abs(x).max()) ** 2
    x = remove_hum(x, fs, tiny)
    cells, rate, powers = noise_floor(x, fs, tiny)
    step, cell_size = nearest(rate / 5.625), round(fs / rate)
    points = baseline_points(cells, rate, step, tiny)
    return x - catmull_rom(points, step * cell_size, len(x)), points, powers, cell_size


def standard(x, fs):
    x, _, powers, cell_size = stages(x, fs)
    return shrink(x, fs, powers, 8 * cell_size)
