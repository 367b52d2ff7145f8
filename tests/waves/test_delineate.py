"""What `delineate` promises, on signals whose waves are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgfast
from ecgfast import InputError, synth
from ecgfast.waves import POINTS, _delineate
from protocols import hearts

FS = 360
# The furthest that the median point may be from the truth, in ms. A smooth wave has no sharp ends.
TOLERANCE_MS = dict(zip(POINTS, [20, 8, 20, 15, 8, 8, 8, 20, 60, 10, 30], strict=True))


def stacked(waves):
    return np.stack([waves[name] for name in POINTS], axis=-1)


def assert_well_formed(waves, beats, length):
    assert tuple(waves) == POINTS
    assert all(v.dtype == np.float64 and v.shape == (len(beats),) for v in waves.values())
    points = stacked(waves).ravel()
    points = points[~np.isnan(points)]
    assert np.all((points >= 0) & (points < length) & (points % 1 == 0))
    assert np.all(np.diff(points) > 0)


def assert_near_truth(waves, ecg, names=POINTS, share=0.9):
    for name in names:
        errors = (waves[name] - ecg.waves[name])[np.isfinite(ecg.waves[name])] * 1000 / ecg.fs
        if len(errors):
            assert np.isfinite(errors).mean() >= share, name
            assert np.nanmedian(np.abs(errors)) <= TOLERANCE_MS[name], name


def bumps(*waves, fs=500, rr=0.9, count=12):
    """Beats of Gaussian (time, width, height) waves, and their marks."""
    t = np.arange(round(count * rr * fs)) / fs
    beats = (np.arange(count) + 0.4) * rr
    since = t[:, None] - beats
    x = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2) for at, width, height in waves)
    return x.sum(1), fs, np.rint(beats * fs).astype(int)


P, R, T = (-0.17, 0.022, 0.15), (0, 0.011, 1.0), (0.28, 0.045, 0.3)
Q, S = (-0.028, 0.007, -0.12), (0.03, 0.008, -0.25)


@pytest.mark.parametrize("fs", [125, 250, 360, 500, 1000, 8000])
@pytest.mark.parametrize("morphology", synth.MORPHOLOGIES)
def test_shapes_and_sampling_rates(fs, morphology):
    ecg = synth.ecg(15, fs, morphology=morphology)
    waves = ecgfast.delineate(ecg.signal, fs, ecg.beats)
    assert_well_formed(waves, ecg.beats, len(ecg.signal))
    assert_near_truth(waves, ecg)


@pytest.mark.parametrize("bpm", [30, 45, 100, 130, 160, 190])
def test_heart_rates(bpm):
    ecg = synth.ecg(30, FS, bpm=bpm)
    waves = ecgfast.delineate(ecg.signal, FS, ecg.beats)
    assert_well_formed(waves, ecg.beats, len(ecg.signal))
    assert_near_truth(waves, ecg)


@pytest.mark.parametrize(
    ("kind", "size", "mains"),
    [("wander", 0.4, 50), ("mains", 0.3, 50), ("mains", 0.3, 60), ("muscle", 0.04, 50)],
)
def test_raw_signals(kind, size, mains):
    ecg = synth.ecg(40, FS)
    x = ecg.signal + size * synth.noise(kind, len(ecg.signal), FS, mains=mains)
    assert_near_truth(ecgfast.delineate(x, FS, ecg.beats), ecg, set(POINTS) - {"q", "s"})


def test_a_mouse():
    ecg = synth.ecg(5, 2000, bpm=600)
    waves = ecgfast.delineate(ecg.signal, 2000, time_scale=6)
    assert_near_truth(waves, ecg._replace(fs=2000 / 6))


def test_finds_the_beats_itself():
    ecg = synth.ecg(20, FS)
    waves = ecgfast.delineate(ecg.signal, FS)
    np.testing.assert_allclose(waves["r"], ecg.beats, atol=1)


@pytest.mark.parametrize("shift_s", [-0.04, 0.04])
def test_a_beat_may_be_marked_anywhere_in_its_qrs(shift_s):
    ecg = synth.ecg(20, FS)
    moved = ecgfast.delineate(ecg.signal, FS, ecg.beats + round(shift_s * FS))
    exact = ecgfast.delineate(ecg.signal, FS, ecg.beats)
    np.testing.assert_allclose(stacked(moved), stacked(exact), atol=2)


def test_an_inverted_lead_has_the_same_bounds():
    ecg = synth.ecg(20, FS, ectopic=0.2)
    upright, inverted = (ecgfast.delineate(s * ecg.signal, FS, ecg.beats) for s in (1, -1))
    for name in set(POINTS) - set("qrs"):
        np.testing.assert_array_equal(inverted[name], upright[name])


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x * 1e-30,
        lambda x: x * 1e-3,
        lambda x: x * 1e30,
        lambda x: x + 1e9,
        lambda x: x.astype(np.float32),
        lambda x: np.rint(2000 * x + 9000).astype(np.int16),
        lambda x: np.rint(1e5 * x + 2e9).astype(np.int32),
        lambda x: np.repeat(x[::-1], 3)[::-3],
        lambda x: x.tolist(),
    ],
)
def test_units_offsets_and_types_do_not_matter(convert):
    ecg = synth.ecg(10, FS)
    ecg.signal.flags.writeable = False
    expected = stacked(ecgfast.delineate(ecg.signal, FS, ecg.beats))
    points = stacked(ecgfast.delineate(convert(ecg.signal), FS, ecg.beats))
    np.testing.assert_allclose(points, expected, atol=1)


def test_no_p_wave_in_fibrillation():
    ecg = synth.ecg(120, FS, bpm=90, rhythm="fibrillation")
    waves = ecgfast.delineate(ecg.signal, FS, ecg.beats)
    assert np.isfinite(waves["p_peak"]).mean() < 0.05
    assert_near_truth(waves, ecg, ["qrs_on", "qrs_off", "t_peak"])


def test_no_p_wave_on_ventricular_beats():
    ecg = synth.ecg(60, FS, rhythm="bigeminy")
    waves = ecgfast.delineate(ecg.signal, FS, ecg.beats)
    np.testing.assert_array_equal(np.isnan(waves["p_peak"]), np.isnan(ecg.waves["p_peak"]))


@pytest.mark.parametrize("rr", [0.45, 0.6, 0.9, 1.4])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_previous_t_wave_is_no_p_wave(rr, noise):
    x, fs, beats = bumps(R, (0.3 * rr**0.5, 0.045 * rr**0.5, 0.3), rr=rr)
    waves = ecgfast.delineate(x + noise * synth.noise("white", len(x), fs), fs, beats)
    assert np.isnan(waves["p_peak"]).all()
    assert np.isfinite(waves["t_peak"][:-1]).all()


def test_no_t_wave_is_invented():
    waves = ecgfast.delineate(*bumps(P, Q, R, S))
    assert np.isnan(waves["t_peak"]).all() and np.isfinite(waves["p_peak"]).all()


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("fs", [125, 500])
@pytest.mark.parametrize("extra", [(), (Q,), (S,), (Q, S)])
def test_q_and_s_only_where_they_are(extra, fs, noise):
    x, fs, beats = bumps(P, R, T, *extra, fs=fs)
    waves = ecgfast.delineate(x + noise * synth.noise("white", len(x), fs), fs, beats)
    for name, wave in ("q", Q), ("s", S):
        assert np.isfinite(waves[name]).mean() == pytest.approx(int(wave in extra), abs=0.1)


def test_a_qs_complex_has_its_lowest_point_as_r():
    x, fs, beats = bumps(P, (0, 0.016, -1.0), T)
    waves = ecgfast.delineate(x, fs, beats)
    np.testing.assert_array_equal(waves["r"], beats)
    assert np.isnan([waves["q"], waves["s"]]).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_biphasic_waves_are_bounded_around_both_lobes(sign):
    p_lobes = (-0.19, 0.014, 0.1 * sign), (-0.145, 0.014, -0.08 * sign)
    t_lobes = (0.23, 0.03, 0.2 * sign), (0.32, 0.03, -0.17 * sign)
    x, fs, beats = bumps(*p_lobes, R, S, *t_lobes)
    waves = ecgfast.delineate(x, fs, beats)
    for wave, (first, second) in ("p", p_lobes), ("t", t_lobes):
        assert np.all(waves[f"{wave}_on"] < beats + (first[0] - first[1]) * fs)
        assert np.all(waves[f"{wave}_off"] > beats + (second[0] + second[1]) * fs)


@pytest.mark.parametrize(("p_at", "t_at"), [(-0.35, 0.28), (-0.11, 0.28), (-0.17, 0.46)])
def test_long_and_short_intervals(p_at, t_at):
    x, fs, beats = bumps((p_at, *P[1:]), Q, R, S, (t_at, *T[1:]), rr=1.1)
    waves = ecgfast.delineate(x, fs, beats)
    np.testing.assert_allclose(waves["p_peak"], beats + p_at * fs, atol=2)
    np.testing.assert_allclose(waves["t_peak"], beats + t_at * fs, atol=2)


def long_qt(qt, rr, t_width, height=0.3):
    """Beats whose T wave ends `qt` after their QRS begins, and the QT intervals that are found."""
    x, fs, beats = bumps(P, Q, R, S, (qt - 0.045 - 2.3 * t_width, t_width, height), rr=rr)
    waves = ecgfast.delineate(x + 0.005 * synth.noise("white", len(x), fs), fs, beats)
    return (waves["t_off"] - waves["qrs_on"])[1:-1] / fs


@pytest.mark.parametrize(("t_width", "height"), [(0.045, 0.3), (0.08, -0.3), (0.06, 0.12)])
@pytest.mark.parametrize(("qt", "rr"), [(0.6, 1), (0.74, 1.2), (0.74, 2), (0.8, 1.5), (0.9, 1.7)])
def test_a_long_qt_is_measured(qt, rr, t_width, height):
    np.testing.assert_allclose(long_qt(qt, rr, t_width, height), qt, atol=max(0.035, 0.045 * qt))


@pytest.mark.parametrize("qt", [1.1, 1.2, 1.4])
def test_a_t_wave_that_outlasts_the_window_has_no_end(qt):
    assert np.isnan(long_qt(qt, 2.2, 0.07)).all()


def test_a_t_wave_that_the_next_qrs_cuts_off_has_no_end():
    x, fs, beats = bumps(P, Q, R, S, (0.32, 0.06, 0.4), rr=1.5)
    early = beats[5] + round(0.39 * fs)
    x += np.exp(-0.5 * ((np.arange(len(x)) - early) / (0.011 * fs)) ** 2)
    ends = ecgfast.delineate(x, fs, np.insert(beats, 6, early))["t_off"]
    assert np.isnan(ends[5]) and np.isfinite(ends[:5]).all()


def test_a_p_wave_that_starts_before_the_window_has_no_onset():
    x, fs, beats = bumps((-0.46, 0.025, 0.15), Q, R, S, T, rr=1.6)
    assert np.isnan(ecgfast.delineate(x, fs, beats)["p_on"]).all()


@pytest.mark.parametrize(
    "kind", ["complete block", "atrial fibrillation", "ventricular tachycardia"]
)
def test_no_p_wave_where_none_leads_to_the_qrs(kind):
    # By chance, the atria of a few such hearts keep step with the ventricles.
    made = [hearts.make(kind, np.random.default_rng(seed), 30, 250) for seed in range(48)]
    found = [ecgfast.delineate(h.signal, 250, h.beats)["p_peak"] for h in made]
    assert np.isfinite(np.concatenate(found)).mean() < 0.1


def varied(*changes, rr=1.0):
    """Like beats, each with its own waves beside the QRS, and their marks."""
    parts = [bumps(Q, R, S, *waves, rr=rr, count=1) for waves in changes]
    length = len(parts[0][0])
    beats = parts[0][2] + length * np.arange(len(parts))
    return np.concatenate([x for x, _, _ in parts]), parts[0][1], beats


@pytest.mark.parametrize("step", [0.004, 0.02])
def test_the_bounds_follow_waves_that_move_from_beat_to_beat(step):
    moves = step * (np.arange(40) % 4)
    x, fs, beats = varied(*([(P[0] - move, *P[1:]), (T[0] + move, *T[1:])] for move in moves))
    waves = ecgfast.delineate(x, fs, beats)
    for name, sign in ("p_on", -1), ("p_off", -1), ("t_off", 1):
        rest = ((waves[name] - beats) / fs - sign * moves)[1:-1]
        assert np.std(rest) < 0.002 + np.std(moves) / 2, name


def test_a_beat_is_not_given_its_neighbours_p_wave():
    lacks = np.arange(40) % 7 == 3
    waves = ecgfast.delineate(*varied(*([T] if lacking else [P, T] for lacking in lacks)))
    np.testing.assert_array_equal(np.isnan(waves["p_peak"]), lacks)


def test_beats_at_the_edges_keep_what_is_there():
    x, fs, beats = bumps(P, Q, R, S, T)
    whole = stacked(ecgfast.delineate(x, fs, beats))
    start, stop = beats[0], beats[-1] + round(0.15 * fs)
    cut = stacked(ecgfast.delineate(x[start:stop], fs, beats - start)) + start
    assert np.isnan(cut[0, :5]).all() and np.isnan(cut[-1, 8:]).all()
    np.testing.assert_allclose(cut[0, 9], whole[0, 9], atol=2)
    np.testing.assert_allclose(cut[-1, :8], whole[-1, :8], atol=4)
    np.testing.assert_allclose(cut[1:-1], whole[1:-1], atol=6)


def test_a_single_beat():
    x, fs, beats = bumps(P, Q, R, S, T, count=1)
    waves = ecgfast.delineate(x, fs, beats)
    peaks = [waves[name][0] for name in ("p_peak", "q", "r", "s", "t_peak")]
    np.testing.assert_allclose(peaks, [beats[0] + w[0] * fs for w in (P, Q, R, S, T)], atol=2)


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_gap_costs_only_the_waves_in_it(missing):
    x, fs, beats = bumps(P, Q, R, S, T)
    whole = stacked(ecgfast.delineate(x, fs, beats))
    x[beats[4] + round(0.27 * fs) : beats[6] - round(0.16 * fs)] = missing
    whole[4, 8:] = whole[5] = whole[6, :3] = np.nan
    np.testing.assert_allclose(stacked(ecgfast.delineate(x, fs, beats)), whole, atol=6)


def test_dropped_samples_are_bridged():
    ecg = synth.ecg(30, FS)
    ecg.signal[np.random.default_rng(0).random(len(ecg.signal)) < 0.02] = np.nan
    assert_near_truth(ecgfast.delineate(ecg.signal, FS, ecg.beats), ecg)


@pytest.mark.parametrize("level", [0.0, 3.3, np.nan])
def test_a_lead_that_comes_off_has_no_points(level):
    ecg = synth.ecg(30, FS)
    ecg.signal[10 * FS : 20 * FS] = level
    points = stacked(ecgfast.delineate(ecg.signal, FS, ecg.beats))
    seconds = ecg.beats / FS
    assert np.isnan(points[(seconds > 10.3) & (seconds < 19.7)]).all()
    assert np.isfinite(points[(seconds < 9) | (seconds > 21)]).all()


def test_several_leads_give_points_for_each():
    ecg, other = (synth.ecg(20, FS, morphology=shape) for shape in ("normal", "wide"))
    x = np.column_stack([ecg.signal, other.signal, np.zeros(20 * FS)])
    waves = stacked(ecgfast.delineate(x, FS, ecg.beats))
    assert waves.shape == (len(ecg.beats), 3, len(POINTS))
    for lead in range(3):
        alone = stacked(ecgfast.delineate(x[:, lead], FS, ecg.beats))
        np.testing.assert_array_equal(waves[:, lead], alone)
    np.testing.assert_array_equal(stacked(ecgfast.delineate(x.T, FS, ecg.beats, axis=1)), waves)


def test_pieces_leave_no_seam(monkeypatch):
    ecg = synth.ecg(200, FS, ectopic=0.1)
    x = ecg.signal + 0.02 * synth.noise("muscle", len(ecg.signal), FS)
    whole = stacked(ecgfast.delineate(x, FS, ecg.beats))
    monkeypatch.setattr(_delineate, "_PIECE_SAMPLES", 1)
    np.testing.assert_array_equal(stacked(ecgfast.delineate(x, FS, ecg.beats)), whole)


@pytest.mark.parametrize("x", [np.zeros(1000), np.full(1000, np.nan), np.ones(1)])
def test_no_beats_give_no_rows(x):
    assert_well_formed(ecgfast.delineate(x, FS), [], len(x))


@given(st.data(), st.sampled_from([50, 128, 360, 2000]), st.integers(1, 3000))
def test_any_signal_and_beats_give_ordered_points(data, fs, length):
    x = synth.ecg(60, fs, bpm=data.draw(st.integers(40, 240))).signal[:length]
    x += data.draw(st.floats(0, 1)) * synth.noise("white", length, fs)
    indices = st.integers(0, length - 1)
    for start, size, value in data.draw(st.lists(st.tuples(indices, indices, st.floats()))):
        x[start : start + size // 20 + 1] = value
    beats = sorted(data.draw(st.sets(indices, max_size=90)))
    assert_well_formed(ecgfast.delineate(x, fs, beats), beats, length)


@pytest.mark.parametrize(
    ("x", "fs", "beats", "message"),
    [
        ([], FS, None, "empty"),
        (np.zeros(999), 20, None, "at least 50 Hz"),
        (np.zeros((2, 999, 2)), FS, None, "one record at a time"),
        (np.zeros(999), FS, [5, 999], "outside the signal"),
        (np.zeros(999), FS, [500, 5], "rising order"),
        (np.zeros(999), FS, [0.7], "whole sample indices"),
    ],
)
def test_bad_input(x, fs, beats, message):
    with pytest.raises(InputError, match=message):
        ecgfast.delineate(x, fs, beats)
