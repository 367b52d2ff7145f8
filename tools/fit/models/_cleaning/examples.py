"""Leads whose baseline is known, with noise added.

The noise comes from the parts of the MIT-BIH Noise Stress Test Database that the scores of
docs/cleaning.md do not use: its second channel, and the end of its first.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import ecgfast
from ecgfast import synth
from ecgfast._base._arrays import Array
from fit.patients import patient
from fit.run import Run
from protocols import data, denoising, hearts
from protocols.shapes import either_sign, log_uniform

DATABASES = ("mitdb", "svdb")
NEVER_FITTED = frozenset(patient(f"mitdb/{name}") for name in denoising.UNSEEN)
CREDIT = (
    "fitted to made-up leads and to the MIT-BIH Arrhythmia (Moody and Mark), Supraventricular "
    "Arrhythmia (Greenwald) and Noise Stress Test (Moody, Muldrow and Mark) Databases."
)
FRAGILE_KINDS = 3
_RATES = (100, 128, 200, 250, 300, 360, 360, 500)
_RHYTHMS = [kind for kind in hearts.KINDS if kind not in ("bare pulses", "QRS far smaller than T")]
_RHYTHMS += 3 * ["ventricular runs", "ventricular ectopy", "atrial fibrillation", "sinus"]
_NOISES = {
    (): 0.14,
    ("own",): 0.04,
    ("bw",): 0.2,
    ("ma",): 0.14,
    ("em",): 0.14,
    ("white",): 0.09,
    ("bw", "ma"): 0.1,
    ("wander",): 0.07,
    ("sway",): 0.03,
    ("wander", "white"): 0.02,
    ("bw", "em", "muscle"): 0.03,
}


class Example(NamedTuple):
    """The truth has a variance of about 1."""

    truth: Array
    noisy: Array
    fs: float
    beats: Array
    # Rows of what is easily taken for noise: a rare event, blocked P waves, ventricular T waves.
    fragile: Array
    real: bool
    strong: bool  # whether it is cleaned with its beats


class _Lead(NamedTuple):
    truth: Array
    fs: float
    beats: Array
    ventricular: Array  # of each beat
    baseline: Array | None = None  # that a real lead had


@functools.cache
def _annotated(record: str) -> tuple[Array, float, Array, Array]:
    found, marks = ecgfast.read(record), ecgfast.read_annotations(record)
    symbols = np.asarray(marks.symbols)
    beats = np.isin(symbols, list("NLRAaJjeSVEF/fQ"))
    return found.signal, found.fs, marks.samples[beats], symbols[beats]


def _real_lead(rng: Generator, records: list[str], seconds: float) -> _Lead:
    while True:
        signal, fs, beats, symbols = _annotated(records[rng.integers(len(records))])
        size = round(seconds * fs)
        start = rng.integers(len(signal) - size)
        inside = (beats >= start + 0.1 * fs) & (beats < start + size)
        beats, symbols = beats[inside] - start, symbols[inside]
        # A mixture of the two leads is a lead too, and a heart may be a little faster or slower.
        angle = rng.choice([0, 0, np.pi / 2, rng.uniform(-1.5, 1.5), rng.uniform(-0.8, 0.8)])
        x = signal[start : start + size] @ np.array([np.cos(angle), np.sin(angle)])
        fs *= rng.choice([1, log_uniform(rng, 0.85, 1.15)])
        conducted = beats[np.isin(symbols, list(denoising.CONDUCTED))]
        gaps = np.diff(conducted, prepend=0, append=size)
        if len(conducted) > 0.97 * len(beats) and rng.random() < 0.35:
            continue  # so that ventricular beats are common
        if len(conducted) > 3 and gaps.max() < 20 * fs and np.isfinite(x).all() and x.std() > 0.03:
            baseline = denoising.baseline_through(x, conducted, fs)
            return _Lead(x - baseline, fs, beats, np.isin(symbols, list("VEF")), baseline)


def _made_up_lead(rng: Generator, seconds: float) -> _Lead:
    fs = float(rng.choice(_RATES))
    if rng.random() < 0.3:
        made = synth.ecg(
            seconds,
            fs,
            bpm=log_uniform(rng, 28, 190),
            seed=int(rng.integers(1 << 30)),
            morphology=str(rng.choice(synth.MORPHOLOGIES)),
            rhythm=str(rng.choice(synth.RHYTHMS, p=[0.6, 0.25, 0.15])),
            ectopic=float(rng.choice([0, 0, 0.1])),
        )
        return _Lead(made.signal, fs, made.beats, np.zeros(len(made.beats), bool))
    heart = hearts.make(str(rng.choice(_RHYTHMS)), rng, seconds, fs)
    return _Lead(heart.signal, fs, heart.beats, heart.labels == "V")


def _rare_event(rng: Generator, lead: _Lead) -> Array:
    """Something of the heart's that does not repeat with every beat, and must be kept."""
    fs, size = lead.fs, len(lead.truth)
    t, event, kind = np.arange(size) / fs, np.zeros(size), rng.integers(8)
    if kind == 0:  # fibrillation waves
        phase = 2 * np.pi * rng.uniform(4.5, 8.5) * t
        phase += rng.uniform(1, 4) * np.sin(rng.uniform(1, 3) * t)
        return log_uniform(rng, 0.1, 0.5) * np.sin(phase)
    if kind == 1:  # flutter waves
        return either_sign(rng) * log_uniform(rng, 0.5, 2.5) * (rng.uniform(3.8, 5.8) * t % 1 - 0.5)
    if kind == 2:  # blocked P waves
        starts = rng.uniform(0, size, 1 + int(size / fs / 6)).astype(int)
        wave = np.hanning(round(rng.uniform(0.08, 0.13) * fs))
    elif kind > 5:  # giant, slow T waves on a few beats
        odd = lead.beats[lead.ventricular] if lead.ventricular.sum() > 2 else lead.beats
        starts = rng.choice(odd, 1 + int(size / fs / 20)) + round(rng.uniform(0.06, 0.2) * fs)
        wave = 3.5 * np.hanning(round(rng.uniform(0.3, 0.7) * fs))
    else:  # an ST shift that comes and goes
        first = rng.integers(len(lead.beats))
        starts = lead.beats[first : first + rng.integers(5, 40)] + round(0.04 * fs)
        length = round(min(rng.uniform(0.2, 0.3) * fs, 0.4 * size / len(lead.beats)))
        wave = np.minimum(4 * np.hanning(length + 2), 1)
    height = either_sign(rng) * log_uniform(rng, 0.3, 1.2)
    for start in starts:
        event[start : start + len(wave)] += height * wave[: max(size - start, 0)]
    return event


