"""Rhythm events against reference episodes, by duration and by episode."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._errors import InputError
from ecgfast.metrics._beats import reference_beats, share

if TYPE_CHECKING:
    from ecgfast.io._annotations import Annotations

Spans = NDArray[np.float64]

# For each event: the WFDB rhythm notes that mean it, and those of its nearest kin, which are not
# scored. Pauses are taken from the reference's beats.
_VENTRICULAR_FIBRILLATION = ("(VF", "(VFIB", "(VFL")
RHYTHMS = {
    "atrial-fibrillation": (("(AFIB", "(AF"), ("(AFL",)),
    "ventricular-tachycardia": (("(VT",), _VENTRICULAR_FIBRILLATION),
    "ventricular-fibrillation": (_VENTRICULAR_FIBRILLATION, ("(VT",)),
    "pause": (("(ASYS",), _VENTRICULAR_FIBRILLATION),
}
_PAUSE_S = 3.0


@dataclasses.dataclass(frozen=True)
class EventScore:
    """Seconds rightly (`tp`) and wrongly (`fp`) in an event, and wrongly (`fn`) and rightly (`tn`)
    outside one.

    Of the reference's `episodes`, `missed` overlap no event; `false` events overlap no episode.
    The ratios are by duration, and NaN when there is nothing to count. Scores pool with ``+``.
    """

    tp: float = 0.0
    fp: float = 0.0
    fn: float = 0.0
    tn: float = 0.0
    episodes: int = 0
    missed: int = 0
    false: int = 0

    @property
    def sensitivity(self) -> float:
        """TP / (TP + FN)."""
        return share(self.tp, self.fn)

    @property
    def specificity(self) -> float:
        """TN / (TN + FP)."""
        return share(self.tn, self.fp)

    @property
    def positive_predictivity(self) -> float:
        """TP / (TP + FP)."""
        return share(self.tp, self.fp)

    def __add__(self, other: "EventScore") -> "EventScore":
        if not isinstance(other, EventScore):
            return NotImplemented
        fields = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        return EventScore(*(ours + theirs for ours, theirs in fields))

    def __radd__(self, start: int) -> "EventScore":
        return self if start == 0 else NotImplemented


def score_events(
    reference: ArrayLike, detected: ArrayLike, duration: float, *, exclude: ArrayLike = ()
) -> EventScore:
    """Compare the events of one kind with the true episodes of that kind.

    Args:
        reference: ``(start, end)`` of each true episode, in seconds. They may overlap.
        detected: The same for each event to score.
        duration: The record's length in seconds.
        exclude: Spans that are not scored. An event that reaches into one is not false.
    """
    if not 0 < duration < math.inf:
        raise InputError(f"duration must be the record's length in seconds, not {duration!r}")
    named = {"reference": reference, "detected": detected, "exclude": exclude}
    lists = [np.clip(_checked(spans, name), 0, duration) for name, spans in named.items()]
    edges = np.unique(np.concatenate([[0, duration], *(spans.ravel() for spans in lists)]))
    true, found, left_out = (_holds(spans, edges[:-1]) for spans in lists)
    seconds = np.diff(edges) * ~left_out
    cells = (true & found, ~true & found, true & ~found, ~true & ~found)
    tp, fp, fn, tn = (float(seconds[cell].sum()) for cell in cells)
    episodes = _runs_touching(true, ~left_out)
    missed = episodes - _runs_touching(true, found & ~left_out)
    false = _runs_touching(found, found) - _runs_touching(found, true | left_out)
    return EventScore(tp, fp, fn, tn, episodes, missed, false)


def reference_events(
    annotations: "Annotations", label: str, fs: float, duration: float, time_scale: float = 1.0
) -> tuple[Spans, Spans]:
    """The true episodes of that event, and the spans that are not scored for it, in seconds."""
    marks = np.flatnonzero(annotations.symbols == "+")
    marks = marks[np.argsort(annotations.samples[marks], kind="stable")]
    notes = np.array([annotations.notes[mark].strip() for mark in marks.tolist()], str)
    starts = annotations.samples[marks] / fs
    rhythms = np.column_stack([starts, np.append(starts, duration)[1:]])
    beats, flutter = reference_beats(annotations)

    def spans_of(wanted: tuple[str, ...]) -> Spans:
        spans = rhythms[np.isin(notes, wanted)]
        return np.vstack([spans, flutter / fs]) if wanted == _VENTRICULAR_FIBRILLATION else spans

    episodes, left_out = map(spans_of, RHYTHMS[label])
    if label == "pause":
        beats = np.sort(beats)
        long = np.diff(beats) >= _PAUSE_S * fs / time_scale
        intervals = np.column_stack([beats[:-1], beats[1:]])[long] / fs
        # The beats on either side of fibrillation enclose no pause.
        overlaps = (intervals[:, :1] < left_out[:, 1]) & (intervals[:, 1:] > left_out[:, 0])
        episodes = np.vstack([episodes, intervals[~overlaps.any(axis=1)]])
    return np.minimum(episodes, duration), np.minimum(left_out, duration)


def _checked(spans: ArrayLike, name: str) -> Spans:
    problem = InputError(f"{name} must be a list of (start, end) in seconds, with start <= end")
    try:
        array = np.asarray(spans, np.float64)
    except (TypeError, ValueError):
        raise problem from None
    if array.size and (array.shape[1:] != (2,) or not (array[:, 0] <= array[:, 1]).all()):
        raise problem
    return array.reshape(-1, 2)


def _holds(spans: Spans, times: Spans) -> NDArray[np.bool_]:
    starts, ends = np.sort(spans, axis=0).T
    inside: NDArray[np.bool_] = starts.searchsorted(times, "right") > ends.searchsorted(
        times, "right"
    )
    return inside


def _runs_touching(mask: NDArray[np.bool_], other: NDArray[np.bool_]) -> int:
    return len(np.unique(np.cumsum(~mask)[mask & other]))
