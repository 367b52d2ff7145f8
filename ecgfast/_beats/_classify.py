"""Beat labels, from one pass over the signal that also gathers the evidence for fibrillation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import Array, IndexArray, Reader, as_beats, as_signal
from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast._beats._detect import check_rate, detect_pieces
from ecgfast._native import build_of
from ecgfast._native import labels as binding
from ecgfast.rhythm._fibrillation import Mask, atrial, covered, intervals_before, ventricular_spans

Labels = NDArray[np.str_]

# In blocks of 0.64 s: a piece of at most 6.4 minutes, and 20 s more to each side.
_PIECE_BLOCKS, _MARGIN_BLOCKS = 600, 32


class Survey(NamedTuple):
    """What the signal says of a list of beats.

    `findings` has a line for each beat: its label's character code, then measures of its P wave.
    `atrial_fibrillation` says whether each beat lies in that. `ventricular_fibrillation` has a row
    (start, stop), in samples, for each episode.
    """

    findings: NDArray[np.int16]
    atrial_fibrillation: Mask
    ventricular_fibrillation: IndexArray
    weights: dict[str, Array] | None = None  # a fit's own, in place of the shipped ones

    @property
    def labels(self) -> Labels:
        return self.findings[:, 0].astype(np.uint32).view("U1")


def classify(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> Labels:
    """Label each beat, by comparing it with this recording's own usual beat and rhythm.

    The labels are "N" (normal, which includes bundle-branch block and the beats of atrial
    fibrillation), "S" (supraventricular ectopic), "V" (ventricular) and "Q" (paced, or cannot
    tell). The signal needs no cleaning first, and its unit, offset and polarity do not matter.

    Args:
        x: ``(samples,)`` or ``(samples, leads)``. NaN means "no signal here".
        fs: Sampling rate in Hz, at least 50.
        beats: Sample indices in rising order, each anywhere in its QRS complex. By default,
            those of `detect`.
        axis: The time axis, if it is not the first.
        time_scale: As for `detect`.
    """
    fs, time_scale = check_rate(fs, time_scale)
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError(
            f"shape {signal.array.shape} is several records, and classify takes one: "
            "(samples,) or (samples, leads)"
        )
    record: Array = signal.records()[0]

    def read(start: int, stop: int) -> Array:
        return record[start:stop]

    if beats is None:
        beats = detect_pieces(read, len(record), fs, time_scale=time_scale)
    return survey_pieces(read, len(record), fs, as_beats(beats, len(record)), time_scale).labels


def survey_pieces(
    read: Reader,
    length: int,
    fs: float,
    beats: IndexArray,
    time_scale: float = 1.0,
    weights: dict[str, Array] | None = None,
) -> Survey:
    """The survey of a record that `read(start, stop)` gives, a few minutes at a time."""
    fs, time_scale = check_rate(fs, time_scale)
    rate, core = fs / time_scale, build_of(binding)
    block = core.BLOCK_SECONDS * rate
    blocks = int((length - 1) / block) + 1
    pieces = -(-blocks // _PIECE_BLOCKS)
    findings = np.empty((len(beats), core.FINDING_COLUMNS), np.int16)
    odds = np.full(blocks, core.NO_SIGNAL, np.int16)
    for number in range(pieces):
        check_stop()
        first, last = blocks * number // pieces, blocks * (number + 1) // pieces
        early = max(first - _MARGIN_BLOCKS, 0)
        edges = [
            min(round(edge * block), length) for edge in (early, first, last, last + _MARGIN_BLOCKS)
        ]
        if last == blocks:
            edges[2] = length
        low, kept, kept_end, high = beats.searchsorted(edges)
        piece = as_signal(read(edges[0], edges[3]), block=True).records()[0]
        found, piece_odds = core.survey(piece, rate, beats[low:high] - edges[0], weights)
        findings[kept:kept_end] = found[kept - low : kept_end - low]
        piece_odds = piece_odds[first - early : last - early]
        odds[first : first + len(piece_odds)] = piece_odds
    codes, spans = findings[:, 0], ventricular_spans(odds)
    # Nothing is a beat while the ventricles fibrillate, and no beat is early while the atria do.
    if len(spans):
        spans = np.minimum(np.round(spans * block).astype(np.int64), length)
        codes[covered(beats.searchsorted(spans), len(beats))] = ord("Q")
    intervals = intervals_before(beats, rate)
    irregular = atrial(intervals, findings, weights)
    codes[irregular & (codes == ord("S"))] = ord("N")
    core.extend_runs(intervals, findings)
    irregular &= codes != ord("S")
    return Survey(findings, irregular, spans, weights)
