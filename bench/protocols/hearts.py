"""Made-up leads of many rhythms whose beats are known, for fitting and for tests.

heart = hearts.make("complete block", np.random.default_rng(0), seconds=30, fs=250)

A lead has no noise (see `faults`), and its usual complex is about 1 high.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgfast._base._arrays import Array
from protocols import faults, shapes
from protocols.shapes import Complex, Patient, Wave, either_sign, log_uniform

_MARGIN_S = 3  # rhythms start this long before the lead, and go on after it


class Heart(NamedTuple):
    signal: Array
    fs: float
    beats: Array  # the samples of the complexes' main peaks
    labels: Array  # of each beat: "N", "S", "V", or "Q" if the ventricles are paced


class _Lead:
    """A lead to which waves are added."""

    def __init__(
        self, rng: Generator, seconds: float, fs: float, patient: Patient, bpm: float | None
    ) -> None:
        self.rng, self.seconds, self.fs, self.patient, self.bpm = rng, seconds, fs, patient, bpm
        self.x = np.zeros(round(seconds * fs))
        self.beats: list[tuple[int, str]] = []
        self._breathing = rng.uniform(0, 0.2) * rng.random(), rng.uniform(0.15, 0.4)

    def interval(self, slowest: float, fastest: float) -> float:
        """The ventricles' interval: the caller's, or one between those rates a minute."""
        return 60 / (self.bpm or log_uniform(self.rng, slowest, fastest))

    def times(self, interval: float, spread: float | None = None) -> Array:
        rng, count = self.rng, int(1.3 * (self.seconds + 2 * _MARGIN_S) / interval) + 3
        if spread is None:
            swing = log_uniform(rng, 0.002, 0.1) * min(interval, 1)
            change = swing * (faults.swell(rng, count, 1, 3) + 0.5 * rng.standard_normal(count))
        else:
            change = spread * np.clip(rng.standard_normal(count), -2.2, 3)
        intervals = np.maximum(interval * np.exp(change), min(0.97 * interval, 0.26))
        return np.cumsum(intervals) - _MARGIN_S - interval * rng.random()

    def add(self, wave: Wave, times: Array, heights: Array | float = 1.0, label: str = "") -> None:
        first, last = int(np.ceil(wave.t[0] * self.fs)), int(wave.t[-1] * self.fs)
        y = np.interp(np.arange(first, last + 1) / self.fs, wave.t, wave.y)
        depth, hz = self._breathing
        heights = heights * (1 + depth * np.sin(2 * np.pi * hz * times))
        heights = heights * (1 + 0.1 * depth * self.rng.standard_normal(len(times)))
        for at, height in zip(np.round(times * self.fs).astype(int).tolist(), heights, strict=True):
            start, stop = max(at + first, 0), min(at + last + 1, len(self.x))
            if start < stop:
                self.x[start:stop] += height * y[start - at - first : stop - at - first]
            if label and 0 <= at < len(self.x):
                self.beats.append((at, label))

    def complex(self, interval: float, shape: Complex | None = None) -> Complex:
        """The patient's complex, or another, as it is at that rate."""
        rng, qt = self.rng, self.rng.uniform(0.35, 0.47) * min(interval, 1.7) ** 0.5
        width = np.exp(rng.normal(0, 0.1)) * min(1, interval / 0.35) ** 0.5
        return (shape or self.patient.normal).timed(min(qt, 0.9 * interval), width)

    def ventricular(self, interval: float) -> Wave:
        return self.complex(1.2 * interval, shapes.invented_complex(self.rng, wide=True)).wave

    def p_wave(self, prominent: float = 0.15) -> Wave:
        """The patient's P wave, which is made tall with that probability."""
        p = self.patient.p.scaled(length=np.exp(self.rng.normal(-0.03, 0.13)))
        return p.at_height(self.rng.uniform(0.2, 0.5)) if self.rng.random() < prominent else p

    def delay(self, interval: float) -> float:
        """From the P wave's peak to the complex's."""
        longest = 0.38 if self.rng.random() < 0.15 else 0.2
        return self.rng.uniform(0.12, longest) * min(1, interval / 0.7) ** 0.6

    def conduct(self, times: Array, interval: float, wave: Wave | None = None) -> None:
        """Sinus beats at `times`, each with its P wave."""
        if self.rng.random() < 0.92:
            self.add(self.p_wave(), times - self.delay(interval))
        self.add(wave or self.complex(interval).wave, times, label="N")

    def spikes(self, times: Array) -> None:
        rng = self.rng
        heights = log_uniform(rng, 0.25, 8) * np.exp(
            rng.choice([0.03, 0.3]) * rng.standard_normal(len(times))
        )
        self.add(shapes.pacing_spike(rng, self.fs), times, heights)

    def span(self, shortest: float, longest: float) -> tuple[float, float]:
        length = min(log_uniform(self.rng, shortest, longest), 0.6 * self.seconds)
        start = self.rng.uniform(0, self.seconds - length)
        return start, start + length


