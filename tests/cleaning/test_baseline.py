"""Steps in the baseline go, and slow T waves stay."""

import numpy as np
import pytest

import ecgfast
from ecgfast import clean, estimate_noise, filters, synth
from protocols import denoising, hearts

both_strengths = pytest.mark.parametrize("strength", ["standard", "strong"])


def worst_error_after_steps(x, fs, places, strength="standard", rise=1e-9, decay=np.inf):
    t, truth, worst = np.arange(len(x)) / fs, clean(x, fs, strength=strength), 0
    for number, at in enumerate(places):
        step = 5 * (-1) ** number * np.clip((t - at) / rise, 0, 1)
        y = clean(x + step * np.exp(-np.maximum(t - at, 0) / decay), fs, strength=strength)
        worst = max(worst, abs(y - truth)[(t < at - 0.02) | (t >= at + 0.05)].max())
    return worst


@both_strengths
@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_a_step_anywhere_in_the_beat_is_gone_within_50_ms(strength, fs):
    heart = synth.ecg(10, fs)
    x = heart.signal + 0.02 * synth.noise("white", len(heart.signal), fs)
    places = [0.3, 9.6, *heart.beats[5] / fs + np.array([-0.2, -0.02, -0.005, 0, 0.02, 0.25])]
    assert worst_error_after_steps(x, fs, places, strength) < 0.5


@pytest.mark.parametrize(("rise", "decay"), [(0.02, np.inf), (0.04, np.inf), (1e-9, 1), (0.01, 3)])
def test_a_step_may_be_slow_and_may_decay(rise, decay):
    x = synth.ecg(30, 360).signal
    assert worst_error_after_steps(x, 360, np.arange(3, 27, 2.9), rise=rise, decay=decay) < 0.5


@pytest.mark.parametrize("name", ["100", "107", "203", "208"])
def test_steps_in_real_records(data_dir, name):
    x = ecgfast.read(data_dir / "mitdb" / name).signal[: 30 * 360, 0]
    assert worst_error_after_steps(x, 360, np.arange(2, 28, 1.7)) < 0.5


def test_a_slow_step_among_large_beats(data_dir):
    x = ecgfast.read(data_dir / "mitdb" / "107").signal[: 30 * 360, 0]
    # An edge that runs into a paced QRS hides a part of it. A missed step leaves over 2 mV.
    assert worst_error_after_steps(x, 360, np.arange(2, 28, 1.7), rise=0.04) < 0.7


def test_the_downstroke_of_a_ventricular_beat_is_no_step(data_dir):
    x = denoising.truth("221").signal
    noisy = x + denoising.noise("bw", 7) * x.std() / 2
    baseline = (noisy - clean(noisy, 360))[: len(x) // 18 * 18].reshape(-1, 18).mean(axis=1)
    assert abs(np.diff(baseline)).max() < 0.2


def test_many_steps_go_and_count_as_wander():
    truth = synth.ecg(60, 250).signal
    steps = 3.0 * (np.arange(len(truth)) // 777 % 2)
    assert np.std(clean(truth + steps, 250) - truth) < 0.02
    assert estimate_noise(truth + steps, 250).wander == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize("kind", ["ventricular runs", "ventricular ectopy", "ventricular pacing"])
def test_wide_beats_are_no_steps_and_no_wander(kind):
    for seed in range(5):
        x = hearts.make(kind, np.random.default_rng([15, seed]), 60, 250).signal
        y = clean(x + 0.5 * x.std() * synth.noise("wander", len(x), 250, seed=seed), 250)
        # A long run never rests at the baseline, so heights are taken over 0.2 s and not from 0.
        true, found = x[50:] - x[:-50], y[50:] - y[:-50]
        assert found @ true / (true @ true) == pytest.approx(1, abs=0.05)


@both_strengths
@pytest.mark.parametrize("name", ["106", "200", "207", "208", "215", "221", "233"])
def test_ventricular_t_waves_keep_their_height(data_dir, strength, name):
    case = denoising.ectopic(name, None if name in ("207", "215") else denoising.SAMPLES)
    y = clean(case.noisy, 360, strength=strength)
    assert denoising.t_height_kept(case, y) > 0.9
    assert not denoising.t_height_kept(case, y, runs_only=True) < 0.9
    assert np.var(y - case.truth) < np.var(filters.highpass(case.noisy, 360) - case.truth)


@both_strengths
@pytest.mark.parametrize("name", ["108", "212"])
def test_better_than_a_high_pass(data_dir, strength, name):
    case = denoising.ectopic(name)
    y = clean(case.noisy, 360, strength=strength)
    assert np.var(y - case.truth) < np.var(filters.highpass(case.noisy, 360) - case.truth)
