"""The stretches that the detector is fitted to: real, real but spoilt, made up, and heartless."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from ecgfast import synth
from ecgfast._base._arrays import Array
from fit.models.detect import spoiling, strips, ventricular
from fit.models.detect.stretch import NO_BEATS, Stretch
from fit.run import Run
from protocols import beats as protocol
from protocols import data, hearts, shapes
from protocols.shapes import log_uniform

# nstdb's stress records are made of the first two. The others' marks are 300 ms from their beats.
NEVER_FITTED = ("mitdb/118", "mitdb/119", "cinc2014/1242", "cinc2014/1858")
RATES = (100, 125, 128, 200, 250, 250, 256, 300, 360, 360, 500, 500, 1000)
LONGEST_SECONDS = 120
HOURS = {
    "spoilt": 54,
    "invented": 44,
    "sine-like": 4,
    "synthetic": 5,
    "heartless": 10,
    "too fast": 1,
}
# Of each source: its share of the spoilt stretches, and the weight of its first and other leads.
SOURCES = {
    "mitdb": (0.25, 1.5, 0.5),
    "svdb": (0.13, 0.8, 0.3),
    "ludb": (0.16, 1.0, 1.0),
    "cinc2014": (0.12, 1.5, 0),
    "cinc2017": (0.17, 0.5, 0),
    "tele": (0.06, 3.0, 0),
    "cudb": (0.07, 2.0, 0),
    "ventricular": (0.04, 1.0, 1.0),
}
# Kinds that are made more often than the others.
EMPHASIS = {"complete block": 2, "ventricular tachycardia": 1.5, "atrial pacing": 1.5}
EMPHASIS |= {"pacing without capture": 1.5, "late T": 1.5, "small beats among large": 2.5}
EMPHASIS |= {"bare pulses": 0.3, "atrial ectopy": 0.5, "sinus arrest": 0.7}
EMPHASIS |= {"ventricular standstill": 1.5, "small wide beats": 1.5}


def stretches(run: Run) -> list[Stretch]:
    held = strips.read(run)
    unmarked = {"ventricular": ventricular.recorded(run), "cinc2017": strips.model_labelled(held)}
    records = {name: list(unmarked.get(name) or _records(run, name)) for name in SOURCES}
    found = [s for name in SOURCES for record in records[name] for s in _plain(record, name)]
    found += strips.graded(held)
    patients = [
        patient
        for path in data.records("ludb")
        if run.may_fit(path)
        for patient in shapes.ludb_patients(path)
    ]
    noises = spoiling.recorded_noises()
    makers: dict[str, Callable[[Generator], Stretch]] = {
        "spoilt": lambda rng: spoiling.spoil(rng, _vary(rng, records), noises, 0.75),
        "invented": lambda rng: spoiling.spoil(rng, _invent(rng, patients), noises, 0.3),
        "sine-like": lambda rng: spoiling.spoil(
            rng, ventricular.invented(rng, float(rng.choice(RATES))), noises, 0.2
        ),
        "synthetic": _synthetic,
        "too fast": lambda rng: _too_fast(rng, records),
        "heartless": lambda rng: spoiling.heartless(rng, noises, float(rng.choice(RATES))),
    }
    for kind, hours in HOURS.items():
        rng, seconds = run.rng(kind), 0.0
        while seconds < 3600 * hours * min(run.effort, 1):
            found.append(makers[kind](rng))
            seconds += len(found[-1].x) / found[-1].fs
    # The detector counts its frames at a whole number of hertz.
    return [s._replace(x=np.ascontiguousarray(s.x, np.float32), fs=round(s.fs)) for s in found]


def _records(run: Run, name: str) -> Iterator[Stretch]:
    """Whole records, as (samples, leads)."""
    for record in protocol.ludb() if name == "ludb" else protocol.database(name):
        if run.may_fit(key := f"{name}/{record.name}") and key not in NEVER_FITTED:
            x = record.signal.reshape(len(record.signal), -1)
            stretch = Stretch(x, record.fs, record.beats, record.unmarked, loose=name == "cinc2014")
            if name == "tele":
                stretch = stretch._replace(illegible=record.unmarked)
            yield stretch._replace(ventricular=name == "cudb").cut(0, len(x))


def _plain(record: Stretch, source: str) -> Iterator[Stretch]:
    length = round(LONGEST_SECONDS * record.fs)
    for number, lead in enumerate(record.x.T):
        whole = record._replace(x=lead, weight=SOURCES[source][1 + (number > 0)], plain=True)
        for start in range(0, len(lead) - round(2 * record.fs), length):
            yield whole.cut(start, length)


def _vary(rng: Generator, records: dict[str, list[Stretch]]) -> Stretch:
    """A real stretch, seen from another direction and at another pace."""
    source = records[rng.choice(list(SOURCES), p=[share for share, *_ in SOURCES.values()])]
    record = source[rng.integers(len(source))]
    seconds = rng.choice([rng.uniform(2, 5), 10, 25, LONGEST_SECONDS], p=[0.12, 0.35, 0.38, 0.15])
    length = min(int(seconds * record.fs), len(record.x))
    stretch = record.cut(rng.integers(len(record.x) - length + 1), length)
    leads = stretch.x.shape[1]
    direction = np.eye(leads)[rng.integers(leads) * (leads > 2 or rng.random() < 0.4)]
    direction += rng.normal(0, 0.7, leads) * (leads == 2 and rng.random() < 0.4)
    fs = record.fs * np.clip(np.exp(rng.normal(0.02, 0.17)), 0.65, 1.5)
    if rng.random() < 0.05:  # an infant's heart or a dog's
        fs = record.fs * rng.uniform(1.4, 2.2)
    if len(stretch.beats) > 1:  # not faster than a heart can beat
        fs = min(fs, max(np.median(np.diff(stretch.beats)) / 0.22, 0.8 * record.fs))
    return stretch._replace(x=_bridged(stretch.x @ direction), fs=fs)


def _too_fast(rng: Generator, records: dict[str, list[Stretch]]) -> Stretch:
    """A rodent's heart without its time scale. Any beats found in it would give a wrong rate."""
    record = records["mitdb"][rng.integers(len(records["mitdb"]))]
    length = round(60 * record.fs)
    stretch = record.cut(rng.integers(len(record.x) - length), length)
    fs = record.fs * log_uniform(rng, 360, 800) / max(len(stretch.beats), 50)
    x = stretch.x[:, rng.integers(2)]
    return Stretch(x, fs, NO_BEATS, illegible=stretch.everywhere, weight=2.0)


