import numpy as np
import pytest

from ecgfast import estimate_noise, synth


@pytest.mark.parametrize(("fs", "seconds", "hz"), [(250, 30, 50), (360, 600, 60), (1000, 10, 50)])
def test_each_noise_is_measured(fs, seconds, hz):
    x = synth.ecg(seconds, fs).signal + 7
    for kind, size in [("wander", 0.3), ("mains", 0.1), ("white", 0.04)]:
        x = x + size * synth.noise(kind, len(x), fs, mains=hz)
    found = estimate_noise(x, fs)
    assert found.mains_hz == hz
    assert found.wander == pytest.approx(0.3, rel=0.15)
    assert found.mains == pytest.approx(0.1, rel=0.1)
    assert found.high_frequency == pytest.approx(0.04, rel=0.15)


def test_a_clean_ecg_has_almost_none():
    found = estimate_noise(synth.ecg(30, 360).signal, 360)
    assert found.mains_hz is None
    assert max(found.wander, found.mains, found.high_frequency) < 0.003


def test_each_lead_has_its_own_estimates():
    ecg = synth.ecg(20, 500).signal
    hum = 0.2 * synth.noise("mains", len(ecg), 500)
    x = np.stack([ecg, ecg + hum, np.nan * ecg], axis=1)
    x[4000:5000] = np.nan
    np.testing.assert_allclose(estimate_noise(x, 500).mains, [0, 0.2, np.nan], atol=0.01)
    assert estimate_noise(np.stack([x, x]), 500).wander.shape == (2, 3)
