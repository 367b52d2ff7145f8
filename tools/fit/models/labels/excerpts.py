"""Stretches of annotated records as another device, on another day, might have recorded them."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.metrics._beats import reference_beats
from ecgfast.metrics._labels import classes, labelled_beats
from fit.run import Run
from protocols import data, faults, hearts, shapes
from protocols import labels as protocol
from protocols.shapes import log_uniform

# The kinds of beat, in the order of the network's outputs.
NORMAL, SUPRAVENTRICULAR, VENTRICULAR, PACED, NO_BEAT = range(5)
UNKNOWN = -1
_KINDS = {"N": NORMAL, "S": SUPRAVENTRICULAR, "V": VENTRICULAR, "Q": PACED}
# How often each of the generated rhythms is drawn.
_INVENTED = {
    **dict.fromkeys(("tall T", "late T", "atrial fibrillation", "atrial flutter"), 1),
    **dict.fromkeys(("complete block", "sinus arrest", "ventricular standstill"), 1),
    **dict.fromkeys(("small beats among large", "ventricular tachycardia", "ventricular runs"), 1),
    **dict.fromkeys(("atrial pacing", "ventricular pacing", "dual pacing"), 2),
    "ventricular ectopy": 2,
    "sinus": 4,
    "second-degree block": 4,
    "atrial ectopy": 7,
}


class Excerpt(NamedTuple):
    source: str
    signal: Array  # (samples, 1 or 2)
    fs: float
    beats: Array
    kinds: Array
    fibrillating: Array  # the atria, at each beat: 1, 0 or UNKNOWN

    def keeping(self, kept: Array) -> "Excerpt":
        return self._replace(
            beats=self.beats[kept], kinds=self.kinds[kept], fibrillating=self.fibrillating[kept]
        )

    def cut(self, start: int, stop: int) -> "Excerpt":
        part = self.keeping((self.beats >= start) & (self.beats < stop))
        return part._replace(signal=self.signal[start:stop], beats=part.beats - start)


def inside(spans: Array, times: Array) -> Array:
    starts, ends = np.sort(spans, axis=0).T
    return starts.searchsorted(times, "right") > ends.searchsorted(times, "right")


@functools.cache
def whole(path: Path) -> Excerpt:
    record = protocol.load(path)
    beats, symbols = labelled_beats(record.marks)
    named = classes(symbols)
    wanted = [named == "N", named == "S", named == "V", symbols == "/"]
    kinds = np.select(wanted, [NORMAL, SUPRAVENTRICULAR, VENTRICULAR, PACED], UNKNOWN)
    episodes, flutter = record.episodes("atrial-fibrillation")
    times = beats / record.fs
    atria = np.where(inside(flutter, times), UNKNOWN, inside(episodes, times))
    source = f"{path.parent.name}/{path.name}"
    found = Excerpt(source, record.signal, record.fs, beats, kinds, atria)
    return found.keeping(np.diff(beats, prepend=-1) > 0)


@functools.cache
def _recorded_noises(fs: float) -> list[Array]:
    from scipy.signal import resample_poly

    noises = [ecgfast.read(data.folder() / "nstdb" / n, leads="all") for n in ("em", "ma", "bw")]
    signals = [resample_poly(n.signal, round(fs), 360, padtype="line") for n in noises]
    return [((x - x.mean(axis=0)) / x.std(axis=0)).astype(np.float32) for x in signals]


def recorded_noise(rng: Generator, samples: int, fs: float) -> Array:
    """Of unit size, from the Noise Stress Test Database."""
    noise = _recorded_noises(fs)[rng.choice(3, p=[0.5, 0.35, 0.15])][:, rng.integers(2)]
    start = rng.integers(len(noise) - samples + 1)
    return noise[start : start + samples] * rng.choice([-1, 1]).astype(np.float32)


def other_leads(rng: Generator, signal: Array) -> Array:
    """One lead or two, which may be mixtures of the record's."""
    count = min(rng.integers(1, 3), signal.shape[1])
    order = rng.permutation(signal.shape[1])
    chosen = np.asfortranarray(signal[:, order[:count]])
    if signal.shape[1] > 1 and rng.random() < 0.4:
        chosen[:, 0] += np.float32(rng.uniform(-1, 1)) * signal[:, order[1]]
    return chosen


