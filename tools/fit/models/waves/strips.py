"""Strips of ECG to learn from, and the recorders and the noise that they are put through."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.io._annotations import Annotations
from ecgfast.metrics._waves import marked_waves
from protocols import data, hearts, waves

SOURCE_FS = 500
RATES = (125, 200, 250, 360, 500)
RATE_SHARES = (0.12, 0.08, 0.25, 0.2, 0.35)
ABSENT, UNKNOWN, PRESENT = 0, -1, 1
P, QRS, T = range(3)
# Made-up rhythms in which no P wave leads to a QRS, and those in which only some beats lack one.
WITHOUT_P = ("atrial fibrillation", "atrial flutter", "complete block", "ventricular tachycardia")
WITH_ECTOPY = ("ventricular ectopy", "ventricular runs", "pacing without capture")
CONSENSUS = 0.4
LEAD_SHARES = np.array([1.5, 4, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]) / 15.5


class Strip(NamedTuple):
    x: Array
    fs: float
    marks: Array  # (beats, wave, onset/peak/offset) in samples, NaN where not marked
    labels: Array  # (beats, wave): ABSENT, UNKNOWN or PRESENT


# The signal, and for each lead the marks that all twelve have on its beats.
LudbRecord = tuple[Array, list[Array]]
MitdbRecord = tuple[Array, Array, Array]  # the signal, the beats, and their P waves' labels
Noises = dict[str, Array]


def marks_by_beat(annotations: Annotations) -> Array:
    """LUDB's marks of one lead as (beats, wave, point)."""
    columns = list(marked_waves(annotations, SOURCE_FS).values())
    p, qrs, t = (np.column_stack(columns[first : first + 3]) for first in (0, 3, 6))
    marks = np.full((len(qrs) + 2, 3, 3), np.nan)
    marks[1:-1, QRS] = qrs
    marks[np.searchsorted(qrs[:, 1], p[:, 1]) + 1, P] = p
    marks[np.searchsorted(qrs[:, 1], t[:, 1]), T] = t
    return marks[1:-1]


def on_beats(own: Array, other: Array) -> Array:
    """Another lead's marks on the beats of `own`, and those of `own` where it has none."""
    apart = np.abs(own[:, None, QRS, 1] - other[:, QRS, 1])
    marks = other[apart.argmin(1)]
    marks[apart.min(1) > 0.12 * SOURCE_FS] = np.nan
    return np.where(np.isnan(marks) | np.isnan(own), own, marks)


def load_ludb(path: Path) -> LudbRecord:
    record = ecgfast.read(path, leads="all")
    marks = [marks_by_beat(ecgfast.read_annotations(path, lead)) for lead in waves.LUDB_LEADS]
    return record.signal, [np.array([on_beats(own, other) for other in marks]) for own in marks]


def load_mitdb(path: Path) -> MitdbRecord:
    beats, kinds = waves.kinds_of_beat(path)
    labels = np.select([kinds == "sinus", kinds == "other"], [PRESENT, UNKNOWN], ABSENT)
    return ecgfast.read(path, leads="all").signal, beats, labels


def load_noises() -> Noises:
    """Recorded wander, muscle noise and electrode motion, each of unit variance."""
    folder = data.folder() / "nstdb"
    noises = {k: ecgfast.read(folder / k, leads="all").signal.T.ravel() for k in ("bw", "ma", "em")}
    return {kind: (x - x.mean()) / x.std() for kind, x in noises.items()}


def spread(rng: Generator, low: float, high: float) -> float:
    """A number that is uniform on a logarithmic scale."""
    return low * (high / low) ** rng.random()


def labelled(x: Array, marks: Array) -> Strip:
    return Strip(x, SOURCE_FS, marks, np.isfinite(marks[:, :, 1]).astype(int))


def marks_of(record: LudbRecord, lead: int, marked: int | None = None) -> Array:
    """On the beats of `lead`, its own marks or those of the lead `marked`.

    QRS bounds lean towards all leads' median, which encloses a small wave that one lead's miss.
    """
    everywhere = record[1][lead]
    marks: Array = everywhere[lead if marked is None else marked].copy()
    marks[:, QRS, ::2] += CONSENSUS * (np.median(everywhere, 0) - marks)[:, QRS, ::2]
    return marks


