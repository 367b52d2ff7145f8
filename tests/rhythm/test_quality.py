import functools

import numpy as np
import pytest
from scipy.special import logit

import ecgfast
from ecgfast import metrics, rhythm, synth
from ecgfast.metrics._beats import reference_beats
from ecgfast.rhythm import _quality
from protocols import data, trust
from reference import trust as reference

FS = 360


def recorded(seconds, **settings):
    truth, _, beats, _ = synth.ecg(seconds, FS, seed=1, **settings)
    return truth + 0.01 * synth.noise("white", truth.size, FS, seed=2), beats


def test_scores_follow_the_reference(isa):
    x, beats = recorded(20, ectopic=0.2)
    x[12 * FS : 15 * FS] += 0.25 * synth.noise("muscle", 3 * FS, FS, seed=1)
    beats = np.delete(beats, 2)
    quality = rhythm.signal_quality(x, FS, beats)
    expected = reference_scores(x.tobytes(), tuple(beats), tuple(quality.edges))
    np.testing.assert_allclose(logit(quality.score), logit(expected), atol=0.3)
    assert quality.trusted[:2].tolist() == [False, True]


@functools.cache
def reference_scores(samples, beats, edges):
    return reference.scores(np.frombuffer(samples), FS, beats, edges)


@pytest.mark.parametrize("step", [0, 0.4])
def test_gaps_follow_the_reference(step):
    x, beats = recorded(120)
    x = np.round(x / step) if step else x
    rng = np.random.default_rng(0)
    for start in rng.integers(len(x), size=30):
        stop = start + round(FS * rng.choice([0.01, 0.025, 0.2, 0.3, 1, 3.2]))
        x[start:stop] = rng.choice([np.nan, np.inf, 0, 7])
    spans = _quality._merged(np.array(reference.gaps(x.tolist(), FS)))
    assert len(spans) > 8
    assert rhythm.signal_quality(x, FS, beats).gaps.tolist() == spans.tolist()


