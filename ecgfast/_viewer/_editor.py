"""Turns what the user asks of the selection into corrections, and keeps them in their file."""

from pathlib import Path

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import describe
from ecgfast._job._batch._journal import input_stamp
from ecgfast._job._edits._apply import Correction, Edits
from ecgfast._job._edits._format import Head
from ecgfast._job._edits._store import EditStore
from ecgfast._viewer._beats import Beats

_SAME_BEAT_S = 0.15  # how far apart two detectors may place one beat, as in scoring
_PEAK_S = 0.06


class Editor:
    """The corrections of the open record. `edits` is only ever what the file holds."""

    def __init__(self) -> None:
        self.edits = Edits()
        self.problem = self.note = ""
        self.file: Path | None = None
        self.undone: list[Correction] = []
        self._store: EditStore | None = None
        self._opened: object = None
        self._seen: object = None

    def open(self, folder: Path | None, head: Head, fs: float) -> bool:
        """Take up that recording's file, or catch up with it. Whether anything has changed."""
        if (folder, head) != self._opened:
            self._opened, self._seen, self.file, self.undone = (folder, head), None, None, []
            self._store = EditStore(folder, head, fs) if folder else None
        # Another tab, or a text editor, may have written to it.
        seen = [input_stamp(str(path)) for path in (folder, self.file) if path]
        if seen == self._seen:
            return False
        before, self._seen = (self.edits, self.problem, self.note, self.file), seen
        self._load()
        return before != (self.edits, self.problem, self.note, self.file)

    def make(self, correction: Correction) -> None:
        if self._store:
            self._store.add(correction)
            self.undone = []
            self._load()

    def undo(self) -> Correction | None:
        if not (self._store and self.edits):
            return None
        last = self.edits.corrections[-1]
        self._store.remove(last)
        self.undone.append(last)
        self._load()
        return last

    def redo(self) -> Correction | None:
        if not (self._store and self.undone):
            return None
        self._store.add(self.undone[-1])
        self._load()
        return self.undone.pop()

    def _load(self) -> None:
        self.edits, self.problem, self.note = Edits(), "", ""
        try:
            if store := self._store:
                self.file, self.note = store.file, store.note
                self.edits = store.load()
        except (ValueError, OSError) as error:
            self.problem = f"No corrections are shown. {describe(error)}"


def beat_correction(
    beats: Beats, action: str, sample: int, to: int = 0, label: str = ""
) -> Correction:
    """A correction that reaches as far as it can without touching any other beat."""
    analysis = beats.analysis
    reach = round(_SAME_BEAT_S * analysis.fs / analysis.recipe.time_scale)
    for place in (sample, to) if action == "move" else (sample,):
        near = beats.samples[beats.between(place - 2 * reach, place + 2 * reach + 1)]
        others = np.abs(near[near != sample] - place)
        reach = min(reach, max(int(others.min(initial=2 * reach + 1)) - 1, 0) // 2)
    return Correction(action, sample, to, reach, label)


def peak_near(signal: Array, time: float, within: float, fs: float, time_scale: float) -> int:
    """The sample of the highest peak or deepest trough that near to `time`, or else of `time`."""
    sample = int(np.clip(round(time * fs), 0, len(signal) - 1))
    half = round(min(within, _PEAK_S / time_scale) * fs)
    first, around = max(sample - half, 0), signal[max(sample - round(fs), 0) : sample + round(fs)]
    near = signal[first : sample + half + 1]
    if not np.isfinite(near).all():
        return sample
    peak = int(np.abs(near - np.nanmedian(around)).argmax())
    return first + peak if 0 < peak < len(near) - 1 else sample
