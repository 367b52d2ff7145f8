"""How beat labels and rhythm events are scored, from the raw signal, on the annotated databases."""

import csv
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast._beats._classify import survey_pieces
from ecgfast.metrics import BeatScore, EventScore, score_events, score_labels
from ecgfast.metrics._beats import reference_beats
from ecgfast.metrics._events import RHYTHMS, reference_events
from ecgfast.metrics._labels import labelled_beats
from ecgfast.rhythm import signal_quality
from ecgfast.rhythm._events import ATRIAL_FIBRILLATION, Event, find_events
from ecgfast.rhythm._fibrillation import atrial, intervals_before, runs
from protocols import data, variability

Weights = dict[str, Array] | None
Scores = dict[tuple[str, str, str], Any]  # by (database, leads, class or event)

# de Chazal's test set.
DS2 = (
    *("100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210"),
    *("212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234"),
)
DATABASES = ("mitdb", "svdb", "nstdb", "vfdb", "cudb", "afdb", "cinc2017")
RMSSD = "RMSSD"


class Marked(NamedTuple):
    path: Path
    signal: Array  # (samples, leads)
    fs: float
    marks: ecgfast.Annotations

    @property
    def duration(self) -> float:
        return len(self.signal) / self.fs

    def episodes(self, label: str) -> tuple[Array, Array]:
        return reference_events(self.marks, label, self.fs, self.duration)


class Found(NamedTuple):
    beats: Array
    labels: Array
    events: list[Event]

    def spans(self, label: str) -> Array:
        return np.reshape([event[1:] for event in self.events if event.label == label], (-1, 2))


@functools.cache
def load(path: Path) -> Marked:
    record = ecgfast.read(path, leads="all")
    signal = record.signal.astype(np.float32)
    return Marked(path, signal, record.fs, ecgfast.read_annotations(path))


def annotated(database: str) -> list[Path]:
    return [path for path in data.records(database) if path.with_suffix(".atr").exists()]


def strips() -> dict[Path, str]:
    """Each strip of cinc2017 and its class: N, A (atrial fibrillation), O (other) or ~ (noisy)."""
    folder = data.folder() / "cinc2017"
    with (folder / "REFERENCE.csv").open() as file:
        return {folder / name: kind for name, kind in csv.reader(file)}


@functools.cache
def load_strip(path: Path) -> tuple[Array, float]:
    record = ecgfast.read(path.with_suffix(".hea"))
    return record.signal.astype(np.float32), record.fs


@functools.cache
def bare_beats(path: Path) -> tuple[Array, Array, Array]:
    """A record of afdb: its beats, its atrial fibrillation and its flutter, in seconds."""
    marks = ecgfast.read_annotations(path, "qrs")
    fs = marks.fs or 250.0
    times = np.unique(reference_beats(marks)[0]) / fs
    rhythms = ecgfast.read_annotations(path)
    return times, *reference_events(rhythms, ATRIAL_FIBRILLATION, fs, times[-1])


def analyse(x: Array, fs: float, weights: Weights = None) -> Found:
    """What `process` finds in (samples, leads), with a fit's weights if they are given."""
    beats = ecgfast.detect(x, fs)
    survey = survey_pieces(lambda start, stop: x[start:stop], len(x), fs, beats, weights=weights)
    labels = survey.labels
    return Found(beats, labels, find_events(survey, beats, labels, signal_quality(x, fs, beats)))


def label_scores(record: Marked, found: Found) -> dict[str, BeatScore]:
    flutter = reference_beats(record.marks)[1]
    truth = labelled_beats(record.marks)
    return score_labels(*truth, found.beats, found.labels, record.fs, exclude=flutter)


def event_score(record: Marked, found: Found, label: str) -> EventScore:
    episodes, left_out = record.episodes(label)
    return score_events(episodes, found.spans(label), record.duration, exclude=left_out)


