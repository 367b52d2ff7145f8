"""Scores of a delineator on LUDB, the QT Database and MIT-BIH's beat and rhythm labels."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.metrics._beats import BEAT_SYMBOLS
from ecgfast.metrics._waves import WaveScore, score_waves
from protocols import data

Delineator = Callable[..., Mapping[str, Array]]  # of (x, fs), and of (x, fs, beats) for `p_found`
Scores = dict[str, WaveScore]

BOUNDS = ("p_on", "p_off", "qrs_on", "qrs_off", "t_off")
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
MARGINS_S = np.array([-20, 20])
KINDS = ("sinus", "fibrillation", "ventricular")
HEAD = "| | P on | P off | QRS on | QRS off | T off |\n|---|---|---|---|---|---|"


def ludb(delineator: Delineator, lead: str, paths: Iterable[Path] | None = None) -> Scores:
    """One lead alone against its own marks."""
    return pool(_score(delineator, path, lead, lead) for path in paths or data.records("ludb"))


def qtdb(delineator: Delineator, lead: int) -> Scores:
    """One lead alone against the marks, which were made with both leads in view."""
    return pool(_score(delineator, path, lead, "q1c") for path in data.records("qtdb"))


def _score(delineator: Delineator, path: Path, lead: str | int, annotator: str) -> Scores:
    record = ecgfast.read(path, leads=lead)
    marks = ecgfast.read_annotations(path, annotator)
    # The unmarked minutes would only cost the peers time.
    start, stop = np.maximum(marks.samples[[0, -1]] + MARGINS_S * round(record.fs), 0)
    found = delineator(record.signal[start:stop, 0], record.fs)
    found = {name: points + start for name, points in found.items()}
    return score_waves(marks, found, record.fs, sparse=annotator != lead)


def pool(scores: Iterable[Scores]) -> Scores:
    parts = list(scores)
    return {name: sum((part[name] for part in parts), WaveScore()) for name in BOUNDS}


def row(label: str, scores: Scores) -> str:
    """F1 in %, and the error's mean ± SD in ms."""
    cells = [f"{100 * s.f1:.1f}, {s.mean_ms:+.1f}±{s.sd_ms:.1f}" for s in map(scores.get, BOUNDS)]
    return f"| {label} | {' | '.join(cells)} |"


def unpaced_mitdb() -> list[Path]:
    return [p for p in data.records("mitdb") if "/" not in ecgfast.read_annotations(p).symbols]


def kinds_of_beat(path: Path) -> tuple[Array, Array]:
    """An MIT-BIH record's beats, and which of `KINDS` each is, or "other"."""
    samples, symbols, notes, _ = ecgfast.read_annotations(path)
    changes = np.flatnonzero(symbols == "+")
    rhythms = np.append("", np.array(notes)[changes])[np.cumsum(symbols == "+")]
    # Bigeminy and trigeminy have a label of their own, whatever the atria do.
    labels = ["(N"] if "(AFIB" in notes else ["(N", "(B", "(T"]
    sinus = np.isin(rhythms, labels) & np.isin(symbols, list("NLR"))
    kinds = np.select(
        [np.isin(symbols, list("VE")), rhythms == "(AFIB", sinus], KINDS[::-1], "other"
    )
    beats = np.isin(symbols, BEAT_SYMBOLS)
    return samples[beats], kinds[beats]


def p_found(delineator: Delineator, paths: Iterable[Path], seconds: float = np.inf) -> Array:
    """For each of `KINDS`, the beats of lead 0 that are given a P wave, and all its beats."""
    counts = np.zeros((len(KINDS), 2), int)
    for path in paths:
        record = ecgfast.read(path, leads=0)
        beats, kinds = kinds_of_beat(path)
        stop = int(min(seconds * record.fs, len(record.signal)))
        beats, kinds = beats[beats < stop], kinds[beats < stop]
        has_p = np.isfinite(delineator(record.signal[:stop, 0], record.fs, beats)["p_peak"])
        counts += [(has_p[kinds == kind].sum(), (kinds == kind).sum()) for kind in KINDS]
    return counts