def _sinus(lead: _Lead) -> None:
    interval = lead.interval(22, 250)
    lead.conduct(lead.times(interval), interval)


def _tall_t(lead: _Lead, lowest: float = 0.6, highest: float = 2.5) -> None:
    rng, interval = lead.rng, lead.interval(35, 170)
    height = log_uniform(rng, lowest, highest) * either_sign(rng, 0.75)
    shape = lead.complex(interval).with_t_wave(rng, height)
    lead.conduct(lead.times(interval), interval, shape.wave)


def _late_t(lead: _Lead) -> None:
    rng, interval = lead.rng, lead.interval(30, 90)
    qt = min(rng.uniform(0.48, 0.78), 0.85 * interval)
    shape = lead.patient.normal.timed(qt, t_length=rng.uniform(0.65, 1.4))
    if rng.random() < 0.5:
        shape = shape.with_t_wave(rng, log_uniform(rng, 0.1, 1.2) * either_sign(rng, 0.7))
    lead.conduct(lead.times(interval), interval, shape.wave)


def _atrial_fibrillation(lead: _Lead) -> None:
    rng, interval = lead.rng, lead.interval(35, 190)
    times = lead.times(interval, rng.uniform(0.12, 0.35))
    lead.add(lead.complex(0.8 * interval).wave, times, label="N")
    lead.x += log_uniform(rng, 0.008, 0.12) * faults.band_noise(rng, len(lead.x), lead.fs, 4, 9)


def _atrial_flutter(lead: _Lead) -> None:
    rng = lead.rng
    cycle, ratio = 60 / rng.uniform(200, 350), rng.integers(2, 7)
    waves = lead.times(cycle, 0.004)
    t = np.linspace(-cycle, cycle, 200)
    tooth = np.interp(t, [-cycle, -cycle * rng.uniform(0.15, 0.6), 0, cycle], [0, 0, 1, 0])
    tooth = np.convolve(tooth, np.hanning(rng.integers(5, 40)), "same")
    wave = Wave(t, tooth) if rng.random() < 0.7 else lead.p_wave()
    lead.add(wave.at_height(log_uniform(rng, 0.1, 0.8) * either_sign(rng)), waves)
    steps = ratio + rng.integers(0, 3, len(waves)) * (rng.random() < 0.5)
    conducted = np.cumsum(steps)
    times = waves[conducted[conducted < len(waves)]] + cycle * rng.random()
    lead.add(lead.complex(cycle * ratio).wave, times, label="N")


def _complete_block(lead: _Lead) -> None:
    rng, interval = lead.rng, lead.interval(16, 55)
    lead.add(lead.p_wave(0.3), lead.times(60 / rng.uniform(55, 135)))
    if rng.random() < 0.7:
        lead.add(lead.complex(interval).wave, lead.times(interval), label="N")
    else:
        lead.add(lead.ventricular(interval), lead.times(interval), label="V")


def _second_degree_block(lead: _Lead) -> None:
    rng, interval = lead.rng, 60 / lead.rng.uniform(55, 140)
    atrial, delay = lead.times(interval), lead.delay(interval)
    lead.add(lead.p_wave(0.3), atrial)
    place = np.arange(len(atrial)) % rng.integers(2, 6)
    if rng.random() < 0.5:  # one in so many is conducted
        times = atrial[place == 0] + delay
    else:  # one in so many is dropped, perhaps after a growing delay
        times = (atrial + delay + place * rng.choice([0, 0.04]))[place > 0]
    lead.add(lead.complex(1.3 * interval).wave, times, label="N")


