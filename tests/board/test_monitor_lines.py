"""The monitor's reading of lines, whole and torn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgfast
from ecgfast._monitor._lines import LineReader
from protocols import board

NAN = np.nan


def sketch_line(n, beat=0):
    return b"raw:%04d,filtered:%d,beat:%d,bpm:72,leads_off:0,250Hz:%02d\r\n" % (n, -n, beat, n % 32)


def read(*pieces, fs=250):
    """The samples, as (samples, 2), and the beats in these pieces of a stream."""
    reader, signal, beats = LineReader("PORT", fs), np.empty((0, 2)), []
    for block in filter(None, map(reader.feed, pieces)):
        beats += (len(signal) + block.beats).tolist()
        signal = np.vstack([signal, block.signal])
    return signal, beats


def in_pieces(text, size):
    return [text[start : start + size] for start in range(0, len(text), size)]


@given(st.integers(1, 200))
def test_the_sketch_in_any_pieces(size):
    text = b"".join(sketch_line(n, 30 * (n == 70)) for n in range(80))
    signal, beats = read(*in_pieces(text, size), fs=None)
    np.testing.assert_array_equal(signal, np.arange(80)[:, None] * [1, -1])
    assert beats == [40]


@given(st.integers(0, 1500), st.integers(1, 1200))
def test_lost_bytes_become_a_gap_of_the_right_length(start, count):
    text = b"".join(map(sketch_line, range(1, 100)))
    raw = read(sketch_line(0) + text[:start] + text[start + count :])[0][:, 0]
    assert len(raw) == 100
    assert np.count_nonzero(raw != np.arange(100)) <= count // 54 + 2


@pytest.mark.parametrize("cut", range(1, len(sketch_line(17))))
def test_joining_the_sketch_in_mid_line(cut):
    signal, _ = read(sketch_line(17)[cut:], sketch_line(18), sketch_line(19))
    assert signal[:, 0].tolist() == [18, 19]


@given(st.lists(st.binary(max_size=60) | st.sampled_from([b"512\n", b"!\r\n", sketch_line(3)])))
def test_no_bytes_can_break_it(pieces):
    signal, _ = read(*pieces)
    assert not np.isinf(signal).any()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (b"512\r\n513\r\n514\r\n51", [512, 513, 514]),
        (b"512\n\n513\n514\n", [512, 513, 514]),
        (b"512\r513\r514\r", [512, 513, 514]),
        (b"12\r\n513\r\n514\r\n515\r\n", [513, 514, 515]),
        (b"AD8232 ready\r\n512\r\n513\r\n514\r\n", [512, 513, 514]),
        (b"512\n513\n514\n5\xff\x005\n516\n", [512, 513, 514, NAN, 516]),
        (b"512\n513\n514\n515516\n517\n", [512, 513, 514, NAN, 517]),
        (b"512\n513\n514\n5516\n517\n", [512, 513, 514, NAN, 517]),
        (b"!\r\n512\r\n513\r\n!\r\n", [NAN, 512, 513, NAN]),
        (b"1900\n2000\n4095\n1800\n", [1900, 2000, 4095, 1800]),
        (b"-1.25\n+0.50\n 2.00\n", [-1.25, 0.5, 2]),
        (b"ECG:512\nECG:513\nECG:514\n", [512, 513, 514]),
    ],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_bare_columns(text, values, size):
    np.testing.assert_array_equal(read(*in_pieces(text, size))[0][:, 0], values)


@pytest.mark.parametrize(("fs", "scale"), [(60, 1), (100, 1), (360, 4), (1000, 64)])
def test_a_bare_column_gets_its_beats_here(fs, scale):
    ecg = ecgfast.synth.ecg(12, fs)
    adc = scale * board.to_adc(ecg.signal, fs, 60, 0.2 * (fs > 200)).astype(int)
    signal, beats = read(*in_pieces(b"".join(b"%d\n" % n for n in adc), 333), fs=fs)
    np.testing.assert_array_equal(signal[:, 0], adc)
    assert ecgfast.metrics.score_beats(ecg.beats, beats, fs, exclude=[11.5 * fs, 12 * fs]).f1 == 1


def test_a_signed_wide_column_keeps_its_steep_slopes():
    values = np.round(8000 * ecgfast.synth.ecg(10, 250).signal)
    signal, _ = read(b"".join(b"%d\n" % n for n in values))
    np.testing.assert_array_equal(signal[-2490:, 0], values[-2490:])


def test_a_bare_column_needs_its_rate():
    with pytest.raises(ecgfast.InputError, match=r"PORT.*--fs"):
        read(b"512\n513\n514\n", fs=None)


def timed_lines(times, values, layout=b"%d,%d\r\n"):
    return [layout % pair for pair in zip(times, values, strict=True)]


def read_timed(lines, size=97, fs=None):
    """The rate that was found, and the raw samples."""
    reader = LineReader("PORT", fs)
    blocks = list(filter(None, map(reader.feed, in_pieces(b"".join(lines), size))))
    return reader.format.fs, np.concatenate([block.signal[:, 0] for block in blocks])


@pytest.mark.parametrize("fs", [100, 243.9, 360, 2000])
@pytest.mark.parametrize(
    ("tick", "layout"),
    [(1e-3, b"%d,%d\r\n"), (1e-6, b"%d\t%d\n"), (1e-3, b"t:%d, ecg:%d\n"), (1, b"%.4f;%d\n")],
)
def test_timed_lines_tell_their_rate(fs, tick, layout):
    values = 300 + np.arange(round(2.5 * fs)) % 97
    times = (7.0003 + np.arange(len(values)) / fs) / tick
    found, raw = read_timed(timed_lines(times, values, layout), 997)
    assert found == pytest.approx(fs, rel=3e-4)
    np.testing.assert_array_equal(raw, values)


def test_an_unos_millis_skips_no_sample():
    """It counts overflows of 1.024 ms, and now and then adds two."""
    values = 300 + np.arange(5000) % 97
    times = np.floor(np.floor(np.arange(5000) * 2 / 1.024) * 1.024)
    fs, raw = read_timed(timed_lines(times, values))
    assert fs == 500
    np.testing.assert_array_equal(raw, values)


@pytest.mark.parametrize("size", [11, 97, 10_000])
def test_lost_and_torn_timed_lines_become_gaps(size):
    values = 300.0 + np.arange(600) % 97
    lines = timed_lines(123_000 + 4 * np.arange(600), values)
    lines[100] = b""
    lines[400:450] = [b""] * 50
    lines[500] = lines[500][3:]
    lines[520] = b"9" + lines[520]
    lines[540:550] = [b"!\r\n"] * 10
    values[[100, *range(400, 450), 500, 520, *range(540, 550)]] = NAN
    fs, raw = read_timed([b"AD8232 ready\r\n", *lines], size)
    assert fs == 250
    np.testing.assert_array_equal(raw, values)


@pytest.mark.parametrize("later_ms", [3.8, 4.2])
def test_samples_keep_their_times_when_the_sketch_changes_pace(later_ms):
    times = np.cumsum(np.where(np.arange(3000) < 500, 4, later_ms))
    _, raw = read_timed(timed_lines(times, times / 20))
    assert np.nanmax(np.abs(raw * 20 + 10 - 4 * np.arange(1, len(raw) + 1))) < 35
    assert len(raw) == pytest.approx(times[-1] / 4, rel=0.002)


def test_a_clock_that_starts_again_leaves_a_gap():
    _, raw = read_timed(timed_lines(np.tile(4 * np.arange(400), 2), [512] * 800))
    assert np.isfinite(raw).sum() == 800 and np.isnan(raw[400])


def test_timed_lines_may_begin_with_the_leads_off():
    fs, raw = read_timed([b"!\r\n"] * 300 + timed_lines(4 * np.arange(400), [512] * 400))
    assert fs == 250 and np.isfinite(raw).sum() == 400


def test_a_count_of_samples_takes_the_given_rate():
    fs, raw = read_timed(timed_lines(np.arange(600), [512] * 600), fs=200)
    assert (fs, len(raw)) == (200, 600)


def test_timed_lines_that_are_too_slow_are_refused():
    with pytest.raises(ecgfast.InputError, match=r"PORT show 20 samples a second.*delay"):
        read_timed(timed_lines(50 * np.arange(40), [512] * 40))


@pytest.mark.parametrize(
    ("pieces", "strange"),
    [
        ([b"12\nHello\n", b"512\n513\n514\n", b"515\n!\n"], b""),
        ([b"512\n513\n514\n", b"515\nPulse is 72\n516\n"], b"Pulse is 72"),
        ([sketch_line(0)[9:] + sketch_line(1), sketch_line(2)], b""),
        ([b"ECG = 512 mV\r\n" * 30], b"ECG = 512 mV"),
        ([b"512,300\n498,301\n505,290\n" * 200], b"505,290"),  # two channels, and no time
    ],
)
def test_a_line_that_is_not_understood_is_kept_to_be_shown(pieces, strange):
    reader = LineReader("PORT", 250)
    for piece in pieces:
        reader.feed(piece)
    assert reader.strange == strange
