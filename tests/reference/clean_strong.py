"""The strong setting of `clean`, given the beats, from its equations, in float64."""

import numpy as np

from reference.clean import shrink, stages
from reference.clean_series import (
    around,
    levels,
    mirrored,
    nearest,
    quiet,
    ratios,
    run_network,
    smooth,
)


def between(x, places):
    whole = np.floor(places).astype(int)
    return mirrored(x, whole) + (places - whole) * (mirrored(x, whole + 1) - mirrored(x, whole))


class Beats:
    def __init__(self, lead, fs, peaks):
        self.lead, self.fs, self.peaks, self.fade = lead, fs, peaks, nearest(0.04 * fs)
        self.intervals = np.pad(np.diff(peaks), (1, 0), "edge") / fs
        before = [nearest(min(0.24, 0.29 * interval) * fs) for interval in self.intervals]
        self.first = np.maximum(peaks - before, 0)
        self.end = np.minimum(peaks + nearest(fs), np.append(self.first[1:], len(lead)))
        self.shift, self.noise = np.zeros(len(peaks)), np.ones(len(peaks))

    def weigh(self, reach, most):
        """Sets how much each other beat (column) counts in each beat's mean (row)."""
        places = (self.peaks + self.shift)[:, None] + 0.007 * self.fs * np.arange(-16, 20)
        level = between(self.lead, places)
        shape = level[:, 4:] + level[:, 3:-1] - level[:, 1:-3] - level[:, :-4]
        energy = np.sum(shape**2, axis=1)
        distance = np.sum((shape[:, None] - shape) ** 2, axis=2)
        later = -np.subtract.outer(*[np.arange(len(shape))] * 2)
        near = np.where((later != 0) & (later >= -8) & (later < 8), distance, np.inf)
        blur = quiet(np.minimum(near.min(axis=1), energy), 1)
        allowed = 0.07 * np.minimum.outer(energy, energy) + 6 * np.add.outer(blur, blur)
        allowed = np.minimum(allowed, 0.7 * np.add.outer(energy, energy))
        timing = np.subtract.outer(self.intervals, self.intervals)
        timing /= np.add.outer(self.intervals, self.intervals)
        weights = np.maximum(1 - distance / allowed, 0) ** 2
        weights /= (1 + (timing / 0.14) ** 2) * (1 + (later / 32) ** 2)
        weights *= self.noise[:, None] / (self.noise + 0.3 * self.noise[:, None])
        fit = (weights > 0.05) & (later != 0) & (abs(later) < reach)
        turn = np.where(fit, 2 * abs(later) + (later > 0), np.inf).argsort(axis=1).argsort(axis=1)
        self.weights, self.blur = np.where(fit & (turn < most), weights, 0), blur / energy

    def guess(self, unshrunk, reach, most):
        guess, fade = self.lead.copy(), self.fade
        self.weigh(reach, most)
        for i, weights in enumerate(self.weights):
            t = np.arange(max(self.first[i] - fade, 0), min(self.end[i] + fade, len(guess)))
            lags = self.peaks - self.peaks[i] + np.round(self.shift - self.shift[i]).astype(int)
            places = t + lags[:, None]
            inside = np.minimum(places - self.first[:, None], self.end[:, None] - places)
            faded = weights[:, None] * np.clip((inside + fade) / (2 * fade), 0, 1)
            mean = np.sum(faded * mirrored(unshrunk, places), axis=0) + 0.3 * self.lead[t]
            inside = t - self.first[i]
            if self.end[i] not in self.first[i + 1 : i + 2]:
                inside = np.minimum(inside, self.end[i] - t)
            share = np.minimum((inside + fade) / (2 * fade), 1)
            guess[t] += share * (mean / (faded.sum(axis=0) + 0.3) - guess[t])
        return guess

    def review(self, guess):
        reach, lag = nearest(0.06 * self.fs), nearest(0.003 * self.fs)
        t = self.peaks[:, None] + np.arange(-reach, reach + 1)
        slope = (mirrored(guess, t + lag) - mirrored(guess, t - lag)) / (2 * lag)
        error = guess - self.lead
        shift = np.sum(slope * mirrored(error, t), axis=1) / np.sum(slope**2, axis=1)
        self.shift = np.clip(shift, -0.008 * self.fs, 0.008 * self.fs)
        spans = zip(self.first, self.end, strict=True)
        self.noise = np.array([np.mean(error[first:end] ** 2) for first, end in spans])

    def at(self, samples, values):
        """The value of the beat whose span holds each sample, or else 0."""
        return ((self.first <= samples[:, None]) & (samples[:, None] < self.end)) @ values


