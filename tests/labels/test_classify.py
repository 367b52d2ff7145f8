"""`classify` on rhythms whose labels are known, and on bad input."""

import numpy as np
import pytest

import ecgfast
from ecgfast import InputError, synth
from ecgfast._beats import _classify
from protocols import hearts, shapes
from protocols import labels as protocol

FS = 360


@pytest.fixture(scope="module")
def ectopic():
    """A lead with ventricular beats, its beats, and their labels."""
    made = synth.ecg(60, FS, ectopic=0.1, seed=3)
    noise = np.random.default_rng(0).normal(0, 0.01, len(made.signal))
    return made.signal + noise, made.beats, np.where(np.isnan(made.waves["p_peak"]), "V", "N")


def given_to(kind, label):
    """For each of 48 invented patients, the labels of the beats that should have `label`."""
    rng = np.random.default_rng(7)
    for _ in range(48):
        heart = hearts.make(kind, rng, 30, 500, shapes.invented_patient(rng))
        x = heart.signal + rng.normal(0, 0.005, len(heart.signal))
        beats, first = np.unique(heart.beats, return_index=True)
        wanted = heart.labels[first] == label
        yield ecgfast.classify(x, 500, beats)[wanted]


def test_finds_the_beats_itself(ectopic):
    x, _, truth = ectopic
    labels = ecgfast.classify(x, FS)
    assert labels.dtype == "U1"
    assert (truth == "V").sum() > 3
    assert list(labels) == list(truth)


@pytest.mark.parametrize("seconds", [10, 60])
def test_bigeminy_has_no_majority(seconds):
    made = synth.ecg(seconds, FS, rhythm="bigeminy")
    truth = np.where(np.isnan(made.waves["p_peak"]), "V", "N")
    assert list(ecgfast.classify(made.signal, FS, made.beats)) == list(truth)


@pytest.mark.parametrize("options", [{"morphology": "wide"}, {"rhythm": "fibrillation"}])
def test_wide_or_irregular_is_not_ectopic(options):
    made = synth.ecg(60, FS, **options)
    assert set(ecgfast.classify(made.signal, FS, made.beats)) == {"N"}


@pytest.mark.parametrize(
    ("kind", "label", "accepted", "least"),
    [
        ("ventricular runs", "V", "VQ", 0.95),  # the fastest are flutter, which has no beats
        ("ventricular pacing", "Q", "Q", 0.8),
        ("atrial pacing", "N", "N", 0.9),
        ("atrial ectopy", "S", "S", 0.8),  # unbroken bigeminy included
        ("second-degree block", "N", "N", 0.9),
    ],
)
def test_rhythms(kind, label, accepted, least):
    labels = np.concatenate(list(given_to(kind, label)))
    assert np.isin(labels, list(accepted)).mean() >= least


def with_atrial_run(intervals, ectopic):
    """A lead, and its beats, of which the `ectopic` ones have an inverted P wave."""
    times, t = np.cumsum(intervals), np.arange(int((sum(intervals) + 0.5) * FS)) / FS
    x = np.random.default_rng(0).normal(0, 0.005, len(t))
    for at, p in zip(times, np.where(ectopic, -0.08, 0.15), strict=True):
        near = slice(max(int((at - 0.3) * FS), 0), int((at + 0.45) * FS))
        for delay, width, height in (
            (-0.15, 0.02, p),
            (0, 0.01, 1),
            (0.03, 0.01, -0.3),
            (0.22, 0.04, 0.25),
        ):
            x[near] += height * np.exp(-0.5 * ((t[near] - at - delay) / width) ** 2)
    return x, np.round(times * FS).astype(int)


@pytest.mark.parametrize("length", [12, 1200])
def test_a_tachycardia_that_starts_and_stops_at_once_is_ectopic(length):
    ectopic = np.repeat([False, True, False], [40, length, 40])
    x, beats = with_atrial_run(np.where(ectopic, 0.4, 0.85), ectopic)
    assert list(ecgfast.classify(x, FS, beats)) == list(np.where(ectopic, "S", "N"))


@pytest.mark.parametrize("coupling", [0.45, 0.55, 0.65])
def test_unbroken_atrial_bigeminy(coupling):
    ectopic = np.arange(61) % 2 == 1
    x, beats = with_atrial_run(np.where(ectopic, coupling, 1), ectopic)
    assert list(ecgfast.classify(x, FS, beats)) == list(np.where(ectopic, "S", "N"))


