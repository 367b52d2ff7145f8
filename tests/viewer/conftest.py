"""Headless Chromium, and a page of the viewer in it."""

import contextlib
import logging
import shutil
import time

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from ecgfast._viewer import start_viewer

PATIENCE_S = 60
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Viewer:
    """An open page, worked by its labels and read through its charts' data."""

    def __init__(self, page, url):
        self.page, self.url = page, url

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, "the page never got there"
            self.page.wait_for_timeout(150)

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def click_at(self, seconds, height=0.5, shift=False):
        """Click the cleaned trace, at this share of its height."""
        x, y = self.page.evaluate(
            """([seconds, height]) => {
              const chart = Bokeh.documents[0].get_model_by_name("cleaned");
              const {frame} = Bokeh.index.get_one(chart);
              const y = frame.bbox.bottom - height * frame.bbox.height;
              return [frame.x_scale.compute(seconds), y];
            }""",
            [seconds, height],
        )
        where = {"position": {"x": x, "y": y}, "modifiers": ["Shift"] * shift}
        self.page.locator("#cleaned").click(**where)

    def drop(self, *files):
        """Drag these files from the desktop onto the traces."""
        session = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": list(map(str, files)), "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "drop"):
            session.send(
                "Input.dispatchDragEvent", {"type": step, "x": 600, "y": 400, "data": data}
            )

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)

    def type(self, label, text):
        self.page.get_by_label(label).fill(text)
        self.page.get_by_label(label).press("Enter")

    def press(self, label):
        self.page.get_by_role("button", name=label).first.click()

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
        while True:  # the page may change between two columns
            x, y, again = (np.array(self.column(name, axis), float) for axis in "xyx")
            if len(x) == len(y) and np.array_equal(x, again, equal_nan=True):
                return np.array([x, y])

    def column(self, name, column):
        return self.model(name, f"Array.from(m.data.{column})")

    def span(self):
        return self.model("time", "[m.start, m.end]")

    def download(self, label, folder):
        with self.page.expect_download() as started:
            self.page.get_by_role("link", name=label).click()
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path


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

        def open_(library=None, address="", *, beside=None, **options):
            """With `beside`, in a second tab of that viewer."""
            url = (
                beside.url
                if beside
                else stack.enter_context(start_viewer(library, port=0, **options))
            )
            page = browser.new_page(viewport={"width": 1024, "height": 700})
            stack.callback(page.context.close)
            page.context.grant_permissions(["clipboard-read", "clipboard-write"])
            page.set_default_timeout(1000 * PATIENCE_S)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda r: r.url.startswith((url, "blob:")) or faults.append(r.url))
            page.goto(url + address)
            return Viewer(page, url)

        yield open_
        assert not faults
        assert not [
            r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.ERROR
        ]
