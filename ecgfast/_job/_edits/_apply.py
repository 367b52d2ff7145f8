"""What corrections do to beats, labels and quality.

A correction says what is true of the signal, not what a detector got wrong: "the one beat within
54 samples of here is at 1234". So it holds whichever detector found the other beats.
"""

import bisect
import dataclasses
import functools
from typing import NamedTuple, Self

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast.rhythm import Quality

LABELS = ("N", "S", "V", "Q")
STRETCH_ACTIONS = ("usable", "unusable")


class Correction(NamedTuple):
    """One of add, delete, move, label, usable and unusable, in samples."""

    action: str
    sample: int
    to: int = 0  # where a moved beat goes, or where a stretch stops
    reach: int = 0  # a detected beat this near is the same beat
    label: str = ""


class _Mark(NamedTuple):
    """A beat that the user vouches for."""

    reach: int
    label: str
    placed: bool  # exactly here, rather than wherever the detector has it within reach


@dataclasses.dataclass(frozen=True)
class Edits:
    """Corrections in the order in which they were made; a later one overrules an earlier."""

    corrections: tuple[Correction, ...] = ()

    def __len__(self) -> int:
        return len(self.corrections)

    def counted_from(self, offset: int) -> Self:
        """The same corrections for a stretch that begins at the recording's sample `offset`."""
        shifted = (c._replace(sample=c.sample - offset, to=c.to - offset) for c in self.corrections)
        return type(self)(tuple(shifted))

    def count_before(self, length: int) -> int:
        """How many of the corrections touch samples 0 to `length`."""
        return sum(
            c.sample < length and (c.to > 0 if c.action in STRETCH_ACTIONS else c.sample >= 0)
            for c in self.corrections
        )

    def beats(self, found: IndexArray, length: int) -> IndexArray:
        """The detector's beats `found`, corrected."""
        cleared, samples, marks = self._replayed
        starts, stops = np.sort(cleared, axis=0).T
        kept = found[starts.searchsorted(found, "right") == stops.searchsorted(found, "right")]
        placed = np.array([mark.placed for mark in marks], bool)
        added = samples[placed | (self._marked(kept) < 0)]
        return np.union1d(kept, added[(added >= 0) & (added < length)])

    def labels(self, beats: IndexArray, found: Array) -> Array:
        """The classifier's labels `found` of the corrected `beats`, with the user's in place."""
        index, given = self._marked(beats), np.array([m.label for m in self._replayed[2]], "U1")
        applies = (index >= 0) & (given != "")
        labels = found.copy()
        labels[index[applies]] = given[applies]
        return labels

    def reviewed(self, beats: IndexArray) -> IndexArray:
        """Which of the corrected `beats` the user has added, moved or labelled."""
        index = self._marked(beats)
        return np.unique(index[index >= 0])

    def touched(self, beats: IndexArray) -> IndexArray:
        """The samples of the reviewed `beats`, and of those that were deleted."""
        deleted = np.array([c.sample for c in self.corrections if c.action == "delete"], np.int64)
        return np.union1d(beats[self.reviewed(beats)], deleted)

    def quality(self, found: Quality) -> Quality:
        """`found` with its windows split at the marked stretches. A gap stays a gap."""
        marked = [c for c in self.corrections if c.action in STRETCH_ACTIONS]
        if not marked:
            return found
        bounds = np.clip([(c.sample, c.to) for c in marked], 0, found.edges[-1])
        edges = np.union1d(found.edges, bounds)
        score = found.score[found.edges.searchsorted(edges[:-1], "right") - 1]
        for correction, (first, stop) in zip(marked, edges.searchsorted(bounds), strict=True):
            score[first:stop] = correction.action == "usable"
        return dataclasses.replace(found, edges=edges, score=score)

    def _marked(self, beats: IndexArray) -> IndexArray:
        """For each mark, the index of the nearest of `beats` within its reach, or -1."""
        _, samples, marks = self._replayed
        if not len(beats):
            return np.full(len(samples), -1)
        nearest = ((beats[:-1] + beats[1:]) / 2).searchsorted(samples)
        return np.where(np.abs(beats[nearest] - samples) <= [m.reach for m in marks], nearest, -1)

    @functools.cached_property
    def _replayed(self) -> tuple[IndexArray, IndexArray, list[_Mark]]:
        """The spans (start, stop) that hold no detected beat, and the marks and their samples."""
        cleared: list[tuple[int, int]] = []
        samples: list[int] = []
        marks: list[_Mark] = []

        def take(centre: int, reach: int) -> list[tuple[int, _Mark]]:
            near = slice(*(bisect.bisect_left(samples, s) for s in _span(centre, reach)))
            taken = list(zip(samples[near], marks[near], strict=True))
            del samples[near], marks[near]
            return taken

        def put(sample: int, mark: _Mark) -> None:
            take(sample, mark.reach)
            at = bisect.bisect_left(samples, sample)
            samples.insert(at, sample)
            marks.insert(at, mark)
            if mark.placed:
                cleared.append(_span(sample, mark.reach))

        for action, sample, to, reach, label in self.corrections:
            if action in STRETCH_ACTIONS:
                continue
            fresh = sample, _Mark(reach, "", False)
            at, earlier = next(iter(take(sample, reach)), fresh)
            if action == "label":
                put(at, earlier._replace(label=label))
                continue
            cleared.append(_span(sample, reach))
            if action == "add":
                put(sample, _Mark(reach, "", True))
            elif action == "move":
                put(to, _Mark(reach, earlier.label, True))
        return np.array(cleared, np.int64).reshape(-1, 2), np.array(samples, np.int64), marks


class Found(NamedTuple):
    """What a folder of corrections holds for one recording."""

    edits: Edits = Edits()
    note: str = ""
    # The recording's fingerprint and a digest of the above, by which a later run sees a change.
    stamp: tuple[str, ...] = ()


def _span(centre: int, reach: int) -> tuple[int, int]:
    return centre - reach, centre + reach + 1
