"""ecgfast.beat_times"""

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgfast
from ecgfast._beats import _times
from reference import times as reference

# Height, time and width of each wave.
NORMAL = (0.15, -0.16, 0.025), (-0.15, -0.028, 0.009), (1, 0, 0.01), (-0.3, 0.03, 0.01)
BIPHASIC = (0.8, 0, 0.01), (-0.8, 0.032, 0.01)
WIDE = (-1.4, 0, 0.03), (0.5, 0.07, 0.03)


def heart(fs, shapes=(NORMAL,), noise=0.02, count=120, seed=0):
    """A signal, and the exact times of its beats, which take the shapes by turns."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(0.8 + 0.05 * rng.standard_normal(count))
    grid = np.arange(int((times[-1] + 1) * fs)) / fs
    x = noise * rng.standard_normal(len(grid)) + 0.3 * np.sin(grid)
    for number, time in enumerate(times):
        near = slice(int((time - 0.3) * fs), int((time + 0.3) * fs))
        for height, at, width in shapes[number % len(shapes)]:
            x[near] += height * np.exp(-0.5 * ((grid[near] - time - at) / width) ** 2)
    return x, times


def rr_error_ms(found, true):
    return 1000 * np.sqrt(np.mean(np.diff(found - true) ** 2))


def marks(times, fs):
    return np.round(times * fs).astype(int)


@pytest.mark.parametrize("fs", [100, 130, 239, 360, 1000, 20_000])
def test_intervals_are_right_to_a_fraction_of_a_millisecond(fs):
    x, true = heart(fs, count=120 if fs < 2000 else 20)
    found = ecgfast.beat_times(x, fs)
    assert found.dtype == np.float64
    assert rr_error_ms(found, true) < 0.4
    assert np.abs(found - true).max() < 0.002


def test_marks_that_wander_between_two_peaks_give_one_point():
    x, true = heart(250, [BIPHASIC])
    on_either = marks(true + 0.032 * (np.random.default_rng(0).random(len(true)) < 0.4), 250)
    assert rr_error_ms(on_either / 250, true) > 15
    assert rr_error_ms(ecgfast.beat_times(x, 250, on_either), true) < 0.4


def test_each_shape_of_a_bigeminy_is_timed_by_its_own_like():
    x, true = heart(130, [NORMAL, WIDE], noise=0.01)
    found = ecgfast.beat_times(x, 130, marks(true, 130))
    assert rr_error_ms(found[::2], true[::2]) < 0.3
    assert rr_error_ms(found[9::2], true[9::2]) < 1


def test_a_noisy_lead_in_larger_units_does_no_harm():
    x, true = heart(130)
    noise = 1000 * np.random.default_rng(1).standard_normal(len(x))
    found = ecgfast.beat_times(np.column_stack([noise, -x]), 130, marks(true, 130))
    assert rr_error_ms(found[5:], true[5:]) < 1


def test_a_mouse_is_timed_as_a_person_is():
    x, true = heart(250)
    scaled = ecgfast.beat_times(x, 2000, marks(true, 250), time_scale=8)
    np.testing.assert_allclose(8 * scaled, ecgfast.beat_times(x, 250, marks(true, 250)))


@pytest.mark.parametrize("fs", [130, 360])
def test_the_core_follows_the_reference(isa, fs):
    one, true = heart(fs, [NORMAL, NORMAL, WIDE], count=45)
    x = np.column_stack([one, heart(fs, [BIPHASIC], 0.1, count=45)[0]])
    beats = marks(true, fs)
    expected = reference.beat_times(x, fs, beats)
    np.testing.assert_allclose(ecgfast.beat_times(x, fs, beats), expected, rtol=0, atol=2e-6)


def test_pieces_and_code_paths_give_the_same_bits(isa, use_isa, monkeypatch):
    x, true = heart(360, [NORMAL, WIDE], noise=0.1)
    with use_isa(""):
        whole = ecgfast.beat_times(x, 360, marks(true, 360))
    monkeypatch.setattr(_times, "_PIECE_VALUES", 700)
    np.testing.assert_array_equal(ecgfast.beat_times(x, 360, marks(true, 360)), whole)


def test_a_dropout_beside_a_beat_is_bridged_and_one_on_it_leaves_the_mark():
    x, true = heart(360)
    beats = marks(true, 360)
    x[beats[50] + 30], x[beats[60] - 2 : beats[60] + 2] = np.nan, np.nan
    found = ecgfast.beat_times(x, 360, beats)
    assert found[50] == pytest.approx(true[50], abs=0.001)
    assert found[60] == beats[60] / 360


@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e36, np.nan])
def test_any_marks_on_any_signal_stay_in_order_and_inside(scale):
    x, beats = scale * np.random.default_rng(0).standard_normal(400), np.r_[:60, 100:400:7, 399]
    found = ecgfast.beat_times(x, 250, np.unique(beats))
    assert (np.diff(found) > 0).all()
    assert 0 <= found[0] < found[-1] < 400 / 250


def test_no_beats_give_no_times():
    assert ecgfast.beat_times(np.zeros(1000), 250).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"beats": [5, 2]}, "rising"),
        ({"beats": [1000]}, "outside"),
        ({"beats": [0.5]}, "whole"),
        ({"fs": 10, "beats": [5]}, "at least 50"),
        ({"x": np.zeros((2, 900, 2))}, "one record"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    with pytest.raises(ecgfast.InputError, match=words):
        ecgfast.beat_times(**{"x": np.zeros(900), "fs": 250, **arguments})


@pytest.mark.parametrize("record", ["101", "109", "117", "121"])
def test_real_beats_at_a_chest_straps_rate(data_dir, record):
    x = ecgfast.read(data_dir / "mitdb" / record, leads=0, stop=60).signal
    fine, coarse = ecgfast.beat_times(x, 360), ecgfast.beat_times(resample_poly(x, 13, 36), 130)
    assert rr_error_ms(coarse[1:-1], fine[1:-1]) < 1
