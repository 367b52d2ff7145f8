"""A run that stops leaves whole files only, and the same command carries on."""

import errno
import json
import os
import resource
import signal
from pathlib import Path

import psutil
import pytest

from ecgfast._job._batch import _run
from ecgfast.io._write_wfdb import RecordWriter


def redone(before, after):
    return {name for name in after if after[name] != before.get(name)}


def test_only_what_changed_is_done_again(command, make_record, contents, times):
    for name in "abcde":
        make_record(f"db/{name}")
    command("db")
    first, before = contents("out"), times("out")
    assert "5 done earlier" in command("db", "--jobs", "1").out
    assert (contents("out"), times("out")) == (first, before)

    old = Path("db/a.dat").stat()
    make_record("db/a", bpm=100)
    for file in ("db/a.hea", "db/a.dat"):
        os.utime(file, ns=(old.st_atime_ns, old.st_mtime_ns))
    Path("out/b.dat").unlink()
    os.truncate("out/c.hea", 10)
    make_record("db/f")
    command("db")
    assert redone(before, times("out")) == {"a.qrs", "b.qrs", "c.qrs", "f.qrs"}
    command("db", out="fresh")
    assert contents("out") == contents("fresh")


def test_other_settings_are_done_again_and_never_mixed(command, make_record, contents):
    make_record("db/a")
    command("db", "--write", "clean,waves")
    command("db", "--write", "beats")
    assert {"a.hea", "a.waves.csv", "a.qrs"} <= set(contents("out"))
    assert command("db", "--write", "waves").rows["a"]["median_rr_ms"]
    for out in ("out", "fresh"):
        command("db", "--method", "none", out=out)
    assert contents("out") == contents("fresh")


def test_a_mistaken_run_costs_no_results(command, make_record, times):
    command(make_record("a"))
    before = times("out")
    assert "earlier run's files" in command("a", "--leads", "typo").rows["a"]["message"]
    assert command("a").rows["a"]["status"] == "ok"
    assert times("out") == before


def test_the_journal_survives_damage_and_stays_small(command, make_record, times):
    make_record("db/a")
    make_record("db/b")
    for mains in ["50", "60"] * 4:
        command("db", "--mains", mains, "--jobs", "1")
    journal, before = Path("out/.ecgfast-journal"), times("out")
    command("db", "--mains", "60")
    assert journal.read_bytes().count(b"\t\n") <= 4
    journal.write_bytes(b"\0\xff junk\t\n" + journal.read_bytes() + journal.read_bytes()[:40])
    assert command("db", "--mains", "60").status == 0
    assert times("out") == before


def test_a_newer_format_is_left_alone(command, make_record, contents):
    command(make_record("a"))
    Path("out/ecgfast.json").write_text(json.dumps({"format_version": 2}))
    before, run = contents("out"), command("a")
    assert (run.status, contents("out")) == (2, before)
    assert "newer ecgfast" in run.err


def test_two_runs_do_not_share_a_folder(command, make_record, monkeypatch):
    command(make_record("a"))
    monkeypatch.setattr(_run, "_LOCK_WAIT_SECONDS", 0)
    with _run._locked(Path("out")):
        assert "another run" in command("a").err


@pytest.mark.parametrize(
    ("how", "count", "seconds"),
    [
        pytest.param(signal.SIGKILL, 200, 10, id="kill-processes"),
        pytest.param(signal.SIGINT, 200, 10, id="interrupt-processes"),
        pytest.param(signal.SIGKILL, 40, 600, id="kill-threads"),
        pytest.param(signal.SIGTERM, 40, 600, id="terminate-threads"),
    ],
)
def test_a_killed_run_carries_on(
    command, make_database, launch, wait_for, contents, times, how, count, seconds
):
    make_database(count, seconds)
    run = launch("ecgfast", "process", "db", "-o", "out", "--jobs", "2")
    wait_for(lambda: len(list(Path("out").rglob("*.hea"))) >= 4)
    workers = psutil.Process(run.pid).children()
    run.send_signal(how)
    _, errors = run.communicate(timeout=60)  # returns once the workers have closed the pipes too
    assert bool(workers) == (count > 64)
    assert run.returncode == (-how if how == signal.SIGKILL else 128 + how)
    assert "Traceback" not in errors

    command("db", "--jobs", "1", out="whole")
    left, whole, finished = contents("out"), contents("whole"), times("out", "*.hea")
    hidden = {name for name in left if Path(name).name.startswith(".")}
    assert all(left[name] == whole[name] for name in left.keys() - hidden)
    assert how == signal.SIGKILL or not any(name.endswith(".part") for name in hidden)
    assert len(finished) < count
    assert command("db", "--jobs", "1").status == 0
    assert contents("out") == whole
    assert finished.items() <= times("out", "*.hea").items()


def test_a_killed_worker_stops_the_run_with_a_reason(make_database, launch, wait_for, tmp_path):
    make_database(300)
    run = launch("ecgfast", "process", "db", "-o", "out", "--jobs", "2")
    wait_for(lambda: any((tmp_path / "out").rglob("*.hea")))
    psutil.Process(run.pid).children()[0].kill()
    _, errors = run.communicate(timeout=60)
    assert run.returncode == 1
    assert errors.startswith("ecgfast: error: a worker was killed")


def test_a_full_disk_stops_the_run(command, make_database, contents, times, monkeypatch):
    make_database(6)
    write, room = RecordWriter.write, iter(range(3))

    def write_until_full(writer, piece):
        write(writer, piece)
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(RecordWriter, "write", write_until_full)
        run = command("db", "--jobs", "1")
    assert run.status == 1
    assert "No space left on device; free some space, then run the same command" in run.err
    finished = times("out", "r*")
    assert (len(finished), times("out", "*.part")) == (9, {})
    assert "3 done earlier" in command("db").out
    command("db", out="whole")
    assert contents("out") == contents("whole")


def test_a_write_that_the_system_cuts_short(command, make_record, launch, contents):
    make_record("db/big", seconds=120)
    make_record("db/small")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    run = launch("ecgfast", "process", "db", "-o", "out", preexec_fn=limit)
    assert "big.hea: " in run.communicate()[1]
    assert run.returncode == 1
    assert {name.partition(".")[0] for name in contents("out")} == {"small", "ecgfast", "summary"}
    assert command("db").status == 0
