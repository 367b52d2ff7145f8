"""One browser tab's view of a record: connects the controls, the analysis and the display."""

import functools
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.events import DoubleTap, Tap
from bokeh.server.callbacks import TimeoutCallback

from ecgfast._base._drawing import LABEL_NAMES, clock
from ecgfast._base._errors import InputError, describe
from ecgfast._base._times import parse_seconds
from ecgfast._job._edits._apply import Edits
from ecgfast._viewer import _beats
from ecgfast._viewer._address import Address, seconds_in
from ecgfast._viewer._analyst import Analyst, Findings
from ecgfast._viewer._charts import limits
from ecgfast._viewer._controls import Controls
from ecgfast._viewer._correcting import Correcting
from ecgfast._viewer._display import HRV_SCOPES, VIEWS, Display
from ecgfast._viewer._exports import command_line
from ecgfast._viewer._html import asset, fill_page
from ecgfast._viewer._library import Recording
from ecgfast._viewer._link import Link
from ecgfast._viewer._lists import Items, review_lists
from ecgfast._viewer._navigation import USUAL_S, Navigation
from ecgfast._viewer._picker import Entry, Picker
from ecgfast._viewer._review import Review
from ecgfast._viewer._selection import Point
from ecgfast._viewer._shared import Shared
from ecgfast._viewer._worker import Worker, at_once
from ecgfast.io._source import MissingRateError

_REDRAW_MS = 25  # at most one redraw in this time while the view moves
_SETTLED_MS = 150  # the figures follow once it has rested this long
_LOOK_MS = 1000  # between looks for another tab's corrections
_ASK_FOR_RATE = "This file does not say its sampling rate. Type it in on the left, and press Enter."