@pytest.mark.parametrize("fault", ["missed", "false", "doubled", "late", "none"])
def test_wrong_beats_in_a_clean_signal_are_not_trusted(fault):
    x, beats = recorded(60)
    at, echoes = beats[40], beats + FS // 3
    given = {
        "missed": np.delete(beats, 40),
        "false": np.insert(beats, 41, at + FS // 3),
        "doubled": np.sort(np.append(beats, echoes[:-1])),
        "late": echoes[:-1],
        "none": beats[:0],
    }[fault]
    trusted = rhythm.signal_quality(x, FS, given).trusted
    expected = [at // (5 * FS)] if fault in ("missed", "false") else list(range(12))
    assert np.flatnonzero(~trusted).tolist() == expected


def test_trust_is_calibrated(data_dir):
    names = ("nstdb", "cudb", "tele", "cinc2014")
    windows, expected, right = sum(trust.beat_scores(n, bool)[f"{n} bands"] for n in names)
    assert np.abs(expected - right).sum() < 0.06 * windows.sum()
    # The fit makes a trusted mistake dearer than a needless doubt, so middling scores err low.
    assert np.all((-0.3 * windows < expected - right) & (expected - right < 0.1 * windows))


def test_hand_held_strips_are_told_from_noisy_ones(data_dir):
    counts = trust.graded_strips(bool)
    (normal, usable), (noisy, yet_usable) = counts["cinc2017 N"], counts["cinc2017 ~"]
    assert usable > 0.99 * normal and yet_usable < 0.35 * noisy


@pytest.mark.parametrize(
    "settings",
    [
        {"bpm": 25},
        {"bpm": 250},
        {"bpm": 200, "morphology": "wide"},
        {"morphology": "tall-t"},
        {"rhythm": "fibrillation", "bpm": 130},
        {"rhythm": "bigeminy"},
    ],
    ids=str,
)
def test_no_rhythm_is_taken_for_noise(settings):
    x, beats = recorded(60, **settings)
    x += 0.3 * synth.noise("mains", x.size, FS, seed=1) + 0.3 * synth.noise(
        "wander", x.size, FS, seed=1
    )
    assert rhythm.signal_quality(1000 - 200 * x, FS, beats).usable == 1


@pytest.mark.parametrize("trouble", ["noise", "flat", "gap"])
def test_a_bad_minute_stays_out_of_the_rates(trouble):
    x, _ = recorded(180, bpm=72)
    bad = slice(60 * FS, 120 * FS)
    x[bad] = {"noise": synth.noise("muscle", 60 * FS, FS, seed=1), "flat": 0, "gap": np.nan}[
        trouble
    ]
    beats = ecgfast.detect(x, FS, "local-max")
    quality = rhythm.signal_quality(x, FS, beats)
    summary = rhythm.summarize(beats, FS, quality)
    assert quality.untrusted.tolist() == [[bad.start, bad.stop]]
    assert summary == (pytest.approx(72, abs=1), "normal", pytest.approx(2 / 3), [])
    _, rates = rhythm.rate_by_window(beats, FS, quality=quality)
    assert np.flatnonzero(np.isnan(rates)).tolist() == list(range(6, 12))


def test_no_interval_crosses_a_short_gap_but_a_dropped_sample_is_none():
    x, beats = recorded(30)
    x[beats[4] + 100 : beats[4] + 120] = x[beats[9] + 100] = np.nan
    rates = ecgfast.heart_rate(beats, FS, quality=rhythm.signal_quality(x, FS, beats))
    assert np.flatnonzero(np.isnan(rates)).tolist() == [4]


def test_a_pause_is_trusted():
    x, beats = recorded(60)
    start, stop = beats[20] + 190, beats[33] - 100
    x[start:stop] = 0.01 * synth.noise("white", stop - start, FS, seed=3)
    beats = beats[(beats < start) | (beats > stop)]
    intervals = rhythm.rr_intervals(beats, FS, quality=rhythm.signal_quality(x, FS, beats))
    assert intervals.max() > 10


def test_one_good_lead_is_enough():
    x, beats = recorded(30)
    leads = np.c_[np.full(x.size, np.nan), synth.noise("white", x.size, FS, seed=5), x]
    assert rhythm.signal_quality(leads, FS, beats).usable == 1


@pytest.mark.parametrize("length", [1, 5, 4000])
def test_a_record_without_beats_is_unusable(length):
    assert rhythm.signal_quality(np.ones(length), FS, []).usable == 0


def test_seams_between_pieces_do_not_show():
    x, _ = recorded(600)
    x[199 * FS : 201 * FS] = x[399 * FS + 300 : 408 * FS] = 0
    leads = np.c_[x, x]
    leads[100 * FS : 200 * FS, 1] = np.nan
    found, quality, confidence = trust.judged(leads, FS)
    assert quality.gaps.tolist() == [[199 * FS, 201 * FS], [399 * FS + 300, 408 * FS]]
    assert quality.usable > 0.96
    assert len(confidence) == len(found) and np.median(confidence) > 0.99
    np.testing.assert_array_equal(found, ecgfast.detect(leads, FS))
    np.testing.assert_array_equal(quality.score, rhythm.signal_quality(leads, FS, found).score)


def test_beats_cannot_be_checked_under_50_hz():
    assert rhythm.signal_quality(np.arange(400.0), 40, [20, 60, 100]).usable == 0


def test_mitdb_is_usable(data_dir):
    results = [ecgfast.read(path).signal for path in data.records("mitdb")]
    shares = [rhythm.signal_quality(x, FS, ecgfast.detect(x, FS)).usable for x in results]
    assert np.mean(shares) > 0.99 and min(shares) > 0.9


def test_most_wrong_beats_under_stress_lie_in_untrusted_windows(data_dir):
    path = data_dir / "nstdb" / "118e00"
    x, truth = (
        ecgfast.read(path, leads=[0]).signal,
        reference_beats(ecgfast.read_annotations(path))[0],
    )
    beats = ecgfast.detect(x, FS, "pan-tompkins")
    quality = rhythm.signal_quality(x, FS, beats)
    everywhere, trusted = (
        metrics.score_beats(truth, beats, FS, exclude=spans) for spans in ((), quality.untrusted)
    )
    assert trusted.fp + trusted.fn < (everywhere.fp + everywhere.fn) / 3
    assert quality.trusted[:59].all()  # the first five minutes have no added noise
