"""The core's labels and odds against the Python reference, and on every code path."""

import numpy as np
import pytest

from ecgfast import _native, synth
from ecgfast._native import build_of
from ecgfast._native import labels as binding
from protocols import faults
from reference import labels as reference


def two_leads(fs, seconds=25):
    made = synth.ecg(seconds, fs, ectopic=0.15, seed=2)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(made.signal), 2))
    x = np.column_stack([made.signal, np.roll(made.signal, 2) * -0.5]) + noise
    x[made.beats[5] - fs // 5 : made.beats[5] + fs // 5, 1] = np.nan
    return x, made.beats


def fibrillation(fs=250):
    rng = np.random.default_rng(0)
    x = np.append(synth.ecg(5, fs).signal, 0.4 * faults.ventricular_fibrillation(rng, 8 * fs, fs))
    return np.append(x, np.full(fs, np.nan))


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_labels(fs):
    x, beats = two_leads(fs)
    inputs = {"lead": None, "rhythm": None}
    findings, _ = build_of(binding).survey(x, fs, beats, None, inputs)
    labels, lead, rhythm = reference.label(x, fs, beats)
    assert set(labels) == {"N", "V"}
    assert list(map(chr, findings[:, 0])) == list(labels)
    # Inputs are in 256ths.
    for ours, theirs in ((inputs["lead"], lead), (inputs["rhythm"], rhythm)):
        errors = np.abs(ours - theirs).reshape(-1, ours.shape[-1])
        assert np.quantile(errors, 0.9, axis=0).max() <= 4


@pytest.mark.parametrize("bare", [True, False])
def test_atrial_odds(bare):
    made = synth.ecg(30, 250, rhythm="fibrillation", seed=1)
    core = build_of(binding)
    findings = None if bare else core.survey(made.signal[:, None], 250, made.beats)[0]
    intervals = np.diff(made.beats, prepend=made.beats[0]) / 250
    intervals[[7, 20]] = 0, 5
    odds = core.atrial(intervals.astype(np.float32), findings)
    np.testing.assert_allclose(odds, reference.atrial_odds(intervals, findings), atol=8)


def test_steady_or_predictable_intervals_are_not_judged():
    rng, breathing = np.random.default_rng(0), 0.9 + 0.2 * np.sin(1.2 * np.arange(90))
    intervals = np.concatenate([breathing, rng.uniform(0.4, 1, 20), rng.normal(0.8, 0.005, 70)])
    calm = build_of(binding).atrial(intervals.astype(np.float32)) == reference.CALM
    assert calm[:55].all()
    assert calm[-35:].all()
    assert not calm[90:110].any()
    assert list(calm) == list(reference.atrial_odds(intervals) == reference.CALM)


def test_runs():
    rng, changed = np.random.default_rng(0), 0
    for _ in range(40):
        paces = np.repeat(rng.choice([0.35, 0.45, 0.7, 0.9], 6), rng.integers(3, 30, 6))
        intervals = (paces * np.exp(rng.normal(0, 0.04, len(paces)))).astype(np.float32)
        labels = rng.choice(list("NSVQ"), len(paces), p=rng.dirichlet([5, 2, 2, 1]))
        findings = np.zeros((len(labels), binding.FINDING_COLUMNS), np.int16)
        findings[:, 0] = labels.view(np.uint32)
        build_of(binding).extend_runs(intervals, findings)
        expected = reference.extended_runs(intervals, labels)
        assert list(map(chr, findings[:, 0])) == list(expected)
        changed += (expected != labels).any()
    assert changed > 10


def test_ventricular_odds():
    x = fibrillation()
    odds = build_of(binding).survey(x[:, None], 250, np.empty(0, np.int64))[1]
    assert odds[0] < 0 < odds[14]
    assert odds[-1] == reference.NO_SIGNAL
    np.testing.assert_allclose(odds, reference.ventricular_odds(x, 250), atol=16)


def test_every_code_path_gives_the_same_bits(use_isa):
    x, beats = two_leads(250, 120)
    x[-3500:, 0] = fibrillation()
    intervals = (np.diff(beats, prepend=beats[0]) / 250).astype(np.float32)
    results = set()
    for isa in _native.AVAILABLE_ISAS:
        with use_isa(isa):
            core, inputs = build_of(binding), dict.fromkeys(["lead", "rhythm", "block", "atrial"])
            findings, odds = core.survey(x, 250, beats, None, inputs)
            arrays = findings, odds, core.atrial(intervals, findings, None, inputs)
        results.add(b"".join(array.tobytes() for array in (*arrays, *inputs.values())))
    assert len(results) == 1
