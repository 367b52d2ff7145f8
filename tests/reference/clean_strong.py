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

    def weigh(self, wanted):
        """Sets how much each other beat (column) counts in each beat's mean (row).

        With no numbers `wanted`, the nearest four that are alike count.
        """
        places = (self.peaks + self.shift)[:, None] + 0.012 * self.fs * (np.arange(19) - 8.5)
        level = between(self.lead, places)
        shape = level[:, 3:] + level[:, 2:-1] - level[:, 1:-2] - level[:, :-3]
        energy = np.sum(shape**2, axis=1)
        distance = np.sum((shape[:, None] - shape) ** 2, axis=2)
        later = -np.subtract.outer(*[np.arange(len(shape))] * 2)
        near = np.where((later != 0) & (later >= -8) & (later < 8), distance, np.inf)
        blur = quiet(np.minimum(near.min(axis=1), energy), 1)
        allowed = 0.15 * np.minimum.outer(energy, energy) + 8 * np.add.outer(blur, blur)
        allowed = np.minimum(allowed, 0.7 * np.add.outer(energy, energy))
        timing = np.subtract.outer(self.intervals, self.intervals)
        timing /= np.add.outer(self.intervals, self.intervals)
        weights = np.maximum(1 - distance / allowed, 0) ** 2
        weights /= (1 + (timing / 0.14) ** 2) * (1 + (later / 64) ** 2)
        weights *= self.noise[:, None] / (self.noise + 0.3 * self.noise[:, None])
        fit = (
            (weights > 0.05)
            & (later != 0)
            & (self.peaks + nearest(0.46 * self.fs) < len(self.lead))
        )
        ring = np.where(later < 0, -1 - later, later)  # beyond the eighth, they come by pairs
        turn = 2 * abs(later) + (later > 0) if wanted is None else ring
        earlier = np.sum(fit[:, None] & (turn[:, None] < turn[..., None]), axis=2)
        if wanted is None:
            fit &= (ring < 8) & (earlier < 4)
        else:
            fit &= (ring < 8) | (ring < 72) & (earlier < wanted[:, None])
        self.weights, self.blur = np.where(fit, weights, 0), blur / energy

    def guess(self, unshrunk, wanted=None):
        guess, fade = self.lead.copy(), self.fade
        self.weigh(wanted)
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


def residual_noise(octaves, rows, scaled, plain, signs, margins):
    """The noise in the residual. `scaled`, `plain` and `signs` are the network's other inputs."""
    powers = [np.mean(detail.reshape(rows, -1) ** 2, axis=1) for detail, _ in octaves]
    sizes = [len(detail) // rows for detail, _ in octaves]
    powers = [smooth(p, (size <= 4) + (size == 1)) for p, size in zip(powers, sizes, strict=True)]
    quiets = [quiet(power, 5) for power in powers]
    ecg = np.mean(octaves[-7][1].reshape(rows, -1) ** 2, axis=1)
    shown = [max(len(octaves) - 8 + number, 0) for number in range(8)]
    scaled = [*(each[level] for level in shown for each in (powers, quiets)), ecg, *scaled]
    layers = (1, 1, "RECTIFIED"), (3, 3, "RESIDUAL"), (1, 1, "LINEAR")
    inputs = np.hstack([levels(*(scaled / smooth(ecg, 5)), *plain), signs])
    sets = ratios(run_network("clean_residual.h", "row", inputs, *layers)).T.reshape(8, 3, rows)
    noise = np.zeros(rows)
    for level, (detail, guess) in reversed(list(enumerate(octaves))):
        base, by_guess, by_detail = np.repeat(
            sets[max(level + 8 - len(octaves), 0)], sizes[level], 1
        )
        near = around(guess, 1)
        margin = np.repeat(margins[int(sizes[level] == 1)], sizes[level])
        energy = 4 * by_guess * ((near @ [-1, 0, 1]) ** 2 + 2 * (near @ [1, -2, 1]) ** 2)
        energy += by_detail * (around(detail**2, 1) @ [0.5, 1, 0.5])
        noise = expanded(noise) if sizes[level] > 1 else noise
        noise = noise + detail / (
            1 + margin * (base + energy / np.repeat(quiets[level], sizes[level]))
        )
    return noise


def strong(x, fs, peaks):
    x, baseline, powers, cell_size, (points, signs, usual) = stages(x, fs, peaks)
    size, rate, rows = 16 * cell_size, fs / cell_size, np.arange(2 * powers.shape[1])
    lead = shrink(x - baseline, fs, 0.6 * powers, 2 * size)
    beats = Beats(lead, fs, peaks)
    guess = beats.guess(x - baseline)
    beats.review(guess)
    noise = beats.noise + powers[:, peaks // (2 * size)].sum(axis=0)
    guess = beats.guess(x - baseline, np.clip(400 * noise / np.mean(guess**2), 10, 48))
    support, middles = beats.weights.sum(axis=1), size * rows + size // 2
    left = beats.at(middles, np.sum(beats.weights**2, axis=1) / (support + 0.3) ** 2)
    guess = shrink(guess, fs, left.reshape(-1, 2).mean(axis=1) * powers, 2 * size)

    t = np.arange(size * len(rows))
    octaves = pyramid(mirrored(lead - guess, t), mirrored(guess, t), len(rows))
    point = np.minimum(16 * rows // nearest(rate / 5.625), len(points) - 1)
    near = np.pad(points, 1, "reflect", reflect_type="odd")[point[:, None] + np.arange(3)]
    scaled = [smooth((near @ taps) ** 2, 3) for taps in ([-1, 0, 1], [1, -2, 1])]
    scaled.append(powers[len(octaves) - 7, rows // 2])
    changes = np.diff(beats.intervals) / (beats.intervals[1:] + beats.intervals[:-1])
    of_beats = (support, 2**-3), (quiet(np.append(0, changes**2), 3), 2**-18), (beats.blur, 2**-12)
    plain = [beats.at(middles, values) + least for values, least in of_beats]
    plain.append(np.full(len(rows), (max(rate, 80) / 100) ** 4))
    late = (middles[:, None] > peaks[:-1] + nearest(0.45 * fs)) & (
        middles[:, None] <= beats.first[1:]
    )
    in_pause = late @ (beats.intervals[1:] > 1.4 * beats.intervals[:-1])
    margins = np.where(in_pause, 64, 1) * [np.ones(len(rows)), np.where(usual[point // 2], 3, 16)]
    noise = residual_noise(octaves, len(rows), scaled, plain, signs[point // 2], margins)
    return lead - noise[: len(lead)]
