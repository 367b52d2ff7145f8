"""ecgfast.hrv"""

import numpy as np
import pytest

import ecgfast
from ecgfast import rhythm
from ecgfast.rhythm._hrv import MEASURES
from protocols import variability
from reference import hrv as reference

BANDS = ("vlf_ms2", "lf_ms2", "hf_ms2")


def swaying(sines, seconds=300, mean=0.8):
    """Beat times whose intervals are `mean` plus sines of (Hz, seconds)."""
    times = [0.0]
    while times[-1] < seconds:
        times.append(
            times[-1] + mean + sum(a * np.sin(2 * np.pi * f * times[-1]) for f, a in sines)
        )
    return np.array(times[:-1])


def lifelike(seconds=300, seed=0):
    times = swaying([(0.02, 0.03), (0.1, 0.03), (0.27, 0.02)], seconds)
    return times + np.cumsum(0.008 * np.random.default_rng(seed).standard_normal(len(times)))


def normal(times):
    return np.full(len(times), "N")


def quality_of(seconds, *untrusted):
    gaps = 100 * np.array(untrusted, np.int64).reshape(-1, 2)
    return rhythm.Quality(100, np.array([0, 100 * seconds]), np.ones(1), gaps)


def test_alternating_intervals_have_known_measures():
    times = np.cumsum([0] + [0.77, 0.83] * 200)
    found = ecgfast.hrv(times, normal(times), events=[])
    expected = {"mean_nn_ms": 800, "sdnn_ms": 30, "rmssd_ms": 60, "pnn50": 100, "sd1_ms": 42.46}
    expected |= {"triangular_index": 2, "sample_entropy": 0, "intervals": 400, "used": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.002, abs=1e-9)


def test_a_difference_of_exactly_50_ms_is_not_above_50():
    times = np.cumsum([288, 306] * 200) / 360
    assert ecgfast.hrv(times, normal(times), events=[])["pnn50"] == 0


@pytest.mark.parametrize("mean", [0.4, 0.8, 1.2])
@pytest.mark.parametrize(("band", "hertz"), [(0, 0.02), (1, 0.1), (2, 0.2), (2, 0.37)])
def test_a_sine_has_half_its_squared_amplitude_in_its_band(mean, band, hertz):
    found = ecgfast.hrv(swaying([(hertz, 0.02)], 900, mean))
    assert [found[name] for name in BANDS] == pytest.approx(200 * np.eye(3)[band], abs=3)


def test_the_ratio_and_the_normalised_units():
    found = ecgfast.hrv(swaying([(0.1, 0.04), (0.25, 0.02)]))
    assert [found[name] for name in ("lf_hf", "lf_nu", "hf_nu")] == pytest.approx([4, 80, 20], 0.02)


def test_bands_follow_the_time_scale():
    times = lifelike()
    person, mouse = ecgfast.hrv(times), ecgfast.hrv(times / 8, time_scale=8)
    for name in BANDS:
        assert 64 * mouse[name] == pytest.approx(person[name])


def test_sdann_is_the_deviation_of_the_five_minute_means():
    times = np.cumsum(np.repeat([0, 0.75, 1.0, 0.6], [1, 400, 300, 500]))
    assert ecgfast.hrv(times)["sdann_ms"] == pytest.approx(np.std([750, 1000, 600], ddof=1), 0.005)


def test_dfa_tells_white_noise_from_a_random_walk():
    steps = np.random.default_rng(0).standard_normal(6000)
    white, walk = (
        ecgfast.hrv(np.cumsum(0.8 + rr), ["N"] * 6000, events=[])
        for rr in (0.02 * steps, 0.001 * steps.cumsum())
    )
    # In boxes this small, white noise has a slope of 0.58 rather than 0.5.
    assert (white["dfa_alpha1"], walk["dfa_alpha1"]) == pytest.approx((0.58, 1.5), abs=0.05)
    assert white["sample_entropy"] == pytest.approx(2.185, abs=0.03)  # -ln(erf(0.1))


def test_the_core_follows_the_reference(isa):
    times = lifelike(seconds=290)
    labels = np.random.default_rng(1).choice(["N", "V"], len(times), p=[0.97, 0.03])
    found = ecgfast.hrv(times, labels)
    expected = reference.measures(times, (labels[1:] == "N") & (labels[:-1] == "N"))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    whole = ecgfast.hrv(times, normal(times))
    assert [whole[name] for name in BANDS] == pytest.approx(reference.band_powers(times), rel=1e-6)


