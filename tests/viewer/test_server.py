"""The server's guards. Every request goes to the test's own server; only its headers differ."""

import http.client
import mimetypes
import re
import subprocess
import sys
import tempfile
from urllib.parse import urlencode, urlsplit

import psutil
import pytest

from ecgfast import InputError, synth
from ecgfast._viewer import start_viewer
from ecgfast._viewer._library import Library
from ecgfast._viewer._shared import Shared
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_beats, write_record

WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture(scope="module")
def url(scratch):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(scratch))
        with start_viewer(port=0, upload_mb=0.001) as url:
            patch.undo()
            yield url
    assert not list(scratch.iterdir())


@pytest.fixture(scope="module")
def token(url):
    return re.search(r'data-token="(\w+)"', fetch(url, "/").text)[1]


def fetch(url, path, headers=None, body=None):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request("GET" if body is None else "POST", path, body, headers or {})
    reply = connection.getresponse()
    reply.text = reply.read().decode()
    connection.close()
    return reply


def test_the_page_needs_nothing_from_elsewhere_and_cannot_be_framed(url, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    reply = fetch(url, "/")
    scripts = re.findall(r'<script[^>]* src="([^"]+)"', reply.text)
    assert scripts
    assert all(script.startswith("/static/") for script in scripts)
    assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]


@pytest.mark.parametrize("path", ["/", "/autoload.js", "/ws", "/download/0/signal"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "localhost.other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_other_origins_are_refused(url, path, headers):
    assert fetch(url, path, headers | (WEBSOCKET if path == "/ws" else {})).status == 403


def test_scripts_have_their_type_whatever_the_systems_table_says(url, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    script = re.search(r'<script[^>]* src="([^"]+)"', fetch(url, "/").text)[1]
    assert fetch(url, script).headers["Content-Type"].startswith("text/javascript")


def test_a_tunnel_and_a_link_are_let_in(url):
    assert fetch(url, "/metadata", {"Host": "localhost:8000"}).status == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert fetch(url, "/?record=demo&t=1:41.9", link).status == 200
    assert fetch(url, "/?bokeh-session-id=chosen", link).status == 403


@pytest.mark.parametrize("typed", ["", "../beside", "/elsewhere", ".hidden/edits", "~/x", "file"])
def test_a_page_may_choose_only_a_plain_folder_under_the_working_one(tmp_path, monkeypatch, typed):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "file").touch()
    monkeypatch.chdir(tmp_path / "home")
    shared = Shared(Library(), tmp_path, 0, None)
    with pytest.raises(InputError, match="folder"):
        shared.choose_edits(typed.replace("/elsewhere", str(tmp_path / "elsewhere")))
    assert shared.edits is None
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "home"]


def test_no_file_is_served_by_its_path(url):
    assert fetch(url, "/static/../../__init__.py").status == 403
    assert fetch(url, "/download/0/signal").status == 404


@pytest.mark.parametrize(
    ("name", "size", "sent", "status"),
    [("a.txt", 1001, 1001, 413), ("../a.txt", 4, 4, 400), ("..", 4, 4, 400), ("a.txt", 2, 4, 400)],
)
def test_a_bad_upload_is_refused_and_not_stored(url, token, scratch, name, size, sent, status):
    query = urlencode({"name": name, "size": size})
    assert fetch(url, f"/upload/{token}?{query}", body=b"1" * sent).status == status
    assert not [path for path in scratch.rglob("*") if path.is_file()]


@pytest.mark.parametrize("linked", ["hea", "dat", "atr"])
def test_links_out_of_the_folder_are_not_followed(tmp_path, linked):
    made, folder = synth.ecg(5, 250), tmp_path.resolve() / "given"
    folder.mkdir()
    write_record(folder / "rec", made.signal, 250, ["II"])
    write_beats(folder / "rec.atr", made.beats, 250)
    link = folder / f"rec.{linked}"
    link.symlink_to(link.rename(tmp_path / link.name))
    library = Library(folder)
    assert bool(library.find()) == (linked != "hea")
    if linked == "atr":
        recording = library.open(folder / "rec.hea", None)
        assert recording.reference is None
        assert "outside the folder" in recording.problem
    else:
        with pytest.raises(InputError, match="outside the folder"):
            library.open(folder / "rec.hea", None)


def test_signals_with_no_ecgs_name_are_all_offered(tmp_path):
    write_record(tmp_path / "rec", synth.ecg(5, 250).signal[:, None] * [1, 2], 250, ["EEG", "EMG"])
    recording = Library().open(tmp_path / "rec.hea", None)
    assert recording.leads.names == ["EEG", "EMG"]
    assert "which signal" in recording.problem


def test_the_command_listens_on_loopback_and_stops_tidily(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-m", "ecgfast", "view", "--no-browser", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as viewer:
        try:
            url = re.search(r"http\S+", viewer.stdout.readline())[0]
            listening = [c.laddr for c in psutil.Process(viewer.pid).net_connections()]
            assert listening == [("127.0.0.1", urlsplit(url).port)]
            assert fetch(url, "/").status == 200
            viewer.terminate()
            assert viewer.communicate(timeout=60)[1] == ""
        finally:
            viewer.kill()
    assert viewer.returncode == 0
    assert not list(tmp_path.iterdir())


def test_a_taken_port_and_a_missing_record_are_one_line_each(url, capsys):
    assert main(["view", "--no-browser", "--port", str(urlsplit(url).port)]) == 2
    assert main(["view", "--no-browser", "absent"]) == 2
    port, record = capsys.readouterr().err.splitlines()
    assert "--port" in port
    assert "absent" in record


def test_without_bokeh_the_message_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert main(["view", "--no-browser"]) == 2
    assert "[view]" in capsys.readouterr().err