def _disturbed(rng: Generator, excerpt: Excerpt) -> Excerpt:
    """With bursts of noise, and some of the errors that a detector then makes."""
    signal, fs, beats = excerpt.signal.copy(order="F"), excerpt.fs, excerpt.beats
    seconds = int(len(signal) / fs) + 2
    for lead in signal.T:
        around = np.clip(beats[:40, None] + np.arange(-0.1 * fs, 0.1 * fs).astype(int), 0, None)
        height = np.nanmedian(np.ptp(lead[np.minimum(around, len(lead) - 1)], axis=1))
        bursts = np.exp(rng.uniform(0, 1.2) * faults.swell(rng, seconds, 1, 4))
        level = np.minimum(log_uniform(rng, 0.015, 0.2) * bursts, 0.6) * height
        level = np.repeat(level.astype(np.float32), round(fs))[: len(lead)]
        lead += level * recorded_noise(rng, len(lead), fs)
    # A classic detector's errors stand in for ours, so that the fit does not depend on that.
    found = ecgfast.detect(signal[:, 0], fs, "sym4")
    bounds = np.concatenate([[-fs], beats, [len(signal) + fs]])
    after = bounds.searchsorted(found)
    apart = np.minimum(bounds[after] - found, found - bounds[after - 1]) > 0.2 * fs
    false = found[apart & (rng.random(len(found)) < 0.15)]
    atria = excerpt.fibrillating[np.minimum(beats.searchsorted(false), len(beats) - 1)]
    joined = excerpt._replace(
        signal=signal,
        beats=np.append(beats, false),
        kinds=np.append(excerpt.kinds, np.full(len(false), NO_BEAT)),
        fibrillating=np.append(excerpt.fibrillating, atria),
    )
    order = np.argsort(joined.beats)
    return joined.keeping(order[rng.random(len(order)) > 0.003])


def varied(rng: Generator, excerpt: Excerpt, noisy: float = 0.3) -> Excerpt:
    excerpt = excerpt._replace(signal=other_leads(rng, excerpt.signal))
    if len(excerpt.beats) > 3 and rng.random() < noisy:
        excerpt = _disturbed(rng, excerpt)
    return excerpt._replace(fs=excerpt.fs * np.exp(rng.normal(0, 0.07)))


def holters(run: Run, rng: Generator, each: float) -> Iterator[Excerpt]:
    """So many long excerpts of each record of mitdb and svdb, and as many strips."""
    for path in filter(run.may_fit, data.records("mitdb") + data.records("svdb")):
        record = whole(path)
        ectopic = np.isin(record.kinds, [SUPRAVENTRICULAR, VENTRICULAR])
        # A record without ectopic beats has less to teach.
        for _ in range(run.scaled(each * np.clip(ectopic.sum() / 150, 0.4, 1))):
            for seconds in (rng.uniform(120, 400), log_uniform(rng, 8, 60)):
                length = int(seconds * record.fs)
                middle = rng.choice(record.beats, p=(ectopic + 0.02) / (ectopic + 0.02).sum())
                start = int(np.clip(middle - length * rng.random(), 0, len(record.signal) - length))
                yield varied(rng, record.cut(start, start + length))


def _interrupted(rng: Generator, excerpt: Excerpt) -> Excerpt:
    """Sinus rhythm, rebuilt with a long interval every few beats.

    Either the beats between are an atrial focus's, with another P wave, or the sinus node
    stalls and all are normal. Only the P wave tells which, and the databases have few of either.
    """
    signal, fs, beats = excerpt.signal.copy(), excerpt.fs, excerpt.beats
    atrial = rng.random() < 0.6
    resumes = rng.random(len(beats)) < (
        rng.uniform(0.15, 0.6) if atrial else rng.uniform(0.03, 0.25)
    )
    intervals = np.diff(beats, prepend=beats[0])
    longer = rng.uniform(0.35, 2.2) * np.exp(rng.normal(0, rng.uniform(0.03, 0.3), len(beats)))
    if not atrial and rng.random() < 0.6:
        longer = np.ones(len(beats))  # a beat is dropped
    ectopic = atrial & ~resumes & (beats > 0.3 * fs) & (excerpt.kinds == NORMAL)
    at = beats[ectopic, None] + np.arange(-round(rng.uniform(0.24, 0.29) * fs), -round(0.06 * fs))
    ramp = np.linspace(0, 1, at.shape[1])[:, None]
    line = signal[at[:, :1]] * (1 - ramp) + signal[at[:, -1:]] * ramp
    signal[at] = line + rng.uniform(-1, 0.5, signal.shape[1]) * (signal[at] - line)
    repeats = np.ones(len(signal), int)
    rest = beats - np.minimum(0.32 * fs, 0.45 * intervals).astype(int)
    repeats[rest[resumes]] += (longer * intervals)[resumes].astype(int)
    signal = signal.repeat(repeats, axis=0)
    signal += np.float32(0.008) * rng.standard_normal(signal.shape, np.float32)
    kinds = np.where(ectopic, SUPRAVENTRICULAR, excerpt.kinds)
    moved = np.cumsum(repeats)[beats] - 1
    return excerpt._replace(
        source=f"interrupted/{excerpt.source}", signal=signal, beats=moved, kinds=kinds
    )


