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
_STUCK_PROBES_S = np.linspace(-0.1, 0.1, 9)[:, None]

Floats = NDArray[np.float64]


class Piece(NamedTuple):
    """One lead of a piece of the record, with its margins."""

    lead: Prepared
    start: int  # the record's sample that is the piece's first
    beats: IndexArray  # counted from `start`, like the points
    points: IndexArray  # (beats, POINTS), with -1 for one that is absent
    own: slice  # the beats that are not in a margin

    def own_points(self) -> Floats:
        """(POINTS, own beats), counted from the record's start, with NaN for one that is absent."""
        points = self.points[self.own].T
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
            points[:, rows, column] = piece.own_points()
    return dict(zip(POINTS, points, strict=True))


def pieces(
    read: Reader, length: int, rate: Rate, beats: IndexArray
) -> Iterator[tuple[slice, list[Piece]]]:
    """For each piece of the record that has beats: which they are, and each lead's points."""
    margin = round(_MARGIN_S * rate.adult_fs)
    size = max(_PIECE_SAMPLES, 2 * margin)
    for begin in range(0, length, size):
        start, stop = max(begin - margin, 0), min(begin + size + margin, length)
        low, first, last, high = np.searchsorted(beats, [start, begin, begin + size, stop]).tolist()
        if first < last:
            near, own = beats[low:high] - start, slice(first - low, last - low)
            leads = read(start, stop).T
            yield slice(first, last), [_piece(raw, rate, start, near, own) for raw in leads]


def _piece(raw: Array, rate: Rate, start: int, beats: IndexArray, own: slice) -> Piece:
    lead = prepare(raw, rate)
    points = np.empty((len(beats), len(POINTS)), np.int64)
    build_of(native).delineate(lead.samples, rate.adult_fs, beats, points)
    # On a lead that is stuck at one value, all that is left to delineate is the notch's ringing.
    near = beats + np.rint(_STUCK_PROBES_S * rate.adult_fs).astype(np.intp)
    probes = raw[np.clip(near, 0, len(raw) - 1)]
    points[np.all(probes == probes[0], axis=0)] = -1
    return Piece(lead, start, beats, points, own)
