"""The table that `process --write waves` writes, and its medians in the summary."""

import io

import numpy as np
import pandas as pd
import pytest

import ecgfast
from ecgfast import synth
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe
from ecgfast.cli import main
from ecgfast.waves import POINTS, _delineate, _medians, features
from ecgfast.waves._table import SUMMARY_COLUMNS, write_wave_table
from protocols import faults

FS = 250


def written(analysis):
    file = io.BytesIO()
    medians = write_wave_table(file, analysis)
    return pd.read_csv(io.BytesIO(file.getvalue())), medians


def of_signal(x, beats=None, **described):
    return written(Analysis.of_array(x, FS, Recipe(), **described).knowing(beats=beats))


def test_the_table_holds_the_points_and_features_and_is_written_by_pieces(monkeypatch):
    monkeypatch.setattr(_delineate, "_PIECE_SAMPLES", 1)
    monkeypatch.setattr(_medians, "_MOST_UNCOUNTED", 100)
    ecg = synth.ecg(200, FS, ectopic=0.1)
    x, lengths = np.column_stack([ecg.signal, -300 * ecg.signal]), []

    def read(start, stop):
        lengths.append(stop - start)
        return x[start:stop]

    names, units = ['µ, "1"', "=2+2"], ["mV", "adu"]
    analysis = Analysis(read, len(x), FS, names, units, Recipe(), given_beats=ecg.beats)
    labels, *_ = analysis.labels, analysis.times, analysis.rates
    lengths.clear()
    table, medians = written(analysis)
    waves = ecgfast.delineate(x, FS, ecg.beats)
    assert max(lengths) <= 110 * FS
    assert list(table.lead) == ['µ, "1"', "'=2+2"] * len(ecg.beats)
    assert list(table.columns[-3:]) == ["unit", "label", "trusted"]
    assert list(table.unit) == units * len(ecg.beats)
    assert list(table.label) == list(labels.repeat(2)) and "V" in labels
    np.testing.assert_array_equal(table["sample"], ecg.beats.repeat(2))
    np.testing.assert_allclose(table.time_s, ecg.beats.repeat(2) / FS)
    for name, points in waves.items():
        np.testing.assert_array_equal(table[name], points.ravel())
    for name, values in features(x, FS, waves, beats=ecg.beats).items():
        if name != "lead":
            np.testing.assert_allclose(table[name], values, atol=0.051 if "_ms" in name else 3e-4)

    normal = (table.label == "N") & (table.trusted == 1)
    after_normal = normal & (table.label.shift(2) == "N")
    for name, median in medians.items():
        rows = after_normal if "rr" in name or "qtc" in name else normal
        assert median == pytest.approx(table[name.removeprefix("median_")][rows].median())


def test_a_table_without_beats_has_its_header():
    table, medians = of_signal(np.zeros(500))
    assert table.shape == (0, 4 + len(POINTS) + 15 + 3)
    assert list(medians) == list(SUMMARY_COLUMNS) and np.isnan(list(medians.values())).all()


def test_ventricular_beats_stay_out_of_the_medians():
    _, plain = of_signal(synth.ecg(60, FS).signal)
    table, medians = of_signal(synth.ecg(60, FS, rhythm="bigeminy").signal)
    assert table.qrs_ms[table.label == "V"].min() > 120
    assert medians["median_qrs_ms"] == pytest.approx(plain["median_qrs_ms"], abs=4)
    assert np.isnan([medians["median_rr_ms"], medians["median_qtc_bazett_ms"]]).all()


def test_a_wave_that_few_beats_have_gets_no_median():
    sinus, af = synth.ecg(15, FS), synth.ecg(60, FS, rhythm="fibrillation")
    table, medians = of_signal(np.append(sinus.signal, af.signal))
    assert table.pr_ms.count() > 10 and np.isnan(medians["median_pr_ms"])
    assert np.isfinite(medians["median_qt_ms"])


def test_no_pr_interval_in_real_fibrillation(data_dir):
    _, medians = written(Analysis.of_file(next(data_dir.glob("ludb/**/129.hea")), Recipe()))
    assert np.isnan(medians["median_pr_ms"]) and np.isfinite(medians["median_qrs_ms"])


def test_unsound_leads_stay_out_of_the_medians():
    ecg = synth.ecg(60, FS)
    other = synth.ecg(60, FS, morphology="wide").signal
    noisy = other[:, None] + np.random.default_rng(0).normal(0, 0.5, (len(other), 2))
    x = np.c_[ecg.signal, noisy, 0 * other, np.sin(np.arange(len(other)) * 7.5 / FS)]
    _, alone = of_signal(ecg.signal, ecg.beats)
    table, medians = of_signal(x, ecg.beats, leads=list("abcde"))
    assert table.groupby("lead").trusted.mean().tolist() == pytest.approx([1, 0, 0, 0, 0], abs=0.05)
    assert medians == pytest.approx(alone, abs=3)


@pytest.mark.parametrize("seed", range(3))
def test_a_pulse_wave_has_no_intervals(seed):
    table, medians = of_signal(faults.pulse(np.random.default_rng(seed), 60 * FS, FS))
    assert np.isnan(list(medians.values())).all()
    assert not table.rr_ms.count() and not table.trusted.any()


@pytest.mark.parametrize(("heading", "unit"), [("ecg", "adu"), ("ecg (uV)", "mV")])
def test_an_unknown_unit_is_named_and_noted(tmp_path, heading, unit):
    counts = np.rint(1000 * synth.ecg(10, FS).signal)
    np.savetxt(tmp_path / "a.csv", counts, "%d", header=heading, comments="")
    out = tmp_path / "out"
    main(["process", str(tmp_path / "a.csv"), "--fs", str(FS), "-o", str(out), "--write", "waves"])
    table = pd.read_csv(out / "a.waves.csv")
    message = pd.read_csv(out / "summary.csv", keep_default_na=False).message[0]
    assert set(table.unit) == {unit}
    assert table.r_amplitude_mv.median() == pytest.approx(1.2 if unit == "mV" else 1200, rel=0.1)
    assert ("wave amplitudes" in message) == (unit == "adu")