def _pause(lead: _Lead, p_waves: bool = False) -> None:
    interval, (start, stop) = lead.interval(45, 130), lead.span(2, 25)
    times = lead.times(interval)
    beating = times[(times < start) | (times > stop)]
    lead.add(lead.p_wave(), (times if p_waves else beating) - lead.delay(interval))
    lead.add(lead.complex(interval).wave, beating, label="N")


def _ectopy(lead: _Lead, label: str = "V", heights: tuple[float, float] = (0.3, 3)) -> None:
    rng, interval = lead.rng, lead.interval(45, 130)
    times = lead.times(interval)
    if heights[0] > 1 or rng.random() < 0.5:  # bigeminy, trigeminy and so on
        early = np.arange(len(times)) % rng.choice([2, 2, 2, 3, 4]) == 1
    else:
        early = rng.random(len(times)) < rng.uniform(0.03, 0.4)
    coupling = max(interval * rng.uniform(0.42, 0.85), 0.28)
    for i in np.flatnonzero(early[1:]) + 1:
        moved = times[i - 1] + coupling * (1 + 0.03 * rng.standard_normal())
        if label == "S":  # the sinus node is reset
            times[i + 1 :] += 0.7 * (moved - times[i])
        times[i] = moved
    usual = lead.complex(interval).wave
    lead.conduct(times[~early], interval, usual)
    if label == "S":
        lead.add(shapes.invented_p(rng), times[early] - 0.13)
        lead.add(usual, times[early], label="S")
        return
    focus = rng.integers(rng.choice([1, 1, 2, 3]), size=early.sum())
    for number in np.unique(focus):
        wave = lead.ventricular(0.8 * interval).scaled(log_uniform(rng, *heights))
        lead.add(wave, times[early][focus == number], label="V")


def _small_wide_beats(lead: _Lead) -> None:
    """They differ from blocked P waves by their T waves, which point the other way."""
    rng, interval = lead.rng, lead.interval(55, 120)
    times = lead.times(interval)
    odd = np.arange(len(times)) % rng.choice([2, 2, 3, 5]) == 1
    lead.conduct(times[~odd], interval)
    t, width = np.arange(-0.15, 0.55, 0.002), rng.uniform(0.018, 0.034)
    t_peak, t_width = rng.uniform(0.23, 0.33), rng.uniform(0.045, 0.07)
    y = shapes.bump(rng, t, 0, width, 1)
    y -= shapes.bump(rng, t, t_peak, t_width, rng.uniform(0.25, 0.6))
    wave = Wave(t, y * log_uniform(rng, 0.2, 0.6) * either_sign(rng))
    lead.add(wave, times[odd] - interval * rng.uniform(0, 0.25), label="V")


def _ventricular_tachycardia(lead: _Lead, runs: bool = False) -> None:
    rng, interval = lead.rng, lead.interval(110, 270)
    times = lead.times(interval, log_uniform(rng, 0.003, 0.04))
    heights = np.exp(rng.choice([0.03, 0.25]) * faults.swell(rng, len(times), 1, 4))
    if runs:
        usual, inside = 60 / rng.uniform(55, 110), np.zeros(len(times), bool)
        sinus = lead.times(usual)
        for start, stop in (lead.span(0.8, 20) for _ in range(1 + int(lead.seconds / 20))):
            inside |= (times > start) & (times < stop)
            sinus = sinus[(sinus < start - 0.3) | (sinus > stop + 0.5)]
        lead.conduct(sinus, usual)
        times, heights = times[inside], heights[inside] * log_uniform(rng, 0.6, 5)
    wave = lead.ventricular(interval)
    if rng.random() < 0.5:  # the complex and its T wave run together, almost into a sine
        t, width = np.arange(-0.3, 0.5, 0.002), min(interval * rng.uniform(0.1, 0.17), 0.05)
        y = shapes.bump(rng, t, 0, width, 1)
        y -= shapes.bump(rng, t, interval * rng.uniform(0.35, 0.6), 1.7 * width, 0.7 * rng.random())
        y += shapes.bump(rng, t, rng.normal(0, width), 0.012, rng.normal(0, 0.1))
        wave = Wave(t, y * either_sign(rng))
    lead.add(wave, times, heights, label="V")


