"""The stretches that the streaming detector learns from: real, varied, made up, and heartless."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgfast import synth
from ecgfast._base._arrays import Array
from fit import patients
from fit.models.stream.spoiling import DESPIKE_HZ, NOWHERE, Spoiler, Stretch
from fit.run import Run
from protocols import beats as protocol
from protocols import data, faults, hearts, shapes
from protocols.beats import Annotated
from protocols.shapes import either_sign, log_uniform

RATES = (100, 125, 128, 200, 250, 256, 300, 360, 400, 500, 512, 1000)
RATE_CHANCES = np.array([2, 2, 3, 3, 9, 2, 1, 7, 1, 7, 1, 2]) / 40
LONGEST_S = 160
MISMARKED = ("cinc2014/1242", "cinc2014/1858")  # their marks are 300 ms from the complexes
# For each database: the share of each lead's stretches that is taken as it is, and their weight.
AS_RECORDED = {
    "mitdb": ((1, 5.0), (0.6, 1.0)),
    "svdb": ((0.6, 2.0), (0.2, 1.0)),
    "cinc2014": ((1, 1.2),),
    "tele": ((1, 5.0),),
    "cudb": ((1, 2.5),),
    "ludb": ((1, 2.0),) * 12,
}
VARIED = {"mitdb": 0.5, "ludb": 0.3, "svdb": 0.13, "cinc2014": 0.03, "cudb": 0.04}
# These rhythms mislead a detector that knows only the past, and are made so many times as often.
HARD = {
    "pacing without capture": 6,
    "atrial flutter": 4,
    "complete block": 3,
    "late T": 3,
    "tall T": 3,
    "ventricular tachycardia": 3,
    "ventricular standstill": 3,
    "small beats among large": 3,
    "sinus": 3,
    "small wide beats": 2,
    "dual pacing": 2,
}
BLOCKS = ("complete block",) * 4 + ("second-degree block", "ventricular standstill")
# Rhythms with spikes that no complex follows at once.
LONE_SPIKES = ("pacing without capture", "atrial pacing", "dual pacing")


def _mains_alone(rng: Generator, fs: float) -> Stretch:
    """The spike test clips some of its peaks, and what that leaves must not pass for beats."""
    hz = rng.choice([50, 60]) + rng.choice([0, 0, 0.02, 0.15]) * rng.standard_normal()
    samples = int(rng.choice([3, 20, 40]) * fs)
    x = np.sin(2 * np.pi * (hz * np.arange(samples) / fs + rng.random()))
    if rng.random() < 0.35:
        x = synth.noise("mains", samples, fs, seed=int(rng.integers(2**31)))
    if rng.random() < 0.4:
        x = np.round(x * log_uniform(rng, 20, 1000))
    return Stretch(x, fs, np.empty(0, int), NOWHERE, 4.0)


def _hiss(rng: Generator, fs: float) -> Stretch:
    samples = int(rng.choice([10, 60]) * fs)
    return Stretch(rng.standard_normal(samples), fs, np.empty(0, int), NOWHERE, 8.0)


def _steps(rng: Generator, fs: float) -> Stretch:
    """An amplifier that jumps from rail to rail."""
    t = np.arange(int(10 * fs)) / fs
    x = np.sin(2 * np.pi * (log_uniform(rng, 0.2, 2) * t + rng.random())) > rng.uniform(-0.5, 0.5)
    x = x + rng.choice([0, 0, 0.002]) * rng.standard_normal(len(t))
    return Stretch(x, fs, np.empty(0, int), NOWHERE, 4.0)


def _cut_short(rng: Generator, fs: float) -> Stretch:
    """It ends before or soon after its first beat, and may hold only a P wave."""
    x, _, beats, _ = synth.ecg(2, fs, bpm=rng.uniform(50, 110), seed=int(rng.integers(2**31)))
    if rng.random() < 0.5:
        x, _, beats, _ = hearts.make("sinus", rng, 4, fs)
    stop = max(beats[0] + int(rng.uniform(-0.22, 0.25) * fs), 2)
    unknown = (
        np.array([[-0.05, 0.05]]) * fs + beats[0] if abs(stop - beats[0]) < 0.05 * fs else NOWHERE
    )
    return Stretch(x[:stop], fs, beats[beats < stop], unknown, 6.0)


def _records(run: Run, database: str) -> list[Annotated]:
    records = protocol.ludb() if database == "ludb" else protocol.database(database)
    names = ((record, f"{database}/{record.name}") for record in records)
    records = [record for record, name in names if run.may_fit(name) and name not in MISMARKED]
    return list(map(_without_failures, records)) if database == "cinc2014" else records


def _without_failures(record: Annotated) -> Annotated:
    """The reference beats go on where the ECG fails, and there they would teach guessing."""
    heights = Stretch(record.signal[:, 0], record.fs, record.beats, NOWHERE).heights()
    ratio = heights / np.nanmedian(heights)
    hidden = record.beats[~((ratio > 0.3) & (ratio < 3))]
    spans = hidden[:, None] + np.round(np.array([-0.3, 0.3]) * record.fs).astype(int)
    return record._replace(unmarked=np.vstack([record.unmarked, spans]))


def _troughs(heart: hearts.Heart) -> Array:
    """In a fast ventricular rhythm, a trough marks a beat as well as a crest does."""
    fast = (np.diff(heart.beats) < 0.32 * heart.fs) & (heart.labels[1:] == "V")
    pairs = np.column_stack([heart.beats[:-1], heart.beats[1:]])[fast]
    return pairs + np.array([0.07, -0.07]) * heart.fs


def _cut(record: Annotated, start: int, length: int, leads: int | slice) -> Stretch:
    x = record.signal[start : start + length, leads]
    beats = record.beats[(record.beats >= start) & (record.beats < start + len(x))]
    unknown = np.minimum(record.unmarked, len(record.signal)) - start
    unknown = unknown[(unknown[:, 1] >= 0) & (unknown[:, 0] < len(x))]
    return Stretch(x, record.fs, beats - start, unknown)


class Corpus:
    def __init__(self, run: Run) -> None:
        run = replace(run, left_out=run.left_out | patients.kept_back())
        self.rng: Generator = run.rng("stream corpus")
        self.records = {database: _records(run, database) for database in AS_RECORDED}
        folder = data.folder() / "ludb"
        self.patients = [
            patient
            for record in self.records["ludb"]
            for patient in shapes.ludb_patients(folder / record.name)
        ]
        self.spoiler = Spoiler(self.rng)

    def stretches(self, share: float) -> Iterator[Stretch]:
        """New ones at each call: that share of the real records, and of these hours."""
        yield from self.as_recorded(share)
        for make, hours in self.makers():
            seconds = 3600 * hours * share
            while seconds > 0:
                stretch = make()
                seconds -= len(stretch.x) / stretch.fs
                yield stretch

    def makers(self) -> list[tuple[Callable[[], Stretch], float]]:
        return [
            (self.noisy, 36),
            (self.in_motion, 24),
            (self.upset, 14),
            (self.standstill, 4),
            (self.plain_heart, 66),
            (self.block, 14),
            (self.spoilt_heart, 10),
            (self.late_start, 8),
            (self.heartless, 6),
            (lambda: _mains_alone(self.rng, self._rate()), 1),
            (lambda: _hiss(self.rng, self._rate()), 2),
            (lambda: _steps(self.rng, self._rate()), 0.5),
            (lambda: _cut_short(self.rng, self._rate()), 0.15),
        ]

    def as_recorded(self, part: float) -> Iterator[Stretch]:
        for database, leads in AS_RECORDED.items():
            for record in self.records[database]:
                length = int(LONGEST_S * record.fs)
                for lead, (share, weight) in enumerate(leads):
                    for start in range(0, len(record.signal), length):
                        if self.rng.random() < share * part:
                            stretch = _cut(record, start, length, lead)
                            fs = record.fs * log_uniform(self.rng, 0.99, 1.01)  # moves the frames
                            yield stretch._replace(fs=fs, weight=weight * max(share * part, 1))

    def noisy(self) -> Stretch:
        seconds = self.rng.choice([4, 10, 40, LONGEST_S], p=[0.15, 0.3, 0.3, 0.25])
        return self.spoiler.spoil(self._varied(seconds), 0.9)._replace(weight=1.7)

    def in_motion(self) -> Stretch:
        """Recorded electrode motion, the commonest trouble, over a heart that beats on."""
        return self.spoiler.shake(self._varied(self.rng.choice([40, 80])))._replace(weight=2.0)

    def upset(self) -> Stretch:
        """It starts anywhere, and has a change of gain, a huge spike or a dropout, but no noise."""
        stretch = self._varied(self.rng.choice([4, 15, 40]))
        return self.spoiler.upset(stretch.normalised())._replace(weight=3.0)

    def standstill(self) -> Stretch:
        return self.spoiler.block(self._varied(50).normalised())._replace(weight=2.0)

    def plain_heart(self) -> Stretch:
        """With little noise, so that no error can be excused."""
        stretch = self._heart(self.rng.choice([5, 10, 20, 34]))
        level = log_uniform(self.rng, 0.001, 0.025) * (self.rng.random() < 0.9)
        x = stretch.x + level * faults.white(self.rng, len(stretch.x), stretch.fs)
        return stretch._replace(x=x, weight=2.5)

    def block(self) -> Stretch:
        """Many are short, as the start is the hardest part."""
        rng, fs = self.rng, self._rate()
        heart = hearts.make(rng.choice(BLOCKS), rng, rng.choice([6, 16, 30]), fs, self._patient())
        x = heart.signal + rng.normal(0, log_uniform(rng, 0.002, 0.03), len(heart.signal))
        return Stretch(x, fs, heart.beats, NOWHERE, 4.0)

    def spoilt_heart(self) -> Stretch:
        return self.spoiler.spoil(self._heart(self.rng.choice([8, 16, 30])), 0.9, 0.5)

    def late_start(self) -> Stretch:
        """After a flat line or noise, of which the detector must not have learnt too much."""
        rng, stretch = self.rng, self._heart(self.rng.choice([4, 10, 20]))
        x = stretch.x + rng.choice([0, 0.005, 0.02]) * rng.standard_normal(len(stretch.x))
        stretch = stretch._replace(x=x)
        if rng.random() < 0.3:
            stretch = self.spoiler.upset(stretch)
        level = rng.choice([0, log_uniform(rng, 1e-6, 100)])
        start = x[0] + level * rng.standard_normal(int(log_uniform(rng, 1, 20) * stretch.fs))
        beats, unknown = stretch.beats + len(start), stretch.unknown + len(start)
        return Stretch(np.append(start, stretch.x), stretch.fs, beats, unknown, 3.0)

    def heartless(self) -> Stretch:
        rng, fs = self.rng, self._rate()
        samples = int(rng.choice([2, 4, 10, 40], p=[0.4, 0.25, 0.25, 0.1]) * fs)
        x = self.spoiler.nothing(samples, fs)
        if rng.random() < 0.3:
            x = x + self.spoiler.nothing(samples, fs) * log_uniform(rng, 0.01, 1)
        return Stretch(x, fs, np.empty(0, int), NOWHERE, 3.0)

    def _rate(self) -> float:
        return float(self.rng.choice(RATES, p=RATE_CHANCES))

    def _patient(self) -> shapes.Patient:
        """A real complex, with its own P wave or another's, which may be made ragged."""
        one, other = (self.patients[i] for i in self.rng.integers(len(self.patients), size=2))
        p = other.p.scaled(either_sign(self.rng, 0.8)) if self.rng.random() < 0.5 else one.p
        if self.rng.random() < 0.25:
            rags = faults.band_noise(self.rng, len(p.y), 500, 15, log_uniform(self.rng, 30, 100))
            depth = self.rng.uniform(0, 0.12) * np.ptp(p.y)
            p = p._replace(y=p.y + depth * rags * np.hanning(len(rags)))
        return one._replace(p=p)

    def _varied(self, seconds: float) -> Stretch:
        """A real stretch, seen from another direction, at another pace and sampling rate."""
        rng = self.rng
        records = self.records[rng.choice(list(VARIED), p=list(VARIED.values()))]
        record = records[rng.integers(len(records))]
        length = min(int(seconds * record.fs), len(record.signal))
        stretch = _cut(record, rng.integers(len(record.signal) - length + 1), length, slice(None))
        leads = stretch.x.shape[1]
        direction = np.eye(leads)[rng.integers(leads) * (leads > 2 or rng.random() < 0.5)]
        direction += rng.normal(0, 0.7, leads) * (leads == 2 and rng.random() < 0.4)
        fs = max(record.fs * np.clip(np.exp(rng.normal(0.04, 0.16)), 0.7, 1.5), 100)
        x = self._band_limited(np.nan_to_num(stretch.x) @ direction, fs, 0.15)
        ratio = Fraction(rng.choice([55, 100, 128, 128, 200, 250]) / fs).limit_denominator(12)
        if rng.random() < 0.3 and 50 < fs * ratio < fs:
            x = signal.resample_poly(x, ratio.numerator, ratio.denominator, padtype="line")
            beats, unknown = (np.round(a * float(ratio)).astype(int) for a in stretch[2:4])
            return Stretch(x, fs * float(ratio), beats, unknown)
        return stretch._replace(x=x, fs=fs)

    def _heart(self, seconds: float) -> Stretch:
        rng, fs = self.rng, self._rate()
        if rng.random() < 0.12:
            x, _, beats, _ = synth.ecg(
                seconds,
                fs * log_uniform(rng, 0.88, 1.12),
                bpm=rng.uniform(25, 250),
                seed=int(rng.integers(2**31)),
                morphology=rng.choice(synth.MORPHOLOGIES),
                rhythm=rng.choice(synth.RHYTHMS, p=[0.7, 0.15, 0.15]),
            )
            return Stretch(x, fs, beats, NOWHERE)
        kind = rng.choice([kind for kind in hearts.KINDS for _ in range(HARD.get(kind, 1))])
        while kind in LONE_SPIKES and fs < DESPIKE_HZ and rng.random() < 0.8:
            fs = self._rate()  # at low rates a spike is much like a narrow complex
        heart = hearts.make(kind, rng, seconds, fs, self._patient() if rng.random() < 0.6 else None)
        x = self._band_limited(heart.signal, fs, 0 if kind in LONE_SPIKES else 0.1)
        return Stretch(x, fs, heart.beats, _troughs(heart))

    def _band_limited(self, x: np.ndarray, fs: float, chance: float) -> np.ndarray:
        """As by a monitor or a wearable, with that probability."""
        if self.rng.random() >= chance:
            return x
        band = [log_uniform(self.rng, 0.5, 7), self.rng.uniform(18, 45)]
        return signal.lfilter(*signal.butter(1, band, "bandpass", fs=fs), x - x[0])