def interrupted(run: Run, rng: Generator, each: float) -> Iterator[Excerpt]:
    for path in filter(run.may_fit, data.records("mitdb") + data.records("svdb")):
        record = whole(path)
        for _ in range(run.scaled(each)):
            length = int(log_uniform(rng, 15, 150) * record.fs)
            start = rng.integers(len(record.signal) - length)
            part = record.cut(start, start + length)
            if np.mean(part.kinds == NORMAL) > 0.9 and not part.fibrillating.any():
                yield varied(rng, _interrupted(rng, part), 0.15)


@functools.cache
def _resting(path: Path) -> Excerpt | None:
    """A record of LUDB, whose diagnoses say what all its beats are unless some are ectopic."""
    diagnoses = path.with_suffix(".hea").read_text().lower()
    if "extrasystole" in diagnoses:
        return None
    record = ecgfast.read(path)
    beats = reference_beats(ecgfast.read_annotations(path, "ii"))[0]
    kinds = np.full(len(beats), PACED if "ventricular pacing" in diagnoses else NORMAL)
    atria = UNKNOWN if "flutter" in diagnoses else "atrial fibrillation" in diagnoses
    signal = record.signal.astype(np.float32)
    atria = np.full(len(beats), int(atria))
    found = Excerpt(f"ludb/{path.name}", signal, record.fs, beats, kinds, atria)
    return found.cut(max(beats[0] - 200, 0), beats[-1] + 200)


def resting(run: Run, rng: Generator, each: float) -> Iterator[Excerpt]:
    for record in filter(None, map(_resting, filter(run.may_fit, data.records("ludb")))):
        for _ in range(run.scaled(each)):
            yield varied(rng, record, 0.1)


@functools.cache
def strip(path: Path, kind: str) -> Excerpt:
    """A hand-held strip. Its beats are unmarked, but nearly all normal in a normal strip."""
    signal, fs = protocol.load_strip(path)
    beats = ecgfast.detect(signal, fs)
    trusted = ~inside(ecgfast.rhythm.signal_quality(signal, fs, beats).untrusted, beats)
    kinds = np.where(trusted & (kind == "N"), NORMAL, UNKNOWN)
    atria = np.where(trusted | (kind != "A"), kind == "A", UNKNOWN)
    return Excerpt(f"cinc2017/{path.name}", signal, fs, beats, kinds, atria)


def strips(run: Run, wanted: str) -> Iterator[Excerpt]:
    for path, kind in protocol.strips().items():
        if kind in wanted and run.may_fit(path):
            yield strip(path, kind)


def invented(run: Run, rng: Generator, count: float) -> Iterator[Excerpt]:
    """Rhythms that the databases lack, half with the waves of LUDB's patients."""
    paths = list(filter(run.may_fit, data.records("ludb")))
    kinds = [kind for kind, times in _INVENTED.items() for _ in range(times)]
    for number in range(run.scaled(count)):
        kind, fs = kinds[number % len(kinds)], rng.choice([250.0, 360.0, 500.0])
        leads = _patients(paths[rng.integers(len(paths))])
        patient = leads[rng.integers(len(leads))] if leads and rng.random() < 0.5 else None
        heart = hearts.make(kind, rng, rng.uniform(10, 50), fs, patient)
        signal = heart.signal + log_uniform(rng, 0.002, 0.02) * rng.normal(size=len(heart.signal))
        labels = np.array([_KINDS[label] for label in heart.labels], int)
        atria = UNKNOWN if kind == "atrial flutter" else kind == "atrial fibrillation"
        columns, atria = signal.astype(np.float32)[:, None], np.full(len(labels), int(atria))
        found = Excerpt(f"invented/{number}", columns, fs, heart.beats, labels, atria)
        yield varied(rng, found.keeping(np.diff(heart.beats, prepend=-1) > 0))


_patients = functools.cache(shapes.ludb_patients)
