"""One browser tab's view of a record: connects the controls, the analysis and the charts."""

import os
import secrets
from pathlib import Path

from bokeh import models
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.models import widgets
from bokeh.server.callbacks import TimeoutCallback

from ecgfast._base import _drawing
from ecgfast._base._errors import describe
from ecgfast._viewer import _readouts
from ecgfast._viewer._analyst import Analyst, Findings
from ecgfast._viewer._charts import Overview, Traces, limits
from ecgfast._viewer._controls import Controls
from ecgfast._viewer._exports import command_line
from ecgfast._viewer._html import asset, fill_page, panel
from ecgfast._viewer._library import Library, Recording
from ecgfast._viewer._measures import measure
from ecgfast._viewer._navigation import Navigation
from ecgfast._viewer._picker import Entry, Picker
from ecgfast._viewer._worker import Worker
from ecgfast.io._source import MissingRateError

_REDRAW_MS = 25  # at most one redraw in this time while the view moves
_SETTLED_MS = 150  # the figures follow once it has rested this long
_PANELS = (
    "title",
    "status",
    "alerts",
    "cards",
    "raw_key",
    "cleaned_key",
    "rate_key",
    "downloads",
    "command",
)
_ASK_FOR_RATE = "This file does not say its sampling rate. Type it in on the left, and press Enter."


