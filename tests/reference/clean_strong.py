"""The strong setting of `clean`, given the beats, from its equations, in float64."""

import numpy as np

from reference.clean import shrink, stages
from reference.clean_series import around, mirrored, nearest, quiet, smooth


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

    def weights(self, reach):
        """How much each other beat (column) counts in each beat's mean (row)."""
        places = (self.peaks + self.shift)[:, None] + 0.007 * self.fs * np.arange(-16, 20)
        level = between(self.lead, places)
        shape = level[:, 4:] + level[:, 3:-1] - level[:, 1:-3] - level[:, :-4]
        energy = np.sum(shape**2, axis=1)
        distance = np.sum((shape[:, None] - shape) ** 2, axis=2)
        apart = abs(np.subtract.outer(*[np.arange(len(shape))] * 2))
        distance[(apart == 0) | (apart > reach)] = np.inf
        blur = quiet(np.minimum(distance.min(axis=1), energy), 1)
        allowed = 0.07 * np.minimum.outer(energy, energy) + 8 * np.add.outer(blur, blur)
        allowed = np.minimum(allowed, 0.7 * np.add.outer(energy, energy))
        timing = np.subtract.outer(self.intervals, self.intervals)
        timing /= np.add.outer(self.intervals, self.intervals)
        weights = np.maximum(1 - distance / allowed, 0) ** 2
        weights /= (1 + (timing / 0.14) ** 2) * (1 + (apart / 28) ** 2)
        weights *= self.noise[:, None] / (self.noise + 0.3 * self.noise[:, None])
        return np.where(weights > 0.02, weights, 0)

    def guess(self, unshrunk, reach):
        guess, fade = self.lead.copy(), self.fade
        for i, weights in enumerate(self.weights(reach)):
            t = np.arange(max(self.first[i] - fade, 0), min(self.end[i] + fade, len(guess)))
            places = t + (self.peaks + self.shift - self.peaks[i] - self.shift[i])[:, None]
            whole = np.floor(places + 1e-9)
            inside = np.minimum(whole - self.first[:, None], self.end[:, None] - whole)
            faded = weights[:, None] * np.clip((inside + fade) / (2 * fade), 0, 1)
            mean = np.sum(faded * between(unshrunk, places), axis=0) + 0.3 * self.lead[t]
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


def blur(x, step):
    return around(x, step)[:, [0, step, -1]] @ [0.25, 0.5, 0.25]


def residual_noise(lead, guess, fs, fast, motion, size):
    """The part of `lead - guess` that is noise."""
    t = np.arange(size * len(motion))
    residual, guess = mirrored(lead - guess, t), mirrored(guess, t)

    def block_powers(x):
        return np.mean(x.reshape(-1, size) ** 2, axis=1)

    def each_sample(values):
        return np.interp((t + 0.5) / size - 0.5, np.arange(len(values)), values)

    centres = 0.3 * fs / 2.0 ** np.arange(20)
    signal = smooth(block_powers(guess), 5)
    slow = quiet(smooth(block_powers(smooth(residual, np.sum(centres >= 3))), 1), 7)
    slow = np.maximum(np.minimum(slow, 0.15 * motion) - 0.003 * signal, 0)
    dropped = 0
    for octave, hz in enumerate(centres[centres >= 0.35]):
        band = residual
        if hz >= 0.7:
            lower, residual = blur(guess, 2**octave), blur(residual, 2**octave)
            expected, guess, band = blur((guess - lower) ** 2, 2**octave), lower, band - residual
        power = smooth(block_powers(band), int(hz < 18) + int(hz < 3))
        measured = min(octave, len(fast) - 1)
        white = (0.3 if hz < 18 else 1.5) * fast[measured] / 2 ** (octave - measured)
        noise = np.minimum(power, white + np.minimum(12 * quiet(power, 6), 28 * slow))
        good = each_sample((power - noise) / 2 + 2e-4 * signal) + 0.025 * expected
        dropped = dropped + band * each_sample(noise) / (each_sample(noise) + good)
    return dropped[: len(lead)]


def strong(x, fs, peaks):
    unshrunk, points, powers, cell_size = stages(x, fs)
    size, step = 8 * cell_size, nearest(fs / cell_size / 5.625)
    lead = shrink(unshrunk, fs, powers, size)
    beats = Beats(lead, fs, peaks)
    beats.review(beats.guess(unshrunk, 6))
    guess = shrink(beats.guess(unshrunk, 32), fs, 0.06 * powers, size)
    jolts = around(np.pad(np.diff(points, 2), 1), 1) @ [1, -2, 1]
    motion = smooth(jolts**2, 4)[(8 * np.arange(len(powers[0])) + 4) // step]
    return lead - residual_noise(lead, guess, fs, powers, motion, size)
