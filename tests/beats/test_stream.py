"""The streaming detector on rhythms that mislead it, on dropouts, and after an upgrade."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import ecgfast
from ecgfast import synth
from ecgfast._beats._detector_formats import _FORMAT_3
from ecgfast.metrics import score_beats
from protocols import beats as protocol
from protocols import board, data, hearts, shapes

FS = 250
RELEASED = Path(__file__).with_name("released_detectors.pickle")


@pytest.fixture(scope="module")
def patients(data_dir):
    """Lead II of the LUDB patients that no fit has seen, where the P wave is under half the QRS."""
    records = [path for path in data.records("ludb") if path.name not in protocol.LUDB_FITTED]
    leads = (shapes.ludb_patients(path) for path in records[:36])
    return [found[1] for found in leads if len(found) == 12 and np.ptp(found[1].p.y) < 0.5]


@pytest.mark.parametrize(
    ("kind", "bpm", "fs"),
    [
        ("complete block", 30, 250),
        ("late T", 60, 250),
        ("pacing without capture", 40, 500),
        ("ventricular tachycardia", 220, 250),
        ("ventricular standstill", 70, 360),
        ("small beats among large", 70, 360),
    ],
)
def test_the_rate_is_right_in_misleading_rhythms(patients, kind, bpm, fs):
    rng, right = np.random.default_rng(13), []
    for patient in patients:
        heart = hearts.make(kind, rng, 40, fs, patient, bpm)
        found = protocol.streamed(heart.signal + rng.normal(0, 0.004, 40 * fs), fs)
        right.append(score_beats(heart.beats, found, fs, exclude=[0, 3 * fs]).f1 > 0.95)
    assert len(right) >= 20
    assert np.mean(right) >= 0.85


@pytest.mark.parametrize("fs", [128, 360, 1000])
@pytest.mark.parametrize("fill", ["held", 0, 40])
@pytest.mark.parametrize("seconds", [0.5, 3, 20])
def test_an_input_that_stands_still_is_a_gap(fs, fill, seconds):
    ecg = synth.ecg(20 + seconds, fs)
    live = ecg.signal + 1.5 + 0.01 * synth.noise("white", len(ecg.signal), fs)
    for first in range(9 * fs, 10 * fs, fs // 5):
        x, last = live.copy(), first + int(seconds * fs)
        x[first:last] = x[first] if fill == "held" else fill
        outside = ecg.beats[(ecg.beats < first) | (ecg.beats > last)]
        found = protocol.streamed(x, fs)
        assert score_beats(ecg.beats, found, fs, 0.05).fp == 0
        missed = score_beats(outside, found, fs, 0.05).missed
        assert [at for at in missed if not first - 0.3 * fs < at < last + 0.3 * fs] == []


@pytest.mark.parametrize("fill", [np.nan, 0, "held"])
def test_a_dropout_does_not_lower_the_boards_rate(fill):
    adc = board.to_adc(synth.ecg(24, FS, bpm=80).signal, FS).astype(float)
    adc[10 * FS : 12 * FS] = adc[10 * FS] if fill == "held" else fill
    np.testing.assert_allclose(ecgfast.board.chain(adc).bpm[5 * FS :], 80, atol=5)


def test_a_pause_does_lower_the_boards_rate():
    x = synth.ecg(24, FS, bpm=80).signal
    x[10 * FS : 12 * FS] = 0
    assert ecgfast.board.chain(board.to_adc(x, FS)).bpm[14 * FS] < 70


@pytest.mark.parametrize("bpm", [26, 40, 75])
def test_a_coarse_converter_stands_still_between_beats_and_loses_none(bpm):
    ecg = synth.ecg(40, FS, bpm=bpm)
    counts = np.round(ecg.signal * 12)
    assert score_beats(ecg.beats, protocol.streamed(counts, FS), FS).f1 == 1
    assert ecgfast.board.chain(counts).bpm[-1] == pytest.approx(bpm, rel=0.1)


def test_released_pickles_carry_on_from_any_point_of_a_beat():
    """Release 0.1.0 stored the signal, and detectors that had taken it up to each of the cuts."""
    x, truth, stored = pickle.loads(RELEASED.read_bytes())
    for cut, before, detector in stored:
        found = np.concatenate([before, detector.process(x[cut:]), detector.flush()])
        np.testing.assert_allclose(found, truth, atol=1, err_msg=f"stored at sample {cut}")


def test_a_converted_state_is_that_of_a_detector_that_ran_all_along():
    """In the settings, the front, the trace and the position; the verdicts' scores differ."""
    x, _, stored = pickle.loads(RELEASED.read_bytes())
    for cut, _, detector in stored:
        fresh = ecgfast.Detector(FS)
        fresh.process(x[:cut])
        converted, own = (np.frombuffer(d._state, _FORMAT_3)[0] for d in (detector, fresh))
        for name in ("settings", "detail_reach", "phase", "run", "position", "origin"):
            np.testing.assert_equal(converted[name], own[name], err_msg=name)
        np.testing.assert_allclose(converted["weights"], own["weights"], atol=4)
        for name in ("sums", "recent", "frames"):
            np.testing.assert_allclose(converted[name], own[name], 0.01, 0.1, err_msg=name)
        window = own["levels"][(own["filled"] + 3) % 4 :][:49]
        np.testing.assert_allclose(converted["levels"][3:], window, atol=0.1)


@pytest.mark.parametrize("number", [1, 2])
def test_a_damaged_released_pickle_is_refused(number):
    stored = {"format": number, "state": {"_state": bytearray(10)}}
    with pytest.raises(ecgfast.InputError, match="damaged"):
        ecgfast.Detector.__new__(ecgfast.Detector).__setstate__(stored)
