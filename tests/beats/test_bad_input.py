import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ecgfast
from ecgfast import InputError

X = np.zeros(1000)


@pytest.mark.parametrize(
    ("fs", "time_scale", "reason"),
    [
        (30, 1, "at least 50 Hz, or a QRS complex falls between samples"),
        (250, 7, "time_scale=7 needs a sampling rate of at least 350 Hz"),
        (1e6, 1, "at most 200000 Hz"),
        (0, 1, "positive number"),
        (np.nan, 1, "positive number"),
        ("360", 1, "positive number"),
        (360, -1, "time_scale must be a positive number"),
    ],
)
def test_a_wrong_rate_is_refused_with_the_reason(find, fs, time_scale, reason):
    with pytest.raises(InputError, match=reason):
        find(X, fs, time_scale=time_scale)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ecgfast.detect([], 360), "empty"),
        (lambda: ecgfast.detect(X, 360, "pantompkins"), "one of ecgfast, pan-tompkins, sym4"),
        (lambda: ecgfast.detect(X.reshape(2, -1), 360), "axis=-1"),
        (lambda: ecgfast.detect(X.reshape(2, -1, 2), 360), "detect_batch"),
        (lambda: ecgfast.detect_batch(X, 360), "use detect for one record"),
        (lambda: ecgfast.detect_batch([X, []], 360), "record 1: the signal is empty"),
        (lambda: ecgfast.detect_batch(3, 360), "array or a list"),
        (lambda: ecgfast.Detector(360).process(X.reshape(-1, 2)), "one lead"),
        (lambda: ecgfast.Detector(360).step(X), "use process"),
    ],
)
def test_a_wrong_call_names_the_remedy(call, reason):
    with pytest.raises(InputError, match=reason):
        call()


@given(
    values=arrays(np.float64, st.integers(1, 300), elements=st.floats()),
    hold=st.integers(1, 40),
    fs=st.floats(50, 3000),
)
def test_any_numbers_give_rising_indices_inside_the_signal(find, values, hold, fs):
    x = np.repeat(values, hold)
    beats = find(x, fs)
    assert (np.diff(beats, prepend=-1, append=len(x)) > 0).all()