def reduced(x):
    return around(x, 2)[::2, 1:] @ [1, 3, 3, 1] / 8


def expanded(x):
    return np.interp(np.arange(2 * len(x)) / 2 - 0.25, np.arange(len(x)), x)


def pyramid(rest, guess, rows):
    """Each octave of the residual, the highest first, with the guess at its rate."""
    octaves = []
    while len(rest) > rows:
        octaves.append((rest - expanded(reduced(rest)), guess))
        rest, guess = reduced(rest), reduced(guess)
    for width in (1, 2, 3):
        octaves.append((rest - smooth(rest, width), guess))
        rest = smooth(rest, width)
    return octaves


def residual_noise(octaves, rows, scaled, plain, in_pause):
    """The noise in the residual. `scaled` and `plain` are the network's other inputs."""
    powers = [np.mean(detail.reshape(rows, -1) ** 2, axis=1) for detail, _ in octaves]
    sizes = [len(detail) // rows for detail, _ in octaves]
    powers = [smooth(p, (size <= 4) + (size == 1)) for p, size in zip(powers, sizes, strict=True)]
    quiets = [quiet(power, 5) for power in powers]
    ecg = np.mean(octaves[-7][1].reshape(rows, -1) ** 2, axis=1)
    shown = [max(len(octaves) - 8 + number, 0) for number in range(8)]
    scaled = [*(each[level] for level in shown for each in (powers, quiets)), ecg, *scaled]
    layers = (1, 1, "RECTIFIED"), (3, 3, "RESIDUAL"), (1, 1, "LINEAR")
    inputs = levels(*(scaled / smooth(ecg, 5)), *plain)
    sets = ratios(run_network("clean_residual.h", "row", inputs, *layers)).T.reshape(8, 3, rows)
    noise = np.zeros(rows)
    for level, (detail, guess) in reversed(list(enumerate(octaves))):
        base, by_guess, by_detail = np.repeat(
            sets[max(level + 8 - len(octaves), 0)], sizes[level], 1
        )
        near = around(guess, 1)
        margin = np.repeat(np.where(in_pause, 16, 1), sizes[level]) * (1 + (sizes[level] == 1))
        energy = 2 * by_guess * ((near @ [-1, 0, 1]) ** 2 + 2 * (near @ [1, -2, 1]) ** 2)
        energy += by_detail * (around(detail**2, 1) @ [0.5, 1, 0.5])
        noise = expanded(noise) if sizes[level] > 1 else noise
        noise = noise + detail / (
            1 + margin * (base + energy / np.repeat(quiets[level], sizes[level]))
        )
    return noise


def strong(x, fs, peaks):
    unshrunk, points, powers, cell_size = stages(x, fs)
    size, rate, rows = 8 * cell_size, fs / cell_size, (powers.shape[1] + 1) // 2
    lead = shrink(unshrunk, fs, powers, size)
    beats = Beats(lead, fs, peaks)
    beats.review(beats.guess(unshrunk, 8, 6))
    guess = beats.guess(unshrunk, 64, 36)
    support, middles = beats.weights.sum(axis=1), size * np.arange(powers.shape[1]) + size // 2
    left = beats.at(middles, np.sum(beats.weights**2, axis=1) / (support + 0.3) ** 2)
    guess = shrink(guess, fs, 1.5 * left * powers, size)

    t = np.arange(2 * size * rows)
    octaves = pyramid(mirrored(lead - guess, t), mirrored(guess, t), rows)
    near = np.pad(points, 1, "reflect", reflect_type="odd")
    near = near[16 * np.arange(rows)[:, None] // nearest(rate / 5.625) + np.arange(3)]
    scaled = [smooth((near @ taps) ** 2, 3) for taps in ([-1, 0, 1], [1, -2, 1])]
    scaled.append(powers[len(octaves) - 7, ::2])
    changes = np.diff(beats.intervals) / (beats.intervals[1:] + beats.intervals[:-1])
    of_beats = (support, 2**-3), (quiet(np.append(0, changes**2), 3), 2**-18), (beats.blur, 2**-12)
    plain = [beats.at(middles[::2], values) + least for values, least in of_beats]
    plain.append(np.full(rows, (max(rate, 80) / 100) ** 4))
    blocks, overdue = 2 * np.arange(rows)[:, None], beats.intervals[1:] > 1.4 * beats.intervals[:-1]
    late = (blocks >= (peaks[:-1] + nearest(0.45 * fs)) // size) & (
        blocks < beats.first[1:] // size
    )
    return lead - residual_noise(octaves, rows, scaled, plain, late @ overdue)[: len(lead)]
