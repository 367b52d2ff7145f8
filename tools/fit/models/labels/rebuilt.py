"""Real sinus beats, taken apart and put together again in rhythms of which the databases have few.

Every patient then shows every rhythm, so the networks cannot tell a rhythm by its patient.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgfast._base._arrays import Array
from fit.models.labels import excerpts
from fit.models.labels.excerpts import NORMAL, SUPRAVENTRICULAR, VENTRICULAR, Excerpt
from fit.run import Run
from protocols import data, faults, shapes
from protocols.shapes import log_uniform

P_ONSET_S, QRS_ONSET_S = 0.27, 0.07  # before a beat's mark
SHORTEST_S = 0.66  # in a shorter interval the T wave runs into the P wave
VENTRICULAR_S = np.arange(-0.14, 0.5, 0.004)  # the times of a ventricular wave, from its mark
DONORS = 18  # real beats in a row, which are used in turn


class Rhythm(NamedTuple):
    """In seconds. A P wave is timed by the mark of the beat that would follow it as usual."""

    beats: Array
    kinds: Array  # a supraventricular beat has a P wave of its own
    sinus: Array  # the sinus node's P waves


def _sinus_intervals(rng: Generator, usual: float, count: int) -> Array:
    swing = log_uniform(rng, 0.004, 0.05)
    return usual * np.exp(swing * (faults.swell(rng, count, 1, 4) + 0.4 * rng.normal(size=count)))


def atrial_ectopy(rng: Generator, usual: float, count: int) -> Rhythm:
    place = np.arange(count)
    if rng.random() < 0.5:  # bigeminy and the like, which may come and go
        early = place % rng.choice([2, 2, 2, 3, 3, 4]) == 1
        early &= faults.swell(rng, count, 1, 12) > rng.choice([-9, -0.5, 0.3])
    else:  # single beats, couplets and runs
        early = np.repeat(rng.random(count) < rng.uniform(0.05, 0.4), rng.choice([1, 1, 2, 5]))
        early = early[:count] & (rng.random(count) < 0.85)
    spread = log_uniform(rng, 0.02, 0.16)
    share = rng.uniform(0.48, 0.8) * np.exp(spread * faults.swell(rng, count, 1, 6))
    share = np.minimum(share * np.exp(spread * rng.random() * rng.normal(size=count)), 0.85)
    pause = 1 + (1 - np.roll(share, 1)) * rng.uniform(0, 0.9) * rng.uniform(0.6, 1.2, count)
    factors = np.select([early, np.roll(early, 1)], [share, pause], 1)
    beats = np.cumsum(np.maximum(factors * _sinus_intervals(rng, usual, count), 0.33))
    return Rhythm(beats, np.where(early, SUPRAVENTRICULAR, NORMAL), beats[~early])


def supraventricular_run(rng: Generator, usual: float, count: int) -> Rhythm:
    """A steady tachycardia that starts and stops at once."""
    first = rng.integers(count // 2)
    early = (np.arange(count) > first) & (np.arange(count) < first + log_uniform(rng, 6, 2 * count))
    fast = _sinus_intervals(rng, 1, count) ** 0.3 * rng.uniform(0.3, min(0.7 * usual, 0.58))
    beats = np.cumsum(np.where(early, fast, _sinus_intervals(rng, usual, count)))
    return Rhythm(beats, np.where(early, SUPRAVENTRICULAR, NORMAL), beats[~early])


def second_degree_block(rng: Generator, usual: float, count: int) -> Rhythm:
    sinus = np.cumsum(_sinus_intervals(rng, usual, count))
    cycles = rng.integers(3, 7) + rng.integers(0, rng.choice([1, 1, 3, 8]), count)
    place = np.concatenate([np.arange(cycle) for cycle in cycles])[:count]
    delay = rng.choice([0, rng.uniform(0.05, 0.2)]) * (1 - 0.5 ** (place - 1.0))  # Wenckebach's
    beats = (sinus + delay)[place > 0]
    return Rhythm(beats, np.full(len(beats), NORMAL), sinus)


def sinus_arrhythmia(rng: Generator, usual: float, count: int) -> Rhythm:
    """Breathing, paced or free. A deep breath out may slow the heart within one beat."""
    breath = log_uniform(rng, 3, 12)  # beats
    steps = np.exp(log_uniform(rng, 0.005, 0.25) * faults.swell(rng, count, 1, 4)) / breath
    phase = 2 * np.pi * (rng.random() + np.cumsum(steps))
    swing = np.sin(phase) + rng.uniform(0, 0.35) * rng.integers(2) * np.sin(2 * phase)
    depth = min(log_uniform(rng, 0.04, 0.25), 0.035 * breath)
    depth = depth * np.exp(rng.uniform(0, 0.3) * faults.swell(rng, count, 1, 8))
    steady = _sinus_intervals(rng, usual, count) / usual
    beats = np.cumsum(usual * np.exp(depth * swing) * steady ** rng.random())
    return Rhythm(beats, np.full(count, NORMAL), beats)


def atrial_fibrillation(rng: Generator, usual: float, count: int) -> Rhythm:
    intervals = 0.3 + (0.9 * usual - 0.3) * np.exp(rng.normal(0, rng.uniform(0.17, 0.45), count))
    early = rng.random(count) < rng.choice([0, 0.08, 0.18])
    intervals[early] = rng.uniform(0.4, 0.55) * np.exp(rng.normal(0, 0.06, early.sum()))
    intervals[np.roll(early, 1) & ~early] *= 1.2
    return Rhythm(np.cumsum(intervals), np.where(early, VENTRICULAR, NORMAL), np.empty(0))


def ventricular_ectopy(rng: Generator, usual: float, count: int) -> Rhythm:
    """The sinus node keeps its time. Its beat is lost, unless the ectopic one is early enough."""
    sinus = np.cumsum(_sinus_intervals(rng, usual, count))
    follows = rng.random(count) < rng.uniform(0.04, 0.3)
    if rng.random() < 0.5:  # bigeminy or trigeminy, which may come and go
        follows = np.arange(count) % rng.choice([2, 2, 3]) == 0
        follows &= rng.random(count) < rng.uniform(0.6, 1.2)
    follows &= ~np.roll(follows, 1)
    coupling = np.maximum(usual * rng.uniform(0.4, 0.85), 0.32)
    spread = log_uniform(rng, 0.02, 0.12)
    early = sinus[follows] + np.minimum(
        coupling * np.exp(rng.normal(0, spread, follows.sum())), 0.9 * usual
    )
    interpolated = spread < 0.06 and usual - coupling > rng.uniform(0.28, 0.45)
    after = np.roll(follows, 1)
    conducted = sinus + after * rng.uniform(0, 0.08) if interpolated else sinus[~after]
    return _merged(conducted, early, sinus)


def ventricular_run(rng: Generator, usual: float, count: int) -> Rhythm:
    """The ventricles take over for a while, at about the sinus node's rate or far above it."""
    sinus = np.cumsum(_sinus_intervals(rng, usual, 2 * count))
    interval = max(usual * rng.choice([rng.uniform(0.8, 1.1), rng.uniform(0.4, 0.8)]), 0.36)
    start = sinus[rng.integers(count)] + min(interval, 0.9 * usual)
    run = start + np.cumsum(
        [0, *_sinus_intervals(rng, interval, int(rng.uniform(0.2, 0.7) * count))]
    )
    return _merged(sinus[(sinus < start) | (sinus > run[-1] + 0.6)], run, sinus)


