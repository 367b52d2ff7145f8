"""`ecgfast process`: its files, its options and its answers to bad input."""

import json
import os
import pty
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from PIL import Image

import ecgfast
from ecgfast._beats import _detect
from ecgfast._cleaning._methods import METHODS
from ecgfast._job._batch import _outputs
from ecgfast.io._write_wfdb import write_record

STEP = 0.001  # mV


def assert_written(name, result, atol=STEP):
    np.testing.assert_allclose(wfdb.rdrecord(name).p_signal, result.cleaned, rtol=0, atol=atol)
    np.testing.assert_array_equal(wfdb.rdann(name, "qrs").sample, result.beats)


def test_a_real_record(command, data_dir):
    run = command(data_dir / "mitdb" / "100")
    assert run.status == 0
    assert_written("out/100", ecgfast.process(data_dir / "mitdb" / "100"))
    row = run.rows["100"]
    assert [row[key] for key in ("status", "fs", "duration_s", "rhythm", "message", "leads")] == [
        *("ok", "360", "1805.556", "normal", "", "MLII; V5")
    ]
    assert int(row["beats"]) == pytest.approx(2273, abs=2)
    assert float(row["mean_bpm"]) == pytest.approx(75.5, abs=0.2)
    assert float(row["usable"]) > 0.99


def test_the_default_files_and_the_settings(command, make_record, contents):
    make_record("db/a")
    assert command("db", "--strength", "strong", "--mains", "60").status == 0
    assert sorted(contents("out")) == ["a.dat", "a.hea", "a.qrs", "ecgfast.json", "summary.csv"]
    recorded = json.loads(Path("out/ecgfast.json").read_text())
    assert (recorded["format_version"], recorded["ecgfast_version"]) == (1, ecgfast.__version__)
    assert recorded["settings"] == {"mains": "60", "strength": "strong"}
    assert_written("out/a", ecgfast.process("db/a", settings=recorded["settings"]))


def test_waves_and_plot(command, make_record, contents):
    run = command(make_record("a"), "--write", "plot,waves")
    assert sorted(contents("out")) == ["a.png", "a.waves.csv", "ecgfast.json", "summary.csv"]
    table = pd.read_csv("out/a.waves.csv")
    assert len(table) == 2 * int(run.rows["a"]["beats"])
    assert float(run.rows["a"]["median_rr_ms"]) == pytest.approx(60_000 / 72, rel=0.05)
    assert 50 < float(run.rows["a"]["median_qrs_ms"]) < 120
    with Image.open("out/a.png") as picture:
        assert picture.format == "PNG"
        assert np.asarray(picture).std() > 5


def test_episodes(command, tmp_path):
    parts = [(75, 60), (45, 40), (75, 60), (130, 30)]
    x = np.concatenate([ecgfast.synth.ecg(s, 250, bpm=bpm, seed=0).signal for bpm, s in parts])
    write_record(tmp_path / "a", x, 250, ["II"])
    row = command("a", "--write", "episodes").rows["a"]
    table = pd.read_csv("out/a.episodes.csv")
    assert list(table.label) == ["bradycardia", "tachycardia"]
    np.testing.assert_allclose(table.iloc[:, 1:], [[60, 100, 45], [160, 190, 130]], atol=5)
    spent = [float(row["bradycardia_s"]), float(row["tachycardia_s"])]
    np.testing.assert_allclose(spent, table.end_s - table.start_s)
    assert [episode.start for episode in ecgfast.process("a").episodes] == list(table.start_s)


@pytest.mark.parametrize("method", METHODS)
def test_every_method(command, make_record, method):
    assert command(make_record("a"), "--method", method).status == 0
    assert_written("out/a", ecgfast.process("a", method=method))
    assert f"{method}: " in command("--list-methods").out


@pytest.mark.parametrize("detector", _detect.METHODS)
def test_every_detector(command, make_record, detector):
    assert command(make_record("a"), "--detector", detector, "--leads", "V1").status == 0
    assert_written("out/a", ecgfast.process("a", detector=detector, leads="V1"))


def test_a_reference_lead_and_settings(command, make_record):
    options = "--method", "nlms", "--set", "taps=3", "--set", "mu=0.1", "--reference", "V1"
    assert command(make_record("a"), *options).rows["a"]["leads"] == "II"
    settings = {"taps": 3, "mu": 0.1}
    assert_written("out/a", ecgfast.process("a", method="nlms", settings=settings, reference="V1"))
    assert "no ECG lead is left" in command("a", *options, "--leads", "V1").rows["a"]["message"]


