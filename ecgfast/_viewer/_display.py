"""Everything that shows a record's findings: the charts, their keys and the figures."""

from collections.abc import Iterable

from bokeh import models

from ecgfast._base import _drawing
from ecgfast._viewer import _readouts
from ecgfast._viewer._address import Address
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._charts import limits
from ecgfast._viewer._editor import Editor
from ecgfast._viewer._html import panel
from ecgfast._viewer._marks import CORRECTED
from ecgfast._viewer._measures import measure
from ecgfast._viewer._overview import Overview
from ecgfast._viewer._selection import Selection
from ecgfast._viewer._traces import Traces
from ecgfast._viewer._variability import VariabilityPanel, work_out
from ecgfast._viewer._worker import Worker

VIEWS = ("both", "cleaned", "leads")
HRV_SCOPES = ("record", "screen")
_CARDS = ("rate", "intervals_card", "noise_card", "error_card", "score_card")
_PANELS = ("title", "alerts", "downloads", "readout", "saved", "raw_key", "cleaned_key", "rate_key")


class Display:
    """`view` is one of `VIEWS`; `hrv` is one of `HRV_SCOPES`, or empty if that panel is shut."""

    def __init__(
        self, x_range: models.Range1d, token: str, worker: Worker, wanted: Address
    ) -> None:
        self._range, self._token, self._worker = x_range, token, worker
        self._findings: Findings | None = None
        self._hrv_of: object = None
        self.view = wanted.view if wanted.view in VIEWS else VIEWS[0]
        self.hrv = wanted.hrv if wanted.hrv in HRV_SCOPES else ""
        self.traces, self.overview = Traces(x_range), Overview(x_range)
        self.variability = VariabilityPanel()
        self._text = {name: panel() for name in (*_PANELS, *_CARDS)}
        self._text["downloads"].sizing_mode = self._text["saved"].sizing_mode = None
        charts = {"raw": self.traces.raw, "cleaned": self.traces.cleaned}
        self.parts = {**charts, "overview": self.overview.chart, **self.variability.parts}
        self.parts |= self._text

    def clear(self, title: str) -> None:
        self._findings = self._hrv_of = None
        self._worker.abandon()
        for part in (self.traces, self.overview, self.variability):
            part.clear()
        self.traces.marks.draw_selection(Selection())
        for text in self._text.values():
            text.text = ""
        self._text["title"].text = _readouts.title(title)

    def alert(
        self, messages: Iterable[str], kind: str = "error", notes: Iterable[str] = ()
    ) -> None:
        self._text["alerts"].text = _readouts.alerts(messages, kind) + _readouts.alerts(
            notes, "note"
        )

    def show(self, findings: Findings) -> None:
        """Take up new findings; `show_beats` completes them."""
        self._findings = findings
        self._text["title"].text = _readouts.record_title(findings)
        self.traces.clear()
        self.draw()

    def show_beats(self) -> None:
        findings = self._findings
        assert findings
        seconds = findings.recording.length / findings.recording.fs
        colours = _drawing.STRETCHES | _drawing.EVENTS
        kinds = self.overview.draw(findings.beats, seconds)
        shaded = [("■", f"{colours[kind]}66", _drawing.event_words(kind)) for kind in kinds]
        self._text["rate_key"].text = _readouts.key("Heart rate, bpm", shaded, "by elapsed time")
        self._text["downloads"].text = _readouts.downloads(self._token, findings)
        self.traces.draw_marks(findings)
        self._write_keys(findings)
        self.measure()

    def draw(self) -> None:
        """The traces, after every move."""
        assert self._findings
        self.traces.draw(self._findings, with_raw=self.view == "both")
        self._write_keys(self._findings)

    def measure(self) -> None:
        """The figures of the stretch on screen, once it is at rest."""
        assert self._findings
        measures = measure(self._findings, *limits(self._range))
        self.traces.draw_waves(self._findings, measures)
        for name, card in zip(_CARDS, _readouts.cards(self._findings, measures), strict=True):
            self._text[name].text = card
        self.show_variability(self.hrv)

    def show_variability(self, scope: str) -> None:
        self.hrv, beats = scope, self._findings and self._findings.beats
        if not beats:
            self._hrv_of = None
            self.variability.clear()
        elif scope and beats.settled:
            whole, stretch = beats.analysis.intervals, scope == "screen" and limits(self._range)
            if self._hrv_of != (whole, stretch):
                self._hrv_of = whole, stretch
                intervals = whole.between(*stretch) if stretch else whole
                self._worker.submit(lambda: work_out(intervals), self.variability.draw)

    def show_selection(self, selection: Selection, refusal: str, editor: Editor) -> None:
        assert self._findings
        self.traces.marks.draw_selection(selection)
        words = refusal or selection.words(self._findings.beats, self._findings.common_unit)
        self._text["readout"].text = _readouts.readout(words, bool(refusal), bool(selection.first))
        self._text["saved"].text = _readouts.saved(len(editor.edits), editor.file)

    def _write_keys(self, findings: Findings) -> None:
        marks = [] if findings.all_leads else [("━", c, n) for n, c in _drawing.WAVES.items()]
        if findings.beats and findings.beats.score:
            marks += [("◆", _drawing.MISSED, "missed"), ("✚", _drawing.FALSE, "false")]
        if findings.beats and findings.beats.analysis.edits:
            marks.append(("✎", CORRECTED, "corrected"))
        raw, cleaned = self.traces.scales
        if findings.common_unit is None:
            cleaned += ", each lead to its own height"
        names = "With added noise" if findings.truth else "Raw"
        self._text["raw_key"].text = _readouts.key(names, hint=raw)
        self._text["cleaned_key"].text = _readouts.key("Cleaned", marks, cleaned)
