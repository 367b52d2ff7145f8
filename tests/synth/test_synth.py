import numpy as np
import pytest

from ecgfast import synth


@pytest.mark.parametrize("bpm", [25, 72, 180, 250, 700])
@pytest.mark.parametrize("rhythm", synth.RHYTHMS)
@pytest.mark.parametrize("morphology", synth.MORPHOLOGIES)
def test_beats_have_the_rate_and_their_points_are_in_order(bpm, rhythm, morphology):
    made = synth.ecg(6000 / bpm, 1000, bpm=bpm, rhythm=rhythm, morphology=morphology)
    assert 60_000 / np.diff(made.beats).mean() == pytest.approx(bpm, rel=0.05)
    points = np.column_stack(list(made.waves.values()))
    assert len(points) == len(made.beats)
    assert (np.diff([-1, *points[~np.isnan(points)], len(made.signal)]) > 0).all()


@pytest.mark.parametrize("morphology", synth.MORPHOLOGIES)
def test_beats_and_wave_points_are_on_the_peaks(morphology):
    made = synth.ecg(30, 500, morphology=morphology, ectopic=0.2)
    for peaks in (made.beats, made.waves["p_peak"], made.waves["t_peak"]):
        around = np.round(peaks[~np.isnan(peaks)]).astype(int)[:, None] + np.arange(-15, 16)
        assert np.abs(np.abs(made.signal[around]).argmax(axis=1) - 15).max() <= 1


def test_intervals_are_those_of_a_healthy_adult():
    waves = synth.ecg(10, 1000, bpm=60).waves
    assert waves["qrs_on"] - waves["p_on"] == pytest.approx(165)
    assert waves["qrs_off"] - waves["qrs_on"] == pytest.approx(90)
    assert waves["t_off"] - waves["qrs_on"] == pytest.approx(400)


def test_fibrillation_and_ventricular_beats_have_no_p_wave():
    assert np.isnan(synth.ecg(20, 250, rhythm="fibrillation").waves["p_peak"]).all()
    absent = np.isnan(synth.ecg(600, 250, ectopic=0.1).waves["p_peak"])
    assert absent.mean() == pytest.approx(0.1, abs=0.03)


def test_the_seed_decides_the_signal():
    first, again, other = (synth.ecg(10, 250, seed=seed).signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("wander", 0, 0.7), ("mains", 49, 51), ("muscle", 12, 180), ("white", 10, 250)],
)
def test_each_noise_has_unit_power_in_its_band(kind, low, high):
    noise = synth.noise(kind, 30_000, 500)
    power, hz = np.abs(np.fft.rfft(noise)) ** 2, np.fft.rfftfreq(30_000, 1 / 500)
    assert np.mean(noise**2) == pytest.approx(1)
    assert power[(hz >= low) & (hz <= high)].sum() > 0.93 * power.sum()


@pytest.mark.parametrize("noise_length", [1000, 9000])
def test_noise_is_added_at_the_snr_on_each_lead(noise_length):
    x = synth.ecg(10, 250).signal[:, None] * [1, 5] + 3
    added = synth.add_noise(x, synth.noise("white", noise_length, 250) + 7, 6) - x
    assert 10 * np.log10(x.var(axis=0) / added.var(axis=0)) == pytest.approx(6)
    assert added.mean() == pytest.approx(0)


def test_a_gap_stays_a_gap():
    noisy = synth.add_noise([0, 1, np.nan, 2], [1, -1], 0)
    assert np.isnan(noisy).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: synth.ecg(0, 250), "duration"),
        (lambda: synth.ecg(10, 0), "fs"),
        (lambda: synth.ecg(10, 250, bpm=np.nan), "bpm"),
        (lambda: synth.ecg(10, 250, rhythm="waltz"), "sinus"),
        (lambda: synth.noise("pink", 10, 250), "wander"),
        (lambda: synth.add_noise([1, 2], [1, 1], 6), "vary"),
        (lambda: synth.add_noise([1, 2], np.eye(2), 6), "leads"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
