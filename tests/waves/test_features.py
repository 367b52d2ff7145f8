"""Features, the beat matrix and the statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecgfast
from ecgfast import InputError, synth
from ecgfast.waves import POINTS, beat_matrix, features, histogram, median_beat, statistics

FS = 1000
TIMES = dict(zip(POINTS, [100, 150, 200, 260, 280, 310, 340, 360, 460, 560, 660], strict=True))
LEVELS = [0, 0.2, 0, 0, -0.1, 1.0, -0.4, 0.05, 0.05, -0.35, 0]


@pytest.fixture
def drawn():
    """Straight lines through known points, every 0.8 s, and those points."""
    starts = 800.0 * np.arange(10)
    beat = np.interp(np.arange(800), list(TIMES.values()), LEVELS)
    return np.tile(beat, 10), {name: starts + time for name, time in TIMES.items()}


@pytest.mark.parametrize("noise", [0, 1])
def test_features_of_a_drawn_beat(drawn, noise):
    x, waves = drawn
    t = np.arange(len(x)) / FS
    x = x + noise * (5 + 0.4 * t + 0.1 * np.sin(2 * np.pi * 50 * t))
    beat = pd.DataFrame(features(x, FS, waves)).iloc[4]
    intervals = {"rr_ms": 800, "pr_ms": 160, "qrs_ms": 100, "qt_ms": 400}
    intervals |= {"qtc_bazett_ms": 400 / 0.8**0.5, "qtc_fridericia_ms": 400 / 0.8 ** (1 / 3)}
    intervals |= {"p_duration_ms": 100, "t_duration_ms": 200}
    heights = {"p": 0.2, "q": -0.1, "r": 1, "s": -0.4, "qrs": 1, "t": -0.4}
    levels = {f"{wave}_amplitude_mv": mv for wave, mv in heights.items()} | {"st_level_mv": 0.05}
    assert list(beat.index) == [*intervals, *levels]
    assert dict(beat[list(intervals)]) == pytest.approx(intervals)
    assert dict(beat[list(levels)]) == pytest.approx(levels, abs=0.025)


def test_amplitudes_keep_the_signal_s_unit(drawn):
    x, waves = drawn
    table = features(1e6 * x + 1e12, FS, waves)
    np.testing.assert_allclose(table["r_amplitude_mv"], 1e6, rtol=0.02)


def test_the_qrs_amplitude_is_its_largest_wave():
    ecg = synth.ecg(10, 500, morphology="deep-s")
    table = features(ecg.signal, 500)
    np.testing.assert_array_equal(table["qrs_amplitude_mv"], table["s_amplitude_mv"])
    np.testing.assert_allclose(table["qrs_amplitude_mv"], -1.2, atol=0.1)


def test_what_cannot_be_measured_is_nan(drawn):
    x, waves = drawn
    x[2300:2450] = np.nan
    waves["p_on"][5] = np.nan
    table = pd.DataFrame(features(x, FS, waves))
    by_rr = ["rr_ms", "qtc_bazett_ms", "qtc_fridericia_ms"]
    missing = {i: list(row.index[row]) for i, row in table.isna().iterrows() if row.any()}
    assert missing == {0: by_rr, 3: by_rr, 5: ["pr_ms", "p_duration_ms", "p_amplitude_mv"]}


def test_no_st_level_is_read_from_the_next_qrs(drawn):
    x, waves = drawn
    waves["qrs_on"][5] = waves["qrs_off"][4] + 50
    assert np.flatnonzero(np.isnan(features(x, FS, waves)["st_level_mv"])).tolist() == [4]


def rmssd(rr):
    return np.sqrt(np.nanmean(np.diff(rr) ** 2))


def test_rr_does_not_follow_an_r_that_hops_between_peaks():
    ecg = synth.ecg(60, 250, variability=0.01)
    waves = ecgfast.delineate(ecg.signal, 250)
    waves["r"][::2] = waves["s"][::2]
    for beats in None, ecg.beats:
        rr = features(ecg.signal, 250, waves, beats=beats)["rr_ms"]
        np.testing.assert_allclose(rr[1:], 4 * np.diff(ecg.beats), atol=1)


def test_rr_of_a_real_lead_whose_r_hops(data_dir):
    x = ecgfast.read(data_dir / "mitdb" / "116", leads="V1").signal[: 300 * 360, 0]
    marks = ecgfast.read_annotations(data_dir / "mitdb" / "116")
    inside = (marks.samples < len(x)) & np.isin(marks.symbols, list("NV"))
    beats, normal = marks.samples[inside], marks.symbols[inside] == "N"
    nn = np.where(normal[1:] & normal[:-1], 1, np.nan)
    rr = features(x, 360, beats=beats)["rr_ms"][1:]
    assert rmssd(rr * nn) == pytest.approx(rmssd(np.diff(beats) / 0.36 * nn), abs=3)


def test_picked_rows_keep_the_rr_from_the_beat_before():
    x = synth.ecg(30, 250).signal
    waves = pd.DataFrame(ecgfast.delineate(x, 250))
    np.testing.assert_array_equal(
        features(x, 250, waves[::3])["rr_ms"], features(x, 250)["rr_ms"][::3]
    )


def test_rr_is_unknown_where_the_beats_are_untrusted():
    ecg = synth.ecg(60, 250)
    ecg.signal[20 * 250 : 40 * 250] = np.random.default_rng(0).normal(0, 0.5, 20 * 250)
    table, seconds = features(ecg.signal, 250, beats=ecg.beats), ecg.beats / 250
    assert np.isnan(table["rr_ms"][(seconds > 21) & (seconds < 39)]).all()
    assert np.isfinite(table["rr_ms"][(seconds > 2) & (seconds < 14)]).all()


def test_several_leads_make_one_long_table():
    x = synth.ecg(10, 250).signal
    table = pd.DataFrame(features(np.column_stack([x, 2 * x]), 250))
    alone = pd.DataFrame(features(2 * x, 250))
    assert list(table.beat[:4]) == [0, 0, 1, 1]
    pd.testing.assert_frame_equal(table[table.lead == 1].iloc[:, 2:].reset_index(drop=True), alone)


def test_no_beats_make_an_empty_table():
    assert pd.DataFrame(features(np.zeros(1000), 250)).shape == (0, 15)


def test_waves_may_be_a_data_frame(drawn):
    x, waves = drawn
    np.testing.assert_equal(features(x, FS, pd.DataFrame(waves)), features(x, FS, waves))


def test_waves_of_another_signal_are_refused(drawn):
    x, waves = drawn
    with pytest.raises(InputError, match="outside the signal"):
        features(x[:4000], FS, waves)
    with pytest.raises(InputError, match="2 lead"):
        features(np.column_stack([x, x]), FS, waves)
    with pytest.raises(InputError, match="10 rows but there are 2 beats"):
        features(x, FS, waves, beats=[310, 1110])
    with pytest.raises(InputError, match="what delineate returned"):
        features(x, FS, np.array([310, 1110]))


def test_the_classic_window():
    x = np.arange(1000)
    matrix = beat_matrix(x, 360, [50, 400, 900])
    np.testing.assert_array_equal(matrix[1], x[300:600])
    np.testing.assert_array_equal(matrix[0], [np.nan] * 50 + list(range(250)))
    np.testing.assert_array_equal(matrix[2], list(range(800, 1000)) + [np.nan] * 100)
    assert beat_matrix(x, 720, [400]).shape == (1, 600)


def test_the_matrix_keeps_leads_and_precision():
    x = np.arange(2000, dtype=np.float32).reshape(1000, 2)
    matrix = beat_matrix(x, 100, [500], before=0.1, after=0.3)
    assert matrix.dtype == np.float32
    np.testing.assert_array_equal(matrix, x[None, 490:530])


@pytest.mark.parametrize("window", [(-0.1, 0.2), (0, 0), (np.nan, 1)])
def test_bad_windows(window):
    with pytest.raises(InputError, match="seconds"):
        beat_matrix(np.zeros(100), 100, [50], *window)


def test_the_median_beat_ignores_artefacts_and_gaps(drawn):
    x, _ = drawn
    expected = x[110:710].copy()
    x[900:1400] += 3
    x[3300:3700] = np.nan
    np.testing.assert_allclose(median_beat(x, FS, before=0.2, after=0.4), expected)
    assert np.isnan(median_beat(x, FS, [])).all()


def test_statistics_agree_with_scipy():
    values = np.random.default_rng(0).gamma(2, size=500)
    expected = [500, values.mean(), values.var(), stats.skew(values), stats.kurtosis(values)]
    summary = statistics(np.append(values, np.nan))
    assert " ".join(summary) == "count mean variance skewness kurtosis q1 median q3"
    np.testing.assert_allclose(
        list(summary.values()), [*expected, *np.quantile(values, [0.25, 0.5, 0.75])]
    )


def test_undefined_statistics_are_nan():
    np.testing.assert_equal(list(statistics([np.nan]).values()), [0] + [np.nan] * 7)
    np.testing.assert_allclose(
        list(statistics([0.1] * 3).values()), [3, 0.1, 0, np.nan, np.nan, 0.1, 0.1, 0.1]
    )


def test_histograms_are_normalised():
    values = [1, 1, 3, 7, np.nan]
    np.testing.assert_equal(histogram(values, 2, (0, 8)), ([0.75, 0.25], [0, 4, 8]))
    np.testing.assert_allclose(histogram(values, [0, 2, 8], density=True)[0], [1 / 4, 1 / 12])
    assert not histogram([np.nan])[0].any()


@pytest.mark.parametrize("function", [statistics, histogram])
@pytest.mark.parametrize("values", [{"qt_ms": [1.0]}, [[1.0]], ["a"]])
def test_statistics_take_one_column(function, values):
    with pytest.raises(InputError, match="one column"):
        function(values)
