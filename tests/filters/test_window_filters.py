"""Morphology and moving averages, and what every sliding-window stream promises."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from ecgfast import InputError, filters, synth
from reference import fixed

SCIPY = {
    "erosion": ndimage.grey_erosion,
    "dilation": ndimage.grey_dilation,
    "opening": ndimage.grey_opening,
    "closing": ndimage.grey_closing,
    "top_hat": ndimage.white_tophat,
    "bottom_hat": ndimage.black_tophat,
}
STREAMS = {
    "average": lambda: filters.MovingAverage(9, weighted=True),
    "opening": lambda: filters.Morphology("opening", 12),
    "hats": lambda: filters.Morphology("hat_difference", 7),
    "baseline": lambda: filters.Morphology("baseline", 9),
    "ufir": lambda: filters.UFIR(lag=5.3),
    "states": lambda: filters.UFIR(states=True),
}
WHOLE = {
    "average": lambda x, **more: filters.moving_average(x, 9, **more),
    "hats": lambda x, **more: filters.top_bottom_hat(x, 8, **more),
    "baseline": lambda x, **more: filters.morphological_baseline(x, 100, **more),
    "ufir": filters.ufir,
    "detrend": lambda x, **more: filters.detrend(x, 100, **more),
}


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


@pytest.mark.parametrize("name", SCIPY)
@given(size=st.integers(1, 150), length=st.integers(1, 300) | st.integers(1900, 4300))
def test_morphology_equals_scipy_to_the_ends(name, size, length):
    x = noise(length)
    np.testing.assert_array_equal(getattr(filters, name)(x, size), SCIPY[name](x, size))


@pytest.mark.parametrize("name", [*SCIPY, "top_bottom_hat"])
@pytest.mark.parametrize("size", [1, 4, 73])
def test_morphology_equals_the_reference(name, size):
    x = noise(300)
    expected = getattr(fixed, name)(x.tolist(), size)
    np.testing.assert_array_equal(getattr(filters, name)(x, size), expected)


def test_baseline_is_an_opening_then_a_closing():
    x = noise(5000)
    expected = ndimage.grey_closing(ndimage.grey_opening(x, 73), 109)
    np.testing.assert_array_equal(filters.morphological_baseline(x, 360), expected)


def test_hat_difference_removes_the_baseline_and_the_transform_keeps_it():
    x = synth.ecg(10, 360, seed=1).signal
    without = filters.top_bottom_hat(x + 5, 73, keep_baseline=False)
    np.testing.assert_allclose(
        without, (filters.top_hat(x, 73) - filters.bottom_hat(x, 73)) / 2, atol=1e-5
    )
    np.testing.assert_allclose(filters.top_bottom_hat(x + 5, 73), x + 5 + 2 * without, atol=1e-5)


@pytest.mark.parametrize("size", [1, 4, 21])
def test_moving_averages(size):
    x = noise(2500)
    scipy = ndimage.uniform_filter1d(x, size, mode="nearest")
    np.testing.assert_allclose(filters.moving_average(x, size), scipy, atol=1e-12)
    weighted = fixed.moving_average(x.tolist(), size, weighted=True)
    np.testing.assert_allclose(filters.moving_average(x, size, weighted=True), weighted, atol=1e-12)
    causal = filters.moving_average(x, size, causal=True)[size - 1 :]
    np.testing.assert_allclose(causal, np.convolve(x, np.ones(size) / size, "valid"), atol=1e-12)


def test_an_artefact_leaves_no_drift_in_an_average():
    x = np.ones(500, np.float32)
    x[100] = 1e9
    np.testing.assert_array_equal(filters.moving_average(x, 8)[110:], 1)


@pytest.mark.parametrize("operation", [*SCIPY, "top_bottom_hat"])
@pytest.mark.parametrize("size", [6, 7])
def test_a_morphology_stream_is_the_function_delayed(operation, size):
    x, stream = noise(200), filters.Morphology(operation, size)
    whole = getattr(filters, operation)(x, size)
    np.testing.assert_array_equal(stream.process(x)[stream.delay :], whole[: -stream.delay])


@pytest.mark.parametrize("name", STREAMS)
@given(cuts=st.lists(st.integers(0, 3000), max_size=6), dtype=st.sampled_from(["f4", "f8"]))
def test_cuts_and_pickling_change_no_bit(name, cuts, dtype):
    x = noise(3000, 2).astype(dtype)
    x[500:520, 0] = np.nan
    stream, pieces = STREAMS[name](), []
    for block in np.split(x, sorted(cuts)):
        pieces.append(stream.process(block))
        stream = pickle.loads(pickle.dumps(stream))
    whole = STREAMS[name]().process(x)
    assert whole.dtype == dtype
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("name", STREAMS)
def test_step_copy_reset_and_gaps(name):
    x, stream = noise(80), STREAMS[name]()
    whole = STREAMS[name]().process(x)
    np.testing.assert_array_equal([stream.step(value) for value in x[:40]], whole[:40])
    twin = stream.copy()
    assert np.isnan(stream.step(np.inf)).all()
    np.testing.assert_array_equal(stream.process(x), whole)
    np.testing.assert_array_equal(twin.process(x[40:]), whole[40:])
    twin.reset()
    np.testing.assert_array_equal(twin.process(x), whole)


@pytest.mark.parametrize("name", WHOLE)
def test_stretches_between_gaps_are_filtered_apart(name):
    x = noise(900)
    x[[0, 400, 401, 403, 410, 899]] = np.nan
    y = WHOLE[name](x)
    np.testing.assert_array_equal(np.isnan(y), np.isnan(x))
    np.testing.assert_array_equal(y[1:400], WHOLE[name](x[1:400]))


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_any_layout_on_any_path_gives_the_scalar_bits(name, dtype, isa, use_isa):
    x = (100 * noise(3, 5000)).astype(dtype)[:, ::-2]
    x.flags.writeable = False
    with use_isa("scalar"):
        expected = WHOLE[name](x[1].copy())
    out = np.empty(x.shape, expected.dtype, order="F")
    assert WHOLE[name](x, axis=1, out=out) is out
    np.testing.assert_array_equal(out[1], expected)


@pytest.mark.parametrize("size", [0, -1, 2.5, 10**9, "7"])
def test_absurd_sizes_are_refused(size):
    for function in (filters.opening, filters.moving_average, filters.ufir):
        with pytest.raises(InputError, match="whole number from"):
            function(noise(10), size)
