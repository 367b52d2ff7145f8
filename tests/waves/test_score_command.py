"""`ecgfast score`, and the wave table of `ecgfast process`."""

import csv

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgfast
from ecgfast import synth
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_record
from protocols import waves

FS = 250


def annotate(path, extension, samples, symbols):
    wfdb.wrann(path.name, extension, np.rint(samples).astype(int), symbols, write_dir=path.parent)


@pytest.fixture
def make(tmp_path):
    """A record with a lead II and a flat lead I; its beats go in an .atr file, if `marked`."""

    def make_record(name, seconds=20, marked=True):
        path, ecg = tmp_path / name, synth.ecg(seconds, FS)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_record(path, np.column_stack([ecg.signal, 0 * ecg.signal]), FS, ["II", "I"])
        if marked:
            annotate(path, "atr", ecg.beats, ["N"] * len(ecg.beats))
        return path, ecg

    return make_record


@pytest.fixture
def score(capsys):
    """The CSV table's rows by record, and what went to stderr."""

    def run(*words, status=0):
        capsys.readouterr()
        assert main(["score", "--csv", *map(str, words)]) == status
        out, err = capsys.readouterr()
        return {row["record"]: row for row in csv.DictReader(out.splitlines())}, err

    return run


def counts(row):
    return tuple(int(row[name]) for name in ("tp", "fp", "fn"))


def test_beats_by_record_and_in_total(make, score, tmp_path):
    _, ecg = make("db/a")
    path, _ = make("db/deep/b")
    make("db/noise", marked=False)
    beats = np.sort(np.append(ecg.beats[2:], ecg.beats[5] + 90))
    annotate(path, "atr", [0, *beats], ["+"] + ["N"] * len(beats))
    rows, err = score(tmp_path / "db")
    n = len(ecg.beats)
    assert {name: counts(row) for name, row in rows.items()} == {
        "a": (n, 0, 0),
        "deep/b": (n - 2, 2, 1),
        "total": (2 * n - 2, 2, 1),
    }
    assert float(rows["total"]["f1"]) == pytest.approx(100 * (4 * n - 4) / (4 * n - 1), abs=0.005)
    assert "left out 1 without annotations: noise" in err


def test_the_plain_table(make, capsys):
    path, ecg = make("a")
    assert main(["score", str(path)]) == 0
    n = str(len(ecg.beats))
    assert capsys.readouterr().out.split()[-9:] == ["total", n, n, "0", "0", *["100.00"] * 4]


def test_lead_detector_tolerance_and_annotator(make, score):
    path, ecg = make("a")
    n = len(ecg.beats)
    annotate(path, "late", ecg.beats + 10, ["N"] * n)
    for words, expected in {
        ("--lead", "I"): (0, 0, n),
        ("--lead", "all"): (n, 0, 0),
        ("--detector", "pan-tompkins"): (n, 0, 0),
        ("--annotator", ".late"): (n, 0, 0),
        ("--annotator", "late", "--tolerance", "0.025"): (0, n, n),
    }.items():
        assert counts(score(path, *words)[0]["a"]) == expected, words


def test_ec57_and_flutter_leave_beats_out(make, score):
    path, ecg = make("a", seconds=330)
    symbols = ["N"] * len(ecg.beats)
    symbols[-10:-4] = "[!!!!]"
    marks = ecg.beats.copy()
    marks[[-10, -5]] += [-20, 20]
    annotate(path, "atr", marks, symbols)
    assert counts(score(path, "--ec57")[0]["a"]) == (np.sum(ecg.beats >= 300 * FS) - 6, 0, 0)


@pytest.mark.parametrize("out", ["out", "db"])
def test_the_results_of_process(make, score, tmp_path, out):
    _, ecg = make("db/deep/a")
    make("db/b")
    db, out = tmp_path / "db", tmp_path / out
    assert main(["process", str(db), "-o", str(out), "-q"]) == 0
    (written,) = out.glob("deep/*.qrs")
    annotate(written.with_suffix(""), "qrs", ecg.beats[3:], ["N"] * (len(ecg.beats) - 3))
    rows, _ = score(db, "--results", out)
    assert {name: counts(row)[1:] for name, row in rows.items()} == {
        "b": (0, 0),
        "deep/a": (0, 3),
        "total": (0, 3),
    }
    written.unlink()
    assert "a.qrs is missing" in score(db, "--results", out, status=1)[1]