def marked_span(rng: Generator, x: Array, marks: Array) -> Strip:
    start = max(int(np.nanmin(marks)) - rng.integers(20, 45), 0)
    stop = int(np.nanmax(marks)) + rng.integers(25, 60)
    return labelled(x[start:stop], marks - start)


def ludb_strip(rng: Generator, record: LudbRecord) -> Strip:
    """One lead, at times turned a little towards another."""
    leads, lead = record[0], rng.choice(12, p=LEAD_SHARES)
    turn = rng.uniform(-0.4, 0.4) * (rng.random() < 0.5)
    x = leads[:, lead] + turn * leads[:, rng.integers(12)]
    return marked_span(rng, x, marks_of(record, lead))


def blended_strip(rng: Generator, record: LudbRecord) -> Strip:
    """New QRS shapes, from a lead that lies between two, with marks between theirs.

    Marks of P and T waves do not blend, as two leads often show different lobes.
    """
    first = rng.choice(12, p=LEAD_SHARES)
    second = (first + rng.integers(1, 12)) % 12
    pair, weight = record[0][:, [first, second]], rng.uniform(0.3, 1)
    x = pair / np.diff(pair, axis=0).std(0) @ [1, rng.choice([-1, 1]) * weight]
    strip = marked_span(
        rng, x, (marks_of(record, first) + weight * marks_of(record, first, second)) / (1 + weight)
    )
    strip.labels[:, [P, T]] = UNKNOWN
    return strip


def reshaped(rng: Generator, strip: Strip) -> Strip:
    """Another patient: between each two marks, all beats get a new height and a new length."""
    marks = strip.marks.ravel()
    known = np.flatnonzero(marks > np.fmax.accumulate(np.nan_to_num(np.r_[0, marks[:-1]])))
    knots, kinds, samples = marks[known], known % 9, np.arange(len(strip.x))
    onsets = knots[kinds == 3 * QRS].astype(int)
    baseline = np.interp(samples, onsets, ndimage.uniform_filter1d(strip.x, 9)[onsets])
    logarithms = 0.3 * rng.normal(size=(3, 3)) + [[rng.uniform(-0.6, 0.3)], [0], [0]]  # P shrinks
    gain = ndimage.uniform_filter1d(np.interp(samples, knots, logarithms.ravel()[kinds]), 9)
    x = baseline + (strip.x - baseline) * np.exp(gain)
    stretches = np.append(0.15 * rng.normal(size=8), 0)
    times = np.cumsum(np.exp(np.append(0, stretches[kinds])[np.searchsorted(knots, samples)]))
    x = np.interp(np.arange(times[-1]), times, x)
    return strip._replace(x=x, marks=np.interp(strip.marks, samples, times))


def mitdb_strip(rng: Generator, record: MitdbRecord) -> Strip:
    """Twenty beats of which only the QRS's place is known, and whether they have a P wave."""
    x, beats, has_p = record
    first = rng.integers(1, len(beats) - 21)
    chosen = slice(first, first + 20)
    start, stop = beats[first] - 40, beats[first + 19] + 40
    marks, labels = np.full((20, 3, 3), np.nan), np.full((20, 3), UNKNOWN)
    marks[:, QRS, 1] = beats[chosen] - start
    labels[:, QRS] = PRESENT
    labels[1:, P] = has_p[chosen][1:]
    lead = int(rng.random() < 0.25)
    if lead:  # it often shows no P wave even in sinus rhythm
        labels[labels[:, P] == PRESENT, P] = UNKNOWN
    return Strip(x[start:stop, lead].astype(float), 360, marks, labels)


def handheld_strips(rng: Generator, path: Path, has_p: bool) -> list[Strip]:
    """Those eight seconds of a strip of cinc2017 in which two classic detectors agree."""
    record = ecgfast.read(path)
    x, fs, made = record.signal[:, 0], record.fs, []
    found = [ecgfast.detect(x, fs, method) for method in ("pan-tompkins", "sym4")]
    length = round(8 * fs)
    for start in range(round(rng.uniform(1, 4) * fs), len(x) - length, length):
        beats, others = (b[(b > start) & (b < start + length)] - start for b in found)
        if 4 < len(beats) == len(others) and np.abs(beats - others).max() < 0.06 * fs:
            marks, labels = np.full((len(beats), 3, 3), np.nan), np.full((len(beats), 3), UNKNOWN)
            marks[:, QRS, 1] = beats
            labels[1:, P] = PRESENT if has_p else ABSENT
            made.append(Strip(x[start : start + length], fs, marks, labels))
    return made