class RecordPage:
    """Builds the page in `document`, and stands in `shared.pages` while it is open."""

    def __init__(self, document: Document, shared: Shared) -> None:
        self.findings: Findings | None = None
        self._document, self._shared = document, shared
        self._token = secrets.token_hex(16)
        self._wanted = Address.of(document)  # until the record that it names is shown
        self._analyst: Analyst | None = None
        self._refusal = self._trouble = ""  # why a command was not obeyed; why labels are lacking
        self._redraw_due = False
        self._settling: TimeoutCallback | None = None

        self._workers = [Worker(document, self._fail) for _ in range(2)]
        self._workers += [Worker(document, self._fail_later) for _ in range(2)]
        self._worker, finder, self._labeller, measurer = self._workers
        self._controls = Controls(self._analyse)
        self._navigation = Navigation()
        self._display = Display(self._navigation.x_range, self._token, measurer, self._wanted)
        self._correcting = Correcting(shared, self._navigation, self._correct)
        self._review = Review(self._visit)
        self._picker = Picker(shared, finder, self._open, self._wanted)
        self._link = Link(document, self._obey)
        self._connect()
        shared.pages[self._token] = self
        document.add_next_tick_callback(self._picker.find)

    def receive(self, folder: Path) -> None:
        """Take over a folder of uploaded files."""
        self._document.add_next_tick_callback(lambda: self._picker.receive(folder))

    def close(self) -> None:
        self._shared.pages.pop(self._token, None)
        for worker in self._workers:
            worker.close()
        self._picker.close()

    def _connect(self) -> None:
        display, document = self._display, self._document
        for end in ("start", "end"):
            self._navigation.x_range.on_change(end, lambda attr, old, new: self._moved())
        for chart in (display.overview.chart, display.variability.intervals):
            chart.on_event(Tap, lambda event: self._navigation.jump(event.x))
        for name, chart in (("raw", display.traces.raw), ("cleaned", display.traces.cleaned)):
            for kind in (Tap, DoubleTap):  # a quick second click counts as the latter
                chart.on_event(kind, functools.partial(self._click, name))
        self._review.on_choice(self._refresh)
        document.js_on_event("document_ready", display.overview.follow)
        document.on_session_destroyed(lambda context: self.close())
        document.add_periodic_callback(self._look, _LOOK_MS)
        parts = {**self._picker.parts, "review": self._review.part}
        parts |= self._controls.parts | display.parts | self._link.parts
        values = {"token": self._token, "limit": self._shared.upload_limit, "labels": LABEL_NAMES}
        scripts = [asset("upload.js"), asset("page.js")]
        fill_page(document, "records.html", parts, scripts=scripts, **values)

    # From a record to its findings, in three steps: open, analyse, and correct and label.

    def _open(self, entry: Entry, fs: float | None) -> None:
        self._analyst = None
        self._clear(entry.label)
        self._worker.submit(lambda: entry.open(fs), self._opened)
        self._refresh()

    def _opened(self, recording: Recording) -> None:
        self._picker.rate.visible = recording.given_fs is not None
        self._analyst = Analyst(recording)
        if not self._picker.is_on(self._wanted):
            self._wanted = Address()
        self._controls.offer(recording, self._wanted)
        self._analyse()

    def _analyse(self) -> None:
        if analyst := self._analyst:
            choices = self._controls.choices()._replace(all_leads=self._display.view == "leads")
            self._worker.submit(lambda: analyst.analyse(choices), self._show)
            self._refresh()

    def _show(self, findings: Findings) -> None:
        before, self.findings, record = self.findings, findings, findings.recording
        if before is None:
            start, span = seconds_in(self._wanted.t, 0), seconds_in(self._wanted.span, USUAL_S)
            self._navigation.begin(record.length / record.fs, start, span)
        elif before.uncorrected is findings.uncorrected:
            findings.beats = before.beats
        self._correcting.take_up(findings)
        self._display.show(findings)
        self._correct()

    def _correct(self) -> None:
        """Beats and rates follow at once; labels, events and HRV when they are worked out."""
        findings, edits = self.findings, self._correcting.editor.edits
        if findings and findings.uncorrected:
            shown = findings.beats and findings.beats.analysis
            if not shown or edits != (shown.edits or Edits()):
                analysis = findings.uncorrected.corrected(edits)
                findings.beats, self._trouble = _beats.draft(analysis, findings.beats), ""

                def settle() -> tuple[_beats.Beats, dict[str, Items]]:
                    beats = _beats.settle(analysis, findings.recording)
                    return beats, review_lists(beats)

                self._labeller.submit(settle, self._settled)
        else:
            self._labeller.abandon()
            self._review.clear()
        self._show_beats()

    def _settled(self, result: tuple[_beats.Beats, dict[str, Items]]) -> None:
        assert self.findings
        self.findings.beats, lists = result
        self._review.offer(lists, self._wanted.review)
        self._wanted = Address()
        self._show_beats()

    def _show_beats(self) -> None:
        if findings := self.findings:
            self._correcting.selection.follow(findings.beats)
            self._display.show_beats()
            self._refresh()

    def _look(self) -> None:
        if self._correcting.catch_up():
            self._correct()

    def _clear(self, title: str) -> None:
        self.findings, self._refusal, self._trouble = None, "", ""
        self._labeller.abandon()
        self._correcting.take_up(None)
        self._review.clear()
        self._display.clear(title)

    def _fail(self, error: Exception) -> None:
        self._clear(self._picker.entry.label)
        if isinstance(error, MissingRateError):
            self._picker.rate.visible = True
            self._display.alert([_ASK_FOR_RATE], "question")
        else:
            self._display.alert([self._picker.without_folder(describe(error) or repr(error))])
        self._refresh()

    def _fail_later(self, error: Exception) -> None:
        self._trouble = f"There are no labels, events or HRV: {describe(error)}"
        self._refresh()

    # What the user does.

    def _click(self, chart: str, event: Any) -> None:
        if self.findings and event.x is not None:
            extends = bool(event.modifiers and event.modifiers["shift"])
            self._try(lambda: self._correcting.click(Point(event.x, event.y, chart), extends))

    def _obey(self, action: str, value: str) -> None:
        if self.findings:
            self._try(lambda: self._carry_out(action, value))

    def _try(self, command: Callable[[], None]) -> None:
        self._refusal = ""
        with at_once(self._document):
            try:
                command()
            except InputError as error:
                self._refusal = describe(error)
            except (OSError, ImportError) as error:
                self._refusal = f"Nothing was saved. {describe(error)}"
            self._refresh()

    def _carry_out(self, action: str, value: str) -> None:
        assert self.findings
        view, selection, display = self._navigation, self._correcting.selection, self._display
        cursor = selection.first.time if selection.first else None
        cursor = cursor if cursor is not None and view.shows(cursor) else None
        if action in Correcting.ACTIONS:
            self._correcting.obey(action, value)
        elif action == "turn":
            view.turn(float(value))
        elif action == "zoom" and value == "beat":
            view.zoom_to_beat(self.findings.beats, cursor)
        elif action in ("zoom", "scale"):
            view.zoom(float(value) * (view.span if action == "scale" else 1), cursor)
        elif action == "goto":
            if not 0 <= (time := parse_seconds(value)) <= view.seconds:
                raise InputError(f"The record runs from 0:00 to {clock(view.seconds)}.")
            view.jump(time)
            selection.point_at(Point(time), self.findings.beats, 0.05)
        elif action == "step":
            self._review.step(int(value), *limits(view.x_range))
        elif action == "item":
            self._review.go_to(int(value))
        elif action == "page":
            self._review.turn(int(value))
        elif action == "view" and value in VIEWS:
            display.view = value
            self._analyse()
        elif action in ("hrv", "scope"):
            wanted = value if value in HRV_SCOPES else "" if display.hrv else HRV_SCOPES[0]
            display.show_variability(wanted)

    def _visit(self, start: float, end: float) -> None:
        assert self.findings
        self._navigation.visit(start, end)
        if start < end:
            self._correcting.selection.mark(start, end)
        else:
            self._correcting.selection.point_at(Point(start), self.findings.beats, 0.05)

    def _moved(self) -> None:
        if not self._redraw_due:
            self._redraw_due = True
            self._document.add_timeout_callback(self._redraw, _REDRAW_MS)

    def _redraw(self) -> None:
        self._redraw_due = False
        if self._settling in self._document.session_callbacks:
            self._document.remove_timeout_callback(self._settling)
        # The two ends arrive one by one, and may cross in between.
        if self.findings and self._navigation.span > 0:
            self._display.draw()
            self._settling = self._document.add_timeout_callback(self._rest, _SETTLED_MS)

    def _rest(self) -> None:
        if self.findings and self._navigation.span > 0:
            self._display.measure()
            self._refresh()

    def _refresh(self) -> None:
        """Bring the toolbar, its readout and the address up to date."""
        findings, correcting, display = self.findings, self._correcting, self._display
        editor, command = correcting.editor, ""
        if findings:
            problems = [self._picker.missing, *findings.problems, editor.problem, self._trouble]
            notes = [*findings.recording.notes, editor.note]
            notes += findings.beats.notes if findings.beats else ()
            display.alert(map(self._picker.without_folder, problems), notes=notes)
            display.show_selection(correcting.selection, self._refusal, editor)
            if findings.cleaned:
                command = command_line(findings, self._picker.own_folder, self._shared.edits)
        state = {
            "busy": self._worker.busy or self._labeller.busy,
            "shown": findings is not None,
            "several": findings is not None and len(findings.recording.leads.names) > 1,
            "view": display.view,
            "hrv": display.hrv,
            "tool": correcting.selection.tool,
            "possible": correcting.possible(),
            "asks": correcting.waiting is not None,
            "refusal": self._refusal,
            "command": command,
            "address": self._address().query(),
        }
        self._link.show(state)

    def _address(self) -> Address:
        address = self._picker.address()
        if self.findings is None:
            is_awaited = self._wanted.record and self._picker.is_on(self._wanted)
            return self._wanted if is_awaited else address
        view, display = self._navigation, self._display
        return self._controls.address(address)._replace(
            t=clock(view.centre - view.span / 2),
            span=f"{round(view.span, 3):.12g}",
            view=display.view * (display.view != VIEWS[0]),
            hrv=display.hrv,
            review=self._review.name or self._wanted.review,
        )
