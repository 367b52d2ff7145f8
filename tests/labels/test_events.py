"""Rhythm events: each kind's rule, and that a gap or noise is never one."""

import dataclasses

import numpy as np
import pytest

import ecgfast
from ecgfast import synth
from ecgfast._beats._classify import survey_pieces
from ecgfast._job._analysis import Analysis
from ecgfast._job._edits._apply import Correction, Edits
from ecgfast._job._recipe import Recipe
from ecgfast.rhythm import _fibrillation, signal_quality
from ecgfast.rhythm._events import find_events
from protocols import faults, hearts
from protocols import labels as protocol

FS = 250
AF, VF, VT = "atrial-fibrillation", "ventricular-fibrillation", "ventricular-tachycardia"


def lead(*parts):
    x = np.concatenate(parts)
    return x + np.random.default_rng(0).normal(0, 0.005, len(x))


def sinus(seconds=30):
    return synth.ecg(seconds, FS).signal


def ventricles_fibrillating(seconds=20):
    return 0.4 * faults.ventricular_fibrillation(np.random.default_rng(1), seconds * FS, FS)


def events_of(x, fs=FS, **options):
    return ecgfast.process(x, fs, **options).events


def judged(times, labels, untrusted=None):
    """The events, other than fibrillation, of a minute with these beats and labels."""
    x, beats = sinus(60)[:, None], np.round(np.array(times) * FS).astype(np.int64)
    survey = survey_pieces(lambda start, stop: x[start:stop], len(x), FS, beats)
    quality = signal_quality(x, FS, beats)
    gaps = np.round(np.reshape(untrusted or [], (-1, 2)) * FS).astype(np.int64)
    quality = dataclasses.replace(quality, score=np.ones_like(quality.score), gaps=gaps)
    events = find_events(survey, beats, np.array(list(labels), "U1"), quality)
    return [event for event in events if event.label != AF]


def test_sinus_rhythm_and_ectopy_are_no_event():
    assert events_of(lead(sinus(60))) == []
    assert events_of(synth.ecg(60, FS, rhythm="bigeminy").signal) == []


def test_atrial_fibrillation_starts_and_ends():
    irregular = synth.ecg(60, FS, bpm=100, rhythm="fibrillation").signal
    [event] = events_of(lead(sinus(60), irregular, sinus(60)))
    assert event == (AF, pytest.approx(60, abs=12), pytest.approx(120, abs=12))


def test_a_strip_fibrillates_from_end_to_end_but_not_in_a_gap():
    x = lead(synth.ecg(60, FS, bpm=100, rhythm="fibrillation").signal)
    assert events_of(x[: 10 * FS]) == [(AF, 0, 10)]
    x[30 * FS : 33 * FS] = np.nan
    before, after = events_of(x)
    assert (before.label, after.label, before.start, after.end) == (AF, AF, 0, 60)
    assert before.end <= 30
    assert after.start >= 33


def test_atrial_fibrillation_from_bare_times(monkeypatch):
    rng = np.random.default_rng(0)
    breathing = 0.9 + 0.1 * np.sin(np.arange(300) * 1.2)
    times = np.cumsum([*breathing, *rng.uniform(0.4, 1, 300), *[0.5, 1.1] * 150])
    inside = _fibrillation.fibrillating(times)
    # The network averages over up to 32 beats to each side.
    assert not inside[:268].any()
    assert inside[332:568].mean() > 0.9
    assert not inside[632:].any()
    assert list(_fibrillation.fibrillating(times / 4, time_scale=4)) == list(inside)
    intervals = _fibrillation.intervals_before(times, 1)
    whole = _fibrillation.atrial_odds(intervals, None, None)
    monkeypatch.setattr(_fibrillation, "_PIECE_BEATS", 100)
    np.testing.assert_allclose(_fibrillation.atrial_odds(intervals, None, None), whole, atol=8)
    for count in range(8):
        assert list(_fibrillation.fibrillating(times[300 : 300 + count])) == [False] * count


