import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from ecgfast import InputError, filters
from reference import biquad as reference

TOLERANCE = {np.float32: 5e-5, np.float64: 1e-8}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("fs", [50, 360, 1000, 20_000])
@pytest.mark.parametrize("order", [1, 2, 3, 8])
@pytest.mark.parametrize(
    ("kind", "edges"),
    [("highpass", [0.5]), ("lowpass", [20]), ("bandpass", [0.5, 20]), ("bandpass", [9, 11])],
)
def test_butterworth_equals_scipy(kind, edges, order, fs, dtype):
    t = np.arange(30_000) / fs
    x = (noise(len(t)) / 4 + np.sin(2 * np.pi * 0.4 * t) + np.sin(2 * np.pi * 10 * t)).astype(dtype)
    sos = signal.butter(order, np.squeeze(edges), kind, fs=fs, output="sos")
    for causal, oracle in [(True, signal.sosfilt), (False, signal.sosfiltfilt)]:
        y = getattr(filters, kind)(x, fs, *edges, order, causal=causal)
        assert y.dtype == dtype
        assert_allclose(y, oracle(sos, x.astype(float)), atol=4 * TOLERANCE[dtype])


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(("fs", "kept"), [(128, 1), (200, 1), (360, 3), (20_000, 4)])
def test_notch_equals_scipy_at_each_harmonic_below_nyquist(fs, kept, dtype):
    x = noise(20_000).astype(dtype)
    sos = [np.concatenate(signal.iirnotch(50 * (h + 1), 30, fs)) for h in range(kept)]
    for causal, oracle in [(True, signal.sosfilt), (False, signal.sosfiltfilt)]:
        y = filters.notch(x, fs, 50, harmonics=4, causal=causal)
        assert_allclose(y, oracle(sos, x.astype(float)), atol=TOLERANCE[dtype])


def test_equals_the_reference():
    x = noise(3000) + 3
    for ours, sections in [
        (
            lambda **kw: filters.highpass(x, 250, 3, 3, **kw),
            reference.butterworth("highpass", 3, 250, 3),
        ),
        (
            lambda **kw: filters.lowpass(x, 250, 40, 4, **kw),
            reference.butterworth("lowpass", 4, 250, 40),
        ),
        (lambda **kw: filters.notch(x, 250, 60, 10, **kw), reference.notch(250, 60, 10)),
    ]:
        assert_allclose(ours(causal=True), reference.causal(sections, x), atol=1e-10)
        assert_allclose(ours(), reference.zero_phase(sections, x), atol=1e-10)


def test_float32_ignores_a_large_offset_at_a_high_rate():
    x = np.round(100 * np.sin(np.arange(700_000) / 3000)).astype(np.int16)
    assert_allclose(
        filters.highpass(x + 30_000, 20_000), filters.highpass(x / 1, 20_000), atol=0.01
    )


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("causal", [False, True])
def test_every_instruction_set_gives_the_same_bits(isa, use_isa, causal, dtype):
    x = noise(9001, 19).astype(dtype)
    x[700:720, 3] = np.nan
    y = filters.bandpass(x, 250, 5, 30, 3, causal=causal)
    with use_isa("scalar"):
        for lead in range(x.shape[1]):
            assert_array_equal(
                y[:, lead], filters.bandpass(x[:, lead], 250, 5, 30, 3, causal=causal)
            )


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("length", [2500, 30_011])  # a few stretches side by side, and the most
@pytest.mark.parametrize("cutoff", [5, 120])  # in the short form, and too high for it
def test_stretches_of_one_lead_join_on_every_instruction_set(isa, use_isa, cutoff, length, dtype):
    x = noise(length).astype(dtype) + 10
    y = filters.highpass(x, 250, cutoff, 3)
    sos = signal.butter(3, cutoff, "highpass", fs=250, output="sos")
    assert_allclose(y, signal.sosfiltfilt(sos, x.astype(float)), atol=TOLERANCE[dtype])
    with use_isa("scalar"):
        assert_array_equal(y, filters.highpass(x, 250, cutoff, 3))


@given(cuts=st.lists(st.integers(0, 600), max_size=6), leads=st.sampled_from([1, 2, 17]))
def test_a_stream_is_the_same_however_it_is_cut_copied_and_pickled(cuts, leads):
    x = noise(600, leads).astype(np.float32)
    x[200:210, 0], x[300:] = np.nan, 1
    stream, parts = filters.Butterworth(250, 40, 5, kind="lowpass"), []
    for block in np.split(x, sorted(cuts)):
        parts.append(stream.process(block))
        stream = pickle.loads(pickle.dumps(stream.copy()))
    assert_array_equal(np.concatenate(parts), filters.lowpass(x, 250, 40, 5, causal=True))


def test_step_and_reset():
    x = noise(150)
    stream = filters.Notch(500, 60, harmonics=2)
    stepped = [stream.step(value) for value in x]
    stream.reset()
    assert_array_equal(stepped, stream.process(x))
    assert_array_equal(stepped, filters.notch(x, 500, 60, harmonics=2, causal=True))


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_gap_stays_a_gap(missing):
    x = noise(2000)
    x[[0, 1000, 1002, 1005]] = x[1010:1100] = missing
    present = np.isfinite(x)
    forwards, both = filters.highpass(x, 250, causal=True), filters.highpass(x, 250)
    assert_array_equal(np.isnan(forwards), ~present)
    assert_array_equal(np.isnan(both), ~present)
    assert_array_equal(forwards[present], filters.highpass(x[present], 250, causal=True))
    bridged = np.interp(np.arange(len(x)), np.flatnonzero(present), x[present])
    assert_allclose(both[present], filters.highpass(bridged, 250)[present], atol=1e-12)


@pytest.mark.parametrize("where", [0, 3, 11_111, 20_000, 39_990])
def test_a_lone_gap_in_a_long_lead_does_not_spread(where):
    x = noise(40_000).astype(np.float32)
    x[where] = np.nan
    assert_array_equal(np.flatnonzero(np.isnan(filters.lowpass(x, 250))), [where])


def test_a_flat_line_settles_to_exactly_zero_and_an_overflow_passes():
    x = np.ones(20_000, np.float32)
    x[:2] = 3e38, -3e38
    assert not filters.highpass(x, 250, 5, causal=True)[-1000:].any()


def test_axes_strides_and_out():
    x = noise(3, 500, 2)
    expected = filters.lowpass(x[1, :, 1].copy(), 250)
    out = np.empty_like(x)
    assert filters.lowpass(x, 250, out=out) is out
    assert_array_equal(out[1, :, 1], expected)
    assert_array_equal(filters.lowpass(x[1].T, 250, axis=1)[1], expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: filters.lowpass(x, 80), "below half of fs"),
        (lambda x: filters.highpass(x, 250, 0), "cutoff must be a positive"),
        (lambda x: filters.highpass(x, 250, order=10**9), "order must be"),
        (lambda x: filters.highpass(x.astype("f4"), 250, 1e-60), "too close to 0"),
        (lambda x: filters.bandpass(x, 250, 30, 20), "must be below high"),
        (lambda x: filters.notch(x, 250, quality=0.1), "at least 1"),
        (lambda _: filters.Butterworth(250, 5, kind="bandpass"), "low, high"),
        (lambda _: filters.Butterworth(250, kind="comb"), "kind must be"),
    ],
)
def test_bad_settings_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(noise(100))
