"""Rhythms and faults that could mislead `detect`. A rate is right, or now and then not given."""

import math
from collections import Counter

import numpy as np
import pytest

import ecgfast
from ecgfast import rhythm, synth
from ecgfast.metrics import score_beats
from protocols import beats as protocol
from protocols import data, faults, hearts, shapes, trust

FS, SECONDS, CASES = 360, 30, 40


def verdict(x, fs, truth, excused=()):
    beats, quality, _ = trust.judged(x, fs)
    bpm = rhythm.summarize(beats, fs, quality).mean_bpm
    if math.isnan(bpm):
        return "no rate"
    intervals = rhythm.rr_intervals(truth, fs, quality=quality)
    ends = [(0, fs // 2), (len(x) - fs // 2, len(x))]
    left_out = np.vstack([*ends, *excused, quality.untrusted])
    f1 = score_beats(truth, beats, fs, exclude=left_out).f1
    return "right" if f1 >= 0.95 and abs(bpm * np.nanmean(intervals) / 60 - 1) < 0.06 else "wrong"


@pytest.fixture(scope="module")
def patients(data_dir):
    return [p for path in data.records("ludb")[::8] for p in shapes.ludb_patients(path)]


@pytest.mark.parametrize("kind", hearts.KINDS)
def test_each_kind_of_rhythm_gets_its_rate(patients, kind):
    rng, verdicts = np.random.default_rng(2024), Counter()
    for case in range(CASES):
        patient = patients[rng.integers(len(patients))] if case % 2 else None
        heart = hearts.make(kind, rng, SECONDS, FS, patient)
        x = heart.signal + 0.005 * rng.standard_normal(len(heart.signal))
        verdicts[verdict(x, FS, heart.beats)] += 1
    assert verdicts["right"] >= 0.8 * CASES and verdicts["wrong"] <= CASES / 8, verdicts


@pytest.mark.parametrize("bpm", [150, 180, 220, 250])
def test_ventricular_tachycardia_is_not_called_noise(bpm):
    rng = np.random.default_rng(bpm)
    made = [hearts.make("ventricular tachycardia", rng, 20, FS, bpm=bpm) for _ in range(20)]
    verdicts = Counter(verdict(heart.signal, FS, heart.beats) for heart in made)
    assert verdicts["right"] >= 17 and verdicts["wrong"] <= 1, verdicts


def test_a_t_wave_that_opens_a_strip_is_not_counted():
    false = 0
    for morphology in synth.MORPHOLOGIES:
        ecg = synth.ecg(14, FS, bpm=65, morphology=morphology)
        for start in ecg.beats[1] + np.arange(30, 110, 10):
            beats = ecgfast.detect(ecg.signal[start : start + 10 * FS], FS) + start
            false += score_beats(ecg.beats, beats, FS).fp
    assert false == 0


@pytest.mark.parametrize("name", ["41173", "2469", "2277", "1354"])
def test_real_atrial_pacing_is_not_counted(data_dir, name):
    record = protocol.load(data_dir / "cinc2014" / name)
    assert record.score(ecgfast.detect(record.signal, record.fs)).f1 > 0.97


def test_real_flutter_waves_are_not_counted(data_dir):
    record = next(record for record in protocol.ludb() if record.name == "103")
    assert record.score(ecgfast.detect(record.signal[:, 1], record.fs)).f1 == 1


def test_real_ventricular_tachycardia_has_its_rate(data_dir):
    windows, trusted, with_rate = trust.tachycardia_windows(lambda record: True)[1]
    assert with_rate > 0.7 * windows and with_rate > 0.95 * trusted


@pytest.mark.parametrize("name", trust.PACED)
def test_paced_second_leads_are_usable(data_dir, name):
    record = protocol.load(data_dir / "mitdb" / name)
    assert trust.judged(record.signal[:, 1], record.fs).quality.usable >= 0.85


@pytest.mark.parametrize("fill", [np.nan, 0, "held", 5])
@pytest.mark.parametrize("seconds", [0.6, 2, 8])
def test_a_dropout_is_a_gap_and_no_pause(minutes_of, fill, seconds):
    for name in ("100", "108", "117", "122", "231"):
        x, truth = minutes_of(name, 0.75)
        start, stop = 17 * FS, round((17 + seconds) * FS)
        x[start:stop] = x[start] if fill == "held" else fill
        beats, quality, _ = trust.judged(x, FS)
        np.testing.assert_allclose(quality.gaps, [[start, stop]], atol=5)
        assert (
            np.nanmax(rhythm.rr_intervals(beats, FS, quality=quality))
            < 0.1 + max(np.diff(truth)) / FS
        )
        assert verdict(x, FS, truth, [(start - FS // 4, stop + FS // 4)]) == "right", name


def test_a_gap_makes_no_false_beats_beyond_its_edges(data_dir):
    start, stop = 16 * FS, 24 * FS
    for record in protocol.mitdb():
        x = record.signal[: 40 * FS, 0].copy()
        before = record.score(ecgfast.detect(x, FS)).false
        x[start:stop] = np.nan
        false = record.score(ecgfast.detect(x, FS)).false
        assert np.sum((false < start - FS // 4) | (false > stop + FS // 4)) <= len(before), (
            record.name
        )


@pytest.mark.parametrize("hz", [16.7, 25, 50, 60])
@pytest.mark.parametrize("fs", [125, 360])
def test_hum_as_tall_as_the_beats_costs_no_trust(hz, fs):
    ecg = synth.ecg(30, fs, ectopic=0.1)
    x = ecg.signal + 0.6 * np.sin(2 * np.pi * hz * np.arange(len(ecg.signal)) / fs)
    beats, quality, _ = trust.judged(x, fs)
    assert score_beats(ecg.beats, beats, fs).f1 == quality.usable == 1


def test_a_logger_with_loud_hum_has_its_rate(misread_dir):
    result = ecgfast.process(misread_dir / "hum_125hz.csv")
    assert (len(result.beats), result.usable, result.rhythm) == (23, 1, "normal")


def test_a_coarse_converter_rests_between_beats_and_that_is_no_gap(minutes_of):
    x, truth = minutes_of("117", 1)
    coarse = np.round((x - np.median(x)) / 0.6)
    assert trust.judged(coarse, FS).quality.gaps.size == 0
    assert verdict(coarse, FS, truth) == "right"


@pytest.mark.parametrize("kind", faults.HEARTLESS, ids=lambda kind: kind.__name__)
def test_what_is_no_ecg_gets_no_rate(kind):
    rng = np.random.default_rng(5)
    rates = [ecgfast.process(kind(rng, 30 * 250, 250), 250).mean_bpm for _ in range(15)]
    # Rounded glitches at even intervals are a signal generator's pulses in all but name.
    assert np.isfinite(rates).sum() <= (kind is faults.glitches)


@pytest.mark.parametrize(
    ("record", "lead"),
    [("wfdb-formats/v102s", "RESP"), ("wfdb-formats/v102s", "PLETH")]
    + [(f"nstdb/{noise}", lead) for noise in ("em", "ma", "bw") for lead in (0, 1)],
)
def test_real_signals_that_are_no_ecg_get_no_rate(data_dir, record, lead):
    result = ecgfast.process(data_dir / record, leads=[lead])
    assert math.isnan(result.mean_bpm) and result.rhythm == "" and result.episodes == []
