"""Reports and their index, in a browser that has no network."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from ecgfast import rhythm, synth
from ecgfast._job._analysis import Analysis
from ecgfast._job._batch._tables import rhythm_figures
from ecgfast._job._recipe import Recipe
from ecgfast._report._record import record_page
from ecgfast.io._write_wfdb import write_record

FS = 250
MARKUP = "<img src=x onerror=alert(1)>&amp;#"
PIXELS_A_MM = 96 / 25.4


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        options = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=options)


@pytest.fixture
def visit(browser):
    """Opens a file. No page may ask for another, open a dialogue or log an error."""
    page, troubles, opened = browser.new_page(offline=True), [], []
    page.on("request", lambda r: r.is_navigation_request() or troubles.append(r.url))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))

    def go(path):
        opened.append(page.goto(Path(path).resolve().as_uri()))
        return page

    yield go
    page.close()
    assert opened and not troubles


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def test_a_report_has_every_part_at_true_scale_and_prints(command, tmp_path, visit):
    write_record(tmp_path / "a", synth.ecg(90, FS, rhythm="bigeminy").signal, FS, ["II"])
    row = command("a", "--write", "report").rows["a"]
    page = visit("out/a.html")
    assert page.locator("h2").all_inner_texts() == [
        *("Rate and trust", "Hour by hour", "Events", "Ectopic beats"),
        *("Heart-rate variability", "Intervals", "Settings"),
    ]
    assert f"{row['v_beats']} ventricular beats" in page.locator(".look").inner_text()
    assert "normal rate" in page.locator("dl").first.inner_text()
    assert "cannot be measured" in section(page, "Heart-rate variability").inner_text()
    strip = section(page, "Ectopic beats").locator("figure").first
    assert "25 mm/s, 10 mm/mV" in strip.inner_text()
    assert "VNVNV" in "".join(strip.locator(".beat").all_text_contents())
    drawn = strip.locator(".line").bounding_box()
    assert drawn["width"] / PIXELS_A_MM == pytest.approx(7.2 * 25, abs=1.5)
    assert page.pdf(format="Letter").count(b"/Type /Page\n") in (2, 3)


def test_users_text_stays_text(command, tmp_path, visit):
    (tmp_path / "db").mkdir()
    table = np.column_stack([np.arange(2500) / FS, synth.ecg(10, FS).signal])
    header = f"time (s),ECG {MARKUP}"
    np.savetxt(tmp_path / "db" / f"{MARKUP}.csv", table, "%.4f", ",", header=header, comments="")
    (tmp_path / "db" / "<b>broken.edf").write_text("<script>alert(2)</script>")
    command("db", "--write", "report")
    page = visit("out/index.html")
    assert page.locator("td:first-child").all_inner_texts() == ["<b>broken", MARKUP]
    page.get_by_role("link").click()
    assert page.locator("h1").inner_text() == MARKUP
    assert MARKUP in page.locator(".lead").first.text_content()
    assert not page.locator("img, script").count()


def test_the_index_ranks_by_need_and_sorts(command, make_record, tmp_path, visit):
    make_record("db/index", bpm=70)
    make_record("db/r10", bpm=130)
    make_record("db/in/r9", bpm=90)
    write_record(tmp_path / "db/r2", np.zeros(2500), FS, ["II"])
    command("db", "--write", "report")
    page = visit("out/index.html")

    def order(*clicks):
        for heading in clicks:
            page.get_by_role("button", name=heading).click()
        return page.locator("td:first-child").all_inner_texts()

    assert order() == ["r2", "r10", "index_2", "in/r9"]
    assert order("Mean bpm") == ["r10", "in/r9", "index_2", "r2"]
    assert order("Mean bpm") == ["index_2", "in/r9", "r10", "r2"]
    assert order("Record") == ["in/r9", "index_2", "r2", "r10"]
    assert order("Needs a look for")[:2] == ["r2", "r10"]
    page.get_by_role("link", name="in/r9").click()
    assert page.locator("h1").inner_text() == "r9"


def test_the_index_is_whole_after_carrying_on_and_goes_with_the_reports(command, make_record):
    make_record("db/a")
    command("db", "--write", "report")
    first = Path("out/index.html").read_bytes()
    assert "1 done earlier" in command("db", "--write", "report").out
    assert Path("out/index.html").read_bytes() == first
    command("db", "--write", "beats", "--strength", "strong")
    assert not list(Path("out").glob("*.html"))


def test_someone_elses_index_is_spared(command, make_record, tmp_path):
    make_record("a")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/index.html").write_text("mine")
    assert "index.html is not ecgfast's" in command("a", "--write", "report").err
    assert command("a").status == 0
    assert (tmp_path / "out/index.html").read_text() == "mine"


def test_a_crowded_day_is_small_and_has_the_clocks_hours():
    rng, length, tile = np.random.default_rng(0), 86_400 * FS, synth.ecg(60, FS).signal

    def read(start, stop):
        return tile[np.arange(start, stop) % len(tile), None].repeat(2, axis=1)

    beats = np.cumsum(rng.integers(110, 250, 119_000))
    edges = np.arange(0, length + 1, 5 * FS)
    quality = rhythm.Quality(FS, edges, rng.random(len(edges) - 1) + 0.45, np.empty((0, 2), int))
    kinds = ["pause", "atrial-fibrillation", "ventricular-tachycardia", "ventricular-fibrillation"]
    began = np.datetime64("2024-03-01T13:53:20").item()
    day = Analysis(read, length, FS, ["II", "V1"], ["mV"] * 2, Recipe(clock=True), began=began)
    vars(day).update(
        beats=beats,
        times=beats / FS,
        quality=quality,
        labels=rng.choice(list("NSVQ"), len(beats), p=[0.94, 0.02, 0.02, 0.02]),
        events=[rhythm.Event(kinds[n % 4], 40.0 * n, 40.0 * n + 4) for n in range(2000)],
    )
    row = {"beats": len(beats), "mean_bpm": 83, "rhythm": "normal", "usable": quality.usable}
    page = record_page(day.with_cleaned(read), "day", row | rhythm_figures(day), []).decode()
    assert len(page) < 2_000_000
    assert page.count("mm/mV") == 20
    hours = re.findall(r"<tr><td>(\d\d:\d\d:\d\d)</td>", page)
    assert (len(hours), hours[0], hours[1], hours[11]) == (25, "13:53:20", "14:00:00", "00:00:00")
    assert "2024-03-01" in page and "Elapsed" not in page
