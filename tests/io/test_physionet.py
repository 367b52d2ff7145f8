"""Databases by name, from a server on this machine that is laid out as PhysioNet is."""

import csv
import functools
import http.server
import shutil
import threading
import time

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

import ecgfast
from ecgfast.cli import main
from ecgfast.io import _download, _physionet
from ecgfast.io._discover import find_records


class Handler(http.server.SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.connections.add(self.client_address)
        fault = self.server.faults.get(self.path.rpartition("/")[2])
        if isinstance(fault, list):  # (status, Retry-After) for each request in turn
            fault = fault.pop(0) if fault else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            self.send_header("Content-Length", "0")
            self.end_headers()
        elif fault == "silent":
            self.server.closing.wait(5)
        elif fault == "cut":
            self.send_response(200)
            self.send_header("Content-Length", "1000")
            self.end_headers()
            self.wfile.write(b"12")
            self.close_connection = True
        elif fault:
            self.send_error(fault)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch, adc):
    files = tmp_path / "site/files/demo/1.2.0"
    for name in ("a", "p/s1", "p/s2"):
        folder = (files / name).parent
        folder.mkdir(parents=True, exist_ok=True)
        scale = {"fmt": ["16"], "adc_gain": [1], "baseline": [0], "write_dir": str(folder)}
        wfdb.wrsamp(name.rpartition("/")[2], 250, ["mV"], ["II"], d_signal=adc[:, None], **scale)
    wfdb.wrann("a", "atr", np.array([5, 9]), ["N", "V"], write_dir=str(files))
    (files / "p/m.hea").write_text("m/2 1 250\ns1 2500\ns2 2500\n")
    (files / "RECORDS").write_text("a\np/\n")
    (files / "p/RECORDS").write_text("m\n")
    (files / "ANNOTATORS").write_text("atr\treference beats\n")
    (tmp_path / "site/content/demo").mkdir(parents=True)
    (tmp_path / "site/content/demo/index.html").write_text("<p>Published. Version: 1.2.0</p>")

    handler = functools.partial(Handler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        site.asked, site.faults, site.closing, site.files = [], {}, threading.Event(), files
        site.connections = set()
        monkeypatch.setattr(_download, "FIRST_WAIT_S", 0.001)
        site.url = f"http://127.0.0.1:{site.server_port}"
        monkeypatch.setenv("ECGFAST_PHYSIONET_URL", site.url)
        monkeypatch.setenv("ECGFAST_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=site.serve_forever, args=(0.01,)).start()
        yield site
        site.closing.set()
        site.shutdown()


def test_a_record_is_fetched_once_with_its_annotations(server, adc, capsys):
    assert_array_equal(ecgfast.read("physionet:demo/a").signal[:, 0], adc)
    assert not any("/p/" in path for path in server.asked)
    server.asked.clear()
    assert ecgfast.read("physionet:demo/1.2.0/a").name == "a"
    assert ecgfast.read_annotations("physionet:demo/a").samples.tolist() == [5, 9]
    assert not server.asked
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("name", "records"), [("demo", ["a.hea", "m.hea"]), ("demo/p", ["m.hea"])])
def test_a_database_or_a_folder_of_it(server, name, records):
    found = list(find_records(_physionet.resolve(f"physionet:{name}")))
    assert [path.name for path in found] == records
    assert len(ecgfast.read(found[-1]).signal) == 5000
    server.asked.clear()
    _physionet.resolve(f"physionet:{name}")
    assert not server.asked


def test_wfdbs_own_setting_for_a_mirror(server, monkeypatch):
    monkeypatch.delenv("ECGFAST_PHYSIONET_URL")
    monkeypatch.setattr(wfdb.io.download.config, "db_index_url", f"{server.url}/files/")
    assert _physionet._roots() == (f"{server.url}/files/", f"{server.url}/content/")
    assert ecgfast.read("physionet:demo/a").fs == 250


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "could not be"), ("silent", "Timeout"), (403, "login"), (404, "does not exist")],
)
def test_a_failed_download_leaves_nothing_behind_and_is_made_again(
    server, monkeypatch, adc, fault, message
):
    server.faults["a.dat"] = fault
    with monkeypatch.context() as patch, pytest.raises(ecgfast.InputError, match=message):
        patch.setattr(_download, "TIMEOUT_S", 0.3 if fault == "silent" else 30)
        ecgfast.read("physionet:demo/a")
    assert not list(_physionet.cache_folder().rglob("a.*"))
    server.faults.clear()
    assert_array_equal(ecgfast.read("physionet:demo/a").signal[:, 0], adc)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nosuch/a", "does not exist"),
        ("demo/b", r"b\.hea does not exist"),
        ("demo", "many records"),
        ("", "not a name"),
        ("demo/../a", "not a name"),
    ],
)
def test_wrong_names(server, name, message):
    with pytest.raises(ecgfast.InputError, match=message):
        ecgfast.read(f"physionet:{name}")


