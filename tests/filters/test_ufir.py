import numpy as np
import pytest
from scipy.signal import savgol_filter

from ecgfast import InputError, filters, metrics, synth
from reference import fixed

X = np.random.default_rng(2).normal(size=2500)


@pytest.mark.parametrize(("horizon", "degree"), [(21, 2), (3, 2), (5, 0), (31, 4), (301, 3)])
def test_centred_states_equal_savitzky_golay(horizon, degree):
    states = filters.ufir(X, horizon, degree, states=True, fs=2)
    for state in range(degree + 1):
        expected = savgol_filter(X, horizon, degree, deriv=state, delta=0.5)
        np.testing.assert_allclose(states[:, state], expected, atol=1e-8)


@pytest.mark.parametrize("lag", [-30, -1, 0, 5, 20])
def test_any_lag_equals_the_reference(lag):
    states = filters.ufir(X[:200], lag=lag, states=True)
    for state in range(3):
        expected = fixed.ufir(X[:200].tolist(), 21, 2, lag, state)
        np.testing.assert_allclose(states[:, state], expected, atol=1e-8)


@pytest.mark.parametrize("lag", [-7, 0, "centre", "least-noise"])
@pytest.mark.parametrize("horizon", [20, 21, 500])
def test_a_parabola_passes_unchanged_and_unshifted(lag, horizon):
    x = (np.arange(100.0) - 30) ** 2
    np.testing.assert_allclose(filters.ufir(x, horizon, lag=lag), x, atol=1e-8)


@pytest.mark.parametrize(("lag", "gain"), [("centre", 0.108), ("least-noise", 0.086), (5.3, 0.086)])
def test_noise_gains(lag, gain):
    impulse = np.eye(60)[30]
    assert np.sum(filters.UFIR(lag=lag).process(impulse) ** 2) == pytest.approx(gain, abs=6e-4)


def test_a_stream_predicts_by_a_fraction_of_a_sample():
    t = np.arange(60.0)
    states = filters.UFIR(lag=-1.5, states=True).process(t**2)[21:]
    ahead = t[21:] + 1.5
    np.testing.assert_allclose(states, np.c_[ahead**2, 2 * ahead, np.full(39, 2)], atol=1e-8)


@pytest.mark.parametrize("lag", [21, np.nan, "late", -(10**9)])
def test_a_wrong_lag_is_refused(lag):
    with pytest.raises(InputError, match="lag must be"):
        filters.ufir(X, lag=lag)


def test_the_estimated_horizon_is_nearly_the_best_without_seeing_the_truth():
    truth = np.sin(np.arange(20000) / 25)
    x = truth + 0.1 * np.random.default_rng(3).normal(size=truth.size)
    errors = {n: metrics.mse(truth, filters.ufir(x, n, lag=0)) for n in range(4, 100)}
    assert errors[filters.ufir_horizon(x)] < 1.25 * min(errors.values())


def test_an_ecgs_horizon_grows_with_its_noise():
    ecg = synth.ecg(20, 360, seed=1).signal
    white = synth.noise("white", ecg.size, 360, seed=1)
    quiet, loud = (filters.ufir_horizon(ecg + size * white, fs=360) for size in (0.005, 0.05))
    assert 4 < quiet < loud <= 43


def test_the_adaptive_horizon_keeps_the_qrs_and_smooths_the_rest():
    truth, fs, beats, _ = synth.ecg(20, 360, seed=1)
    x = truth + 0.02 * synth.noise("white", truth.size, fs, seed=1)
    x[3000:3003] = np.nan
    adaptive, plain = filters.adaptive_ufir(x, fs), filters.ufir(x)
    np.testing.assert_array_equal(np.isnan(adaptive), np.isnan(x))
    np.testing.assert_array_equal(adaptive[beats], x[beats])
    np.testing.assert_array_equal(adaptive[beats[:-1] + 90], plain[beats[:-1] + 90])
    error = {
        name: np.nanmean((y - truth) ** 2)
        for name, y in [("x", x), ("plain", plain), ("adaptive", adaptive)]
    }
    assert error["adaptive"] < min(error["x"], error["plain"]) / 3
