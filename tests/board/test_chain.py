"""The board's chain on the PC."""

import numpy as np
import pytest
from scipy import signal

import ecgfast
from ecgfast.board import chain
from protocols import board
from protocols.beats import mitdb

FS = 250


def noisy(seconds=20, fs=FS, **options):
    ecg = ecgfast.synth.ecg(seconds, fs, **options)
    return board.to_adc(ecg.signal, fs), ecg.beats


def test_f1_over_mitdb(data_dir):
    scores = [board.score_chain(record) for record in mitdb()]
    assert len(scores) == 48
    assert sum(scores).f1 >= 0.995


def test_it_is_the_public_filters_and_detector_in_series():
    adc, _ = noisy()
    cancelled = ecgfast.MainsCanceller(FS, "auto", harmonics=2).process(adc)
    stage = signal.butter(1, 0.8 * np.sqrt(np.sqrt(2) - 1), "highpass", fs=FS, output="sos")
    sections = np.vstack([stage, stage, signal.butter(2, 30, fs=FS, output="sos")])
    expected = signal.sosfilt(sections, cancelled - cancelled[0])
    out = chain(adc, wander=0.8, lowpass=30)
    np.testing.assert_allclose(out.filtered, expected, atol=0.05)
    np.testing.assert_array_equal(out.beats, ecgfast.Detector(FS).process(cancelled))


def test_every_instruction_set_and_dtype_gives_the_same_bits(isa, use_isa):
    adc, _ = noisy()
    with use_isa("scalar"):
        expected = chain(adc)
    for same in (adc.astype(float), adc.tolist(), np.repeat(adc, 2)[::2], adc[:, None]):
        out = chain(same)
        np.testing.assert_array_equal(out.filtered, expected.filtered)
        np.testing.assert_array_equal(out.beats, expected.beats)


@pytest.mark.parametrize("fs", [250, 500])
@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("offset", [-0.5, 0, 0.3])
def test_mains_is_down_by_30_db_even_without_the_lowpass(fs, mains, offset):
    x = ecgfast.synth.ecg(20, fs).signal
    for setting in (mains, "auto"):
        hz = mains + offset
        assert board.chain_rejection(x / 2, fs, hz, mains=setting, lowpass=0.49 * fs) >= 30


@pytest.mark.parametrize(
    ("hz", "least", "most"), [(0.1, 0, 0.06), (0.67, 0.7, 0.72), (10, 0.98, 1)]
)
def test_wander_is_removed(hz, least, most):
    out = chain(500 + 100 * np.sin(2 * np.pi * hz * np.arange(40 * FS) / FS)).filtered
    assert least <= np.abs(out[20 * FS :]).max() / 100 <= most


@pytest.mark.parametrize(
    ("bpm", "label"),
    [
        (30, "bradycardia"),
        (59, "bradycardia"),
        (60, "normal"),
        (100, "normal"),
        (101, "tachycardia"),
        (200, "tachycardia"),
    ],
)
def test_rate_and_label(bpm, label):
    out = chain(noisy(30, bpm=bpm, variability=0)[0])
    assert (out.bpm[0], out.labels[0]) == (0, "no rate")
    assert (out.bpm[-1], out.labels[-1]) == (bpm, label)
    assert label == ecgfast.rhythm.label(bpm)


def test_the_rate_is_the_mean_of_eight_intervals():
    out = chain(noisy(30, rhythm="fibrillation")[0])
    assert out.bpm[-1] == round(60 * FS / np.diff(out.beats)[-8:].mean())


def test_the_rate_goes_when_the_beats_stop():
    adc, _ = noisy(10)
    out = chain(np.append(adc, np.full(6 * FS, adc[-1])), mains=None)
    assert out.bpm[out.beats[-1] + 4 * FS] > 0
    assert not out.bpm[out.beats[-1] + 4 * FS + 1 :].any()


@pytest.mark.parametrize("bpm", [55, 72, 120, 180])
@pytest.mark.parametrize("back", np.arange(8, 9.2, 0.2))
def test_beats_and_rate_return_within_three_seconds_of_the_leads(bpm, back):
    adc, beats = noisy(16, bpm=bpm)
    seconds = np.arange(len(adc)) / FS
    off = (seconds > 5) & (seconds < back)
    # The amplifier comes back from its rail.
    swing = np.where(seconds > 5, 400 * np.exp(-np.maximum(seconds - back, 0) / 0.3), 0)
    out = chain(np.minimum(adc + swing, board.RAIL), leads_off=off)
    assert set(out.labels[off]) == {"leads off"} and not off[out.beats].any()
    assert out.bpm[round((back + 3) * FS)] == pytest.approx(bpm, rel=0.1)
    judged = [(0, (back + 1) * FS), (15 * FS, len(adc))]
    assert ecgfast.metrics.score_beats(beats, out.beats, FS, exclude=judged).f1 == 1


def test_lost_samples_stay_lost_and_cost_no_beat():
    adc, _ = noisy()
    lost = np.arange(len(adc)) % 97 == 50
    out = chain(np.where(lost, np.nan, adc))
    np.testing.assert_array_equal(np.isnan(out.filtered), lost)
    np.testing.assert_allclose(out.beats, chain(adc).beats, atol=2)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"adc": []}, "empty"),
        ({"adc": np.zeros((99, 2))}, "one lead"),
        ({"fs": 10}, "at least 50"),
        ({"fs": 80}, "mains=None"),
        ({"mains": 55}, "mains must be"),
        ({"mains": [50]}, "mains must be"),
        ({"wander": 0}, "wander"),
        ({"lowpass": 125}, "lowpass"),
        ({"leads_off": [True, False]}, "leads_off"),
    ],
)
def test_bad_input(arguments, complaint):
    with pytest.raises(ecgfast.InputError, match=complaint):
        chain(**{"adc": np.zeros(99), **arguments})
