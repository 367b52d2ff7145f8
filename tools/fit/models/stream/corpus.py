"""The stretches that the streaming detector learns from: real, varied, made up, and heartless."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgfast import synth
from fit import patients
from fit.models.stream.spoiling import DESPIKE_HZ, NOWHERE, Spoiler, Stretch
from fit.run import Run
from protocols import beats as protocol
from protocols import data, faults, hearts, shapes
from protocols.beats import Annotated
from protocols.shapes import log_uniform

RATES = (100, 125, 128, 200, 250, 250, 256, 360, 500, 500, 512, 1000)
LONGEST_S = 160
MISMARKED = ("cinc2014/1242", "cinc2014/1858")  # their marks are 300 ms from the complexes
# For each database: the share of each lead's stretches that is taken as it is, and their weight.
AS_RECORDED = {
    "mitdb": ((1, 2.0), (0.6, 1.0)),
    "svdb": ((0.6, 2.0), (0.2, 1.0)),
    "cinc2014": ((1, 0.7),),
    "tele": ((1, 4.0),),
    "cudb": ((1, 1.0),),
    "ludb": ((1, 2.0),) * 12,
}
VARIED = {"mitdb": 0.42, "ludb": 0.38, "svdb": 0.16, "cinc2014": 0.04}
# These rhythms mislead a detector that knows only the past, and are made more often.
HARD = ("complete block", "late T", "pacing without capture", "ventricular tachycardia")
HARD += ("ventricular standstill", "small beats among large", "sinus")

# Rhythms with spikes that no complex follows at once, and the share that is kept if they are blunt.
LONE_SPIKES = {"pacing without capture": 0.02, "atrial pacing": 0.3, "dual pacing": 0.5}


def stretches(run: Run) -> Iterator[Stretch]:
    corpus = _Corpus(replace(run, left_out=run.left_out | patients.kept_back()))
    yield from corpus.as_recorded()
    for make, hours in (
        (corpus.noisy, 50),
        (corpus.upset, 14),
        (corpus.standstill, 4),
        (corpus.plain_heart, 40),
        (corpus.spoilt_heart, 13),
        (corpus.late_start, 12),
        (corpus.heartless, 6),
    ):
        seconds = run.scaled(3600 * hours)
        while seconds > 0:
            stretch = make()
            seconds -= len(stretch.x) / stretch.fs
            yield stretch._replace(x=stretch.x.astype(np.float32))


def blocks(run: Run) -> Iterator[Stretch]:
    """Heart blocks made of real waves. Many are short, as the start is the hardest part."""
    rng, unseen = run.rng("stream blocks"), run.left_out | patients.kept_back()
    records = [path for path in data.records("ludb") if patients.patient(path) not in unseen]
    waves = [lead for path in records for lead in shapes.ludb_patients(path)]
    kinds = ["complete block"] * 4 + ["second-degree block", "ventricular standstill"]
    for _ in range(run.scaled(2400)):
        fs, seconds = float(rng.choice(RATES[:-1])), rng.choice([6, 15, 30])
        heart = hearts.make(rng.choice(kinds), rng, seconds, fs, waves[rng.integers(len(waves))])
        x = heart.signal + rng.normal(0, log_uniform(rng, 0.002, 0.03), len(heart.signal))
        yield Stretch(x.astype(np.float32), fs, heart.beats, NOWHERE, 2.5)


def rarities(run: Run) -> Iterator[Stretch]:
    """Plain cases of which the rest has too few."""
    rng = run.rng("stream rarities")
    for make, count in (
        (_mains_alone, 300),
        (_hiss, 200),
        (_small_wide_beats, 250),
        (_cut_short, 1000),
    ):
        for _ in range(run.scaled(count)):
            yield make(rng, float(rng.choice([250, 250, 360, *RATES[:-1]])))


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


def _small_wide_beats(rng: Generator, fs: float) -> Stretch:
    """Every other beat is small and wide, so that only its T wave tells it from a P wave."""
    x = rng.normal(0, rng.choice([0, 0.003, 0.01]), int(16 * fs))
    beats = np.arange(int(rng.uniform(0.3, 1) * fs), len(x), int(rng.uniform(0.5, 0.95) * fs))
    t = np.arange(-int(0.2 * fs), int(0.6 * fs))
    for wide, height in ((0, 1), (1, log_uniform(rng, 0.2, 0.7))):
        wave = shapes.invented_complex(rng, bool(wide)).wave
        places = beats[int(wide) :: 2, None] + t
        levels = np.broadcast_to(height * np.interp(t / fs, wave.t, wave.y), places.shape)
        np.add.at(x, places[places < len(x)], levels[places < len(x)])
    return Stretch(x, fs, beats, NOWHERE, 4.0)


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


def _has_sharp_spikes(heart: hearts.Heart) -> bool:
    """Whether the sharpest wave rises in under 6 ms."""
    at, reach = int(np.abs(np.diff(heart.signal, 2)).argmax()) + 1, round(0.01 * heart.fs)
    spike = heart.signal[max(at - reach, 0) : at + reach + 1]
    return (
        heart.fs >= DESPIKE_HZ and np.ptp(spike) < 0.006 * heart.fs * np.abs(np.diff(spike)).max()
    )


def _cut(record: Annotated, start: int, length: int, leads: int | slice) -> Stretch:
    x = record.signal[start : start + length, leads]
    beats = record.beats[(record.beats >= start) & (record.beats < start + len(x))]
    unknown = np.minimum(record.unmarked, len(record.signal)) - start
    unknown = unknown[(unknown[:, 1] >= 0) & (unknown[:, 0] < len(x))]
    return Stretch(x, record.fs, beats - start, unknown)


class _Corpus:
    def __init__(self, run: Run) -> None:
        self.rng: Generator = run.rng("stream corpus")
        self.effort = run.effort
        self.records = {database: _records(run, database) for database in AS_RECORDED}
        folder = data.folder() / "ludb"
        self.patients = [
            patient
            for record in self.records["ludb"]
            for patient in shapes.ludb_patients(folder / record.name)
        ]
        self.spoiler = Spoiler(self.rng)

    def as_recorded(self) -> Iterator[Stretch]:
        for database, leads in AS_RECORDED.items():
            for record in self.records[database]:
                length = int(LONGEST_S * record.fs)
                for lead, (share, weight) in enumerate(leads):
                    for start in range(0, len(record.signal), length):
                        if self.rng.random() < share * self.effort:
                            yield _cut(record, start, length, lead)._replace(weight=weight)

    def noisy(self) -> Stretch:
        seconds = self.rng.choice([4, 10, 40, LONGEST_S], p=[0.15, 0.3, 0.3, 0.25])
        return self.spoiler.spoil(self._varied(seconds), 0.9)._replace(weight=1.7)

    def upset(self) -> Stretch:
        """It starts anywhere, and has a change of gain, a huge spike or a dropout, but no noise."""
        stretch = self._varied(self.rng.choice([4, 15, 40]))
        return self.spoiler.upset(stretch.normalised())._replace(weight=3.0)

    def standstill(self) -> Stretch:
        return self.spoiler.block(self._varied(50).normalised())._replace(weight=2.0)

    def plain_heart(self) -> Stretch:
        """With little noise, so that no error can be excused."""
        stretch = self._heart(self.rng.choice([5, 12, 30, 50]))
        level = log_uniform(self.rng, 0.001, 0.025) * (self.rng.random() < 0.9)
        x = stretch.x + level * faults.white(self.rng, len(stretch.x), stretch.fs)
        return stretch._replace(x=x, weight=2.5)

    def spoilt_heart(self) -> Stretch:
        return self.spoiler.spoil(self._heart(self.rng.choice([8, 20, 50])), 0.9, 0.5)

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
        rng, fs = self.rng, float(self.rng.choice(RATES))
        samples = int(rng.choice([2, 4, 10, 40], p=[0.4, 0.25, 0.25, 0.1]) * fs)
        x = self.spoiler.nothing(samples, fs)
        if rng.random() < 0.3:
            x = x + self.spoiler.nothing(samples, fs) * log_uniform(rng, 0.01, 1)
        return Stretch(x, fs, np.empty(0, int), NOWHERE, 3.0)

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
        rng, fs = self.rng, float(self.rng.choice(RATES[:-1]))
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
        kind = rng.choice([*hearts.KINDS, *HARD, *HARD])
        patient = self.patients[rng.integers(len(self.patients))] if rng.random() < 0.6 else None
        heart = hearts.make(kind, rng, seconds, fs, patient)
        # A blunted spike is just like a narrow complex, and those must not be rejected.
        while (
            kind in LONE_SPIKES
            and not _has_sharp_spikes(heart)
            and rng.random() > LONE_SPIKES[kind]
        ):
            fs = float(rng.choice(RATES))
            heart = hearts.make(kind, rng, seconds, fs, patient)
        if kind in LONE_SPIKES:
            return Stretch(heart.signal, fs, heart.beats, NOWHERE)
        return Stretch(self._band_limited(heart.signal, fs, 0.1), fs, heart.beats, NOWHERE)

    def _band_limited(self, x: np.ndarray, fs: float, chance: float) -> np.ndarray:
        """As by a monitor or a wearable, with that probability."""
        if self.rng.random() >= chance:
            return x
        band = [log_uniform(self.rng, 0.5, 7), self.rng.uniform(18, 45)]
        return signal.lfilter(*signal.butter(1, band, "bandpass", fs=fs), x - x[0])