def _bridged(x: Array) -> Array:
    present = np.flatnonzero(np.isfinite(x))
    if len(present) in (0, len(x)):
        return np.nan_to_num(x)
    return np.interp(np.arange(len(x)), present, x[present])


def _invent(rng: Generator, patients: list[shapes.Patient]) -> Stretch:
    chances = np.array([EMPHASIS.get(kind, 1.0) for kind in hearts.KINDS])
    kind = rng.choice(list(hearts.KINDS), p=chances / chances.sum())
    patient = patients[rng.integers(len(patients))] if rng.random() < 0.6 else None
    seconds = rng.choice([4, 10, 18, 40], p=[0.1, 0.45, 0.35, 0.1])
    heart = hearts.make(kind, rng, seconds, float(rng.choice(RATES)), patient)
    hiss = log_uniform(rng, 0.001, 0.03) * (rng.random() < 0.85)
    x = heart.signal + hiss * rng.standard_normal(len(heart.signal))
    fast = kind in ("ventricular tachycardia", "ventricular runs")
    return Stretch(x, heart.fs, heart.beats, weight=1.5, ventricular=fast, invented=True)


def _synthetic(rng: Generator) -> Stretch:
    """`ecgfast.synth`'s hearts, which are what many users try first."""
    fs = float(rng.choice((50, 64, *RATES)))
    x, _, beats, _ = synth.ecg(
        rng.choice([4, 10, 30], p=[0.3, 0.55, 0.15]),
        fs * log_uniform(rng, 0.9, 1.1),
        bpm=min(rng.uniform(22, 275), 250),
        seed=int(rng.integers(2**31)),
        morphology=rng.choice(synth.MORPHOLOGIES),
        rhythm=rng.choice(synth.RHYTHMS, p=[0.7, 0.15, 0.15]),
    )
    return Stretch(
        x + rng.choice([0, 0.005, 0.02]) * rng.standard_normal(len(x)), fs, beats, weight=2
    )
