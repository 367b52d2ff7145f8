"""The beats as the page shows them: a corrected analysis, and what is known of it so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array, IndexArray
from ecgfast._job._analysis import Analysis
from ecgfast._viewer._library import Recording
from ecgfast.metrics import BeatScore, score_beats
from ecgfast.rhythm import Event


class Beats(NamedTuple):
    """The analysis has its beats, quality and rates; once `settled`, its slower stages too."""

    analysis: Analysis
    labels: Array
    events: list[Event]
    score: BeatScore | None
    settled: bool
    notes: Sequence[str] = ()  # why there is no rate, or why it is hard to believe

    @property
    def samples(self) -> IndexArray:
        return self.analysis.beats

    def between(self, start: float, stop: float) -> slice:
        """Which beats lie from the sample `start` up to `stop`."""
        return slice(*self.samples.searchsorted(np.ceil([start, stop]).astype(np.int64)))

    def stretches(self) -> dict[str, Array]:
        """For each kind of episode and event, and for "untrusted": rows (start, end) in seconds."""
        events = {
            kind: np.reshape([(e.start, e.end) for e in self.events if e.label == kind], (-1, 2))
            for kind in _drawing.EVENTS
        }
        return _drawing.stretches(self.analysis.rates, self.analysis.quality) | events

    def nearest(self, sample: float) -> int | None:
        """The index of the beat that is nearest to `sample`."""
        first = max(self.between(sample, sample).start - 1, 0)
        near = self.samples[first : first + 2]
        return first + int(np.abs(near - sample).argmin()) if len(near) else None


def draft(analysis: Analysis, before: Beats | None) -> Beats:
    """Quick even for a week of signal: beats keep the labels that they had `before`."""
    beats = analysis.beats
    labels = np.full(len(beats), "", "U1")
    if before is not None and len(before.samples):
        at = before.samples.searchsorted(beats).clip(max=len(before.samples) - 1)
        labels = np.where(before.samples[at] == beats, before.labels[at], labels)
    if analysis.edits:
        labels = analysis.edits.labels(beats, labels)
    if before is None:
        return Beats(analysis, labels, [], None, settled=False)
    return before._replace(analysis=analysis, labels=labels, settled=False)


def settle(analysis: Analysis, recording: Recording) -> Beats:
    _ = analysis.intervals  # worked out here, off the server's thread
    score = None
    if recording.reference:
        truth, flutter = recording.reference
        score = score_beats(truth, analysis.beats, recording.fs, exclude=flutter)
    return Beats(analysis, analysis.labels, analysis.events, score, True, analysis.notes)