@pytest.mark.parametrize("suffix", [".dat", ".atr"])
def test_a_damaged_record_fails_alone(make, score, tmp_path, suffix):
    path, _ = make("db/a")
    make("db/b")
    path.with_suffix(suffix).write_bytes(path.with_suffix(suffix).read_bytes()[:11])
    rows, err = score(tmp_path / "db", status=1)
    assert list(rows) == ["b", "total"]
    assert f"a{suffix}" in err and "truncated" in err


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--tolerance", "150"], 2, "in seconds"),
        (["--detector", "best"], 2, "pan-tompkins"),
        (["--annotator", "ref"], 2, ".ref"),
        (["--results", "nowhere"], 2, "no such folder"),
        (["--results", ".", "--detector", "sym4"], 2, "leave out --detector"),
        (["--waves"], 2, ".q1c"),
        (["--waves", "--ec57"], 2, "for beats"),
        (["--lead", ""], 2, "empty"),
        (["--lead", "V9"], 1, "no lead 'V9'"),
        (["--waves", "--annotator", "atr"], 1, "marks no wave"),
    ],
)
def test_wrong_options(make, score, words, status, message):
    assert message in score(make("a")[0], *words, status=status)[1]


@pytest.mark.parametrize(("extension", "step"), [("ii", 1), ("qc", 3)])
def test_waves_marked_on_every_beat_or_on_chosen_ones(make, score, extension, step):
    path, ecg = make("a", marked=False)
    points = ecgfast.delineate(ecgfast.read(path).signal[:, 0], FS)
    rows = np.append(np.arange(1, 8), np.arange(8, len(ecg.beats), step))
    marks = np.column_stack([points[name][rows] for name in points if name not in "qs"])
    annotate(path, extension, marks.ravel() - 1, list("(p)(N)(t)" * len(rows)))
    if extension == "qc":
        path.with_suffix(".qc").rename(path.with_suffix(".q1c"))
    row = score(path)[0]["total"]
    assert list(row.values()) == ["total", "II", *["100.0", "4.0", "0.0"] * 5]


def test_the_real_layouts_agree_with_the_protocol(score, data_dir, monkeypatch):
    monkeypatch.setattr(waves, "MARGINS_S", np.array([-900, 900]))  # whole records
    for words, expected in [
        ([data_dir / "ludb"], waves.ludb(ecgfast.delineate, "ii")),
        ([data_dir / "ludb", "--annotator", "v2"], waves.ludb(ecgfast.delineate, "v2")),
        ([data_dir / "qtdb", "--waves", "--lead", 1], waves.qtdb(ecgfast.delineate, 1)),
    ]:
        total = score(*words)[0]["total"]
        for point, wanted in expected.items():
            assert float(total[f"{point}_f1"]) == round(100 * wanted.f1, 1)
            assert float(total[f"{point}_sd_ms"]) == round(wanted.sd_ms, 1)


def test_process_writes_the_table_and_its_medians(make, tmp_path):
    path, ecg = make("a")
    assert main(["process", str(path), "-o", str(tmp_path / "out"), "-q", "--write", "waves"]) == 0
    table = pd.read_csv(tmp_path / "out" / "a.waves.csv")
    (summary,) = pd.read_csv(tmp_path / "out" / "summary.csv").itertuples()
    np.testing.assert_allclose(table.r[table.lead == "II"], ecg.beats, atol=1)
    assert table.r[table.lead == "I"].isna().all()
    assert summary.median_qt_ms == table.qt_ms.median()
    assert summary.median_rr_ms == pytest.approx(60_000 / 72, rel=0.03)
