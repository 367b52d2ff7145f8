"""Detected beats against reference beats."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError
from ecgfast.metrics._match import match

if TYPE_CHECKING:
    from ecgfast.io._annotations import Annotations

Indices = NDArray[np.int64]

# The WFDB labels that stand for a heartbeat; the others mark rhythms, noise, waves and comments.
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")


def _no_beats() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class BeatScore:
    """Counts of matched (`tp`), false (`fp`) and missed (`fn`) beats.

    The ratios run from 0 to 1, and are NaN when there is nothing to count. `missed` and `false`
    hold the errors' sample indices. ``a + b`` and ``sum(scores)`` pool the counts of several
    records; a pooled score has no indices.
    """

    tp: int = 0
    fp: int = 0
    fn: int = 0
    missed: NDArray[np.int64] = field(default_factory=_no_beats, compare=False, repr=False)
    false: NDArray[np.int64] = field(default_factory=_no_beats, compare=False, repr=False)

    @property
    def sensitivity(self) -> float:
        """Share of the reference beats that were found, TP / (TP + FN)."""
        return share(self.tp, self.fn)

    @property
    def positive_predictivity(self) -> float:
        """Share of the detections that are beats, TP / (TP + FP)."""
        return share(self.tp, self.fp)

    @property
    def f1(self) -> float:
        """2 TP / (2 TP + FP + FN)."""
        return share(2 * self.tp, self.fp + self.fn)

    @property
    def accuracy(self) -> float:
        """TP / (TP + FP + FN)."""
        return share(self.tp, self.fp + self.fn)

    def __add__(self, other: "BeatScore") -> "BeatScore":
        if not isinstance(other, BeatScore):
            return NotImplemented
        return BeatScore(self.tp + other.tp, self.fp + other.fp, self.fn + other.fn)

    def __radd__(self, start: int) -> "BeatScore":
        return self + BeatScore() if start == 0 else NotImplemented


def score_beats(
    reference: ArrayLike,
    detected: ArrayLike,
    fs: float,
    tolerance: float = 0.15,
    *,
    exclude: ArrayLike = (),
    skip: float = 0.0,
) -> BeatScore:
    """Match detected beats one to one with reference beats, and count the errors.

    Args:
        reference: Sample indices of the true beats, in any order.
        detected: Sample indices of the beats to score.
        fs: Sampling rate in Hz.
        tolerance: Largest distance of a match, in seconds.
        exclude: ``(first, last)`` sample spans whose beats are left out of both lists.
        skip: Seconds left out at the start; ANSI/AAMI EC57 skips 300.
    """
    truth, found = checked_beats(reference, "reference"), checked_beats(detected, "detected")
    pairs = pair_beats(truth, found, fs, tolerance, exclude, skip)
    missed, false = truth[pairs.missed], found[pairs.false]
    return BeatScore(len(pairs.reference), len(false), len(missed), missed, false)


class Pairs(NamedTuple):
    """Indices into two lists of beats, in order of time. Beats that are left out are in none."""

    reference: Indices
    detected: Indices
    missed: Indices
    false: Indices


def pair_beats(
    truth: Indices, found: Indices, fs: float, tolerance: float, exclude: ArrayLike, skip: float
) -> Pairs:
    fs = check_fs(fs)
    if not (0 <= tolerance < math.inf and 0 <= skip < math.inf):
        raise InputError(f"tolerance ({tolerance}) and skip ({skip}) must be seconds, 0 or more")
    spans = np.asarray(exclude).reshape(-1, 2)

    def scored(beats: Indices) -> Indices:
        order = np.argsort(beats, kind="stable")
        kept: Indices = order[((beats >= skip * fs) & ~_inside(beats, spans))[order]]
        return kept

    ours, theirs = scored(truth), scored(found)
    in_truth, in_found = match(truth[ours], found[theirs], tolerance * fs)
    missed, false = np.delete(ours, in_truth), np.delete(theirs, in_found)
    return Pairs(ours[in_truth], theirs[in_found], missed, false)


def reference_beats(annotations: "Annotations") -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The annotated beats, and the spans of ventricular flutter for `score_beats`' `exclude`."""
    samples = np.asarray(annotations.samples, np.int64)
    symbols = np.asarray(annotations.symbols, str)
    starts = samples[symbols == "["]
    # Flutter that is never closed lasts to the end of the record.
    ends = np.append(samples[symbols == "]"], np.iinfo(np.int64).max)
    spans = np.column_stack([starts, ends[np.searchsorted(ends, starts, "right")]])
    return samples[np.isin(symbols, BEAT_SYMBOLS)], spans


def read_reference(
    record: str | os.PathLike[str], extension: str, fs: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """`reference_beats` of a record's annotation file, counted in samples at `fs`."""
    return reference_beats(read_marks(record, extension, fs))


def read_marks(record: str | os.PathLike[str], extension: str, fs: float) -> "Annotations":
    """A record's annotations, counted in samples at `fs`."""
    from ecgfast.io import read_annotations

    annotations = read_annotations(record, extension)
    # In a record of several rates, annotations count frames.
    samples = np.round(annotations.samples * (fs / (annotations.fs or fs))).astype(np.int64)
    return annotations._replace(samples=samples, fs=fs)


def checked_beats(beats: ArrayLike, name: str) -> NDArray[np.int64]:
    array = np.asarray(beats)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must be a flat list of sample indices, without NaN")
    if (array < 0).any() or (array % 1).any():
        raise InputError(f"{name} must hold sample indices from 0 up; for seconds, round(t * fs)")
    return array.astype(np.int64)


def _inside(beats: NDArray[np.int64], spans: NDArray[np.int64]) -> NDArray[np.bool_]:
    opened = np.searchsorted(np.sort(spans[:, 0]), beats, "right")
    closed = np.searchsorted(np.sort(spans[:, 1]), beats, "left")
    return opened > closed


def share(right: float, wrong: float) -> float:
    return right / (right + wrong) if right + wrong else math.nan
