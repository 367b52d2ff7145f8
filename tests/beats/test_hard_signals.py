"""What trips beat detectors up, for the offline and the streaming one alike."""

import numpy as np
import pytest

import ecgfast
from ecgfast import synth
from ecgfast.metrics import score_beats

FS = 360


def errors(truth, found, fs=FS, tolerance=0.05):
    score = score_beats(truth, found, fs, tolerance)
    return np.sort(np.concatenate([score.missed, score.false])).tolist()


def noisy(ecg, level=0.01):
    return ecg.signal + level * synth.noise("white", len(ecg.signal), ecg.fs)


def bumps(beats, length, fs, *waves):
    """Gaussian waves (seconds after the beat, width in seconds, height) at every beat."""
    t = np.arange(-fs, fs + 1) / fs
    shape = sum(high * np.exp(-0.5 * ((t - at) / wide) ** 2) for at, wide, high in waves)
    return np.convolve(np.bincount(beats, minlength=length), shape, "same")


CHANGES = {
    "inverted": lambda mv: -mv,
    "volts": lambda mv: mv * 1e-3,
    "microvolts": lambda mv: mv * 1e3,
    "tesla": lambda mv: mv * 1e-14,
    "offset": lambda mv: mv + 1e7,
    "float32": lambda mv: mv.astype(np.float32),
    "int16": lambda mv: np.round(200 * mv + 1024).astype(np.int16),
    "int32": lambda mv: np.round(200 * mv + 2**30).astype(np.int32),
    "uint16": lambda mv: np.round(40000 - 200 * mv).astype(np.uint16),
}


@pytest.mark.parametrize("record", ["100", "108", "203"])
def test_polarity_scale_and_offset_change_nothing(find, minutes_of, record):
    x, truth = minutes_of(record, 5)
    beats = find(x, FS)
    assert score_beats(truth, beats, FS).f1 > 0.98
    for name, change in CHANGES.items():
        np.testing.assert_array_equal(find(change(x), FS), beats, err_msg=name)


@pytest.mark.parametrize("morphology", synth.MORPHOLOGIES)
@pytest.mark.parametrize("fs", [50, 100, 128, 250, 257.3, 500, 2000, 44100])
def test_marks_sit_on_the_main_peak(find, morphology, fs):
    ecg = synth.ecg(10, fs, morphology=morphology)
    np.testing.assert_allclose(find(ecg.signal, fs), ecg.beats, atol=max(1, 0.004 * fs))


def test_marks_do_not_hop_between_r_and_s(find):
    beats = np.arange(200, 120 * FS, 300)
    length = beats[-1] + 200
    breathing = 1 + 0.15 * np.sin(2 * np.pi * 0.25 * np.arange(length) / FS)
    for depth in (0.8, 1.0, 1.2, 1.4):
        x = bumps(beats, length, FS, (0, 0.01, 1), (0.25, 0.05, 0.2))
        x += breathing * bumps(beats, length, FS, (0.035, 0.01, -depth))
        assert np.ptp(find(x, FS)[5:] - beats[5:]) <= 2, depth


def heartless(kind, samples, fs):
    t = np.arange(samples) / fs
    return {
        "zeros": lambda: np.zeros(samples),
        "level": lambda: np.full(samples, 3.3),
        "railed": lambda: np.full(samples, 32767, np.int16),
        "rail-to-rail": lambda: np.where(np.sin(2 * np.pi * 0.4 * t + 1) > 0, 1023, 0),
        "ramp": lambda: 0.1 * t,
        "50 Hz": lambda: np.sin(2 * np.pi * 50 * t + 1),
        "60 Hz": lambda: np.round(200 * np.sin(2 * np.pi * 60 * t + 1)),
        "missing": lambda: np.full(samples, np.nan),
        "infinite": lambda: np.full(samples, np.inf),
    }.get(kind, lambda: synth.noise(kind, samples, fs))()


NO_HEART = ["zeros", "level", "railed", "rail-to-rail", "ramp", "50 Hz", "60 Hz", "missing"]
NO_HEART += ["infinite", "mains", "white", "wander"]


@pytest.mark.parametrize("kind", NO_HEART)
def test_no_heart_gives_no_beats(find, kind):
    for fs in (128, 250, 360, 1000):
        beats = find(heartless(kind, 120 * fs, fs), fs)
        assert beats.dtype == np.int64
        assert beats.tolist() == [], fs


def test_an_hour_of_white_noise_gives_no_beats(find):
    x = synth.noise("white", 3600 * FS, FS, seed=1)
    assert find(x, FS).tolist() == []
    assert [beat for strip in x.reshape(-1, 10 * FS)[:100] for beat in find(strip, FS)] == []


