import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgfast._base._drawing import clock
from ecgfast._viewer import _trace
from ecgfast._viewer._trace import Trace, traces

LENGTH = 300_001
SIGNAL = np.random.default_rng(0).standard_normal(LENGTH).astype(np.float32)
(TRACE,) = traces(np.array_split(SIGNAL[:, None], 7), LENGTH)


@given(st.integers(-1000, LENGTH - 1), st.integers(1001, 2 * LENGTH), st.integers(20, 2000))
def test_a_screenful_is_small_and_keeps_the_peaks_in_place(start, size, columns):
    samples, values = TRACE.screenful(start, start + size, columns)
    first, shown = max(start, 0), SIGNAL[max(start, 0) : start + size]
    assert len(samples) == len(values) <= 3 * columns + 4
    for peak in (shown.argmax(), shown.argmin()):
        near = np.abs(samples - (first + peak)) <= 2 * len(shown) / columns + 1
        assert values[near].min() <= shown[peak] <= values[near].max()


def test_close_up_every_sample_is_sent():
    samples, values = TRACE.screenful(500, 900, 1000)
    assert samples.tolist() == list(range(500, 900))
    assert np.array_equal(values, SIGNAL[500:900])


def test_a_gap_stays_a_gap_but_a_dropout_does_not_become_one():
    signal = SIGNAL.copy()
    signal[::50] = signal[100_000:200_000] = np.nan
    samples, values = Trace(signal).screenful(0, LENGTH, 500)
    assert np.ptp(samples[np.isnan(values)]) == pytest.approx(100_000, rel=0.02)


def test_a_lead_too_long_for_memory_gives_the_same(monkeypatch):
    monkeypatch.setattr(_trace, "_MOST_IN_MEMORY", 70_000)
    _, on_disk = traces([np.column_stack([-SIGNAL, SIGNAL])], LENGTH, 2)
    assert isinstance(on_disk.samples, np.memmap)
    assert np.array_equal(on_disk.screenful(0, LENGTH, 300), TRACE.screenful(0, LENGTH, 300))


@pytest.mark.parametrize(
    ("seconds", "text"), [(0, "0:00"), (10, "0:10"), (59.9999, "1:00"), (3661.25, "1:01:01.25")]
)
def test_clock_labels(seconds, text):
    assert clock(seconds) == text