def test_a_tachycardia_that_comes_and_goes_gradually_is_normal():
    intervals = np.interp(np.arange(400), [40, 70, 300, 360], [0.85, 0.4, 0.4, 0.85])
    x, beats = with_atrial_run(intervals, np.zeros(400, bool))
    assert set(ecgfast.classify(x, FS, beats)) == {"N"}


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: 1e-6 * x,
        lambda x: (200 * x + 1024).astype(np.int16),
        lambda x: (1e5 * x + 2**22).astype(np.int32),
        lambda x: x + 0.3 * np.sin(2 * np.pi * 50 / FS * np.arange(len(x))),
        lambda x: x + 0.3 * np.sin(2 * np.pi * 60 / FS * np.arange(len(x))),
        lambda x: np.column_stack([0 * x, x, np.nan * x]),
        lambda x: x[:, None] * np.linspace(-1, 2, 12),
    ],
)
def test_unit_hum_and_leads_do_not_matter(ectopic, change):
    x, beats, truth = ectopic
    assert list(ecgfast.classify(change(x), FS, beats)) == list(truth)


def test_marks_may_lie_anywhere_in_the_qrs(ectopic):
    x, beats, truth = ectopic
    moved = beats + np.random.default_rng(0).integers(-8, 9, len(beats))
    assert list(ecgfast.classify(x, FS, moved)) == list(truth)


def test_time_scale_and_axis(ectopic):
    x, beats, truth = ectopic
    assert list(ecgfast.classify(x[None], 7 * FS, beats, axis=1, time_scale=7)) == list(truth)


def test_a_beat_without_signal_is_unknown(ectopic):
    x, beats, truth = ectopic
    x = x.copy()
    x[beats[10] - 60 : beats[10] + 60] = np.nan
    x[beats[20] + 25] = np.nan  # one lost sample hides nothing
    assert list(ecgfast.classify(x, FS, beats)) == [*truth[:10], "Q", *truth[11:]]
    assert set(ecgfast.classify(np.ones(len(x)), FS, beats)) == {"Q"}


@pytest.mark.parametrize(("length", "beats"), [(1, []), (1, [0]), (500, [0, 499]), (5000, [])])
def test_few_samples_or_beats(length, beats):
    assert len(ecgfast.classify(np.sin(np.arange(length)), FS, np.array(beats, int))) == len(beats)


def test_a_long_record_is_read_by_pieces(ectopic):
    x, beats, truth = ectopic
    period, reads = beats[-1] - beats[0], []
    long = np.tile(x[beats[0] : beats[-1]], 25)[:, None]
    marks = (beats[:-1] - beats[0] + period * np.arange(25)[:, None]).ravel()[1:]

    def read(start, stop):
        reads.append(stop - start)
        return long[start:stop]

    labels = _classify.survey_pieces(read, len(long), FS, marks).labels
    assert list(labels) == list(np.tile(truth[:-1], 25)[1:])
    assert max(reads) < 8 * 60 * FS
    assert sum(reads) < 1.2 * len(long)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.zeros(999), 20), "at least 50"),
        ((np.zeros(999), FS, [5, 5]), "rising"),
        ((np.zeros(999), FS, [999]), "outside"),
        ((np.zeros(999), FS, [0.5]), "whole sample"),
        ((np.zeros((2, 999, 2)), FS), "several records"),
        (([], FS), "empty"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        ecgfast.classify(*arguments)


@pytest.mark.parametrize(
    ("name", "label", "least"),
    [
        ("mitdb/119", "V", 0.99),
        ("mitdb/109", "N", 0.99),  # left bundle-branch block
        ("mitdb/221", "N", 0.99),  # atrial fibrillation
        ("mitdb/220", "S", 0.85),
        ("svdb/821", "S", 0.85),
        ("svdb/865", "S", 0.9),  # a tachycardia that lasts for 13 minutes
    ],
)
def test_real_records(data_dir, name, label, least):
    record = protocol.load(data_dir / name)
    found = protocol.analyse(record.signal[:, :1], record.fs)
    assert protocol.label_scores(record, found)[label].f1 >= least


def test_paced_beats_are_not_ventricular(data_dir):
    record = protocol.load(data_dir / "mitdb" / "107")
    assert np.mean(ecgfast.classify(record.signal, record.fs) == "Q") > 0.95