@pytest.mark.parametrize(("kind", "level"), [("zeros", 1), ("white", 0.3), ("white", 100)])
def test_a_flat_or_noisy_start_does_not_blind_the_rest(find, kind, level):
    ecg = synth.ecg(30, FS)
    start = level * heartless(kind, 300 * FS, FS)
    wrong = errors(ecg.beats + len(start), find(np.append(start, noisy(ecg)), FS))
    assert [at for at in wrong if not 0 <= at - len(start) < 2 * FS] == []


@pytest.mark.parametrize("left", ["nothing", "noise", "P waves"])
def test_a_pause_stays_a_pause(find, left):
    ecg = synth.ecg(40, FS)
    first, last = (ecg.beats[[15, 27]] + 0.5 * FS).astype(int)
    x = ecg.signal.copy()
    x[first:last] = 0
    if left != "nothing":
        x += 0.02 * synth.noise("white", len(x), FS)
    if left == "P waves":
        x += bumps(ecg.beats[16:28], len(x), FS, (-0.15, 0.022, 0.15))
    assert errors(np.delete(ecg.beats, slice(16, 28)), find(x, FS)) == []


@pytest.mark.parametrize("record", ["100", "103", "121", "122"])
def test_real_p_waves_in_a_standstill_are_not_beats(find, minutes_of, record):
    x, truth = minutes_of(record, 2)
    seconds = 20 if find is ecgfast.detect else 10
    blocked = (truth >= 30 * FS) & (truth < (30 + seconds) * FS)
    kept = np.ones(len(x), bool)
    for beat, following in zip(truth[blocked], truth[np.roll(blocked, 1)], strict=True):
        kept[beat - 30 : following - 110] = False
    x = np.interp(np.arange(len(x)), np.flatnonzero(kept), x[kept])
    assert [at for at in errors(truth[~blocked], find(x, FS)) if FS < at < len(x) - FS] == []


@pytest.mark.parametrize("record", ["100", "119", "121"])
def test_a_passing_drop_in_gain_is_no_standstill(minutes_of, record):
    x, truth = minutes_of(record, 2)
    x = x - np.median(x)
    x[30 * FS : 45 * FS] /= 10
    wrong = np.array(errors(truth, ecgfast.detect(x, FS))) / FS
    assert [at for at in wrong if min(abs(at - 30), abs(at - 45)) > 1.5] == []


@pytest.mark.parametrize("seconds", [0.05, 0.5, 5, 400])
def test_gaps_have_beats_on_both_sides_and_none_inside(find, seconds):
    ecg, margin = synth.ecg(20 + seconds, FS), (0.1 if find is ecgfast.detect else 0.3) * FS
    for first in range(9 * FS, 10 * FS, 37 if seconds < 10 else FS):
        last = first + int(seconds * FS)
        x = noisy(ecg)
        x[first:last] = np.nan
        x[last:] += 3  # the electrode came back at another level
        beats = find(x, FS)
        assert not np.isnan(x[beats]).any()
        assert [
            at for at in errors(ecg.beats, beats) if not first - margin < at < last + margin
        ] == []


def test_no_interval_spans_a_gap():
    x = synth.ecg(60, FS, bpm=60).signal
    x[20 * FS : 25 * FS] = np.nan
    beats = ecgfast.detect(x, FS)
    rate = ecgfast.heart_rate(beats, FS, quality=ecgfast.rhythm.signal_quality(x, FS, beats))
    assert np.isnan(rate[np.argmax(np.diff(beats))])
    assert np.nanmin(rate) > 50


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_scattered_dropouts_are_bridged(find, fs):
    ecg = synth.ecg(120, fs)
    x = noisy(ecg) + 500
    x[np.random.default_rng(0).random(len(x)) < 0.02] = np.nan
    assert errors(ecg.beats, find(x, fs), fs) == []


@pytest.mark.parametrize("width", [1, 4, 10, 40])
@pytest.mark.parametrize("at", [200, 20 * FS, 20 * FS + 110])
def test_a_50_mv_spike_costs_two_seconds_at_most(find, width, at):
    ecg = synth.ecg(40, FS)
    x = noisy(ecg)
    x[at : at + width] += 50
    score = score_beats(ecg.beats, find(x, FS), FS)
    assert score.fp <= 2
    assert score.fn == 0 or np.ptp(score.missed) <= 2 * FS
    assert (abs(np.append(score.missed, score.false) - at) < 3 * FS).all()


@pytest.mark.parametrize("record", ["100", "119", "121", "207", "214"])
@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_tenfold_change_of_gain_costs_two_seconds_at_most(find, minutes_of, record, gain):
    x = minutes_of(record, 10)[0][-120 * FS :]
    x, at = x - np.median(x), 60 * FS
    changed = np.append(x[:at], gain * x[at:])
    assert [
        wrong
        for wrong in errors(find(x, FS), find(changed, FS))
        if not -0.5 * FS < wrong - at < 1.5 * FS
    ] == []


