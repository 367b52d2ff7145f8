"""Every steady tone goes, and a regular heart's harmonics stay."""

import numpy as np
import pytest

from ecgfast import InputError, clean, estimate_noise, synth


def tone(hz, size, samples, fs):
    return size * np.sin(2 * np.pi * hz * np.arange(samples) / fs + 1)


@pytest.mark.parametrize("seconds", [10, 60])
@pytest.mark.parametrize("size", [0.1, 2])
@pytest.mark.parametrize(
    ("hz", "fs"),
    [(15, 360), (16.7, 250), (16.7, 1000), (23, 500), (41.5, 128), (87, 360), (400, 250), (60, 80)],
)
def test_any_steady_tone_is_removed(hz, fs, size, seconds):
    truth = synth.ecg(seconds, fs).signal
    assert np.std(clean(truth + tone(hz, size, len(truth), fs), fs) - clean(truth, fs)) < 0.01


def test_several_tones_and_one_that_stops():
    truth = synth.ecg(120, 500).signal
    pump = tone(27, 0.2, len(truth), 500) * (np.arange(len(truth)) < 25_000)
    hum = sum(tone(hz, 0.1, len(truth), 500) for hz in (16.7, 50, 150, 133))
    error = clean(truth + hum + pump, 500) - truth
    assert np.std(np.delete(error, slice(23_000, 27_000))) < 0.01


@pytest.mark.parametrize("morphology", synth.MORPHOLOGIES)
@pytest.mark.parametrize("bpm", [30, 60, 100, 150, 200, 240, 300, 450, 600, 720])
def test_a_regular_heart_is_no_tone(morphology, bpm):
    x = synth.ecg(12, 1000, bpm=bpm, morphology=morphology, variability=0).signal
    x += 0.005 * synth.noise("white", len(x), 1000)
    for time_scale in {1, max(bpm // 100, 1)}:
        assert estimate_noise(x, 1000, time_scale=time_scale).mains < 0.002


@pytest.mark.parametrize("hz", [3, 4, 5])
@pytest.mark.parametrize("wave", ["sawtooth", "clipped", "spikes"])
def test_flutter_and_pacing_are_no_tones(wave, hz):
    phase = hz * np.arange(7200) / 360 % 1
    clipped = np.clip(2 * np.sin(2 * np.pi * phase), -1, 1)
    x = {"sawtooth": phase, "clipped": clipped, "spikes": 1.0 * (phase < hz / 360)}[wave]
    assert estimate_noise(x + 0.005 * synth.noise("white", len(x), 360), 360).mains < 0.002


@pytest.mark.parametrize("asked", [8, 16.7, 400])
def test_mains_takes_any_frequency_and_leaves_the_others(asked):
    truth = synth.ecg(60, 500).signal
    waves = {hz: tone(hz, 1, len(truth), 500) for hz in (asked, 2 * asked, 60)}
    y = clean(truth + 0.3 * sum(waves.values()), 500, asked)
    left = [2 * np.mean((y - truth) * wave) for wave in waves.values()]
    assert left == pytest.approx([0, 0, 0.3], abs=0.01)


def test_a_loud_tone_takes_its_harmonics_along_but_no_other_faint_one():
    truth = synth.ecg(60, 500).signal
    waves = [tone(hz, 1, len(truth), 500) for hz in (50, 100, 83)]
    y = clean(truth + np.array([0.2, 0.004, 0.004]) @ waves, 500)
    assert 2 * np.mean((y - truth) * waves, axis=1) == pytest.approx([0, 0, 0.004], abs=0.001)


def test_the_tone_is_named_and_measured():
    x = synth.ecg(30, 360).signal
    found = estimate_noise(x + tone(16.7, 0.2, len(x), 360), 360)
    assert found.mains_hz == 16.7
    assert found.mains == pytest.approx(0.2 / np.sqrt(2), rel=0.05)
    assert estimate_noise(synth.ecg(30, 100).signal + tone(60, 0.2, 3000, 100), 100).mains_hz == 60


@pytest.mark.parametrize("strength", ["standard", "strong"])
@pytest.mark.parametrize("hz", [0, 50, 60])
def test_a_mouse_keeps_its_waves_and_loses_hum_at_its_true_frequency(strength, hz):
    mouse = synth.ecg(20, 2000, bpm=560)
    x = mouse.signal + tone(hz, 0.3, len(mouse.signal), 2000)
    y = clean(x, 2000, strength=strength, time_scale=7)
    peaks = np.round(mouse.waves["t_peak"]).astype(int)
    assert np.mean(y[peaks] / mouse.signal[peaks]) == pytest.approx(1, abs=0.03)
    assert np.std(y - mouse.signal) < 0.015


def test_too_low_a_rate_for_the_time_scale_is_explained():
    with pytest.raises(InputError, match="time_scale=7 needs at least 350 Hz"):
        clean(np.zeros(1000), 250, time_scale=7)
    assert not clean(np.zeros(1000), 50 * 1.1, time_scale=1.1).any()
