import numpy as np
import pytest

import ecgfast
from ecgfast import _native, metrics, rhythm, synth
from ecgfast.metrics._beats import reference_beats
from ecgfast.rhythm import _quality
from protocols import data
from reference import quality as reference

FS = 360


def recorded(seconds, **settings):
    truth, _, beats, _ = synth.ecg(seconds, FS, seed=1, **settings)
    return truth + 0.01 * synth.noise("white", truth.size, FS, seed=2), beats


def test_activity_equals_the_reference(isa):
    x, beats = recorded(8)
    binding = _native.build_of(_native.quality)
    measured = binding.activity(x[:, None], FS, np.array([0, x.size]), beats).ravel()
    expected = reference.activity(x.tolist(), FS, beats.tolist())
    np.testing.assert_allclose(measured, [*expected, 0], rtol=1e-4)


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


def test_pieces_change_nothing(monkeypatch):
    x, beats = recorded(60)
    x[3000:4000] = np.nan
    whole = rhythm.signal_quality(x, FS, beats)
    monkeypatch.setattr(_quality, "_PIECE", 4000)
    pieces = rhythm.signal_quality(x, FS, beats)
    np.testing.assert_array_equal(pieces.score, whole.score)
    assert pieces.gaps.tolist() == whole.gaps.tolist() == [[3000, 4000]]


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
