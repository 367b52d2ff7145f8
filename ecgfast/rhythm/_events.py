"""Rhythm events, from a record's beats, their labels and the stretches that can be trusted."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast.rhythm._fibrillation import Mask, atrial, intervals_before, runs
from ecgfast.rhythm._quality import Quality, _merged

if TYPE_CHECKING:
    from ecgfast._beats._classify import Survey

ATRIAL_FIBRILLATION = "atrial-fibrillation"
VENTRICULAR_TACHYCARDIA = "ventricular-tachycardia"
VENTRICULAR_FIBRILLATION = "ventricular-fibrillation"
PAUSE = "pause"

_PAUSE_S = 3.0
_TACHYCARDIA_S = 0.6  # the interval at 100 a minute
_SHORTEST_FIBRILLATION_S = 2.0  # of what a gap or noise leaves of an episode


class Event(NamedTuple):
    """An episode of one rhythm, from `start` to `end` in seconds.

    `label` is "atrial-fibrillation", "ventricular-tachycardia", "ventricular-fibrillation" (which
    includes flutter) or "pause".
    """

    label: str
    start: float
    end: float


def find_events(
    survey: "Survey",
    beats: IndexArray,
    labels: Array,
    quality: Quality,
    time_scale: float = 1.0,
    barred: IndexArray | None = None,
) -> list[Event]:
    """The events in order of start. None but ventricular fibrillation lies in untrusted signal.

    That has no beats to trust, so it is kept out of `barred` alone: by default, the gaps.
    """
    rate, length = quality.fs / time_scale, int(quality.edges[-1])
    barred = quality.gaps if barred is None else barred
    shortest = _SHORTEST_FIBRILLATION_S * rate
    unread = _merged(np.concatenate([quality.untrusted, survey.ventricular_fibrillation]))
    # The interval before each beat, and the one after the last, with the record's ends as bounds.
    bounds = np.concatenate([[0], beats, [length]])
    sound = _clear_of(unread, bounds)
    found = {
        ATRIAL_FIBRILLATION: _less(
            _atrial_fibrillation(survey, bounds, labels, sound, rate), unread, shortest
        ),
        VENTRICULAR_TACHYCARDIA: _tachycardia(beats, labels, sound, rate),
        VENTRICULAR_FIBRILLATION: _less(survey.ventricular_fibrillation, barred, shortest),
        PAUSE: _pauses(bounds, sound, rate),
    }
    events = [
        Event(label, start, end)
        for label, spans in found.items()
        if len(spans)
        for start, end in (spans / quality.fs).tolist()
    ]
    return sorted(events, key=lambda event: event.start)


def _atrial_fibrillation(
    survey: "Survey", bounds: IndexArray, labels: Array, sound: Mask, rate: float
) -> IndexArray:
    codes, inside = labels.view(np.uint32), survey.atrial_fibrillation
    corrected = (codes != survey.findings[:, 0]).any()  # by the user
    if not (corrected or inside.any()):
        return np.empty((0, 2), np.int64)
    findings, intervals = survey.findings.copy(), intervals_before(bounds[1:-1], rate)
    if corrected:
        findings[:, 0] = codes
        inside = atrial(intervals, findings, survey.weights)
    # The labels rest on that judgement. It must also hold without the beats found in noise.
    if not sound[1:-1].all():
        findings[~(sound[:-1] | sound[1:]), 0] = ord("Q")
        inside = inside & atrial(intervals * sound[:-1], findings, survey.weights)
    # An episode runs from the beat before its first to its last, or on to the record's end.
    episodes = runs(inside)
    episodes[episodes == len(labels)] += 1
    return bounds[episodes]


def _tachycardia(beats: IndexArray, labels: Array, sound: Mask, rate: float) -> IndexArray:
    """Runs in which every three ventricular beats in a row are faster than 100 a minute."""
    ventricular = labels.view(np.uint32) == ord("V")
    joined = ventricular[:-1] & ventricular[1:] & sound[1:-1]
    if not joined.any():
        return np.empty((0, 2), np.int64)
    fast = joined[:-1] & joined[1:] & (beats[2:] - beats[:-2] < 2 * _TACHYCARDIA_S * rate)
    first, stop = runs(fast).T
    return _merged(np.column_stack([beats[first], beats[stop + 1]]))


def _pauses(bounds: IndexArray, sound: Mask, rate: float) -> IndexArray:
    # Without a single beat, there may be no heart in the signal.
    first = np.flatnonzero((np.diff(bounds) >= _PAUSE_S * rate) & sound & (len(bounds) > 2))
    return np.column_stack([bounds[first], bounds[first + 1]])


def _clear_of(spans: IndexArray, bounds: IndexArray) -> Mask:
    """Whether the stretch from each bound to the next overlaps none of the ordered spans."""
    if not len(spans):
        return np.ones(len(bounds) - 1, bool)
    begun = spans[:, 0].searchsorted(bounds[1:], "left")
    clear: Mask = begun == spans[:, 1].searchsorted(bounds[:-1], "right")
    return clear


def _less(spans: IndexArray, holes: IndexArray, shortest: float) -> IndexArray:
    """What the ordered `holes` leave of the ordered `spans`, in parts of at least that length."""
    if not (len(spans) and len(holes)):
        return spans
    edges = np.union1d(spans, holes)
    in_span, in_hole = (
        s.ravel().searchsorted(edges[:-1], "right") % 2 == 1 for s in (spans, holes)
    )
    parts = edges[runs(in_span & ~in_hole)]
    kept: IndexArray = parts[parts[:, 1] - parts[:, 0] >= shortest]
    return kept