@pytest.mark.parametrize("labelled", [False, True])
def test_the_screening_follows_the_reference(labelled):
    rng = np.random.default_rng(2)
    times = lifelike()
    times = (times - 0.3 * rng.random(len(times)) ** 12)[rng.random(len(times)) > 0.02]
    found = ecgfast.hrv(times, normal(times) if labelled else None, events=[])
    kept = reference.screen(times, labelled)
    assert 0 < found["intervals"] == kept.sum() < len(kept)
    assert found["mean_nn_ms"] == pytest.approx(1000 * np.diff(times)[kept].mean())


@pytest.mark.parametrize("fault", ["ventricular", "atrial", "missed", "false", "gap"])
def test_faults_are_found_from_bare_times(fault):
    true = lifelike(600)
    times, places = true.copy(), np.arange(20, len(true) - 20, 37)
    if fault == "ventricular":
        times[places] -= 0.22
    elif fault == "atrial":
        times -= np.cumsum(0.22 * np.isin(np.arange(len(times)), places))
    elif fault == "missed":
        times = np.delete(times, places)
    elif fault == "false":
        times = np.sort(np.append(times, times[places] + np.linspace(0.2, 0.6, len(places))))
    else:
        times = np.delete(times, range(300, 350))
    expected, found = ecgfast.hrv(true), ecgfast.hrv(times)
    assert expected["used"] == 1 > found["used"] > 0.88
    for name, tolerance in {
        "rmssd_ms": 0.04,
        "sdnn_ms": 0.04,
        "lf_ms2": 0.12,
        "hf_ms2": 0.15,
    }.items():
        assert found[name] == pytest.approx(expected[name], rel=tolerance)


def test_deep_breathing_is_not_taken_for_ectopy():
    assert ecgfast.hrv(swaying([(0.22, 0.13)], mean=1.0))["used"] == 1


def test_no_difference_is_taken_across_an_ectopic_beat():
    times = np.cumsum([0] + [0.7] * 20 + [0.5, 1.0] + [0.9] * 20)
    found = ecgfast.hrv(times, "N" * 21 + "V" + "N" * 21)
    assert (found["rmssd_ms"], found["used"]) == pytest.approx((0, 40 / 42), abs=1e-6)


def test_holes_move_no_power_between_the_bands():
    times = swaying([(0.3, 0.03)], 900)
    labels = np.random.default_rng(0).choice(["N", "S"], len(times), p=[0.95, 0.05])
    found = ecgfast.hrv(times, labels)
    assert (found["lf_ms2"], found["hf_ms2"]) == pytest.approx((0, 450), abs=12)


def test_untrusted_stretches_and_events_are_left_out():
    times = lifelike()
    wild = np.where((times > 100) & (times < 130), times + 0.1 * np.sin(9 * times), times)
    expected = ecgfast.hrv(times, normal(times), quality_of(301, (99, 131)))
    assert expected["coverage"] == pytest.approx(0.885, abs=0.01)
    by_quality = ecgfast.hrv(wild, normal(times), quality_of(301, (99, 131)), events=[])
    by_event = ecgfast.hrv(wild, normal(times), events=[("atrial-fibrillation", 99, 131)])
    assert by_quality["rmssd_ms"] == by_event["rmssd_ms"] == expected["rmssd_ms"]
    assert expected["hf_ms2"] == pytest.approx(ecgfast.hrv(times)["hf_ms2"], rel=0.1)


def known(found):
    return {name for name in MEASURES if not np.isnan(found[name])}


def test_a_mostly_untrusted_record_has_no_hrv():
    found = ecgfast.hrv(lifelike(), quality=quality_of(301, (0, 170)))
    assert not known(found)
    assert found["used"] == pytest.approx(0.43, abs=0.02)


@pytest.mark.parametrize("labelled", [False, True])
def test_atrial_fibrillation_has_no_hrv(labelled):
    times = np.cumsum(0.35 + np.random.default_rng(0).gamma(4, 0.08, 500))
    assert not known(ecgfast.hrv(times, normal(times) if labelled else None))
    assert "rmssd_ms" in known(ecgfast.hrv(times, normal(times), events=[]))


