"""The points of every beat's waves, found a piece of the record at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ecgfast
from ecgfast._base._arrays import Array, IndexArray, Reader, as_beats
from ecgfast._native import build_of
from ecgfast._native import waves as native
from ecgfast.waves._prepare import Prepared, Rate, as_record, check_rate, prepare

POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "q", "r", "s", "qrs_off", "t_on", "t_peak", "t_off")

_PIECE_SAMPLES = 2**18
# A beat's points depend on some 13 beats either side, and hardly at all on the furthest.
_MARGIN_S = 20
# They also depend on the groups of beats before; very slow ones are not waited for.
_GROUPS_BEFORE, _LONGEST_LEAD_IN_S = 2, 90
_BEFORE_BEAT_S = 2
_STUCK_PROBES_S = (0.025, -0.025, 0.05, -0.05, 0.075, -0.075, 0.1, -0.1)

Floats = NDArray[np.float64]


class Piece(NamedTuple):
    """One lead of a piece of the record, with its margins."""

    lead: Prepared
    start: int  # the record's sample that is the piece's first
    beats: IndexArray  # counted from `start`, like the points
    points: IndexArray  # (beats, POINTS), with -1 for one that is absent
    own: slice  # the beats that are not in a margin

    def own_points(self) -> Floats:
        """(own beats, POINTS), counted from the record's start, with NaN for one that is absent."""
        points = self.points[self.own]
        return np.where(points < 0, np.nan, points + self.start)


def delineate(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> dict[str, Floats]:
    """Find the onset, peak and offset of each beat's P, QRS and T waves.

    Args:
        x: A raw or a cleaned ECG in any unit, as (samples,) or (samples, leads). NaN is a gap.
        fs: Sampling rate in Hz.
        beats: A sample index anywhere in each QRS. By default `ecgfast.detect` finds them.
        axis: The time axis, if it is not the first.
        time_scale: How many times as fast as an adult's the heart is, as for `ecgfast.detect`.

    Returns:
        Sample indices, as floats, under the names in `POINTS`: ``p_on p_peak p_off qrs_on q r s
        qrs_off t_on t_peak t_off``. Each array is (beats,) or, like `x`, (beats, leads). A point
        that is absent, cut off or too unclear to place is NaN; the others rise strictly. In a QS
        complex, which has no R wave, ``r`` is its lowest point.
    """
    record, has_leads = as_record(x, axis)
    length, leads = record.shape
    rate = check_rate(fs, time_scale)
    if beats is None:
        beats = ecgfast.detect(record, fs, axis=0, time_scale=time_scale)
    marks = as_beats(beats, length)
    found = pieces(lambda start, stop: record[start:stop], length, rate, marks)
    points = gather_points(found, len(marks), leads)
    return points if has_leads else {name: values[:, 0] for name, values in points.items()}


def gather_points(
    found: Iterable[tuple[slice, list[Piece]]], beats: int, leads: int
) -> dict[str, Floats]:
    """The points of all `pieces`, each as (beats, leads)."""
    points = np.empty((len(POINTS), beats, leads))
    for rows, by_lead in found:
        for column, piece in enumerate(by_lead):
            points[:, rows, column] = piece.own_points().T
    return dict(zip(POINTS, points, strict=True))


def pieces(
    read: Reader, length: int, rate: Rate, beats: IndexArray
) -> Iterator[tuple[slice, list[Piece]]]:
    """For each piece of the record that has beats: which they are, and each lead's points."""
    margin = round(_MARGIN_S * rate.adult_fs)
    size = max(_PIECE_SAMPLES, 2 * margin)
    for begin in range(0, length, size):
        stop = min(begin + size + margin, length)
        first, last, high = np.searchsorted(beats, [begin, begin + size, stop]).tolist()
        if first < last:
            low, start = _lead_in(beats, first, rate)
            near, own = beats[low:high] - start, slice(first - low, last - low)
            leads = read(start, stop).T
            yield slice(first, last), [_piece(raw, rate, start, near, own) for raw in leads]


def _lead_in(beats: IndexArray, first: int, rate: Rate) -> tuple[int, int]:
    """The beat and the sample to start from, so that the core's groups are the whole record's."""
    earliest = np.searchsorted(beats, beats[first] - round(_LONGEST_LEAD_IN_S * rate.adult_fs))
    low = max((first // native.GROUP - _GROUPS_BEFORE) * native.GROUP, int(earliest))
    return low, max(int(beats[low]) - round(_BEFORE_BEAT_S * rate.adult_fs), 0)


def _piece(raw: Array, rate: Rate, start: int, beats: IndexArray, own: slice) -> Piece:
    lead = prepare(raw, rate)
    points = np.empty((len(beats), len(POINTS)), np.int64)
    build_of(native).delineate(lead.samples, rate.adult_fs, beats, points)
    points[_stuck(raw, rate, beats)] = -1
    return Piece(lead, start, beats, points, own)


def _stuck(raw: Array, rate: Rate, beats: IndexArray) -> IndexArray:
    """The beats at which the lead keeps one value; only the notch's ringing is left of them."""
    stuck = np.arange(len(beats))
    for seconds in _STUCK_PROBES_S:
        near = (beats + round(seconds * rate.adult_fs)).clip(0, len(raw) - 1)
        same = raw[near] == raw[beats]
        stuck, beats = stuck[same], beats[same]
        if not len(stuck):
            break
    return stuck
