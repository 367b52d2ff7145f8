"""Scores of labels and events, on cases worked out by hand, and through `ecgfast score`."""

import csv
import math

import numpy as np
import pytest
import wfdb

from ecgfast import Annotations, InputError, synth
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_record
from ecgfast.metrics import BeatScore, EventScore, score_events, score_labels
from ecgfast.metrics._events import reference_events

FS = 250


def test_labels_by_class():
    reference = [700, 100, 200, 300, 400, 500, 600]
    detected = [101, 199, 300, 400, 550, 600, 700]
    scores = score_labels(reference, "ELAV/VN", detected, "NNVVVSQ", 100)
    assert scores == {"N": BeatScore(1, 1, 1), "S": BeatScore(0, 1, 1), "V": BeatScore(1, 1, 2)}
    assert list(scores["V"].missed) == [500, 700]
    assert list(scores["V"].false) == [550]


def test_labels_left_out():
    beats = [100, 200, 300]
    scores = score_labels(beats, "VVV", beats, "NNV", 100, exclude=[(190, 210)], skip=1.5)
    assert scores == {"N": BeatScore(), "S": BeatScore(), "V": BeatScore(1, 0, 0)}
    assert score_labels([], [], [], [], 100)["V"] == BeatScore()


@pytest.mark.parametrize("labels", ["N", ["N", "+"], [0, 1]])
def test_bad_labels(labels):
    with pytest.raises(InputError, match="labels must hold one beat label"):
        score_labels([1, 2], "NN", [1, 2], labels, 100)


def test_events_by_duration_and_by_episode():
    reference = [(10, 20), (15, 30), (50, 55), (91, 92)]
    detected = [(25, 35), (60, 62), (88, 95)]
    score = score_events(reference, detected, 100, exclude=[(90, 200)])
    assert score == EventScore(tp=5, fp=9, fn=20, tn=56, episodes=2, missed=1, false=1)
    assert (score.sensitivity, score.specificity) == (0.2, 56 / 65)
    assert sum([score, score]) == EventScore(10, 18, 40, 112, 4, 2, 2)
    assert math.isnan(score_events([], [], 10).sensitivity)


@pytest.mark.parametrize("spans", [[1, 2], [(2, 1)], [(0, math.nan)], [("pause", 1, 2)]])
def test_bad_spans(spans):
    with pytest.raises(InputError, match="detected must be a list"):
        score_events([], spans, 10)


def test_reference_episodes():
    marks = [(0, "+", "(N"), (1, "N", ""), (5, "N", ""), (6, "+", "(AFIB"), (7, "N", "")]
    marks += [(8, "+", "(AFL"), (9, "+", "(VT"), (9, "V", ""), (10, "[", ""), (20, "]", "")]
    marks += [(21, "+", "(AFIB"), (22, "N", "")]
    samples, symbols, notes = zip(*marks, strict=True)
    annotations = Annotations(10 * np.array(samples), np.array(symbols), list(notes), 10)

    def spans(label):
        return [each.tolist() for each in reference_events(annotations, label, 10, 30)]

    assert spans("atrial-fibrillation") == [[[6, 8], [21, 30]], [[8, 9]]]
    assert spans("ventricular-fibrillation") == [[[10, 20]], [[9, 21]]]
    assert spans("pause") == [[[1, 5]], [[10, 20]]]


@pytest.fixture
def record(tmp_path):
    """A minute of bigeminy, and a minute of atrial fibrillation."""
    first = synth.ecg(60, FS, rhythm="bigeminy")
    second = synth.ecg(60, FS, bpm=100, rhythm="fibrillation")
    write_record(tmp_path / "a", np.append(first.signal, second.signal)[:, None], FS, ["II"])
    symbols = [*np.where(np.isnan(first.waves["p_peak"]), "V", "N"), "+", *"N" * len(second.beats)]
    samples = np.concatenate([first.beats, [60 * FS], 60 * FS + second.beats])
    notes = ["(AFIB" if symbol == "+" else "" for symbol in symbols]
    wfdb.wrann("a", "atr", samples, list(map(str, symbols)), aux_note=notes, write_dir=tmp_path)
    return tmp_path / "a.hea", symbols.count("V")


def totals(capsys, column, *words):
    capsys.readouterr()
    assert main(["score", "--csv", *map(str, words)]) == 0
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    return {row[column]: row for row in rows if row["record"] == "total"}


def test_the_command_scores_labels_and_events(record, capsys, tmp_path):
    path, ventricular = record
    labels = totals(capsys, "label", path, "--labels")
    assert (int(labels["V"]["tp"]), labels["V"]["fn"]) == (ventricular, "0")
    assert labels["S"]["se"] == ""
    events = totals(capsys, "event", path, "--events")
    atrial = events["atrial-fibrillation"]
    assert (atrial["true_s"], atrial["episodes"], atrial["missed"]) == ("60.0", "1", "0")
    assert min(float(atrial["se"]), float(atrial["sp"])) > 85
    assert events["ventricular-fibrillation"]["found_s"] == "0.0"

    out = tmp_path / "out"
    assert main(["process", str(path), "-o", str(out), "--write", "beats"]) == 0
    assert main(["score", str(path), "--labels", "--results", str(out)]) == 1
    assert "--write labels" in capsys.readouterr().err
    assert main(["process", str(path), "-o", str(out), "--write", "labels"]) == 0
    assert totals(capsys, "label", path, "--labels", "--results", out) == labels
    written = totals(capsys, "event", path, "--events", "--results", out)
    assert float(written["atrial-fibrillation"]["se"]) == pytest.approx(
        float(atrial["se"]), abs=0.1
    )

    assert main(["score", str(path), "--events"]) == 0
    assert capsys.readouterr().out.count("atrial-fibrillation") == 2