def bare_score(path: Path, weights: Weights = None) -> EventScore:
    times, episodes, left_out = bare_beats(path)
    inside = atrial(intervals_before(times, 1), None, weights)
    spans = times[np.maximum(runs(inside) - 1, 0)]
    return score_events(episodes, spans, times[-1], exclude=left_out)


def strip_score(path: Path, kind: str, weights: Weights = None) -> BeatScore:
    """Counts strips. One is taken for fibrillation if half of it is."""
    x, fs = load_strip(path)
    seconds = np.diff(analyse(x, fs, weights).spans(ATRIAL_FIBRILLATION)).sum()
    true, found = kind == "A", bool(seconds >= len(x) / fs / 2)
    return BeatScore(int(true and found), int(found and not true), int(true and not found))


def scores(chosen: Callable[[Path], bool], weights: Weights = None) -> Scores:
    """The pooled scores of the chosen records."""
    totals: Scores = {}
    for database in DATABASES:
        for key, score in _database_scores(database, chosen, weights):
            totals[key] = totals[key] + score if key in totals else score
    return totals


def _database_scores(
    database: str, chosen: Callable[[Path], bool], weights: Weights
) -> Iterator[tuple[tuple[str, str, str], Any]]:
    if database == "cinc2017":
        for path, kind in strips().items():
            if chosen(path):
                yield (database, "1", ATRIAL_FIBRILLATION), strip_score(path, kind, weights)
        return
    for path in filter(chosen, annotated(database)):
        if database == "afdb":
            yield (database, "0", ATRIAL_FIBRILLATION), bare_score(path, weights)
            continue
        if database in ("mitdb", "svdb"):
            yield from _rmssd_scores(path, weights)
        record = load(path)
        for leads in range(1, record.signal.shape[1] + 1):
            found = analyse(record.signal[:, :leads], record.fs, weights)
            for label in RHYTHMS:
                score = event_score(record, found, label)
                yield (database, str(leads), label), score
                if database in ("vfdb", "cudb") and leads == 1:
                    yield ("vfdb and cudb", "1", label), score
            if database in ("mitdb", "svdb", "nstdb"):
                for name, beats in label_scores(record, found).items():
                    yield (database, str(leads), name), beats
                    if path.name in DS2:
                        yield ("DS2", str(leads), name), beats


def _rmssd_scores(path: Path, weights: Weights) -> Iterator[tuple[tuple[str, str, str], Array]]:
    """Every stretch counts, though none is given in atrial fibrillation."""
    database = path.parent.name
    for stretch, leads in itertools.product(variability.stretches(path), (1, 2)):
        rmssd = functools.partial(variability.from_signal, leads=leads, weights=weights)
        counts = np.array(variability.outcomes([stretch], rmssd))
        yield (database, str(leads), RMSSD), counts
        if database == "mitdb" and not stretch.fibrillates:
            yield ("mitdb without fibrillation", str(leads), RMSSD), counts


def report(totals: Scores) -> None:
    print("| Database | What | Leads | Se % | +P % | F1 or Sp % | Episodes missed | False events |")
    print("|---|---|---|---|---|---|---|---|")
    for database, leads, what in sorted(totals, key=lambda key: (key[2], key[0], key[1])):
        score = totals[database, leads, what]
        if what == RMSSD:
            continue
        by_time = isinstance(score, EventScore)
        last = score.specificity if by_time else score.f1
        ratios = [f"{100 * r:.2f}" for r in (score.sensitivity, score.positive_predictivity, last)]
        counts = [f"{score.missed} of {score.episodes}", score.false] if by_time else ["", ""]
        print("", database, what, leads, *ratios, *counts, "", sep=" | ")
    print(
        "\n| RMSSD | Leads | Stretches | Close % | Not given % | Off % |\n|---|---|---|---|---|---|"
    )
    for database, leads, _ in sorted(key for key in totals if key[2] == RMSSD):
        counts = totals[database, leads, RMSSD]
        shares = [f"{share:.1f}" for share in 100 * counts / counts.sum()]
        print("", database, leads, counts.sum(), *shares, "", sep=" | ")
