"""Databases by name, from a server on this machine that is laid out as PhysioNet is."""

import functools
import http.server
import threading

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

import ecgfast
from ecgfast.io import _physionet
from ecgfast.io._discover import find_records


class Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.get(self.path.rpartition("/")[2])
        if fault == "silent":
            self.server.closing.wait(5)
        elif fault == "cut":
            self.send_response(200)
            self.send_header("Content-Length", "1000")
            self.end_headers()
            self.wfile.write(b"12")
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
        patch.setattr(_physionet, "TIMEOUT_S", 1 if fault == "silent" else 30)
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
