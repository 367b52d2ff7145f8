"""The measures of `hrv` from their definitions, and its screening of the intervals."""

import numpy as np
from scipy.interpolate import CubicSpline


def screen(times, are_labelled):
    """Which intervals may be NN, to judge by their lengths."""
    rr = np.diff(times)
    steps, keep = np.abs(np.diff(rr)), rr < 3
    for i, interval in enumerate(rr):
        near = np.sort(rr[max(i - 5, 0) : i + 6])
        usual, beside = near[len(near) // 2], [rr[j] for j in (i - 1, i + 1) if 0 <= j < len(rr)]
        if interval > 1.7 * max(usual, min(beside) * (len(beside) == 2)):
            keep[i] = False
        if are_labelled:
            continue
        block = np.sort(steps[max(i // 32 * 32 - 16, 0) :][:64])
        tolerance = np.clip(6.5 * block[len(block) // 2], 0.06 * usual, 0.25 * usual)
        beside = [*beside, usual][:2]
        dips = interval < min(np.mean(beside) - tolerance, min(beside) - tolerance / 2, usual)
        if dips or interval < max(usual - min(2 * tolerance, 0.3 * usual), 0.75 * min(beside)):
            is_split = i and abs(rr[i - 1] + interval - usual) < tolerance
            keep[i - is_split : i + 2] = False
        elif interval > max(*beside, usual) + 2 * tolerance:
            keep[i] = False
    return keep


def measures(times, is_nn):
    """All but SDANN and the spectrum's."""
    rr = 1000 * np.diff(times)
    cuts = np.flatnonzero(np.diff(is_nn, prepend=False, append=False)).reshape(-1, 2)
    runs, nn = [rr[first:stop] for first, stop in cuts], rr[is_nn]
    first, second = (
        np.concatenate([run[part] for run in runs]) for part in (slice(-1), slice(1, None))
    )
    return {
        "mean_nn_ms": nn.mean(),
        "sdnn_ms": nn.std(ddof=1),
        "rmssd_ms": np.sqrt(np.mean((second - first) ** 2)),
        "pnn50": 100 * np.mean(np.abs(second - first) > 50.001),
        "triangular_index": len(nn) / np.bincount(((nn + 0.001) * 0.128).astype(int)).max(),
        "sd1_ms": np.std(second - first, ddof=1) / np.sqrt(2),
        "sd2_ms": np.std(second + first, ddof=1) / np.sqrt(2),
        "dfa_alpha1": dfa_alpha1(runs),
        "sample_entropy": sample_entropy(runs, 0.2 * nn.std(ddof=1)),
    }


def dfa_alpha1(runs):
    sizes, fluctuations = np.arange(4, 17), []
    for size in sizes:
        boxes = np.concatenate([run[: len(run) // size * size].reshape(-1, size) for run in runs])
        residues = np.polyfit(np.arange(size), boxes.cumsum(1).T, 1, full=True)[1]
        fluctuations.append(np.sqrt(residues.mean() / size))
    return np.polyfit(np.log(sizes), np.log(fluctuations), 1)[0]


def sample_entropy(runs, radius):
    patterns = np.array([run[i : i + 3] for run in runs for i in range(len(run) - 2)])
    near = np.abs(patterns[:, None] - patterns) <= radius
    two, three = (near[..., :size].all(2).sum() - len(patterns) for size in (2, 3))
    return np.log(two / three)


def band_powers(times):
    """VLF, LF and HF of up to five minutes in which every interval is NN."""
    rr, step = 1000 * np.diff(times), 300 / 1024
    grid = times[1] + step * np.arange(int((times[-1] - times[1]) / step) + 1)
    x = CubicSpline(times[1:], rr, bc_type="natural")(grid)
    window = np.sin(np.pi * (np.arange(len(x)) + 0.5) / len(x)) ** 2
    power = np.abs(np.fft.rfft(window * (x - np.average(x, weights=window)), 1024)) ** 2
    cycles = np.arange(len(power)) / 300 * rr.mean() / 1000
    gain = np.sinc(cycles) ** 4 * 3 / (2 + np.cos(2 * np.pi * cycles))
    density = np.where(cycles <= 0.5, 2 * step * power / np.sum(window**2) / gain**2, 0)
    return [np.trapezoid(density[a : b + 1], dx=1 / 300) for a, b in ((0, 12), (12, 45), (45, 120))]