@pytest.mark.parametrize("seconds", [2, 10])
def test_strips_keep_their_first_and_last_beats(find, minutes_of, seconds):
    x, truth = minutes_of("100", 2)
    length = seconds * FS
    for start in range(0, len(x) - length, 431):
        beats = truth[(truth >= start) & (truth < start + length)] - start
        wrong = errors(beats, find(x[start : start + length], FS))
        settling = (0.06 if find is ecgfast.detect else 0.3) * FS
        assert [at for at in wrong if settling < at < length - 0.06 * FS] == [], start


def test_any_short_signal_is_taken(find):
    x = synth.ecg(2, FS).signal
    for length in range(1, 100):
        assert find(x[:length], FS).tolist() == []


@pytest.mark.parametrize("bpm", [25, 40, 72, 120, 180, 250])
@pytest.mark.parametrize("morphology", [m for m in synth.MORPHOLOGIES if m != "tall-t"])
def test_rates_and_shapes(find, bpm, morphology):
    ecg = synth.ecg(60, FS, bpm=bpm, morphology=morphology)
    assert [at for at in errors(ecg.beats, find(noisy(ecg), FS)) if at > FS] == []


def test_tall_t_waves_at_rising_rates(find):
    for bpm in (25, 72, 120, 180, 250):
        ecg = synth.ecg(60, FS, bpm=bpm, morphology="tall-t")
        assert score_beats(ecg.beats, find(noisy(ecg), FS), FS, 0.05).f1 > 0.99, bpm


@pytest.mark.parametrize("bpm", [50, 90, 160])
@pytest.mark.parametrize("rhythm", ["fibrillation", "bigeminy"])
def test_irregular_rhythms(find, bpm, rhythm):
    ecg = synth.ecg(60, FS, bpm=bpm, rhythm=rhythm)
    assert errors(ecg.beats, find(noisy(ecg), FS)) == []


@pytest.mark.parametrize(("width", "height"), [(0.03, 1), (0.04, 1.5), (0.06, 2.5)])
def test_t_waves_taller_than_the_r_wave(find, width, height):
    beats = np.arange(200, 30 * FS, 310)
    waves = (0, 0.01, 1), (0.025, 0.01, -0.2), (0.27, width, height)
    assert errors(beats, find(bumps(beats, beats[-1] + 250, FS, *waves), FS)) == []


@pytest.mark.parametrize("other", [-1, 0.3, 3])
def test_alternating_complexes(find, other):
    beats = np.arange(200, 30 * FS, 250)
    x = bumps(beats[::2], 31 * FS, FS, (0, 0.01, 1), (0.25, 0.05, 0.3))
    x += other * bumps(beats[1::2], 31 * FS, FS, (0, 0.025, 1), (0.28, 0.06, -0.3))
    assert errors(beats, find(x, FS)) == []


@pytest.mark.parametrize("bpm", [40, 75, 150, 200])
def test_a_signal_generators_pulses_after_a_flat_line(find, bpm):
    beats = np.arange(30 * FS, 59 * FS, 60 * FS // bpm)
    x = np.convolve(np.bincount(beats, minlength=60 * FS), np.bartlett(27), "same")
    assert [at for at in errors(beats, find(x, FS)) if at > beats[1]] == []


@pytest.mark.parametrize("fs", [250, 360, 500, 1000])
@pytest.mark.parametrize("height", [2, -10])
def test_pacemaker_spikes_are_not_beats(find, fs, height):
    ecg = synth.ecg(30, fs, morphology="wide")
    paced = ecg.beats[:, None] - np.round(np.array([0.07, 0.23]) * fs).astype(int)
    for spikes in (paced.ravel(), np.arange(50, 29 * fs, int(0.93 * fs))):
        x = noisy(ecg)
        x[spikes[:, None] + np.arange(max(1, fs // 500))] += height
        assert errors(ecg.beats, find(x, fs), fs) == []


@pytest.mark.parametrize(("bpm", "fs", "scale"), [(200, 500, 1.5), (400, 1000, 4), (700, 2000, 7)])
def test_time_scale_serves_newborns_and_small_animals(find, bpm, fs, scale):
    ecg = synth.ecg(10, fs, bpm=bpm)
    assert errors(ecg.beats, find(noisy(ecg), fs, time_scale=scale), fs, 0.005) == []


@pytest.mark.parametrize(("kind", "snr"), [("mains", -12), ("wander", -20), ("white", 3)])
def test_raw_signals_need_no_cleaning(find, kind, snr):
    ecg = synth.ecg(60, FS)
    x = synth.add_noise(ecg.signal, synth.noise(kind, len(ecg.signal), FS), snr)
    assert errors(ecg.beats, find(x, FS)) == []
