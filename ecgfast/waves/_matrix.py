"""Beats cut out of a signal and laid side by side."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

import ecgfast
from ecgfast._base._arrays import FloatArray, as_beats, check_fs
from ecgfast._base._errors import InputError
from ecgfast.waves._prepare import as_record

# The classic window: 100 samples before the R peak and 200 from it on, at 360 Hz.
_BEFORE_S = 100 / 360
_AFTER_S = 200 / 360


def beat_matrix(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    before: float = _BEFORE_S,
    after: float = _AFTER_S,
    *,
    axis: int | None = None,
) -> FloatArray:
    """Cut a window around every beat, as (beats, window) or, like `x`, (beats, window, leads).

    The window runs from `before` seconds before the beat to just short of `after` seconds after
    it, so the beat is in column ``round(before * fs)``. What lies outside the signal is NaN.
    The samples are not filtered. Without `beats`, `ecgfast.detect` finds them.
    """
    record, has_leads = as_record(x, axis)
    fs = check_fs(fs)
    if not (0 <= before < math.inf and 0 <= after < math.inf):
        raise InputError(f"before ({before}) and after ({after}) must be seconds, 0 or more")
    window = np.arange(-round(before * fs), round(after * fs))
    if not len(window):
        raise InputError("the window holds no sample; before and after are in seconds")
    marks = ecgfast.detect(record, fs, axis=0) if beats is None else as_beats(beats, len(record))
    indices = marks[:, None] + window
    matrix = record.take(indices, axis=0, mode="clip")
    matrix = matrix.astype(np.promote_types(record.dtype, np.float32), copy=False)
    matrix[(indices < 0) | (indices >= len(record))] = np.nan
    return matrix if has_leads else matrix[:, :, 0]


def median_beat(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    before: float = _BEFORE_S,
    after: float = _AFTER_S,
    *,
    axis: int | None = None,
) -> FloatArray:
    """The median of the rows of `beat_matrix`, as (window,) or (window, leads).

    Gaps are left out; where no beat has a sample, the result is NaN.
    """
    matrix = beat_matrix(x, fs, beats, before, after, axis=axis)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        median: FloatArray = np.nanmedian(matrix, axis=0)
    return median
