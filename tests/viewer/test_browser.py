"""The viewer from end to end, in headless Chromium."""

import contextlib
import logging
import os
import re
import shlex
import shutil
import time
import zipfile

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect, sync_playwright

import ecgfast
from ecgfast import synth
from ecgfast._monitor import LiveStream
from ecgfast._viewer import start_viewer
from ecgfast._viewer._library import Library
from ecgfast.cli import main
from ecgfast.io._write_wfdb import RecordWriter, write_beats, write_record

FS = 250
MADE = synth.ecg(120, FS)
SIGNAL = np.column_stack([MADE.signal + 0.1 * synth.noise("mains", 120 * FS, FS), -MADE.signal])
MARKUP = "<img src=x onerror=alert(1)>$$a$$"
PATIENCE_S = 60
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Viewer:
    """An open page, worked by its labels and read through its charts' data."""

    def __init__(self, page):
        self.page = page

    def choose(self, label, option):
        self.page.get_by_label(label).select_option(label=option)

    def type(self, label, text):
        self.page.get_by_label(label).fill(text)
        self.page.get_by_label(label).press("Enter")

    def press(self, label):
        self.page.get_by_role("button", name=label).click()

    def shows(self, text, card=None):
        where = self.page.get_by_role("region", name=card) if card else self.page
        expect(where.get_by_text(text).first).to_be_visible()

    def figures(self, card, row):
        cells = self.page.get_by_role("region", name=card).get_by_role("row", name=row)
        return [float(text.split()[0]) for text in cells.locator("td").all_inner_texts()]

    def model(self, name, expression):
        return self.page.evaluate(
            f"(m => {expression})(Bokeh.documents[0].get_model_by_name('{name}'))"
        )

    def data(self, name):
        return np.array(self.model(name, "Object.values(m.data).map(c => Array.from(c))"), float)

    def span(self):
        return self.model("time", "[m.start, m.end]")

    def download(self, label, folder):
        with self.page.expect_download() as started:
            self.page.get_by_role("link", name=label).click()
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the page never got there"
        time.sleep(0.1)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", *OFFLINE]
        )
        yield chromium
        chromium.close()


@pytest.fixture
def view(browser, caplog):
    """Opens a viewer. Any error in the page or the server, or a foreign request, fails the test."""
    faults = []
    with contextlib.ExitStack() as stack:

        def open_(library=None, **options):
            url = stack.enter_context(start_viewer(library, port=0, **options))
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            stack.callback(page.context.close)
            page.context.grant_permissions(["clipboard-read", "clipboard-write"])
            page.set_default_timeout(1000 * PATIENCE_S)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda r: r.url.startswith((url, "blob:")) or faults.append(r.url))
            page.goto(url)
            return Viewer(page)

        yield open_
        assert not faults
        assert not [
            r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.ERROR
        ]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path.resolve() / "my records"
    (folder / "ward").mkdir(parents=True)
    write_record(folder / "a", SIGNAL, FS, ["II", "V1"])
    reference = np.sort(np.append(np.delete(MADE.beats, 40), MADE.beats[100] + 100))
    write_beats(folder / "a.atr", reference, FS)
    write_record(folder / "ward" / "fast", synth.ecg(30, FS, bpm=130).signal, FS, ["V1"])
    for number in range(20):
        write_record(folder / f"z{number}", SIGNAL[: 2 * FS], FS, ["II", "V1"])
    return folder


def test_the_demo_with_known_noise_its_overview_and_the_mouse(view):
    viewer = view()
    viewer.shows("normal", "Heart rate")
    assert viewer.figures("Intervals", "QRS")[0] == pytest.approx(90, abs=20)
    noisy, cleaned = viewer.figures("True error", "SNR")
    assert cleaned > noisy + 5
    for name in ("P waves", "QRS waves", "T waves", "beats"):
        assert viewer.data(name).size

    viewer.choose("Add noise", "Mains, 60 Hz")
    viewer.shows("Mains, 60 Hz", "Noise estimates")
    viewer.choose("Method", "none")
    until(lambda: np.ptp(viewer.figures("True error", "SNR")) == 0)
    assert viewer.figures("True error", "SNR")[0] == pytest.approx(6, abs=1)
    assert viewer.figures("True error", "PRD")[0] == pytest.approx(50, abs=6)

    box = viewer.page.locator("#overview").bounding_box()
    viewer.page.mouse.click(box["x"] + 0.37 * box["width"], box["y"] + 40)
    viewer.shows("tachycardia", "Heart rate")
    (onset,), (end,) = viewer.data("tachycardia")
    left, right = viewer.span()
    assert onset < left < right < end

    box = viewer.page.locator("#raw").bounding_box()
    viewer.page.mouse.move(box["x"] + 600, box["y"] + 50)
    viewer.page.mouse.down()
    viewer.page.mouse.move(box["x"] + 150, box["y"] + 50, steps=3)
    viewer.page.mouse.up()
    until(lambda: viewer.data("raw trace")[0, -1] > viewer.span()[1] > right + 3)
    viewer.page.mouse.wheel(0, -300)
    until(lambda: np.ptp(viewer.span()) < 8)


