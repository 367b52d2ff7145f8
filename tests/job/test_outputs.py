"""The tables, the labelled annotations, CSV and EDF+, as other tools read them."""

import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb

import ecgfast
from ecgfast import rhythm, synth
from ecgfast._job._batch._job import OUTPUTS
from ecgfast.io import _write_edf
from ecgfast.io._write_annotations import encode_labels
from ecgfast.io._write_wfdb import write_record
from ecgfast.rhythm._tally import tally

FS = 250
RHYTHM = "table,labels,events,hrv"


@pytest.fixture
def eventful(tmp_path):
    """Just over five minutes of two leads, with a gap from 100 to 110 s and a pause near 200 s."""
    made = synth.ecg(330.5, FS, seed=1)
    x, beats = made.signal.copy(), made.beats
    first = np.searchsorted(beats, 200 * FS)
    quiet = slice(beats[first] + 130, beats[first + 5] - 70)
    x[quiet] = np.linspace(x[quiet.start], x[quiet.stop], quiet.stop - quiet.start)
    x = np.column_stack([x, -0.5 * x]) + 0.004 * np.random.default_rng(0).normal(size=(len(x), 2))
    x[100 * FS : 110 * FS] = np.nan
    write_record(tmp_path / "a", x, FS, ["II", "=V1"])
    return ecgfast.process(tmp_path / "a"), (beats[first + 5] - beats[first]) / FS


def dated(path, stamp="23:59:50.5 29/02/2024"):
    header = Path(f"{path}.hea")
    first, rest = header.read_text().split("\n", 1)
    header.write_text(f"{first} {stamp}\n{rest}")


def test_the_tables_hold_what_python_gives(command, eventful):
    result, pause = eventful
    row = command("a", "--write", RHYTHM).rows["a"]
    beats, events, hrv = (pd.read_csv(f"out/a.{name}.csv") for name in ("beats", "events", "hrv"))
    assert list(beats) == ["sample", "time_s", "rr_ms", "label", "trusted", "nn"]
    assert beats["sample"].tolist() == result.beats.tolist()
    assert beats.label.tolist() == result.labels.tolist()
    np.testing.assert_allclose(beats.time_s, result.times, atol=1e-5)
    assert beats.rr_ms[beats.time_s > 110].isna().iloc[0]
    assert beats.rr_ms.max() == pytest.approx(1000 * pause, abs=10)
    assert beats.rr_ms[beats.nn == 1].std() == pytest.approx(result.hrv["sdnn_ms"], abs=0.01)

    assert events.label.tolist() == ["untrusted", "pause"]
    assert events.start_s[0] <= 100 < 110 <= events.end_s[0]
    assert events.duration_s[1] == pytest.approx(pause, abs=0.01)

    assert hrv.stretch.tolist() == ["record", "window", "window"]
    assert hrv.end_s.tolist() == [330.5, 300, 330.5]
    whole = hrv.iloc[0][list(result.hrv)].to_dict()
    assert whole == pytest.approx(result.hrv, abs=1e-3, nan_ok=True)

    assert list(row)[12:16] == ["source", "s_beats", "v_beats", "q_beats"]
    assert float(row["longest_pause_s"]) == pytest.approx(pause, abs=0.01)
    assert float(row["rmssd_ms"]) == pytest.approx(result.hrv["rmssd_ms"], abs=0.01)
    assert (row["v_beats"], row["af_share"], row["vt_runs"]) == ("0", "0", "0")


def test_a_record_without_a_heart_has_every_file_and_no_figures(command, tmp_path):
    write_record(tmp_path / "a", np.column_stack([np.zeros(900), np.full(900, np.nan)]), FS, "AB")
    row = command("a", "--write", ",".join(OUTPUTS)).rows["a"]
    assert (row["status"], row["af_share"], row["longest_pause_s"], row["sdnn_ms"]) == (
        "ok",
        *[""] * 3,
    )
    assert pd.read_csv("out/a.beats.csv").empty
    assert pd.read_csv("out/a.hrv.csv").note.tolist() == ["too few beats"]
    assert wfdb.rdann("out/a", "cls").symbol == ["+", "~"]