@functools.cache
def _recorded(kind: str) -> tuple[Array, Array]:
    both = ecgfast.read(data.folder() / "nstdb" / kind, leads="all").signal
    return both[denoising.NOISE_SAMPLES_USED :, 0].copy(), both[:, 1].copy()


def _noise(rng: Generator, kind: str, size: int, fs: float) -> Array:
    if kind == "sway":
        made = np.sin(2 * np.pi * log_uniform(rng, 0.04, 0.5) * np.arange(size) / fs + rng.random())
    elif kind in synth.NOISES:
        made = synth.noise(kind, size, fs, seed=int(rng.integers(1 << 30)))
    else:
        recorded = _recorded(kind)[int(rng.random() < 0.5)][:: either_sign(rng)]
        pace = denoising.FS / fs * log_uniform(rng, 0.8, 1.25)
        places = (rng.uniform(0, len(recorded) - size * pace - 1) + pace * np.arange(size)).astype(
            int
        )
        made = either_sign(rng) * recorded[places].astype(np.float64)
    return np.asarray((made - made.mean()) / made.std())


def _example(rng: Generator, lead: _Lead, strong: bool) -> Example:
    size, scale = len(lead.truth), 1 / (lead.truth.std() + 1e-9)
    truth, fragile = scale * lead.truth, np.zeros((FRAGILE_KINDS, size), np.float32)
    kinds = list(_NOISES)[rng.choice(len(_NOISES), p=list(_NOISES.values()))]
    # Without events, made-up beats would be so alike that every change would count as noise.
    # Little can tell them from muscle noise or electrode motion, which `strong` is there to remove.
    eventful = (0.6 if lead.baseline is None else 0.25) * (len(lead.beats) > 5)
    eventful *= 0 if strong and "em" in kinds else 0.3 if {"ma", "em"} & set(kinds) else 1
    if rng.random() < eventful:
        fragile[0] = _rare_event(rng, lead)
        truth = truth + fragile[0]
    if rng.random() < eventful:
        for beat in rng.choice(lead.beats[1:-1], 1 + len(lead.beats) // 20):
            span = slice(max(beat - round(0.08 * lead.fs), 0), beat + round(0.5 * lead.fs))
            truth[span] *= 1 - np.minimum(30 * np.hanning(len(truth[span])), 1)
            p_wave = slice(max(beat - round(0.25 * lead.fs), 0), span.start)
            fragile[1, p_wave] = truth[p_wave]
    for beat in lead.beats[lead.ventricular]:
        t_wave = slice(beat + round(0.12 * lead.fs), beat + round(0.55 * lead.fs))
        fragile[2, t_wave] = truth[t_wave]
    if kinds == ("own",):
        noise = 0 if lead.baseline is None else scale * lead.baseline
    else:
        level = 10 ** (-np.clip(rng.normal(8, 6), -8, 30) / 20) / max(len(kinds), 1) ** 0.5
        noise = level * sum(_noise(rng, kind, size, lead.fs) for kind in kinds)
        if rng.random() < 0.12:  # it comes and goes
            noise *= np.interp(np.linspace(0, 7, size), np.arange(8), 1.5 * (rng.random(8) < 0.4))
    if rng.random() < 0.08:  # a shift too small or too slow to be taken out as a step
        edge = (np.arange(size) - rng.uniform(0, size)) / (log_uniform(rng, 0.02, 1) * lead.fs)
        noise = noise + either_sign(rng) * log_uniform(rng, 0.3, 6) * np.clip(edge, 0, 1)
    noisy = (truth + noise).astype(np.float32)
    return Example(
        truth.astype(np.float32),
        noisy,
        lead.fs,
        lead.beats,
        fragile,
        lead.baseline is not None,
        strong,
    )


def _without_heart(rng: Generator, seconds: float) -> Example:
    fs = float(rng.choice(_RATES))
    size = round(seconds * fs)
    noisy = 3 * _noise(rng, str(rng.choice(["sway", "wander", "bw"])), size, fs)
    truth, none = np.zeros(size, np.float32), np.empty(0, np.int64)
    return Example(
        truth, noisy.astype(np.float32), fs, none, np.tile(truth, (FRAGILE_KINDS, 1)), False, False
    )


def as_detected(rng: Generator, example: Example) -> Array:
    """The true beats with a detector's faults, so that no fit depends on the detector."""
    if not example.strong:
        return np.empty(0, np.int64)
    size, faults = len(example.truth), rng.choice([0, 0, 0.03])
    beats = example.beats[rng.random(len(example.beats)) >= faults]
    beats = beats + np.round(rng.normal(0, 0.0015 * example.fs, len(beats))).astype(int)
    false = rng.integers(size, size=round(faults * len(beats)))
    return np.unique(np.clip(np.append(beats, false), 0, size - 1)).astype(np.int64)


def fitted_records(run: Run) -> list[str]:
    """MIT-BIH's come twice, as their sampling rate is the more usual."""
    records = [str(record) for name in ("mitdb", *DATABASES) for record in data.records(name)]
    return [r for r in records if run.may_fit(r) and patient(r) not in NEVER_FITTED]


def draw(
    run: Run, purpose: str, count: int, seconds: float, strong_share: float
) -> Iterator[Example]:
    """A quarter are strips of 10 s."""
    rng, records = run.rng(purpose), fitted_records(run)
    for _ in range(count):
        length, source = seconds if rng.random() < 0.75 else 10, rng.random()
        strong = rng.random() < strong_share
        if source < 0.02:
            yield _without_heart(rng, length)
        elif source < 0.26:
            yield _example(rng, _made_up_lead(rng, length), strong)
        else:
            yield _example(rng, _real_lead(rng, records, length), strong)


def left_out(run: Run, seconds: float, strong: bool, each: int = 8) -> Iterator[Example]:
    """Examples of the patients whom this run has not fitted."""
    rng = run.rng("scoring")
    records = [str(r) for name in DATABASES for r in data.records(name) if run.is_left_out(r)]
    for _ in range(each * len(records)):
        yield _example(rng, _real_lead(rng, records, seconds), strong)


def report(scores: dict[str, float]) -> None:
    print(f"mean error: {scores['decibels'] / scores['examples']:.2f} dB of the ECG's power")