def _merged(conducted: Array, ventricular: Array, sinus: Array) -> Rhythm:
    beats = np.append(conducted, ventricular)
    kinds = np.repeat([NORMAL, VENTRICULAR], [len(conducted), len(ventricular)])
    return Rhythm(np.sort(beats), kinds[np.argsort(beats)], sinus)


Maker = Callable[[Generator, float, int], Rhythm]
RHYTHMS: tuple[Maker, ...] = (
    *(atrial_ectopy, second_degree_block, atrial_ectopy, sinus_arrhythmia, atrial_ectopy),
    *(atrial_fibrillation, ventricular_ectopy, ventricular_run, supraventricular_run),
)


def _levelled(wave: Array) -> Array:
    return wave - wave[0] - np.linspace(0, 1, len(wave))[:, None] * (wave[-1] - wave[0])


def _ectopic_p(rng: Generator, sinus: Array, fs: float) -> Array:
    """The focus's P wave: some of the sinus node's, and some of another shape."""
    other = shapes.invented_p(rng).at_height(1)
    t = np.arange(len(sinus)) / fs - rng.uniform(0.09, 0.15)
    sizes = np.ptp(sinus, axis=0) * rng.normal(0, 0.7, sinus.shape[1])
    return rng.uniform(-0.8, 0.8) * sinus + _levelled(np.interp(t, *other)[:, None] * sizes)


