"""The mains and wander cancellers as plain NLMS filters on references that they make."""

import cmath
import itertools
import math

import numpy as np

LEAK = 0.9999996


def wander(x, fs, cutoff=0.5):
    a = math.tan(math.pi * cutoff / fs)
    weight, output = float(x[0]), []
    for sample in map(float, x):
        error = sample - weight
        weight += 2 * a / (1 + a) * error
        output.append(error / (1 + a))
    return np.array(output)


class Tone:
    """The weights of a cosine and a sine, as one complex number, and their oscillator."""

    def __init__(self):
        self.weights = self.gain = 0j
        self.phase = 0.0
        self.omega = math.pi / 2

    def error_power(self, slope):
        return slope**2 / (1 - LEAK * math.cos(self.omega))

    def set_frequency(self, omega, lag):
        """The core's gain holds the turn to the time of the update, until it is set again."""
        self.gain *= cmath.exp(1j * (lag + 1) * (self.omega - omega))
        self.omega = omega

    def set_gain(self, fs, slope, haste):
        prominence = abs(self.weights) ** 2 / self.error_power(slope) if slope else 0
        width = max(prominence / (prominence + 0.5), haste)
        mu = 2 * (0.9 + (17.5 - 0.9) * width) / fs
        self.gain = mu / (1 - cmath.exp(-1j * self.omega))


class Mains:
    """For gapless signals, and harmonics whose aliases stay above the ECG's band."""

    def __init__(self, fs, nominal=None, harmonics=3):
        self.fs, self.harmonics = fs, harmonics
        self.hz = self.nominal = nominal or 50
        self.tones = [Tone() for _ in range(harmonics + (nominal is None))]
        self.round, self.lag = int(0.07 * fs + 0.25), 2 if fs >= 180 else 0
        self.jobs = itertools.cycle([self.set_frequencies, self.set_gains, self.review])
        self.countdown, self.waiting = 1, [0.0] * self.lag
        self.slope, self.haste = 0.0, 255
        self.slope_sum = self.slip = 0.0
        self.last_error = None

    def step(self, sample):
        error = sample - sum((t.weights * cmath.exp(1j * t.phase)).real for t in self.tones)
        self.waiting.append(0.0)
        if self.last_error is not None:
            slope = error - self.last_error
            steepness = abs(slope) / 3.05 / self.slope if self.slope else 0
            self.waiting[-1] = slope / (1 + steepness + steepness**2)
            self.slope_sum += abs(slope)
            self.countdown -= 1
        self.last_error, update = error, self.waiting.pop(0)
        for tone in self.tones:
            change = tone.gain * update * cmath.exp(-1j * (tone.phase - self.lag * tone.omega))
            if tone is self.tones[0]:
                self.slip += (change * tone.weights.conjugate()).imag
            tone.weights = LEAK * tone.weights + change
            tone.phase += tone.omega
        if self.countdown == 0:
            self.countdown = 1
            next(self.jobs)()
        return error

    def set_frequencies(self):
        for i, tone in enumerate(self.tones):
            hz = self.hz * (i + 1) if i < self.harmonics else 110 - self.nominal
            tone.set_frequency(2 * math.pi * hz / self.fs, self.lag)

    def set_gains(self):
        self.countdown = self.round - 2
        for tone in self.tones:
            tone.set_gain(self.fs, self.slope, self.haste / 256)

    def review(self):
        samples, haste = self.round, self.haste / 256
        pace = 0.07 / 0.45 + 0.85 * haste
        self.slope += (self.slope_sum / samples - self.slope) * pace
        self.haste = self.haste * 230 // 256
        self.follow(self.slip * (1 + 0.7 * haste))
        self.slope_sum = self.slip = 0.0

    def follow(self, slip):
        first, last = self.tones[0], self.tones[-1]
        power, doubt = abs(first.weights) ** 2, 0.1 * first.error_power(self.slope)
        if len(self.tones) > self.harmonics and abs(last.weights) ** 2 > 4 * power + doubt:
            self.tones[0], self.tones[-1] = last, first
            self.hz = self.nominal = 110 - self.nominal
            return
        pull = 3.3 * slip / (2 * math.pi) + 0.005 * doubt * (self.nominal - self.hz)
        self.hz = min(max(self.hz + pull / (power + doubt), self.nominal - 2.5), self.nominal + 2.5)


def mains(x, fs, nominal=None, harmonics=3):
    canceller = Mains(fs, nominal, harmonics)
    return np.array([canceller.step(sample) for sample in map(float, x)])
