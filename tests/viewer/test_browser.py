"""The viewer from end to end, in headless Chromium."""

import os
import re
import shlex
import zipfile

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect
from simulator import build
from simulator.run import simulate

import ecgfast
from ecgfast import synth
from ecgfast._monitor import LiveStream
from ecgfast._viewer._library import Library
from ecgfast.cli import main
from ecgfast.io._write_wfdb import RecordWriter, write_beats, write_record
from protocols import board

FS = 250
MADE = synth.ecg(120, FS)
SIGNAL = np.column_stack([MADE.signal + 0.1 * synth.noise("mains", 120 * FS, FS), -MADE.signal])
MARKUP = "<img src=x onerror=alert(1)>$$a$$"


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


def test_the_demo_with_known_noise_its_overview_and_the_mouse(view, tmp_path):
    viewer = view()
    viewer.shows("normal rate", "Heart rate")
    assert viewer.figures("Intervals", "QRS")[0] == pytest.approx(90, abs=20)
    noisy, cleaned = viewer.figures("True error", "SNR")
    assert cleaned > noisy + 5
    for name in ("P waves", "QRS waves", "T waves", "beats"):
        assert viewer.data(name).size

    viewer.choose("Add noise", "Mains, 60 Hz")
    viewer.shows("Hum, 60 Hz", "Noise estimates")
    viewer.choose("Method", "none")
    viewer.until(lambda: np.ptp(viewer.figures("True error", "SNR")) == 0)
    assert viewer.figures("True error", "SNR")[0] == pytest.approx(6, abs=1)
    assert viewer.figures("True error", "PRD")[0] == pytest.approx(50, abs=6)

    box = viewer.page.locator("#overview").bounding_box()
    viewer.page.mouse.click(box["x"] + 0.37 * box["width"], box["y"] + 25)
    viewer.shows(re.compile(r"1[12]\d bpm"), "Heart rate")
    at = viewer.column("all stretches", "kind").index("tachycardia")
    onset, end = (viewer.column("all stretches", column)[at] for column in ("x0", "x1"))
    left, right = viewer.span()
    assert onset < left < right < end
    assert viewer.download("Beats", tmp_path).name == "demo-II-noise_added-beats.csv"

    box = viewer.page.locator("#raw").bounding_box()
    viewer.page.mouse.move(box["x"] + 600, box["y"] + 50)
    viewer.page.mouse.down()
    viewer.page.mouse.move(box["x"] + 150, box["y"] + 50, steps=3)
    viewer.page.mouse.up()
    viewer.until(lambda: viewer.data("raw trace")[0, -1] > viewer.span()[1] > right + 3)
    viewer.page.mouse.wheel(0, -300)
    viewer.until(lambda: np.ptp(viewer.span()) < 8)


def test_a_folder_its_errors_and_what_can_be_taken_away(view, folder, tmp_path, monkeypatch):
    viewer = view(Library(folder))
    viewer.shows("1, 1", "Beat score")
    expect(viewer.page.get_by_role("button", name="Next error")).to_be_in_viewport(ratio=1)
    for kind, sample in (("false", MADE.beats[40]), ("missed", MADE.beats[100] + 100)):
        viewer.press("Next error")
        expect(viewer.page.locator("[aria-current=true]")).to_contain_text(f"{kind} beat")
        viewer.until(lambda kind=kind: viewer.data(kind).size)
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
    assert (table.leads, (tmp_path / "a-V1-cleaned.csv").exists()) == (["V1"], True)
    assert table.fs == pytest.approx(FS)
    assert np.abs(table.signal - repeated.p_signal).max() < 0.002
    listed = np.loadtxt(viewer.download("Beats", tmp_path), delimiter=",", skiprows=1, usecols=0)
    assert np.array_equal(listed, beats)
    with zipfile.ZipFile(viewer.download("WFDB", tmp_path)) as archive:
        archive.extractall()
    assert np.abs(wfdb.rdrecord("a-V1-cleaned").p_signal - repeated.p_signal).max() < 0.002
    assert np.array_equal(wfdb.rdann("a-V1-cleaned", "qrs").sample, beats)

    viewer.page.get_by_placeholder("Search").fill("FAST")
    listed = viewer.page.get_by_label("Record", exact=True).locator("option")
    expect(listed).to_have_text(["a", "ward/fast", "Demo (synthetic)"])
    viewer.choose("Record", "ward/fast")
    viewer.shows("tachycardia", "Heart rate")
    expect(viewer.page.get_by_role("button", name="Next error")).to_be_hidden()


def test_uploads_bad_large_without_a_rate_and_dropped(view, folder):
    viewer = view(upload_mb=0.5)
    viewer.shows("normal rate", "Heart rate")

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

    viewer.drop(*folder.glob("a.*"))
    viewer.shows("1, 1", "Beat score")
    viewer.until(lambda: "record=a.hea&upload=" in viewer.page.url)
    viewer.page.reload()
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
    viewer.until(lambda: viewer.data("raw trace")[0, -1] > 86_000)
    times, values = viewer.data("raw trace")
    assert values.max() > 8.5
    assert times[values.argmax()] == pytest.approx(17 * 3600 + 12.34, abs=60)

    viewer.press("1 beat")
    viewer.until(lambda: np.ptp(viewer.data("raw trace")[0]) < 2)
    times, values = viewer.data("raw trace")
    assert values == pytest.approx(hour[np.round(times * fs).astype(int) % len(hour)], abs=0.002)
    assert 0 < sum(map(len, received)) < 500_000


def test_the_live_page_shows_what_the_simulated_board_sends(view, tmp_path):
    if missing := build.missing_packages():
        pytest.skip(f"needs the Debian packages {' '.join(missing)}")
    uno, firmware = build.build_uno(tmp_path), build.build_sketch(tmp_path, MONITOR_SAMPLE_HZ=FS)
    counts = board.to_adc(MADE.signal[: 11 * FS], FS, 50)
    board_end, port = os.openpty()
    with LiveStream(os.ttyname(port), None, 115200) as stream:
        viewer = view(live=stream)
        viewer.shows("waiting for data")
        viewer.press("Freeze")
        run = simulate(uno, firmware, counts, port=board_end)
        assert not viewer.data("raw trace").size
        viewer.press("Freeze")
        viewer.until(lambda: np.array_equal(viewer.data("raw trace")[1], counts[-10 * FS :]))
        shown = run.beats[run.beats >= FS] / FS - 11
        assert len(shown) >= 10
        viewer.until(lambda: viewer.column("beats", "x") == pytest.approx(shown))
        hum = [
            np.abs(np.fft.rfft(viewer.data(f"{n} trace")[1]))[495:506].max()
            for n in ("raw", "cleaned")
        ]
        assert hum[1] < hum[0] / 5
        viewer.shows(re.compile(r"grid 0.2 s × \d+ counts"))
        os.close(board_end)
        viewer.shows(re.compile("unplugged|no data"))
    os.close(port)