@functools.cache
def _ventricular_waves(path: Path) -> Array:
    """The record's ventricular beats that a pause follows, in units of its normal beats' height."""
    record = excerpts.whole(path)
    beats, kinds = record.beats[2:-2], record.kinds[2:-2]
    alone = (kinds == VENTRICULAR) & (record.beats[3:-1] - beats > 0.7 * record.fs)
    if not (alone.any() and (kinds == NORMAL).any()):
        return np.empty(0)
    at = VENTRICULAR_S * record.fs
    normal = record.signal[beats[kinds == NORMAL][:50, None] + at[: len(at) // 2].astype(int)]
    samples = np.arange(int(at[0]) - 1, int(at[-1]) + 2)
    chosen = beats[alone][:: alone.sum() // 20 + 1]
    waves = [
        [np.interp(at, samples, x) for x in record.signal[mark + samples].T] for mark in chosen
    ]
    return np.swapaxes(waves, 1, 2) / np.median(np.ptp(normal, axis=1), axis=0)


def _rebuilt(rng: Generator, part: Excerpt, maker: Maker, foreign: Array) -> Excerpt:
    fs, x = part.fs, part.signal
    p_onset, onset = round(P_ONSET_S * fs), round(QRS_ONSET_S * fs)
    marks = part.beats[part.beats >= p_onset]
    p_waves = [_levelled(x[at - p_onset : at - onset]) for at in marks[:-1]]
    complexes = [_levelled(x[a - onset : b - p_onset]) for a, b in itertools.pairwise(marks)]
    usual = np.median(np.diff(marks)) / fs * rng.uniform(0.9, 1.25)
    rhythm = maker(rng, usual, int(log_uniform(rng, 12, 150)))
    beats, sinus = (p_onset + np.round(t * fs).astype(int) for t in (rhythm.beats, rhythm.sinus))
    signal = np.zeros((max([beats[-1], *sinus[-1:]]) + 3 * round(fs), x.shape[1]), np.float32)
    # What is left of a P wave without the mean is the record's noise, which every beat keeps.
    mean = np.mean(p_waves, axis=0)
    shown = mean * min(rng.uniform(0, 3), 1)  # some leads hardly show one
    foci = [_ectopic_p(rng, shown, fs) for _ in range(rng.choice([1, 1, 3]))]
    for at in sinus:
        signal[at - p_onset : at - onset] += shown
    donors = itertools.cycle(zip(p_waves, complexes, strict=True))
    t = np.arange(VENTRICULAR_S[0], VENTRICULAR_S[-1], 1 / fs)
    wide = np.column_stack([np.interp(t, VENTRICULAR_S, lead) for lead in foreign.T])
    wide = _levelled(wide) * np.ptp(complexes[0], axis=0)
    # An early beat's axis turns a little, and a tachycardia's further.
    turn = np.eye(2) + rng.normal(0, 0.4 if maker is supraventricular_run else 0.1, (2, 2))
    heights = np.ptp(complexes[0], axis=0)
    turn *= heights / heights[:, None]
    for at, kind, (p, wave) in zip(beats, rhythm.kinds, donors, strict=False):
        signal[at - p_onset : at - onset] += p - mean
        if kind == VENTRICULAR:
            signal[at + round(t[0] * fs) :][: len(t)] += wide * np.exp(rng.normal(0, 0.06))
            continue
        if kind == SUPRAVENTRICULAR:
            signal[at - p_onset : at - onset] += foci[rng.integers(len(foci))]
            wave = wave @ turn
        signal[at - onset : at - onset + len(wave)] += wave
    fibrillating = maker is atrial_fibrillation
    for lead, size in zip(signal.T, np.ptp(mean, axis=0), strict=True):
        lead += 0.004 * rng.standard_normal(len(lead))
        if fibrillating:
            lead += size * rng.uniform(0.03, 0.3) * faults.band_noise(rng, len(lead), fs, 4, 9)
    atria = np.full(len(beats), int(fibrillating))
    found = Excerpt(f"rebuilt/{part.source}", signal, fs, beats, rhythm.kinds, atria)
    return found.cut(beats[0] - p_onset, beats[-1] + round(0.45 * fs))


def _sinus_starts(record: Excerpt) -> Array:
    """The beats at which DONORS steady sinus beats begin."""
    intervals = np.diff(record.beats) / record.fs
    sinus = (record.kinds == NORMAL) & (record.fibrillating == 0)
    steady = sinus[2:] & (np.abs(np.diff(intervals)) < 0.12)
    steady &= sinus[:-2] & (intervals[1:] > SHORTEST_S) & (intervals[1:] < 1.6)
    return 1 + np.flatnonzero(np.convolve(steady, np.ones(DONORS), "valid") == DONORS)


def rhythms(run: Run, rng: Generator, each: float) -> Iterator[Excerpt]:
    """So many from each record of mitdb and svdb that has sinus rhythm."""
    paths = list(filter(run.may_fit, data.records("mitdb") + data.records("svdb")))
    ventricular = list(filter(len, map(_ventricular_waves, paths)))
    for path in paths:
        record = excerpts.whole(path)
        starts = _sinus_starts(record)
        for first in rng.permutation(starts)[: run.scaled(each)]:
            part = record.cut(record.beats[first], record.beats[first + DONORS])
            foreign = rng.choice(ventricular[rng.integers(len(ventricular))])
            if np.isfinite(part.signal).all() and np.isfinite(foreign).all():
                maker = RHYTHMS[rng.integers(len(RHYTHMS))]
                yield excerpts.varied(rng, _rebuilt(rng, part, maker, foreign), 0.2)