def test_each_measure_waits_for_a_stretch_that_is_long_enough():
    gained, so_far = {}, set()
    for seconds in (0.5, 2, 10, 60, 120, 300, 600):
        now = known(ecgfast.hrv(lifelike(seconds)))
        gained[seconds], so_far = now - so_far, now
    assert gained == {
        0.5: set(),
        2: {"mean_nn_ms"},
        10: {"sdnn_ms", "rmssd_ms", "pnn50", "sd1_ms", "sd2_ms"},
        60: {"hf_ms2"},
        120: {"lf_ms2", "lf_hf", "lf_nu", "hf_nu", "dfa_alpha1", "sample_entropy"},
        300: {"vlf_ms2", "triangular_index"},
        600: {"sdann_ms"},
    }


def test_a_metronome_has_no_variability_and_no_ratios():
    found = ecgfast.hrv(0.8 * np.arange(500))
    assert [found[name] for name in ("sdnn_ms", "hf_ms2")] == pytest.approx([0, 0], abs=1e-6)
    assert known(found).isdisjoint({"lf_hf", "lf_nu", "dfa_alpha1", "sample_entropy"})


def test_a_window_is_measured_as_its_beats_alone_would_be():
    times = lifelike(700)
    found = ecgfast.hrv(times, normal(times), quality_of(702), 300)
    assert (found["start_s"].tolist(), found["end_s"].tolist()) == ([0, 300, 600], [300, 600, 702])
    own = times[(times >= 300) & (times < 600)]
    alone = ecgfast.hrv(own, normal(own))
    np.testing.assert_allclose([found[name][1] for name in MEASURES], [alone[n] for n in MEASURES])


def test_times_of_the_calendar_will_do():
    times = lifelike()
    found = ecgfast.hrv(times + 1.8e9, window=600)
    assert found["rmssd_ms"][-1] == pytest.approx(ecgfast.hrv(times)["rmssd_ms"], rel=0.01)
    assert len(found["start_s"]) <= 2


@pytest.mark.parametrize("times", [[], [1.0], [0, 1, 2, 9e10], np.arange(9000) / 1000])
@pytest.mark.parametrize("window", [None, 1e9])
def test_odd_times_give_no_spectrum(times, window):
    assert np.isnan(ecgfast.hrv(times, window=window)["hf_ms2"]).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"times": [800, 810, 790]}, "cumsum"),
        ({"times": [0, 288, 590, 870]}, "divide sample indices"),
        ({"times": [0, np.nan, 2]}, "no NaN"),
        ({"times": [[0, 1]]}, "1-D"),
        ({"times": ["a"]}, "numbers"),
        ({"labels": ["N"]}, "3 strings"),
        ({"labels": [0, 0, 1]}, "3 strings"),
        ({"quality": [True] * 3}, "signal_quality"),
        ({"quality": quality_of(1)}, "same record"),
        ({"events": [1, 2]}, "label, start, end"),
        ({"window": 0}, "window"),
        ({"window": 1e-9}, "rows"),
        ({"window": 1e-320}, "rows"),
        ({"time_scale": -1}, "time_scale"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    with pytest.raises(ecgfast.InputError, match=words):
        ecgfast.hrv(**{"times": [0, 1, 2], **arguments})


def test_neurokit_agrees_where_the_definitions_do():
    """Its version 0.3.0 gave these for the same times, with boxes that do not overlap in DFA."""
    times = np.round(lifelike(), 3)
    found = ecgfast.hrv(times, normal(times))
    expected = {
        "mean_nn_ms": 798.4587,
        "sdnn_ms": 34.2943,
        "rmssd_ms": 24.1357,
        "sd1_ms": 17.0891,
        "sd2_ms": 45.3945,
        "sample_entropy": 1.8771,
        "dfa_alpha1": 1.1747,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("record", ["mitdb/100", "mitdb/116", "svdb/800"])
def test_rmssd_from_a_real_signal_with_ectopic_beats(data_dir, record):
    stretches = list(variability.stretches(data_dir / record))
    close, _, _ = variability.outcomes(stretches, variability.from_signal)
    assert close >= len(stretches) - 1 > 2