class RecordPage:
    """Builds the page in `document`, and stands in `pages` under its token while it is open."""

    def __init__(
        self,
        document: Document,
        library: Library,
        scratch: Path,
        upload_limit: int,
        pages: "dict[str, RecordPage]",
    ) -> None:
        self.scratch, self.upload_limit = scratch, upload_limit
        self.analysis: Findings | None = None
        self._document, self._library, self._pages = document, library, pages
        self._token = secrets.token_hex(16)
        self._analyst: Analyst | None = None
        self._redraw_due = False
        self._settling: TimeoutCallback | None = None

        self._text = {name: panel() for name in _PANELS}
        self._worker, self._finder = Worker(document, self._fail), Worker(document, self._fail)
        self._controls = Controls(self._analyse)
        self._traces = Traces()
        self._overview = Overview(self._traces.x_range)
        self._navigation = Navigation(self._traces.x_range)
        self._picker = Picker(library, self._finder, self._open)
        self._copy = widgets.Button(label="Copy command", margin=0, disabled=True)
        self._connect()
        pages[self._token] = self
        document.add_next_tick_callback(self._picker.find)

    def receive(self, folder: Path) -> None:
        """Take over a folder of uploaded files."""
        self._document.add_next_tick_callback(lambda: self._picker.receive(folder))

    def close(self) -> None:
        self._pages.pop(self._token, None)
        self._worker.close()
        self._finder.close()
        self._picker.close()

    def _connect(self) -> None:
        for end in ("start", "end"):
            self._traces.x_range.on_change(end, lambda attr, old, new: self._moved())
        self._overview.chart.on_event(Tap, lambda event: self._navigation.jump(event.x))
        self._copy.js_on_click(models.CustomJS(code=asset("copy.js")))
        self._document.on_session_destroyed(lambda context: self.close())
        self._text["downloads"].sizing_mode = None
        self._text["status"].text = _readouts.note("Working…")
        parts = {
            "picker": self._picker.part,
            "lead": self._controls.lead,
            "navigation": self._navigation.bar,
            "raw": self._traces.raw,
            "cleaned": self._traces.cleaned,
            "overview": self._overview.chart,
            "copy": self._copy,
        }
        parts |= self._controls.parts | self._text
        fill_page(self._document, "records.html", parts, token=self._token, limit=self.upload_limit)

    def _open(self, entry: Entry, fs: float | None) -> None:
        self._analyst = None
        self._clear()
        self._text["title"].text = _readouts.title(entry.label)
        self._text["status"].text = _readouts.note("Working…")
        self._worker.submit(lambda: entry.open(fs), self._opened)

    def _opened(self, recording: Recording) -> None:
        self._picker.rate.visible = recording.given_fs is not None
        self._analyst = Analyst(recording, self._worker.checkpoint)
        self._controls.offer(recording)
        self._analyse()

    def _analyse(self) -> None:
        if analyst := self._analyst:
            choices = self._controls.choices()
            self._text["status"].text = _readouts.note("Working…")
            self._worker.submit(lambda: analyst.analyse(choices), self._show)

    def _show(self, analysis: Findings) -> None:
        # Only the last value of each thing is sent, so that nothing flickers.
        self._document.hold("combine")
        try:
            self._fill(analysis)
        finally:
            self._document.unhold()

    def _fill(self, analysis: Findings) -> None:
        new_record, self.analysis = self.analysis is None, analysis
        record, text = analysis.recording, self._text
        self._reveal_charts(True)
        self._navigation.follow(analysis, new_record)
        self._overview.draw(analysis.beats, record.length / record.fs)
        self._traces.clear()
        self._traces.draw(analysis)
        self._measure()
        text["title"].text = _readouts.record_title(analysis)
        text["alerts"].text = _readouts.alerts(map(self._without_folder, analysis.problems))
        text["downloads"].text = _readouts.downloads(self._token, analysis)
        self._write_keys(analysis)
        self._write_command(analysis)
        text["status"].text = _readouts.note("Ready")

    def _write_keys(self, analysis: Findings) -> None:
        marks = [("▾", _drawing.BEAT, "beat"), *(("━", c, n) for n, c in _drawing.WAVES.items())]
        if analysis.beats and analysis.beats.score:
            marks += [("◆", _drawing.MISSED, "missed"), ("✚", _drawing.FALSE, "false")]
        stretches = [("■", f"{colour}66", name) for name, colour in _drawing.STRETCHES.items()]
        self._text["raw_key"].text = _readouts.key(
            "With added noise" if analysis.truth else "Raw", hint="Drag to pan, scroll to zoom"
        )
        self._text["cleaned_key"].text = _readouts.key("Cleaned", marks)
        self._text["rate_key"].text = _readouts.key("Heart rate, bpm", stretches, "Click to jump")

    def _write_command(self, analysis: Findings) -> None:
        library = self._library
        folder = library.folder or (library.record and library.record.parent)
        own = analysis.recording.path is not None and self._picker.entry.library is library
        command = command_line(analysis, folder if own else None) if analysis.cleaned else ""
        command = command.encode(errors="replace").decode()
        self._text["command"].text = _readouts.code(command)
        self._copy.update(tags=[command], disabled=not command)

    def _moved(self) -> None:
        if not self._redraw_due:
            self._redraw_due = True
            self._document.add_timeout_callback(self._redraw, _REDRAW_MS)

    def _redraw(self) -> None:
        self._redraw_due = False
        if self._settling in self._document.session_callbacks:
            self._document.remove_timeout_callback(self._settling)
        # The two ends arrive one by one, and may cross in between.
        left, right = limits(self._traces.x_range)
        if self.analysis and left < right:
            self._traces.draw(self.analysis)
            self._settling = self._document.add_timeout_callback(self._measure, _SETTLED_MS)

    def _measure(self) -> None:
        if self.analysis:
            measures = measure(self.analysis, *limits(self._traces.x_range))
            self._traces.draw_waves(self.analysis, measures)
            self._text["cards"].text = _readouts.cards(self.analysis, measures)

    def _clear(self) -> None:
        self.analysis = None
        self._traces.clear()
        self._overview.clear()
        self._navigation.forget_errors()
        self._copy.disabled = True
        for name in ("alerts", "cards", "downloads", "command"):
            self._text[name].text = ""

    def _reveal_charts(self, visible: bool) -> None:
        charts = self._traces.raw, self._traces.cleaned, self._overview.chart
        keys = (self._text[name] for name in ("raw_key", "cleaned_key", "rate_key"))
        for part in (*charts, *keys, self._navigation.bar, self._controls.lead):
            part.visible = visible

    def _fail(self, error: Exception) -> None:
        self._clear()
        self._reveal_charts(False)
        if isinstance(error, MissingRateError):
            self._picker.rate.visible = True
            self._text["alerts"].text = _readouts.alerts([_ASK_FOR_RATE], "question")
        else:
            message = self._without_folder(describe(error)) or type(error).__name__
            self._text["alerts"].text = _readouts.alerts([message])
        self._text["status"].text = _readouts.note("Ready")

    def _without_folder(self, message: str) -> str:
        """Name files as the list does; an upload's temporary folder means nothing to the user."""
        folder = self._picker.entry.library.folder
        if folder is None or folder == folder.parent:
            return message
        return message.replace(f"{folder}{os.sep}", "").replace(
            str(folder), "the same folder or upload"
        )