def test_untrusted_beats_are_not_counted():
    quality = rhythm.Quality(
        10, np.array([0, 100, 200, 300]), np.array([1, 0, 1]), np.empty((0, 2), int)
    )
    events = [("atrial-fibrillation", 0, 5), ("pause", 21, 25), ("pause", 26, 29)]
    beats, labels = np.array([50, 150, 210, 250]), np.array(list("VVSV"))
    found = tally(beats, labels, events, quality, np.array([0, 20, 30]))
    expected = {"v_beats": [1, 1], "s_beats": [0, 1], "af_share": [0.5, 0], "usable": [0.5, 1]}
    expected |= {"pauses": [0, 2], "longest_pause_s": [0, 4]}
    assert {name: found[name].tolist() for name in expected} == expected


def test_wfdb_reads_the_labels_and_the_marks(tmp_path):
    beats, labels = np.array([0, 100, 200, 250, 300, 5000, 9000]), np.array(list("NSVVVQN"))
    events = [
        ("atrial-fibrillation", 0.5, 4.0),
        ("ventricular-tachycardia", 2.0, 3.0),
        ("pause", 50.0, 55.0),
        ("ventricular-fibrillation", 95.0, 100.0),
    ]
    content = encode_labels(beats, labels, events, np.array([[6000, 7000]]), 100, 10_000)
    (tmp_path / "a.cls").write_bytes(content)
    read = wfdb.rdann(str(tmp_path / "a"), "cls")
    marks = [
        f"{at}{symbol}{note}"
        for at, symbol, note in zip(read.sample, read.symbol, read.aux_note, strict=True)
    ]
    assert " ".join(marks) == (
        '0+(N 0N 49+(AFIB 100S 199+(VT 200V 250V 300V 301+(AFIB 401+(N 5000Q 5001"PSE '
        "6000~ 7000~ 9000N 9499[ 9499+(VF"
    )
    assert (read.fs, read.subtype[-5:-3].tolist()) == (100, [-1, 0])
    assert ecgfast.read_annotations(tmp_path / "a.cls", "cls").symbols.tolist() == read.symbol


