"""The mains and wander cancellers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from ecgfast import InputError, MainsCanceller, WanderCanceller, metrics, synth
from reference import cancellers as oracle

each_canceller = pytest.mark.parametrize("kind", [MainsCanceller, WanderCanceller])


def ecg(fs, seconds=12):
    return synth.ecg(seconds, fs, seed=3).signal


def tone(hz, fs, samples, amplitude=0.3):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(samples) / fs + 1)


def decibels_down(hum, cleaned, truth, start):
    return 10 * np.log10(np.mean(hum[start:] ** 2) / np.mean((cleaned - truth)[start:] ** 2))


@pytest.mark.parametrize("mains", ["auto", 60])
@pytest.mark.parametrize(("fs", "harmonics"), [(1000, 3), (1000, 6), (160, 1)])
def test_mains_is_nlms_on_sines_and_cosines(mains, fs, harmonics):
    x = ecg(fs, 4) + tone(60.3, fs, 4 * fs) + tone(180.9, fs, 4 * fs, 0.05)
    expected = oracle.mains(x, fs, None if mains == "auto" else mains, harmonics)
    assert_allclose(MainsCanceller(fs, mains, harmonics=harmonics).process(x), expected, atol=1e-4)


@pytest.mark.parametrize("fs", [128, 200, 250, 360, 500, 1000, 20_000])
@pytest.mark.parametrize("hz", [50, 49.5, 51.5, 60, 60.5, 58.5])
def test_finds_and_cancels_the_hum(fs, hz):
    truth = ecg(fs, 8) + 100
    hum = tone(hz, fs, len(truth))
    canceller = MainsCanceller(fs)
    cleaned = canceller.process((truth + hum).astype(np.float32))
    assert decibels_down(hum, cleaned, truth, 4 * fs) > 35
    assert canceller.frequency == pytest.approx(hz, abs=0.1)


@pytest.mark.parametrize("fs", [250, 360, 500])
@pytest.mark.parametrize("hz", [50, 60])
def test_follows_drift_and_harmonics_even_when_they_alias(fs, hz):
    truth = ecg(fs, 40)
    t = np.arange(len(truth)) / fs
    phase = 2 * np.pi * np.cumsum(hz + 0.5 * np.sin(2 * np.pi * t / 40)) / fs
    hum = 0.5 * np.sin(phase) + 0.15 * np.sin(2 * phase + 1) + 0.1 * np.sin(3 * phase + 2)
    assert decibels_down(hum, MainsCanceller(fs).process(truth + hum), truth, 4 * fs) > 32


def test_catches_hum_that_starts_late_or_changes():
    truth = ecg(250, 40)
    canceller = MainsCanceller(250)
    quiet, first, second = np.split(truth, [5000, 7500])
    assert metrics.snr(quiet[500:], canceller.process(quiet)[500:]) > 40
    assert np.isnan(canceller.frequency)
    for part, hz in [(first, 60.8), (second, 49.6)]:
        hum = tone(hz, 250, len(part))
        assert decibels_down(hum, canceller.process(part + hum), part, 1000) > 35


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_mains_does_not_depend_on_the_unit(scale):
    x = ecg(360) + tone(50.2, 360, 4320)
    cleaned = MainsCanceller(360).process((scale * x).astype(np.float32)) / scale
    assert_allclose(cleaned, MainsCanceller(360).process(x), atol=1e-3)


def test_the_hum_stays_cancelled_across_scattered_gaps():
    truth = ecg(360)
    hum = tone(60.1, 360, len(truth))
    x = truth + hum
    x[::37] = x[2000:2050] = np.nan
    cleaned = MainsCanceller(360).process(x)
    assert_array_equal(np.isnan(cleaned), np.isnan(x))
    assert np.nanmax(np.abs(cleaned - truth)[1000:]) < 0.03


@pytest.mark.parametrize("spike", [1e4, 1e30, 3e38])
def test_mains_recovers_from_an_absurd_sample(spike):
    truth = ecg(250, 60)
    hum = tone(50, 250, len(truth))
    x = (truth + hum).astype(np.float32)
    x[500] = spike
    assert decibels_down(hum, MainsCanceller(250).process(x), truth, 12_000) > 35


def test_mains_recovers_from_tones_that_have_overflowed():
    truth = ecg(250, 12)
    hum = tone(50, 250, len(truth))
    x = (truth + hum).astype(np.float32)
    x[:40] = tone(50, 250, 40, 3.4e38)
    assert decibels_down(hum, MainsCanceller(250).process(x), truth, 2000) > 35


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("fs", "harmonics"), [(128, 3), (250, 1), (500, 4), (1000, 8)])
def test_any_number_of_tones_has_the_same_bits_on_every_path(fs, harmonics, dtype, isa, use_isa):
    x = (ecg(fs, 4) + tone(59.7, fs, 4 * fs)).astype(dtype)
    x[100:103], x[300] = np.nan, np.finfo(dtype).max
    with use_isa("scalar"):
        expected = MainsCanceller(fs, harmonics=harmonics).process(x)
    canceller = MainsCanceller(fs, harmonics=harmonics)
    parts = [canceller.process(part) for part in np.split(x, [1, 2, 101, 303, 310])]
    assert_array_equal(np.concatenate(parts), expected)


@pytest.mark.parametrize("fs", [50, 360, 20_000])
def test_wander_is_a_first_order_high_pass(fs):
    x = np.round(200 * ecg(fs, 3)) + 30_000
    expected = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=fs), x - x[0])
    assert_allclose(WanderCanceller(fs).process(x), expected, atol=1e-6)
    assert_allclose(WanderCanceller(fs).process(x), oracle.wander(x, fs), atol=1e-6)
    assert_allclose(WanderCanceller(fs).process(x.astype(np.float32)), expected, atol=0.02)


@each_canceller
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_blocks_samples_leads_and_copies_agree(kind, dtype, isa, use_isa):
    x = np.column_stack([ecg(250, 4) + tone(hz, 250, 1000) for hz in (50, 60)]).astype(dtype)
    x[0, 0] = x[300:320, 1] = np.nan
    x[700, 0] = np.inf
    with use_isa("scalar"):
        expected = np.column_stack([kind(250).process(lead) for lead in x.T])
    assert expected.dtype == dtype
    assert_array_equal(np.isnan(expected), ~np.isfinite(x))
    canceller = kind(250)
    parts = [canceller.process(x[:290]), [canceller.step(row) for row in x[290:333]]]
    parts.append(pickle.loads(pickle.dumps(canceller)).process(x[333:]))
    assert_array_equal(np.concatenate(parts), expected)
    canceller.reset()
    assert_array_equal(canceller.process(x), expected)


@each_canceller
def test_a_flat_line_never_decays_into_denormals(kind):
    x = np.concatenate([tone(50, 360, 720), np.zeros(40_000)]).astype(np.float32)
    assert not kind(360).process(x)[-100:].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MainsCanceller(64), "at least 100 Hz"),
        (lambda: MainsCanceller(360, 55), "50, 60"),
        (lambda: MainsCanceller(360, [50]), "50, 60"),
        (lambda: MainsCanceller(360, harmonics=10**9), "harmonics"),
        (lambda: WanderCanceller(0), "fs"),
        (lambda: WanderCanceller(360, 100), "cutoff"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
