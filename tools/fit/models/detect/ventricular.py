"""Fast ventricular rhythms, which have no reference beats. Those whose waves repeat are cyclic and
get a model-labelled beat each period, and those whose waves clearly do not are fibrillation."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

import ecgfast
from ecgfast._base._arrays import Array
from fit.models.detect.stretch import NO_BEATS, Stretch
from fit.run import Run
from protocols import beats as protocol
from protocols import data, hearts, tachycardia
from protocols.shapes import log_uniform

PART_SECONDS = 6
REPEATING, CHAOTIC = 0.6, 0.42  # autocorrelations at the period


def _labelled(x: Array, fs: float) -> Stretch | None:
    period, likeness = tachycardia.period(x, fs)
    stretch = Stretch(x, fs, NO_BEATS)
    if likeness < CHAOTIC or 60 * fs / period > 330:
        return stretch._replace(illegible=stretch.everywhere)
    beats = tachycardia.periodic_beats(x, fs, period)
    if likeness < REPEATING or 60 * fs / period > 295 or len(beats) < 4:
        return None
    ends = np.array([[0, beats[0] - period / 2], [beats[-1] + period / 2, len(x)]]).astype(int)
    uneven = np.flatnonzero(np.abs(np.diff(beats) / period - 1) > 0.3)
    unknown = np.vstack([ends, np.column_stack([beats[uneven], beats[uneven + 1]])])
    return stretch._replace(beats=beats, unknown=unknown, cyclic=stretch.everywhere)


def recorded(run: Run) -> Iterator[Stretch]:
    episodes = []
    for path in filter(run.may_fit, data.records("vfdb")):
        record = ecgfast.read(path)
        spans = tachycardia.episodes(path, ("(VT", "(VFL", "(VF", "(VFIB"))
        episodes += [(lead[a:b], record.fs) for a, b in spans for lead in record.signal.T]
    for record in protocol.database("cudb"):
        if run.may_fit(f"cudb/{record.name}"):
            episodes += [(record.signal[a:b].ravel(), record.fs) for a, b in record.unmarked]
    for x, fs in episodes:
        length = round(PART_SECONDS * fs)
        for start in range(0, len(x) - length, length):
            if stretch := _labelled(x[start : start + length], fs):
                yield stretch._replace(x=stretch.x[:, None])


def invented(rng: Generator, fs: float) -> Stretch:
    """Alone, or after sinus rhythm, before it, or both."""
    run = None
    while run is None:
        samples, bpm = round(rng.uniform(4, 9) * fs), rng.uniform(125, 320)
        run = _labelled(tachycardia.sine_like(rng, samples, fs, bpm, rng.random()), fs)
    if rng.random() < 0.5:
        return run
    seconds = rng.uniform(4, 12)
    sinus = hearts.make("sinus", rng, seconds, fs, bpm=rng.uniform(50, 130))
    at, length = int(rng.uniform(-0.3, 1.3) * len(sinus.signal)), len(run.x)
    at = min(max(at, 0), len(sinus.signal))
    x = np.insert(sinus.signal, at, run.x * log_uniform(rng, 0.1, 1.2))
    x += 0.005 * rng.standard_normal(len(x))
    x[at:] -= x[at] - x[max(at - 1, 0)]
    x[at + length :] -= x[min(at + length, len(x) - 1)] - x[at + length - 1]
    beats = np.concatenate([sinus.beats + length * (sinus.beats >= at), run.beats + at])
    seams = np.array([[at], [at + length]]) + np.round(np.array([-0.3, 0.3]) * fs).astype(int)
    unknown = np.vstack([run.unknown + at, seams])
    return Stretch(x, fs, np.sort(beats), unknown, run.illegible + at, run.cyclic + at)
