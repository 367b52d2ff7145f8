"""Accuracy on the annotated databases, and the example that classifies rhythms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgfast
from ecgfast import synth
from protocols import waves

# point: the least F1, the largest SD in ms, and the largest mean error in ms
TARGETS = {
    "p_on": (0.96, 14, 6),
    "p_off": (0.96, 14, 6),
    "qrs_on": (0.995, 10, 6),
    "qrs_off": (0.995, 12, 6),
    "t_off": (0.98, 22, 10),
}
pytestmark = pytest.mark.usefixtures("data_dir")


def assert_meets_targets(scores, slack=0.0):
    for point, (f1, sd, mean) in TARGETS.items():
        assert scores[point].f1 >= f1 - slack / 10, point
        assert scores[point].sd_ms <= sd * (1 + slack), point
        assert abs(scores[point].mean_ms) <= mean * (1 + slack), point


def test_ludb_lead_ii():
    assert_meets_targets(waves.ludb(ecgfast.delineate, "ii"))


def test_ludb_all_leads():
    scores = waves.pool(waves.ludb(ecgfast.delineate, lead) for lead in waves.LUDB_LEADS)
    assert_meets_targets(scores, slack=0.1)


@pytest.mark.parametrize("rate", [125, 250, 1000])
def test_ludb_at_other_rates(rate):
    def delineate(x, fs):
        found = ecgfast.delineate(resample_poly(x, rate, round(fs), padtype="line"), rate)
        return {name: points * fs / rate for name, points in found.items()}

    assert_meets_targets(waves.ludb(delineate, "ii"), slack=0.1)


def test_ludb_with_wander_mains_and_muscle_noise():
    def delineate(x, fs):
        sizes = {"wander": 0.2, "mains": 0.1, "muscle": 0.015}
        noise = sum(size * synth.noise(kind, len(x), fs) for kind, size in sizes.items())
        return ecgfast.delineate(x + noise, fs)

    assert_meets_targets(waves.ludb(delineate, "ii"), slack=0.25)


@pytest.mark.parametrize("lead", [0, 1])
def test_the_qt_database_which_the_networks_never_saw(lead):
    for point, score in waves.qtdb(ecgfast.delineate, lead).items():
        assert score.f1 > (0.99 if "qrs" in point else 0.9), point
        assert score.sd_ms < (45 if point == "t_off" else 30), point


def test_p_waves_in_sinus_rhythm_only():
    found, beats = waves.p_found(ecgfast.delineate, waves.unpaced_mitdb()).T
    sinus, fibrillation, ventricular = found / beats
    assert sinus > 0.94
    assert max(fibrillation, ventricular) < 0.05


def test_the_example_tells_sinus_rhythm_from_fibrillation(data_dir, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "sinus_or_af.py"))
    example["main"](data_dir)
    rows = [line.strip("|").split("|") for line in capsys.readouterr().out.splitlines()[2:]]
    sensitivity, specificity, area = np.array(rows)[:, -3:].astype(float).T
    assert len(rows) == 2
    assert min(*sensitivity, *specificity) > 85
    assert min(area) > 0.95
