"""The toolbar's commands that select, measure and correct."""

from collections.abc import Callable

from ecgfast._base._errors import InputError
from ecgfast._job._edits._apply import LABELS, STRETCH_ACTIONS, Correction
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._beats import Beats
from ecgfast._viewer._editor import Editor, beat_correction, peak_near
from ecgfast._viewer._navigation import Navigation
from ecgfast._viewer._selection import NEAR, WIDEST_S, Point, Selection
from ecgfast._viewer._shared import Shared

_WHY_NOT = {
    "add": "Click where the beat is, on the trace, and then add it.",
    **dict.fromkeys(("delete", "move", "label"), "Click a beat first."),
    **dict.fromkeys(STRETCH_ACTIONS, "Mark a stretch first: click one end, Shift-click the other."),
    "undo": "There is nothing to undo.",
    "redo": "There is nothing to redo.",
}


class Correcting:
    """Calls `changed` whenever the open record's corrections have.

    A correction is shown only once it is saved. Until there is a folder, the first one `waits`.
    """

    ACTIONS = frozenset({*_WHY_NOT, "beat", "calipers", "cancel", "folder"})

    def __init__(self, shared: Shared, navigation: Navigation, changed: Callable[[], None]) -> None:
        self._shared, self._navigation, self._changed = shared, navigation, changed
        self._findings: Findings | None = None
        self.editor, self.selection = Editor(), Selection()
        self.waiting: Correction | None = None

    def take_up(self, findings: Findings | None) -> None:
        self._findings = findings
        if findings is None:
            self.selection.clear()
            self.waiting = None
        self.catch_up()

    def catch_up(self) -> bool:
        """Whether the file, or the choice of folder, has changed behind this tab's back."""
        if (findings := self._findings) is None:
            return False
        record = findings.recording
        return self.editor.open(self._shared.edits, record.head(findings.choices.lead), record.fs)

    def possible(self) -> list[str]:
        """The actions that apply to what is selected. A beat must be on screen to be changed."""
        selection, view = self.selection, self._navigation
        if self._beats is None or self.editor.problem:
            return []
        actions = ["undo"] * bool(self.editor.edits) + ["redo"] * bool(self.editor.undone)
        if selection.stretch:
            return [*actions, *STRETCH_ACTIONS]
        if selection.first and view.shows(selection.first.time) and view.span <= WIDEST_S:
            actions += ["add"] if selection.beat is None else ["delete", "move", "label"]
        return actions

    def click(self, point: Point, extends: bool) -> None:
        selection, beats, view = self.selection, self._beats, self._navigation
        point = point._replace(time=min(max(point.time, 0), view.seconds))
        if selection.tool == "move" and beats and selection.beat is not None:
            to, selection.tool = self._peak(point.time), ""
            if to != selection.beat and "move" in self.possible():
                self._make(beat_correction(beats, "move", selection.beat, to))
        else:
            selection.click(point, extends, beats, view.span)

    def obey(self, action: str, value: str) -> None:
        """Raises `InputError` with words for the user if it cannot be done."""
        if action == "cancel":
            self.selection.clear()
            self.waiting = None
        elif action == "calipers":
            self.selection.toggle_calipers()
        elif action == "beat":
            self._select_next(int(value))
        elif action == "folder":
            self._shared.choose_edits(value)
            self.catch_up()
            self._changed()
            if waiting := self.waiting:
                self._make(waiting)
        elif action not in self.possible():
            raise InputError(self.editor.problem or _WHY_NOT[action])
        elif action == "move":
            self.selection.tool = "" if self.selection.tool == "move" else "move"
        elif action in ("undo", "redo"):
            self._show(self.editor.undo() if action == "undo" else self.editor.redo(), action)
        elif correction := self._correction(action, value):
            self._make(correction)

    @property
    def _beats(self) -> Beats | None:
        return self._findings.beats if self._findings else None

    def _correction(self, action: str, label: str) -> Correction | None:
        selection, beats = self.selection, self._beats
        assert beats and selection.first
        if selection.stretch:
            start, stop = (round(time * beats.analysis.fs) for time in selection.stretch)
            return Correction(action, start, stop) if start < stop else None
        if action == "label" and label not in LABELS:
            return None
        sample = self._peak(selection.first.time) if selection.beat is None else selection.beat
        return beat_correction(beats, action, sample, label=label * (action == "label"))

    def _peak(self, time: float) -> int:
        findings = self._findings
        assert findings
        signal, within = (findings.cleaned or findings.raw).samples, NEAR * self._navigation.span
        return peak_near(signal, time, within, findings.recording.fs, findings.choices.time_scale)

    def _make(self, correction: Correction) -> None:
        self.waiting = None if self._shared.edits else correction
        if not self.waiting:
            self.catch_up()
            self.editor.make(correction)
            self._show(correction, "make")

    def _show(self, correction: Correction | None, how: str) -> None:
        """Select what has changed; an undone correction may be anywhere in the record."""
        self._changed()
        if correction is None or (beats := self._beats) is None:
            return
        start, to = (sample / beats.analysis.fs for sample in correction[1:3])
        if correction.action in STRETCH_ACTIONS:
            self.selection.mark(start, to)
        else:
            start = to if correction.action == "move" and how != "undo" else start
            self.selection.point_at(Point(start), beats, correction.reach / beats.analysis.fs)
        if how != "make":
            self._navigation.reveal(start)

    def _select_next(self, direction: int) -> None:
        beats, first, view = self._beats, self.selection.first, self._navigation
        if beats is None or not len(beats.samples):
            return
        time = first.time if first and view.shows(first.time) else view.centre
        sample = round(time * beats.analysis.fs)
        around = beats.between(sample, sample + 1)
        index = min(
            max(around.stop if direction > 0 else around.start - 1, 0), len(beats.samples) - 1
        )
        time = float(beats.samples[index] / beats.analysis.fs)
        self.selection.point_at(Point(time), beats, 0)
        view.reveal(time)
