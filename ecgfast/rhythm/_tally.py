"""Counts of ectopic beats and events, for a record or for each of its hours."""

from collections.abc import Sequence

import numpy as np

from ecgfast._base._arrays import Array, FloatArray, IndexArray
from ecgfast.rhythm._quality import Quality

Events = Sequence[tuple[str, float, float]]


def trusted_beats(beats: IndexArray, quality: Quality) -> Array:
    """Whether each beat lies outside the gaps and the untrusted windows."""
    outside: Array = quality.untrusted.ravel().searchsorted(beats, side="right") % 2 == 0
    return outside


def spans_of(events: Events, label: str) -> FloatArray:
    """A row (start, end) for each event of that kind."""
    rows = [event[1:3] for event in events if event[0] == label]
    return np.array(rows, np.float64).reshape(-1, 2)


def tally(
    beats: IndexArray, labels: Array, events: Events, quality: Quality, edges: FloatArray
) -> dict[str, Array]:
    """Columns with a row for the stretch between each two `edges`, in seconds.

    Untrusted beats are not counted, and an event counts where it begins.
    """
    trusted, times = trusted_beats(beats, quality), beats / quality.fs

    def count(moments: Array) -> Array:
        return np.diff(moments.searchsorted(edges))

    columns = {"trusted_beats": count(times[trusted])}
    for label in "SVQ":
        columns[f"{label.lower()}_beats"] = count(times[trusted & (labels == label)])
    usable = np.maximum(np.diff(edges) - _seconds_in(quality.untrusted / quality.fs, edges), 0)
    fibrillating = _seconds_in(spans_of(events, "atrial-fibrillation"), edges)
    pauses = spans_of(events, "pause")
    longest = np.zeros(len(usable))
    np.maximum.at(longest, edges[1:-1].searchsorted(pauses[:, 0], "right"), np.diff(pauses)[:, 0])
    has_signal = np.where(usable > 1e-6, 1, np.nan)
    return columns | {
        "usable": usable / np.diff(edges),
        "af_share": np.minimum(fibrillating / (usable * has_signal), 1),
        "pauses": count(pauses[:, 0]),
        "longest_pause_s": longest * has_signal,
        "vt_runs": count(spans_of(events, "ventricular-tachycardia")[:, 0]),
        "vf_s": _seconds_in(spans_of(events, "ventricular-fibrillation"), edges),
    }


def _seconds_in(spans: Array, edges: FloatArray) -> Array:
    """How much of the spans, which are in order and apart, lies between each two edges."""
    if not len(spans):
        return np.zeros(len(edges) - 1)
    so_far = np.append(0, np.diff(spans).cumsum()).repeat(2)[1:-1]
    seconds: Array = np.diff(np.interp(edges, spans.ravel(), so_far))
    return seconds
