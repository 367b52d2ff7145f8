import numpy as np
import pytest

from ecgfast import InputError, filters
from reference import fixed


@pytest.mark.parametrize("length", [1, 2, 3, 4, 35, 400])
@pytest.mark.parametrize("smoothness", [0.1, 10, 1000])
def test_equals_the_matrix_formula_and_the_reference(length, smoothness):
    x = np.random.default_rng(length).normal(size=length).cumsum()
    second = np.diff(np.eye(length), 2, axis=0)
    trend = np.linalg.solve(np.eye(length) + smoothness**2 * second.T @ second, x)
    detrended = filters.detrend(x, 360, smoothness=smoothness)
    np.testing.assert_allclose(detrended, x - trend, atol=1e-7)
    np.testing.assert_allclose(detrended, fixed.detrend(x.tolist(), smoothness), atol=1e-7)


@pytest.mark.parametrize("fs", [50, 360, 20_000])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_cutoff_is_halved_at_any_rate(fs, dtype):
    t = np.arange(30 * fs) / fs
    sine, middle = np.sin(np.pi * t), slice(12 * fs, 18 * fs)
    detrended = filters.detrend((sine + 3 + t).astype(dtype), fs, 0.5)
    np.testing.assert_allclose(detrended[middle], sine[middle] / 2, atol=1e-4)


def test_a_cutoff_past_nyquist_is_refused():
    with pytest.raises(InputError, match="cutoff must be a positive number below 50"):
        filters.detrend(np.zeros(10), 100, 60)
