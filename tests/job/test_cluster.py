"""A real Dask scheduler and workers, on loopback."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from ecgfast._base._errors import InputError
from ecgfast._job._batch import _cluster
from ecgfast._job._batch._job import Job

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def scheduler(launch, wait_for, tmp_path):
    """The scheduler's process and address."""
    contact = tmp_path / "scheduler.json"
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    process = launch("dask", "scheduler", *options.split(), "--scheduler-file", contact, **SILENT)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return process, json.loads(contact.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_local_files(
    command, make_database, scheduler, launch, wait_for, contents, tmp_path
):
    import distributed

    make_database(300)
    _, address = scheduler
    options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --local-directory scratch"
    options += " --dashboard-address 127.0.0.1:0"
    workers = [launch("dask", "worker", address, *options.split(), **SILENT) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    run = launch("ecgfast", "process", "db", "-o", "out", "--scheduler", address)
    # Each worker keeps a journal of its own.
    wait_for(lambda: len(list(Path("out").glob(".ecgfast-journal-*"))) == 2)
    workers[0].send_signal(signal.SIGKILL)
    assert len(list(Path("out").rglob("*.hea"))) < 300
    assert (run.communicate(timeout=120)[1], run.returncode) == ("", 0)
    command("db", "--jobs", "1", out="local")
    assert contents("out") == contents("local")


def test_no_worker_is_announced_and_a_lost_scheduler_ends_the_run(make_record, scheduler, launch):
    process, address = scheduler
    run = launch("ecgfast", "process", make_record("a"), "-o", "out", "--scheduler", address)
    assert "waiting for Dask workers" in run.stderr.readline()
    process.kill()
    errors = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert errors.startswith("ecgfast: error: the Dask scheduler was lost")


def test_no_scheduler(command, make_record, monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        run = command(make_record("a"), "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert (run.status, Path("out").exists()) == (2, False)
    assert "no Dask scheduler answers" in run.err


def test_tls_without_its_settings(command, make_record, monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        run = command(make_record("a"), "--scheduler", f"tls://127.0.0.1:{silent.getsockname()[1]}")
    assert run.status == 2
    assert "distributed.comm.tls" in run.err


def test_no_dask(command, make_record, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = command(make_record("a"), "--scheduler", "unused")
    assert run.status == 2
    assert "pip install" in run.err


def test_a_worker_checks_its_release_and_its_storage(tmp_path):
    with pytest.raises(InputError, match="install the same everywhere"):
        _cluster._run_there(Job(tmp_path, (), None, "0.0.0"), [])
    with pytest.raises(InputError, match="cannot see"):
        _cluster._run_there(Job(tmp_path, (), None), [])