def test_pandas_and_pyedflib_read_the_cleaned_signal(command, eventful):
    result, _ = eventful
    command("a", "--write", "csv,edf")
    table = pd.read_csv("out/a.clean.csv")
    assert list(table) == ["time_s", "II (mV)", "'=V1 (mV)"]
    np.testing.assert_allclose(table.time_s, np.arange(len(result.raw)) / FS, atol=1e-6)
    np.testing.assert_allclose(table.iloc[:, 1:], result.cleaned, atol=1e-4)
    assert ecgfast.read("out/a.clean.csv").fs == FS

    with pyedflib.EdfReader("out/a.edf") as file:
        assert (file.getSignalLabels(), file.getSampleFrequency(0)) == (["II", "=V1"], FS)
        assert (file.getPhysicalDimension(1), file.filetype) == ("mV", pyedflib.FILETYPE_EDFPLUS)
        signal = np.column_stack([file.readSignal(0), file.readSignal(1)])
        onsets, durations, texts = file.readAnnotations()
    padded = np.pad(np.nan_to_num(result.cleaned), ((0, FS // 2), (0, 0)))
    np.testing.assert_allclose(signal, padded, atol=1e-4)
    is_beat = np.isin(texts, list("NSVQ"))
    np.testing.assert_allclose(onsets[is_beat], result.beats / FS, atol=1e-6)
    assert texts[~is_beat].tolist() == ["untrusted", "pause", "padding"]
    assert (onsets[-1], durations[-1]) == (330.5, 0.5)


@pytest.mark.parametrize("fs", [128.5, 499.348, 1000 / 3, 30_000])
@pytest.mark.parametrize("peak", [0, 3e-9, 0.00123, 999.6, 4e12])
def test_edf_keeps_any_rate_and_range(tmp_path, monkeypatch, fs, peak):
    monkeypatch.setattr(_write_edf, "_PIECE_VALUES", 1000)
    x = peak * np.sin(np.arange(round(3.2 * fs)))[:, None]
    described = len(x), fs, ["EDF Annotations 心"], ["µV"], np.abs(x).max(0), "none"
    signal = _write_edf.Signal(lambda start, stop: x[start:stop], *described)
    with (tmp_path / "a.edf").open("wb") as file:
        _write_edf.write_edf(file, signal, np.array([0, 0.3, 3.1]), np.array(list("NVN")), [])
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert file.getSampleFrequency(0) == pytest.approx(fs, rel=1e-7)
        assert file.getPhysicalDimension(0) == "uV"
        np.testing.assert_allclose(
            file.readSignal(0)[: len(x)], x[:, 0], atol=peak / 50_000 + 1e-15
        )
        assert file.readAnnotations()[0][:3].tolist() == pytest.approx([0, 0.3, 3.1])
    assert [note.text for note in edfio.read_edf(tmp_path / "a.edf").annotations][:3] == list("NVN")


def test_coarse_edf_steps_are_noted(command, tmp_path):
    x = synth.ecg(10, FS).signal
    x[1000] = 900
    write_record(tmp_path / "a", x, FS, ["II"])
    assert (
        "steps 0.027 mV" in command("a", "--write", "edf", "--method", "none").rows["a"]["message"]
    )


def test_no_date_leaves_the_source_without_clock(command, make_record, contents):
    dated(make_record("a", seconds=20))
    assert command("a", "--write", ",".join(set(OUTPUTS) - {"plot", "clean"})).status == 0
    for name, content in contents("out").items():
        for trace in (b"2024-", b"-2024", b"29.02", b"23:59", b"23.59.50"):
            assert trace not in (content[:256] if name.endswith("edf") else content), name
    with pyedflib.EdfReader("out/a.edf") as file:
        assert file.getStartdatetime() == datetime.datetime(1985, 1, 1)


@pytest.mark.parametrize("stamp", ["23:59:50.5 29/02/2024", "23:59:50.5"])
def test_clock_gives_the_time_of_day(command, make_record, stamp):
    dated(make_record("a", seconds=20), stamp)
    row = command("a", "--write", "table,hrv,events,edf", "--clock", "--start", "2").rows["a"]
    days = ("2024-02-29T", "2024-03-01T") if "/" in stamp else ("", "")
    assert row["clock"] == pd.read_csv("out/a.hrv.csv").clock[0] == f"{days[0]}23:59:52.500"
    last = pd.read_csv("out/a.beats.csv").iloc[-1]
    assert last.clock.startswith(f"{days[1]}00:00:")
    assert float(last.clock[-6:]) == pytest.approx(last.time_s - 7.5, abs=0.001)
    written = edfio.read_edf("out/a.edf")
    assert written.starttime == datetime.time(23, 59, 52, 500_000)
    with pyedflib.EdfReader("out/a.edf") as file:
        assert file.startdate_year == (2024 if "/" in stamp else 1985)
        assert file.readAnnotations()[0][-1] == pytest.approx(last["sample"] / FS)


def test_clock_without_a_start_says_so(command, make_record):
    make_record("a")
    row = command("a", "--write", "table", "--clock").rows["a"]
    assert (row["clock"], "does not say when it began" in row["message"]) == ("", True)


def test_results_beside_their_input_are_not_read_back(command, make_record, contents):
    make_record("db/a.csv")
    make_record("db/mine.beats.csv")
    write = ",".join(set(OUTPUTS) - {"plot"})
    first = command("db", "--write", write, out="db")
    before = contents("db")
    assert (
        list(first.rows)
        == list(command("db", "--write", write, out="db").rows)
        == ["a", "mine.beats"]
    )
    assert contents("db") == before


def test_an_edf_input_is_never_replaced(command, make_record):
    make_record("a")
    command("a", "--write", "edf", out="db")
    before = Path("db/a.edf").read_bytes()
    assert list(command("db/a.edf", "--write", "edf", out="db").rows) == ["a_clean"]
    assert Path("db/a.edf").read_bytes() == before
    Path("out").mkdir()
    Path("out/a.edf").write_bytes(b"someone's recording")
    assert list(command("a", "--write", "edf").rows) == ["a_clean"]
    assert Path("out/a.edf").read_bytes() == b"someone's recording"
