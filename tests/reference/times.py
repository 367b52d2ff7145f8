"""`beat_times` in NumPy, a beat at a time, for leads without gaps."""

import dataclasses

import numpy as np
from numpy.polynomial import Polynomial

SHAPES, MEMORY, SPACING = 6, 16, 4
ALIKE, RELATED, FADING = 0.75, 0.5, 0.98


@dataclasses.dataclass
class Shape:
    leads: np.ndarray
    use: float = 0
    peak: float = 0
    beats: int = 0


def summit(y):
    """Two of Newton's steps towards the maximum of the quartic through five points."""
    slope, x = Polynomial(np.linalg.solve(np.vander(range(-2, 3), increasing=True), y)).deriv(), 0
    for _ in range(2):
        if slope.deriv()(x) >= 0:
            break
        x = np.clip(x - slope(x) / slope.deriv()(x), -1, 1)
    return x


class Timer:
    def __init__(self, fs, leads):
        self.bin = max(int(fs / 120), 1)
        self.half, reach, self.lag = (int(s * fs / self.bin + 0.5) for s in (0.064, 0.042, 0.022))
        self.reach, self.size = reach + 2, 2 * self.half + 1
        self.taper = 1 - (np.arange(-self.half, self.half + 1) / (self.half + 1)) ** 4
        self.shapes = [Shape(np.zeros((leads, self.size))) for _ in range(SHAPES)]

    def cut(self, x, mark):
        """(leads, cells), band-passed."""
        middle, lag = self.half + self.reach + self.lag + 1, self.lag
        start = mark - middle * self.bin - self.bin // 2
        cells = x[start : start + (2 * middle + 1) * self.bin].T.reshape(x.shape[1], -1, self.bin)
        kernel = np.convolve([1, 2, 1], np.r_[-1, np.zeros(lag - 1), 2, np.zeros(lag - 1), -1])
        return np.array([np.convolve(lead, kernel, "valid") for lead in cells.sum(2)])

    def energy(self, x):
        return self.taper @ x[: self.size] ** 2

    def fit(self, shape, beat):
        """The shift and the correlation."""
        total, weights = 0, 0
        for known, lead in zip(shape.leads, beat, strict=True):
            own = np.correlate(lead, self.taper * known)
            best = 2 + own[2:-2].argmax()
            if own[best] > 0:
                own /= np.sqrt(self.energy(known) * self.energy(lead[best:]))
                weight = own[best] / (1.05 - own[best] ** 2)
                total, weights = total + weight * own, weights + weight
        if not weights:
            return 0, 0
        best = 2 + total[2:-2].argmax()
        part = summit(total[best - 2 : best + 3])
        top = total[best] + part * (total[best + 1] - total[best - 1]) / 4
        return best - self.reach + part, top / weights

    def own_peak(self, beat):
        near, middle = (self.lag + 1) // 2, self.half + self.reach
        heights = [
            b[middle - near : middle + near + 1] ** 2 / self.energy(b[self.reach :]) for b in beat
        ]
        lead, at = np.unravel_index(np.argmax(heights), np.shape(heights))
        around = beat[lead, middle - near + at - 2 :][:5]
        return at - near + summit(around * np.sign(around[2]))

    def learn(self, shape, beat, shift):
        whole, u = int(self.reach + shift), (self.reach + shift) % 1
        if not 1 <= whole <= 2 * self.reach - 2:
            return
        shape.beats += 1
        if MEMORY < shape.beats < MEMORY + SPACING:
            return
        shape.beats = min(shape.beats, MEMORY)
        cubic = np.linalg.solve(np.vander(range(-1, 3), increasing=True).T, u ** np.arange(4))
        for known, lead in zip(shape.leads, beat, strict=True):
            centred = np.correlate(lead[whole - 1 :], cubic)[: self.size]
            known += (centred / np.sqrt(self.energy(centred)) - known) / shape.beats
        middle = shape.leads[:, self.half - 2 : self.half + 3]
        shape.peak = summit((middle[:, 2] * (shape.leads**2 @ self.taper) ** 2) @ middle)

    def time(self, beat):
        fits = [(*self.fit(shape, beat), shape) for shape in self.shapes if shape.beats]
        alike, related = ([fit for fit in fits if fit[1] >= least] for least in (ALIKE, RELATED))
        if related:
            shift, _, shape = (alike or related)[0]
            shift += shape.peak
        else:
            shift = self.own_peak(beat)
        if not alike:
            shape = self.shapes[-1] = Shape(np.zeros((len(beat), self.size)))
        self.learn(shape, beat, shift)
        if shape.beats:
            for each in self.shapes:
                each.use = FADING * each.use + (each is shape)
            self.shapes.sort(key=lambda each: -each.use)
        return shift


def beat_times(x, fs, beats):
    """The beats must lie 0.2 s inside the signal."""
    x = x.reshape(len(x), -1)
    timer = Timer(fs, x.shape[1])
    shifts = np.array([timer.time(timer.cut(x, mark)) for mark in [*beats[:24], *beats]])[
        -len(beats) :
    ]
    return (beats + shifts * timer.bin - (timer.bin % 2 == 0) / 2) / fs
