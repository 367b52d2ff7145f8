"""Reviewing and correcting a record, in headless Chromium at the smallest size that is meant."""

import csv
import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect

from ecgfast import synth
from ecgfast._viewer._library import Library
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_record

FS = 250
MADE = synth.ecg(150, FS, seed=3)
TIMES = MADE.beats / FS
GONE = 60  # the beat that is wiped out, which leaves a long interval


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = MADE.signal + 0.005 * synth.noise("white", 150 * FS, FS)
    x[MADE.beats[GONE] - 60 : MADE.beats[GONE] + 110] *= 0.01
    (tmp_path / "db").mkdir()
    write_record("db/a", x[: 5 * FS], FS, ["II"])
    write_record("db/b", np.column_stack([x, -0.5 * x, 0.7 * x]), FS, ["II", "V1", "$$V5$$"])
    return Library((tmp_path / "db").resolve())


def marked(viewer):
    """The letter over each beat that has been sent, by its sample."""
    times, texts = viewer.model("beats", "[Array.from(m.data.x), m.data.text]")
    return {round(time * FS): text for time, text in zip(times, texts, strict=True)}


def near(viewer, beat):
    return [text for sample, text in marked(viewer).items() if abs(sample - beat) <= 3]


def rmssd(viewer):
    return float(viewer.page.locator("#hrv span", has_text="RMSSD").last.inner_text().split()[1])


def test_corrections_are_made_saved_shared_undone_and_applied(view, library, tmp_path):
    viewer = view(library, "?record=b.hea&hrv=record")
    count = len(TIMES) - 1
    viewer.shows(f"{count} beats", "Heart rate")
    viewer.shows("RMSSD")
    viewer.choose("Review", "Doubtful beats (1)")
    viewer.press("Next doubt")
    viewer.until(lambda: np.mean(viewer.span()) == pytest.approx(TIMES[GONE + 1], abs=0.02))

    viewer.click_at(TIMES[GONE])
    viewer.shows("Cursor at")
    viewer.press("Add")
    viewer.page.get_by_label("Folder for corrections").fill("my edits")
    viewer.press("Save here")
    viewer.shows("1 correction saved")
    viewer.shows(f"{count + 1} beats", "Heart rate")
    (file,) = (tmp_path / "my edits").glob("b.*.edits")
    added = int(re.search(r"^add (\d+)", file.read_text(), re.MULTILINE)[1])
    assert added == pytest.approx(MADE.beats[GONE], abs=12)

    viewer.keys("n", "Shift+ArrowRight", "v", "Shift+ArrowRight", "Shift+ArrowRight", "d")
    viewer.shows("4 corrections saved")
    viewer.until(lambda: near(viewer, MADE.beats[GONE + 1]) == ["V"])
    assert not near(viewer, MADE.beats[GONE + 3])
    viewer.keys("Control+z")
    viewer.until(lambda: near(viewer, MADE.beats[GONE + 3]) == ["N"])
    viewer.click_at(TIMES[GONE - 2])
    viewer.shows("Beat at")
    viewer.press("Move")
    viewer.click_at(TIMES[GONE - 2] + 0.4)
    viewer.shows("4 corrections saved")
    viewer.until(lambda: not near(viewer, MADE.beats[GONE - 2]))

    other = view(address="?record=b.hea&t=1:40&detector=pan-tompkins", beside=viewer)
    other.shows("4 corrections saved")
    other.click_at(101)
    other.click_at(108.5, shift=True)
    other.shows(re.compile(r"7,[45]\d\d ms"))
    other.press("Unusable")
    other.shows("5 corrections saved")
    other.page.close()
    viewer.shows("95 % usable", "Heart rate")
    viewer.choose("Review", "Untrusted stretches (1)")

    command = shlex.split(viewer.page.locator("#command").inner_text())
    assert main([*command[1:], "--write", "table,hrv"]) == 0
    table = (tmp_path / "ecgfast-results/b.beats.csv").read_text()
    assert viewer.download("Beats", tmp_path).read_text() == table
    labels = {int(row["sample"]): row["label"] for row in csv.DictReader(table.splitlines())}
    assert labels[added] == "N"
    assert marked(viewer).items() <= labels.items()
    whole = next(csv.DictReader((tmp_path / "ecgfast-results/b.hrv.csv").read_text().splitlines()))
    viewer.until(lambda: rmssd(viewer) == pytest.approx(float(whole["rmssd_ms"]), abs=0.06))


def test_finding_ones_way_measuring_and_reloading(view, library):
    viewer = view(library, "?record=gone.hea&t=2")
    viewer.shows("gone.hea is not among these records")
    viewer.choose("Record", "b")
    viewer.shows("250 Hz · 2:30")
    expect(viewer.page.locator("#status")).to_have_text("Ready")
    viewer.shows(re.compile(r"grid 0.2 s × 0.[25] mV"))
    viewer.shows("normal rate", "Heart rate")
    raw, cleaned = (viewer.page.locator(f"#{name}").bounding_box() for name in ("raw", "cleaned"))
    assert min(raw["height"], cleaned["height"]) > 160
    assert raw["height"] + cleaned["height"] > 400
    for button in viewer.page.get_by_role("toolbar").get_by_role("button").all():
        expect(button).to_be_in_viewport(ratio=1)

    viewer.type("Go to", "9:00")
    viewer.shows("runs from 0:00 to 2:30")
    viewer.type("Go to", "1:41.5")
    viewer.keys("ArrowRight", "ArrowLeft", "ArrowLeft")
    viewer.until(lambda: viewer.span() == pytest.approx([86.5, 96.5]))
    viewer.keys("d")
    viewer.shows("Click a beat first")

    viewer.press("Calipers")
    viewer.click_at(88, 0.3)
    viewer.click_at(89, 0.8)
    readout = viewer.page.locator("#readout p")
    expect(readout).to_contain_text("a minute")
    ms, bpm, mv = re.findall(r"([\d,.]+) (?:ms|a minute|mV)", readout.inner_text())
    height = viewer.model("cleaned", "m.y_range.end - m.y_range.start")
    assert (int(ms.replace(",", "")), int(bpm)) == pytest.approx((1000, 60), rel=0.04)
    assert float(mv) == pytest.approx(height / 2, rel=0.04)

    viewer.choose("Traces", "All leads")
    viewer.keys("h")
    viewer.until(lambda: viewer.data("density").size)
    assert np.ptp(viewer.data("NN intervals")[0]) > 140
    viewer.choose("HRV of", "On screen")
    viewer.until(lambda: "hrv=screen" in viewer.page.url)
    viewer.page.reload()
    viewer.shows("too few NN intervals")
    assert viewer.span() == pytest.approx([86.5, 96.5])
    on_screen = TIMES[(TIMES > 86.5) & (TIMES < 96.5)]
    assert viewer.data("NN intervals")[1] == pytest.approx(1000 * np.diff(on_screen), abs=5)
    assert viewer.data("pairs").shape[1] == len(on_screen) - 2
    values = viewer.data("cleaned trace")[1]
    rows = np.split(values, np.flatnonzero(np.isnan(values)) + 1)[:-1]
    heights = np.array([np.nanmax(row) - np.nanmin(row) for row in rows])
    assert heights / heights[0] == pytest.approx([1, 0.5, 0.7], abs=0.03)
