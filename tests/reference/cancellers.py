"""The mains and wander cancellers as plain NLMS filters on references that they make."""

import cmath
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

    def tune(self, hz, fs, slope, haste):
        self.omega = 2 * math.pi * hz / fs
        power = abs(self.weights) ** 2
        width = max(power / (power + self.error_power(slope)), haste)
        mu = 2 * (1.25 + (18 - 1.25) * width) / fs
        self.gain = mu / (1 - cmath.exp(-1j * self.omega))


class Mains:
    """For gapless signals, and harmonics whose aliases stay above the ECG's band."""

    def __init__(self, fs, nominal=None, harmonics=3):
        self.fs, self.harmonics = fs, harmonics
        self.hz = self.nominal = nominal or 50
        self.tones = [Tone() for _ in range(harmonics + (nominal is None))]
        self.period = int(0.012 * fs + 0.5)
        self.slope, self.gate, self.haste = 1e-12, 0.0, 1.0
        self.slopes, self.slip = [], 0.0
        self.last_error = None

    def step(self, sample):
        error = sample - sum((t.weights * cmath.exp(1j * t.phase)).real for t in self.tones)
        learning, lesson = self.last_error is not None, 0.0
        if learning:
            slope = error - self.last_error
            lesson = slope / (1 + (slope * self.gate) ** 2)
            self.slopes.append(abs(slope))
        self.last_error = error
        for tone in self.tones:
            change = tone.gain * lesson * cmath.exp(-1j * tone.phase)
            if tone is self.tones[0]:
                self.slip += (change * tone.weights.conjugate()).imag
            tone.weights = LEAK * (tone.weights + change)
            tone.phase += tone.omega
        if learning and len(self.slopes) % self.period == 0:
            self.do_job(len(self.slopes) // self.period - 1)
        return error

    def do_job(self, job):
        if job < len(self.tones):
            hz = self.hz * (job + 1) if job < self.harmonics else 110 - self.nominal
            self.tones[job].tune(hz, self.fs, self.slope, self.haste)
            return
        seconds = len(self.slopes) / self.fs
        mean = sum(self.slopes) / len(self.slopes)
        self.slope += (mean - self.slope) * (seconds / 0.4 + self.haste / 2)
        self.gate = 1 / (2 * self.slope)
        self.haste = 0 if self.haste < 0.001 else self.haste * (1 - seconds / 0.6)
        self.follow()
        self.slopes, self.slip = [], 0.0

    def follow(self):
        first, last = self.tones[0], self.tones[-1]
        power, doubt = abs(first.weights) ** 2, 0.005 * first.error_power(self.slope)
        if len(self.tones) > self.harmonics and abs(last.weights) ** 2 > 4 * power + doubt:
            self.tones[0], self.tones[-1] = last, first
            self.hz = self.nominal = 110 - self.nominal
            return
        pull = 3 * self.slip / (2 * math.pi) + 0.005 * doubt * (self.nominal - self.hz)
        self.hz = min(max(self.hz + pull / (power + doubt), self.nominal - 2.5), self.nominal + 2.5)


def mains(x, fs, nominal=None, harmonics=3):
    canceller = Mains(fs, nominal, harmonics)
    return np.array([canceller.step(sample) for sample in map(float, x)])