def test_a_wrong_version_is_not_remembered(server):
    with pytest.raises(FileNotFoundError):
        ecgfast.read("physionet:demo/9.0.0/p/m")
    assert ecgfast.read("physionet:demo/a").fs == 250


def test_a_listed_name_cannot_lead_out_of_the_cache(server):
    (server.files / "RECORDS").write_text("../../../../a\n")
    with pytest.raises(ecgfast.InputError, match="not a name"):
        _physionet.resolve("physionet:demo")


def add_records(server, names, listing):
    for name in names:
        (server.files / name).parent.mkdir(parents=True, exist_ok=True)
        stem = name.rpartition("/")[2]
        header = (server.files / "a.hea").read_text()
        (server.files / f"{name}.hea").write_text(stem + header[1:].replace("a.dat", f"{stem}.dat"))
        shutil.copy(server.files / "a.dat", server.files / f"{name}.dat")
    (server.files / "RECORDS").write_text(listing)
    (server.files / "ANNOTATORS").write_text("")


def process(name, out):
    status = main(["process", f"physionet:{name}", "-o", str(out), "--write", "beats", "-j1"])
    with (out / "summary.csv").open() as file:
        return status, {row["record"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("joint", ["", " "])
def test_two_entries_on_one_line_are_both_fetched(server, tmp_path, joint):
    names = [f"r{rate}/0/{n}_x" for rate in (100, 500) for n in (1, 2, 3)]
    add_records(server, names, "\n".join(names).replace("\nr500/0/1", f"{joint}r500/0/1"))
    status, rows = process("demo", tmp_path / "out")
    assert (status, list(rows)) == (0, names)


def test_each_bad_entry_fails_alone(server, tmp_path, capsys):
    add_records(server, ["b", "c", "d"], "a\nabsent\nb\n../up\nc\nnolist/\nd\n")
    (server.files / "b.hea").write_text("<html>")
    (server.files / "c.dat").unlink()
    status, rows = process("demo", tmp_path / "out")
    assert "fetched 6/6 records" in capsys.readouterr().err
    assert status == 1
    assert {name for name, row in rows.items() if row["status"] == "ok"} == {"a", "d"}
    reasons = {"absent": "absent.hea does not", "b": "syntax", "c": "c.dat does not"}
    reasons |= {"_./up": "not a name", "nolist": "RECORDS does not"}
    assert {name: reasons[name] in rows[name]["message"] for name in rows.keys() - {"a", "d"}} == (
        dict.fromkeys(reasons, True)
    )


def test_a_version_of_two_parts_and_a_folder_without_a_list(server, tmp_path):
    add_records(server, ["x/1/a", "x/2/a", "y/a"], "x/1/a\nx/2/a\ny/a\n")
    server.files.rename(server.files.with_name("1.0"))
    (tmp_path / "site/content/demo/index.html").write_text("Version: 1.0<br>")
    assert list(process("demo/x", tmp_path / "out")[1]) == ["1/a", "2/a"]
    assert not any("/y/" in path for path in server.asked)
    server.asked.clear()
    assert list(process("demo/1.0/x/2", tmp_path / "other")[1]) == ["a"]
    assert not server.asked


def test_a_busy_server_is_given_the_time_that_it_asks_for(server):
    server.faults["a.dat"] = [503, (429, "1")]
    start = time.monotonic()
    assert ecgfast.read("physionet:demo/a").fs == 250
    assert time.monotonic() - start >= 1
    assert sum(path.endswith("a.dat") for path in server.asked) == 3
    server.faults["s1.hea"] = (503, "3600")
    with pytest.raises(ecgfast.InputError, match="asks for a wait of 3,600 s"):
        ecgfast.read("physionet:demo/p/s1")


def test_connections_are_kept_and_a_server_that_is_down_is_left_alone(server, tmp_path):
    names = [f"r{n:02}" for n in range(40)]
    add_records(server, names, "\n".join(names))
    server.faults = {f"{name}.hea": 503 for name in names[10:]}
    status, rows = process("demo", tmp_path / "out")
    assert status == 1 and sum(row["status"] == "ok" for row in rows.values()) == 10
    assert "not asked for" in rows["r39"]["message"]
    server.faults.clear()
    server.connections.clear()
    assert process("demo", tmp_path / "out")[0] == 0
    assert len(server.connections) <= 4