def _paced(lead: _Lead, atria: bool, ventricles: bool) -> None:
    rng, interval = lead.rng, lead.interval(50, 125)
    times = lead.times(interval, 0.001 if rng.random() < 0.7 else None)
    paced = rng.random(len(times)) < rng.choice([1, 1, 0.7])
    delay = min(rng.uniform(0.14, 0.34), 0.48 * interval)
    if atria:
        lead.spikes(times[paced] - delay)
    lead.add(lead.p_wave(), times - delay + 0.06, float(atria or rng.random() < 0.5))
    if ventricles:
        lead.spikes(times[paced] - rng.uniform(0.04, 0.1))
        lead.add(lead.ventricular(interval), times[paced], label="Q")
    lead.add(lead.complex(interval).wave, times[~(paced & ventricles)], label="N")


def _no_capture(lead: _Lead) -> None:
    rng, interval = lead.rng, lead.interval(22, 70)
    lead.spikes(lead.times(60 / rng.uniform(50, 110), 0.001))
    times = lead.times(interval)
    if rng.random() < 0.25:
        lead.add(lead.ventricular(interval), times, label="V")
    else:
        lead.add(lead.p_wave(), times - lead.delay(interval), float(rng.random() < 0.4))
        lead.add(lead.complex(interval).wave, times, label="N")


def _pulses(lead: _Lead) -> None:
    """A signal generator's: no P wave and no T wave."""
    t = np.linspace(-1, 1, 41)
    y = 1 - np.abs(t) if lead.rng.random() < 0.6 else np.cos(np.pi * t / 2) ** 2
    wave = Wave(t * lead.rng.uniform(0.025, 0.05), y)
    lead.add(wave, lead.times(lead.interval(30, 240), 0.001), label="N")


KINDS: dict[str, Callable[[_Lead], None]] = {
    "sinus": _sinus,
    "tall T": _tall_t,
    "QRS far smaller than T": lambda lead: _tall_t(lead, 2.5, 7),
    "late T": _late_t,
    "atrial fibrillation": _atrial_fibrillation,
    "atrial flutter": _atrial_flutter,
    "complete block": _complete_block,
    "second-degree block": _second_degree_block,
    "sinus arrest": _pause,
    "ventricular standstill": lambda lead: _pause(lead, p_waves=True),
    "atrial ectopy": lambda lead: _ectopy(lead, "S"),
    "ventricular ectopy": _ectopy,
    "small beats among large": lambda lead: _ectopy(lead, heights=(3, 16)),
    "small wide beats": _small_wide_beats,
    "ventricular tachycardia": _ventricular_tachycardia,
    "ventricular runs": lambda lead: _ventricular_tachycardia(lead, runs=True),
    "atrial pacing": lambda lead: _paced(lead, atria=True, ventricles=False),
    "ventricular pacing": lambda lead: _paced(lead, atria=False, ventricles=True),
    "dual pacing": lambda lead: _paced(lead, atria=True, ventricles=True),
    "pacing without capture": _no_capture,
    "bare pulses": _pulses,
}


def make(
    kind: str,
    rng: Generator,
    seconds: float,
    fs: float,
    patient: Patient | None = None,
    bpm: float | None = None,
) -> Heart:
    """A lead of one of KINDS, from a patient's waves (see `shapes`) or from invented ones.

    `bpm` fixes the ventricles' underlying rate, where the atria do not set it.
    """
    lead = _Lead(rng, seconds, fs, patient or shapes.invented_patient(rng), bpm)
    KINDS[kind](lead)
    lead.beats.sort()
    beats = np.array([at for at, _ in lead.beats], np.int64)
    return Heart(lead.x, fs, beats, np.array([label for _, label in lead.beats], "U1"))