def test_a_streamed_record_has_the_same_beats_and_no_seam(command, tmp_path):
    x = np.tile(ecgfast.synth.ecg(600, 128, seed=0).signal, 30)
    x = np.column_stack([x, x[::-1] * 0.2]) + np.sin(np.arange(len(x)) / 100)[:, None]
    x[1_000_000:1_002_000] = np.nan
    write_record(tmp_path / "long", x, 128, ["II", "V1"])
    assert x.size > _outputs._HELD_VALUES
    assert command("long", "--jobs", "2").status == 0
    assert_written("out/long", ecgfast.process("long"), atol=2 * STEP)


@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_record_without_a_heart(command, tmp_path, level):
    write_record(tmp_path / "a", np.full(2500, level), 250, ["II"])
    row = command("a", "--write", "clean,beats,waves,plot").rows["a"]
    assert [row[key] for key in ("status", "beats", "mean_bpm", "usable")] == ["ok", "0", "", "0"]
    assert len(wfdb.rdann("out/a", "qrs").sample) == 0


def test_a_bad_record_fails_alone(command, make_record, contents):
    for name in "abc":
        make_record(f"db/{name}")
    os.truncate("db/b.dat", 100)
    Path("db/d.hea").write_text("not a header")
    np.save("db/e.npy", ecgfast.read("db/a").signal)
    run = command("db", "missing")
    assert run.status == 1
    causes = {"b": "truncated", "d": "header", "e": "--fs", "missing": "no such file"}
    for name, cause in causes.items():
        assert run.rows[name]["status"] == "failed"
        assert cause in run.rows[name]["message"]
        assert run.rows[name]["message"] in run.err
    assert {name.partition(".")[0] for name in contents("out")} == {"a", "c", "ecgfast", "summary"}


def test_a_failure_midway_leaves_no_file(command, make_record, contents):
    run = command(make_record("a"), "--method", "lms", "--set", "mu=1000", "--reference", "V1")
    assert (run.status, sorted(contents("out"))) == (1, ["ecgfast.json", "summary.csv"])
    assert run.rows["a"]["message"].startswith("a.hea: ")


def test_a_given_rate_serves_the_files_that_state_none(command, make_record):
    np.save("x.npy", ecgfast.read(make_record("db/a")).signal)
    Path("x.npy").rename("db/b.npy")
    rows = command("db", "--fs", "300").rows
    assert (rows["a"]["fs"], rows["b"]["fs"]) == ("250", "300")
    assert "not --fs 300" in rows["a"]["message"]
    assert "sampled at 250 Hz" in command("db/a", "--fs", "300", out="named").rows["a"]["message"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("nowhere", "no such file"),
        ("empty", "no recording"),
        ("a --fs 0", "fs must be"),
        ("a --fs nan", "fs must be"),
        ("a --jobs 0", "--jobs must be"),
        ("a --write clean,pdf", "--write takes"),
        ("a --method magic", "choose from clean"),
        ("a --detector magic", "choose from ecgfast"),
        ("a --set mu", "KEY=VALUE"),
        ("a --set mu=1", "no setting 'mu'"),
        ("a --mains loud", "mains must be"),
        ("a --mains 50 --set mains=60", "two values"),
        ("a --reference V1", "takes no reference"),
        ("a --time-scale -1", "positive"),
        ("a --leads ,", "--leads is empty"),
    ],
)
def test_wrong_usage_writes_nothing(command, make_record, words, cause):
    make_record("a")
    Path("empty").mkdir()
    run = command(*words.split())
    assert (run.status, Path("out").exists()) == (2, False)
    assert cause in run.err


def test_the_output_must_be_a_folder(command, make_record):
    run = command(make_record("a"), out="a.dat")
    assert run.status == 2
    assert "is a file" in run.err


@pytest.mark.parametrize("count", [6, 70], ids=["threads", "processes"])
def test_jobs_do_not_change_the_results(command, make_database, contents, count):
    make_database(count)
    assert command("db", "--jobs", "1", out="one").status == 0
    assert len(command("db", "--jobs", "2", out="two").rows) == count
    assert contents("one") == contents("two")


def test_a_terminal_gets_a_bar_and_a_log_does_not(command, make_database, launch):
    make_database(3)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    assert launch("ecgfast", "process", "db", "-o", "shown", stderr=terminal).wait() == 0
    assert b"100%" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    run = command("db")
    assert (run.err, run.out[:11]) == ("", "3/3 records")


def test_the_job_imports_no_heavy_package(make_record, tmp_path):
    script = (
        "import sys, ecgfast.cli; ecgfast.cli.main(['process', 'a', '-o', 'out', '-q']);"
        "print(*{'scipy', 'wfdb', 'pandas', 'matplotlib', 'distributed'} & set(sys.modules))"
    )
    make_record("a")
    assert not subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip()
    assert (tmp_path / "out" / "a.qrs").exists()