@pytest.mark.parametrize(
    ("run", "labels", "untrusted", "expected"),
    [
        ([30, 30.5, 31], "VVV", None, [(VT, 30, 31)]),
        ([30, 30.4, 30.8, 31.2, 31.6], "VVVVV", None, [(VT, 30, 31.6)]),
        ([30, 30.5, 31], "VVN", None, []),
        ([30, 30.6, 31.2], "VVV", None, []),  # 100 a minute is not above it
        ([30, 30.4, 30.8, 31.2], "VVSV", None, []),
        ([30, 30.5, 31], "VVV", [30.7, 30.8], []),
    ],
)
def test_ventricular_tachycardia(run, labels, untrusted, expected):
    times = [*range(30), *run, *range(32, 60)]
    assert judged(times, "N" * 30 + labels + "N" * 28, untrusted) == expected


@pytest.mark.parametrize(
    ("times", "untrusted", "expected"),
    [
        ([*range(30), *range(32, 60)], None, [("pause", 29, 32)]),
        ([*range(30), 31.9, *range(33, 60)], None, []),
        ([*range(30), *range(35, 60)], [31, 32], []),
        (range(50), None, [("pause", 49, 60)]),
        ([], None, []),
    ],
)
def test_pauses(times, untrusted, expected):
    assert judged(times, "N" * len(times), untrusted) == expected


def test_ventricular_fibrillation_has_no_beats():
    x = lead(sinus(), ventricles_fibrillating(), sinus())
    found = ecgfast.process(x, FS)
    [event] = found.events
    assert event.label == VF
    assert 28 < event.start < 32
    assert 40 < event.end < 52
    assert set(found.labels[(found.times > 32) & (found.times < 40)]) <= {"Q"}
    [faster] = events_of(x, 4 * FS, time_scale=4)
    assert faster.start == pytest.approx(event.start / 4)


def test_ventricular_fibrillation_must_show_in_every_lead():
    x = np.column_stack([lead(sinus(20)), ventricles_fibrillating()])
    assert events_of(x) == []
    x[:, 0] = np.nan
    assert [event.label for event in events_of(x)] == [VF]


@pytest.mark.parametrize("bpm", [120, 150, 170])
def test_ventricular_tachycardia_is_not_fibrillation(bpm):
    rng = np.random.default_rng(5)
    leads = [hearts.make("ventricular tachycardia", rng, 20, FS, bpm=bpm).signal for _ in range(8)]
    phase = 2 * np.pi * bpm / 60 * np.arange(20 * FS) / FS
    for x in (*leads, np.sin(phase), np.sin(phase) + 0.3 * np.sin(2 * phase)):
        assert VF not in {event.label for event in events_of(lead(x))}


@pytest.mark.parametrize("filler", ["gap", "zeros", "white", "muscle", "motion", "hum"])
def test_a_gap_or_noise_is_never_an_event(filler):
    x, lost = lead(sinus(90)), slice(30 * FS, 55 * FS)
    if filler in ("gap", "zeros"):
        x[lost] = np.nan if filler == "gap" else 0
    else:
        x[lost] = 0.5 * getattr(faults, filler)(np.random.default_rng(2), 25 * FS, FS)
    assert events_of(x) == []


def test_events_follow_corrections():
    analysis = Analysis.of_array(lead(sinus(), ventricles_fibrillating(), sinus()), FS, Recipe())
    assert [event.label for event in analysis.events] == [VF]
    first = int(analysis.beats[5])
    added = [first, first + 100, int(analysis.beats[6])]
    corrections = [Correction("add", added[1], reach=10), Correction("unusable", 25 * FS, 55 * FS)]
    corrections += [Correction("label", beat, reach=10, label="V") for beat in added]
    corrected = analysis.corrected(Edits(tuple(corrections)))
    assert corrected.events == [(VT, first / FS, added[2] / FS)]


@pytest.mark.parametrize(
    ("name", "label"),
    [("mitdb/202", AF), ("cudb/cu05", VF), ("vfdb/422", VF), ("mitdb/232", "pause")],
)
def test_real_episodes(data_dir, name, label):
    record = protocol.load(data_dir / name)
    score = protocol.event_score(record, protocol.analyse(record.signal, record.fs), label)
    assert score.sensitivity > 0.9
    assert score.specificity > 0.9


@pytest.mark.parametrize("name", ["118e_6", "119e00"])
def test_electrode_motion_is_not_ventricular_fibrillation(data_dir, name):
    record = protocol.load(data_dir / "nstdb" / name)
    assert not len(protocol.analyse(record.signal[:, :1], record.fs).spans(VF))
