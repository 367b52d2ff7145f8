"""Small databases, and the command run in this process or in one of its own."""

import contextlib
import csv
import functools
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ecgfast import synth
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_record

FS = 250


@functools.cache
def two_leads(seconds, bpm):
    x = synth.ecg(seconds, FS, bpm=bpm, seed=1).signal
    return np.column_stack([x, -0.5 * x]) + 0.2 * synth.noise("wander", len(x), FS, seed=2)[:, None]


@pytest.fixture
def make_record(tmp_path):
    """make_record("db/a") writes a WFDB record there; a name ending in .csv gives text."""

    def make(name, bpm=72, seconds=10):
        path, x = tmp_path / name, two_leads(seconds, bpm)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".csv":
            table = np.column_stack([np.arange(len(x)) / FS, x[:, 0]])
            np.savetxt(path, table, "%.4f", ",", header="time (s),ECG (mV)", comments="")
        else:
            write_record(path, x, FS, ["II", "V1"])
        return path

    return make


@pytest.fixture
def make_database(tmp_path, make_record):
    """`count` records in nested folders under db."""

    def make(count, seconds=10):
        for bpm in range(3):
            make_record(f"seed/r{bpm}", 60 + 20 * bpm, seconds)
        for number in range(count):
            folder = tmp_path / "db" / f"{number // 30:02}" / f"{number // 3:03}"
            folder.mkdir(parents=True, exist_ok=True)
            for file in (tmp_path / "seed").glob(f"r{number % 3}.*"):
                shutil.copy(file, folder)
        return tmp_path / "db"

    return make


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `ecgfast process` in tmp_path; gives its status, its messages and the summary's rows."""
    monkeypatch.chdir(tmp_path)

    def run(*words, out="out"):
        try:
            status = main(["process", *map(str, words), "-o", str(out)])
        except SystemExit as stop:
            status = stop.code
        printed, rows = capsys.readouterr(), {}
        with contextlib.suppress(OSError), Path(out, "summary.csv").open(encoding="utf-8") as file:
            rows = {row.get("record"): row for row in csv.DictReader(file)}
        return SimpleNamespace(status=status, out=printed.out, err=printed.err, rows=rows)

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts `python -m MODULE ...` in tmp_path, and kills what is left of it after the test."""
    started = []

    def start(*words, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        line = [sys.executable, "-m", *map(str, words)]
        started.append(subprocess.Popen(line, cwd=tmp_path, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate(timeout=30)


@pytest.fixture
def wait_for():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the awaited state never came"
            time.sleep(0.002)

    return wait


@pytest.fixture
def contents():
    """Every file under a folder and its bytes, but for the journal, which holds file times."""
    return lambda folder: {
        str(file.relative_to(folder)): file.read_bytes()
        for file in Path(folder).rglob("*")
        if file.is_file() and file.name != ".ecgfast-journal"
    }


@pytest.fixture
def times():
    """When each file of a kind was last written."""
    return lambda folder, pattern="*.qrs": {
        str(file.relative_to(folder)): (file.stat().st_mtime_ns, file.stat().st_ino)
        for file in Path(folder).rglob(pattern)
    }
