"""ecgfast.process"""

import dataclasses
import pickle

import numpy as np
import pytest

import ecgfast
from ecgfast import synth
from ecgfast.io._write_wfdb import write_record


def test_a_file_a_record_and_an_array_give_what_the_parts_give(make_record):
    path = make_record("a", bpm=50, seconds=30)
    record = ecgfast.read(path)
    for result in (
        ecgfast.process(path),
        ecgfast.process(record),
        ecgfast.process(record.signal, record.fs),
    ):
        np.testing.assert_array_equal(result.cleaned, ecgfast.clean(record.signal, 250))
        np.testing.assert_array_equal(result.beats, ecgfast.detect(record.signal, 250))
        assert (result.fs, result.rhythm, result.usable) == (250, "bradycardia", 1)
        assert result.mean_bpm == pytest.approx(50, abs=2)
    assert ecgfast.process(path, leads="V1").leads == ["V1"]


def test_one_lead_keeps_its_shape_and_type():
    x = synth.ecg(10, 360, seed=0).signal.astype(np.float32)
    cleaned = ecgfast.process(x, 360).cleaned
    assert (cleaned.shape, cleaned.dtype) == (x.shape, np.float32)


def test_a_flat_line_has_no_rate():
    result = ecgfast.process(np.zeros(5000), 250)
    assert (len(result.beats), result.rhythm, result.usable) == (0, "", 0)
    assert np.isnan(result.mean_bpm)


def test_a_mouse():
    mouse = synth.ecg(5, 2000, bpm=700, seed=0)
    result = ecgfast.process(mouse.signal, 2000, time_scale=7)
    assert result.mean_bpm == pytest.approx(700, rel=0.03)


def test_a_reference_is_a_lead_or_an_array(tmp_path):
    x, hum = synth.ecg(30, 250, seed=0).signal, synth.noise("mains", 7500, 250, seed=0)
    write_record(tmp_path / "a", np.column_stack([x + 0.3 * hum, hum]), 250, ["II", "V1"])
    by_name = ecgfast.process(tmp_path / "a", method="nlms", reference="V1")
    assert by_name.leads == ["II"]
    assert np.std((by_name.cleaned[:, 0] - x)[2500:]) < 0.1
    noisy, noise = ecgfast.read(tmp_path / "a").signal.T
    given = ecgfast.process(noisy, 250, method="nlms", reference=noise)
    np.testing.assert_array_equal(given.cleaned, by_name.cleaned[:, 0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"fs": None}, "fs must be"),
        ({"fs": -1}, "fs must be"),
        ({"fs": 5}, "at least 50"),
        ({"path_or_array": []}, "empty"),
        ({"path_or_array": np.zeros((2, 900, 2))}, "one record"),
        ({"path_or_array": "nowhere"}, "nowhere: there is no such file"),
        ({"method": "magic"}, "choose from clean"),
        ({"detector": "magic"}, "choose from ecgfast"),
        ({"settings": {"taps": 3}}, "no setting 'taps'"),
        ({"leads": "II"}, "only be named in a file"),
        ({"reference": np.zeros(900)}, "takes no reference"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    with pytest.raises(ecgfast.InputError, match=words):
        ecgfast.process(**{"path_or_array": np.zeros(900), "fs": 250, **arguments})


def test_later_results_are_those_of_the_parts_and_cost_nothing_until_asked_for():
    x = synth.ecg(90, 250, seed=0).signal
    result = ecgfast.process(x, 250)
    assert vars(result._analysis).keys().isdisjoint({"times", "labels", "events", "hrv"})
    np.testing.assert_array_equal(result.times, ecgfast.beat_times(x, 250))
    np.testing.assert_array_equal(result.labels, ecgfast.classify(x, 250))
    assert (result.events, result.quality.usable) == ([], 1)
    np.testing.assert_equal(result.hrv, ecgfast.hrv(result.times, result.labels, result.quality))


@pytest.mark.parametrize("asked_first", [False, True])
def test_a_result_pickles_and_copies_with_its_time_scale(asked_first):
    result = ecgfast.process(synth.ecg(12, 2000, bpm=600, seed=0).signal, 2000, time_scale=7)
    if asked_first:
        assert result.hrv["hf_ms2"] > 0
    for other in (pickle.loads(pickle.dumps(result)), dataclasses.replace(result, rhythm="")):
        np.testing.assert_equal(other.hrv, result.hrv)


def test_a_result_built_from_the_released_fields_has_the_later_ones():
    made = synth.ecg(20, 250, seed=0)
    result = ecgfast.Result(made.signal, made.signal, made.beats, 250, None, None, 72, "", 1, [])
    assert result.times == pytest.approx(made.beats / 250, abs=0.005)


def test_a_transposed_array_gets_advice_that_process_can_take():
    with pytest.raises(ecgfast.InputError, match=r"x\.T") as raised:
        ecgfast.process(np.zeros((2, 900)), 250)
    assert "axis=" not in str(raised.value)