def test_a_folder_its_errors_and_what_can_be_taken_away(view, folder, tmp_path, monkeypatch):
    viewer = view(Library(folder))
    viewer.shows("1, 1", "Beat score")
    for kind, sample in (("false", MADE.beats[40]), ("missed", MADE.beats[100] + 100)):
        viewer.press("Next error")
        viewer.shows(f"of 2: {kind} beat")
        until(lambda kind=kind: viewer.data(kind).size)
        assert np.mean(viewer.span()) == pytest.approx(sample / FS, abs=0.02)

    viewer.choose("Lead", "V1")
    viewer.choose("Detector", "pan-tompkins")
    viewer.choose("Method", "butterworth")
    viewer.type("Order", "many")
    viewer.shows("order must be")
    viewer.type("Order", "3")
    viewer.shows("order=3")
    viewer.press("Copy command")
    viewer.shows("Copied")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(viewer.page.evaluate("navigator.clipboard.readText()"))[1:]) == 0
    repeated = wfdb.rdrecord("ecgfast-results/a")
    beats = wfdb.rdann("ecgfast-results/a", "qrs").sample
    assert repeated.sig_name == ["V1"]

    table = ecgfast.read(viewer.download("Cleaned signal", tmp_path))
    assert table.fs == pytest.approx(FS)
    assert np.abs(table.signal - repeated.p_signal).max() < 0.002
    listed = np.loadtxt(viewer.download("Beats", tmp_path), delimiter=",", skiprows=1)
    assert np.array_equal(listed[:, 0], beats)
    with zipfile.ZipFile(viewer.download("WFDB", tmp_path)) as archive:
        archive.extractall()
    assert np.abs(wfdb.rdrecord("a-cleaned").p_signal - repeated.p_signal).max() < 0.002
    assert np.array_equal(wfdb.rdann("a-cleaned", "qrs").sample, beats)

    viewer.page.get_by_placeholder("Search").fill("FAST")
    listed = viewer.page.get_by_label("Record").locator("option")
    expect(listed).to_have_text(["a", "ward/fast", "Demo (synthetic)"])
    viewer.choose("Record", "ward/fast")
    viewer.shows("tachycardia", "Heart rate")
    expect(viewer.page.get_by_role("button", name="Next error")).to_be_hidden()


def test_uploads_good_bad_large_and_without_a_rate(view, folder):
    viewer = view(upload_mb=0.5)
    viewer.shows("normal", "Heart rate")

    def upload(name, content):
        file = {"name": name, "mimeType": "text/plain", "buffer": content}
        viewer.page.locator("#upload").set_input_files([file])

    upload(f"{MARKUP}.edf", b"not a recording")
    expect(viewer.page.get_by_role("alert")).to_contain_text(f"{MARKUP}.edf: ")
    assert not viewer.data("raw trace").size
    upload("large.txt", bytes(500_001))
    viewer.shows("limited to 0.5 MB")

    counts = np.round(512 + 200 * MADE.signal[: 20 * FS]).astype(int)
    upload(f"{MARKUP}.txt", "\n".join(map(str, counts)).encode())
    viewer.shows("does not say its sampling rate")
    viewer.type("Sampling rate", "250")
    viewer.shows("72 bpm", "Heart rate")
    viewer.shows("--fs 250")
    expect(viewer.page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    expect(viewer.page.locator("img")).to_have_count(0)
    assert np.array_equal(viewer.data("raw trace")[1, :2500], counts[:2500])

    viewer.page.locator("#upload").set_input_files(sorted(folder.glob("a.*")))
    viewer.shows("1, 1", "Beat score")


def test_a_day_zooms_to_a_beat_and_only_a_screenful_is_sent(view, tmp_path):
    fs, hour = 100, synth.ecg(3600, 100).signal
    with RecordWriter(tmp_path / "day", fs, ["II"]) as writer:
        for number in range(24):
            writer.write(hour + 9 * ((number == 17) & (np.arange(len(hour)) == 1234)))
    viewer = view(Library(record=tmp_path / "day.hea"))
    viewer.shows("24:00:00")
    received = []
    session = viewer.page.context.new_cdp_session(viewer.page)
    session.on(
        "Network.webSocketFrameReceived", lambda e: received.append(e["response"]["payloadData"])
    )
    session.send("Network.enable")

    viewer.press("All")
    until(lambda: viewer.data("raw trace")[0, -1] > 86_000)
    times, values = viewer.data("raw trace")
    assert values.max() > 8.5
    assert times[values.argmax()] == pytest.approx(17 * 3600 + 12.34, abs=60)

    viewer.press("1 beat")
    until(lambda: np.ptp(viewer.data("raw trace")[0]) < 2)
    times, values = viewer.data("raw trace")
    assert values == pytest.approx(hour[np.round(times * fs).astype(int) % len(hour)], abs=0.002)
    assert 0 < sum(map(len, received)) < 500_000


def test_a_boards_live_traces(view):
    board, port = os.openpty()
    counts = np.round(512 + 200 * SIGNAL[: 12 * FS, 0]).astype(int)
    with LiveStream(os.ttyname(port), FS, 115200) as stream:
        viewer = view(live=stream)
        viewer.shows("waiting for data")
        for second in counts.reshape(-1, FS):
            os.write(board, "".join(f"{count}\r\n" for count in second).encode())
        until(lambda: np.array_equal(viewer.data("raw trace")[1], counts[-10 * FS :]))
        until(lambda: viewer.data("beats").shape[1] >= 10)
        hum = [
            np.abs(np.fft.rfft(viewer.data(f"{n} trace")[1]))[495:506].max()
            for n in ("raw", "cleaned")
        ]
        assert hum[1] < hum[0] / 5
        os.close(board)
        viewer.shows(re.compile("unplugged|no data"))
    os.close(port)