def heart_strip(rng: Generator) -> Strip:
    """One of the made-up rhythms, of which it is known only where a beat has no P wave."""
    kind = rng.choice(WITHOUT_P * 2 + WITH_ECTOPY)
    x, _, beats, classes = hearts.make(kind, rng, 12, SOURCE_FS)
    marks, labels = np.full((len(beats), 3, 3), np.nan), np.full((len(beats), 3), UNKNOWN)
    marks[:, QRS, 1], labels[:, QRS] = beats, PRESENT
    labels[(classes == "V") | (kind in WITHOUT_P), P] = ABSENT
    return Strip(x, SOURCE_FS, marks, labels)


def dead_strip(rng: Generator, noises: Noises) -> Strip:
    """A lead that shows no heart, under beats that were found in another."""
    length = 8 * SOURCE_FS
    kind = rng.choice(["white", "steps", "hum", "ma", "bw"])
    x = rng.normal(size=length)
    if kind == "steps":
        x = np.round(ndimage.gaussian_filter1d(x, 3) * spread(rng, 1.5, 6))
    elif kind == "hum":
        x = np.sin(np.arange(length) * rng.uniform(0.55, 0.8)) + spread(rng, 0.001, 1) * x
    elif kind != "white":
        x = noises[kind][rng.integers(len(noises[kind]) - length) :][:length].copy()
    marks, labels = np.full((8, 3, 3), np.nan), np.full((8, 3), UNKNOWN)
    marks[:, QRS, 1] = np.arange(1, 9) * spread(rng, 0.4, 0.85) * SOURCE_FS
    labels[:, QRS] = ABSENT
    return Strip(x, SOURCE_FS, marks, labels)


def degrade(rng: Generator, strip: Strip, noises: Noises) -> Strip:
    """The strip at another rate and speed, through a recorder's filters, with noise."""
    fs = rng.choice(RATES, p=RATE_SHARES)
    step = strip.fs / fs * spread(rng, 0.88, 1.13)
    x = strip.x
    blur = max(0.4 * (step - 1), spread(rng, 0.001, 0.005) * strip.fs * (rng.random() < 0.2))
    if blur > 0.3:
        x = ndimage.gaussian_filter1d(x, blur)
    x = np.interp(np.arange(0, len(x) - 1, step), np.arange(len(x)), x)
    if rng.random() < 0.1:
        pole = np.exp(-2 * np.pi * rng.uniform(0.1, 0.7) / fs)
        x = signal.lfilter([1, -1], [1, -pole], x - x[0])
    height = np.ptp(x) or 1
    if rng.random() < 0.1:
        hum = np.sin(2 * np.pi * rng.uniform(48, 62) * np.arange(len(x)) / fs)
        x += height * spread(rng, 0.005, 0.1) * hum
    if rng.random() < 0.6:
        x += height * spread(rng, 0.002, 0.04) * rng.normal(size=len(x)) * (rng.random() < 0.6)
        for kind, share, most in ("bw", 0.5, 0.5), ("ma", 0.4, 0.08), ("em", 0.12, 0.06):
            if rng.random() < share:
                at = rng.integers(len(noises[kind]) - 20_000) + np.arange(len(x)) * 360 / fs
                x += height * spread(rng, most / 15, most) * noises[kind][at.astype(int)]
    return Strip((x / height).astype(np.float32), fs, strip.marks / step, strip.labels.copy())


def crop(rng: Generator, strip: Strip) -> Strip:
    """At times a short part of the strip. A P or T wave that an end cuts counts as absent."""
    start, stop = 0, len(strip.x)
    peaks = strip.marks[:, QRS, 1]
    if rng.random() < 0.15:
        middle = rng.choice(peaks)
        start = max(int(middle - spread(rng, 0.02, 3) * strip.fs), 0)
        stop = min(int(middle + spread(rng, 0.02, 3) * strip.fs), stop)
    keep = (peaks >= start) & (peaks < stop - 1)
    marks, labels = strip.marks[keep] - start, strip.labels[keep]
    cut = (marks[:, :, 0] < 0) | (marks[:, :, 2] >= stop - start)
    cut[:, QRS] = False
    labels[cut] = ABSENT
    return Strip(strip.x[start:stop], strip.fs, marks, labels)
