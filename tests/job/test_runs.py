"""Long runs finish, whatever happens to their input, and stop when they are told to."""

import errno
import gc
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ecgfast
from ecgfast._base._times import parse_seconds
from ecgfast._job._batch import _record
from ecgfast._job._batch._job import Job
from ecgfast._job._recipe import Recipe
from ecgfast.cli import _progress
from ecgfast.io._write_wfdb import write_record


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("101.9", 101.9), ("1:41.9", 101.9), ("90:00", 5400), (" 25:01:02", 90_062), ("1e3", 1000)],
)
def test_times(text, seconds):
    assert parse_seconds(text) == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["", "1:60", "1:2:3:4", "-1:00", "1:70:00", "nan", "soon"])
def test_what_is_no_time(text):
    with pytest.raises(ecgfast.InputError, match=r"1:41\.9"):
        parse_seconds(text)


def test_a_stretch_gives_what_a_file_of_that_stretch_gives(command, make_record):
    path = make_record("a", seconds=120)
    row = command(path, "--start", "1:01.2", "--duration", "0:20").rows["a"]
    alone = ecgfast.process(ecgfast.read(path, start=61.2, stop=81.2))
    assert (row["duration_s"], int(row["beats"])) == ("20", len(alone.beats))
    np.testing.assert_array_equal(ecgfast.read_annotations("out/a", "qrs").samples, alone.beats)
    np.testing.assert_allclose(ecgfast.read("out/a").signal, alone.cleaned, atol=6e-4)
    assert command(path, "--start", "100").rows["a"]["duration_s"] == "20"
    assert "lasts 120 s" in command(path, "--start", "2:00").rows["a"]["message"]
    assert command(path, "--start", "-1").status == command(path, "--duration", "0").status == 2


def test_a_record_too_short_for_a_beat_fails(command, tmp_path):
    write_record(tmp_path / "a", np.arange(20.0), 250, ["II"])
    row = command("a").rows["a"]
    assert row["status"] == "failed" and "too few for one heartbeat" in row["message"]


def test_a_stop_among_paused_records_leaves_no_draft(make_record, tmp_path, monkeypatch):
    tasks = [
        _record.Task(str(tmp_path), f"{make_record(name).stem}.hea", name, True, None)
        for name in "abc"
    ]
    job, drafts = Job(tmp_path / "out", ("clean", "beats"), Recipe()), []
    job.out.mkdir()

    def interrupt(*_):
        drafts.extend(job.out.glob("*.part"))
        raise KeyboardInterrupt

    monkeypatch.setattr(_record, "append_entry", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        _record.run_batch(job, tasks)
    assert stop.traceback  # which keeps the paused records alive
    assert len(drafts) == 9
    assert not any(map(Path.exists, drafts)) and gc.isenabled()


def test_a_readers_note_and_a_changing_input_reach_the_summary(command, make_record, monkeypatch):
    make_record("a")
    write = _record.Draft.write

    def write_while_it_grows(draft):
        with Path("a.dat").open("ab") as file:
            file.write(bytes(40))
        return write(draft)

    with monkeypatch.context() as patch:
        patch.setattr(_record.Draft, "write", write_while_it_grows)
        assert "changed while it was read" in command("a").rows["a"]["message"]
    assert command("a").rows["a"]["message"].startswith("a.dat holds 40 bytes more")


@pytest.mark.parametrize("inputs", [["db"], ["db/x", "db/y", "db/z"]])
@pytest.mark.parametrize(("fault", "reason"), [("gone", "vanished"), ("shut", "cannot be read")])
def test_a_folder_that_cannot_be_listed_fails_alone(
    command, make_record, monkeypatch, inputs, fault, reason
):
    for folder in "xyz":
        make_record(f"db/{folder}/a")
    scandir = os.scandir

    def failing(path):
        if not isinstance(path, int) and Path(path).parts[-2:] == ("db", "y"):
            if fault == "shut":  # permissions do not stop root
                raise PermissionError(errno.EACCES, "Permission denied", path)
            shutil.move(path, "elsewhere")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", failing)
    run = command(*inputs)
    (failed,) = (row for row in run.rows.values() if row["status"] == "failed")
    assert (run.status, len(run.rows)) == (1, 3)
    assert reason in failed["message"]


def test_the_log_counts_towards_all_the_records(command, make_database, monkeypatch):
    make_database(5)
    monkeypatch.setattr(_progress, "_LOG_SECONDS", -1)
    lines = command("db", "--jobs", "1").err.splitlines()
    assert [line.split()[1] for line in lines] == [f"{done}/5" for done in range(1, 6)]


@pytest.mark.parametrize("pause", [0.02, 0.2])
def test_a_second_ctrl_c_does_not_hang_the_workers(
    make_database, launch, wait_for, tmp_path, pause
):
    make_database(30, seconds=600)
    words = ["ecgfast", "process", "db", "-o", "out", "--jobs", "2", "--write", "beats,plot"]
    run = launch(*words, start_new_session=True)
    wait_for(lambda: any((tmp_path / "out").rglob("*.png")))
    for _ in range(2):
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        time.sleep(pause)
    _, errors = run.communicate(timeout=60)
    assert run.returncode in (130, -signal.SIGINT)
    assert "Traceback" not in errors
    assert not list((tmp_path / "out").rglob("*.part"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc")
def test_freed_memory_is_used_again_under_dasks_nanny():
    code = """
import resource, numpy as np
from ecgfast._job._batch._record import _reuse_freed_memory
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        [np.ones(3 << 17) for _ in range(4)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
first = faults()
_reuse_freed_memory()
print(first, faults())
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-P", "-c", code], env=environment)
    before, after = map(int, printed.split())
    assert after < before / 10
