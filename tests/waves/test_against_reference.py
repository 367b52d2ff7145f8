"""The core against its Python reference, and every instruction set against the scalar one."""

import numpy as np
import pytest

import ecgfast
from ecgfast import synth
from ecgfast.waves import POINTS, features
from ecgfast.waves._features import AMPLITUDES
from ecgfast.waves._prepare import check_rate, prepare
from reference import waves as reference


def noisy(fs, duration, **options):
    ecg = synth.ecg(duration, fs, ectopic=0.15, seed=3, **options)
    x = ecg.signal + 0.3 * synth.noise("wander", len(ecg.signal), fs)
    x += 0.015 * synth.noise("muscle", len(x), fs)
    x[round(7.1 * fs) : round(8.4 * fs)] = np.nan
    return x, ecg.beats


def stacked(x, fs, beats):
    return np.column_stack(list(ecgfast.delineate(x, fs, beats).values()))


def assert_agree(x, fs, beats):
    lead = prepare(x, check_rate(fs))
    expected = reference.delineate(lead.samples.astype(float), fs, beats)
    points = stacked(x, fs, beats)
    assert np.isfinite(expected).mean() > 0.5
    # Single precision may round a position, or break a tie, the other way.
    assert np.isclose(points, expected, rtol=0, equal_nan=True).mean() > 0.995
    table = features(x, fs, dict(zip(POINTS, points.T, strict=True)), beats=beats)
    heights = reference.amplitudes(lead.samples.astype(float), fs, points) * lead.unit
    np.testing.assert_allclose(
        np.transpose([table[name] for name in AMPLITUDES]), heights, atol=1e-9
    )


@pytest.mark.parametrize("fs", [50, 125, 360, 1000])
@pytest.mark.parametrize(
    "options", [{}, {"bpm": 170, "morphology": "deep-s"}, {"rhythm": "fibrillation"}], ids=str
)
def test_synthetic(fs, options):
    x, beats = noisy(fs, 70, **options)
    assert_agree(x, fs, beats)


@pytest.mark.parametrize("name", ["108", "203", "207"])
def test_hard_records(data_dir, name):
    x = ecgfast.read(data_dir / "mitdb" / name, leads=0).signal[: 120 * 360, 0]
    assert_agree(x, 360, ecgfast.detect(x, 360))


def test_every_instruction_set_gives_the_same_points(isa, use_isa):
    x, beats = noisy(360, 130)
    with use_isa("scalar"):
        expected = stacked(x, 360, beats)
    np.testing.assert_array_equal(stacked(x, 360, beats), expected)
