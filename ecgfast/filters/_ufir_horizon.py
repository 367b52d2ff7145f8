"""Choosing the UFIR horizon: once from the signal, and sample by sample around each complex."""

import numpy as np
from numpy.typing import ArrayLike

import ecgfast
from ecgfast._base._arrays import (
    Array,
    FloatArray,
    IndexArray,
    as_beats,
    as_signal,
    check_count,
    check_fs,
)
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, fixed
from ecgfast.filters._ufir import check_model, ufir

_CLASSIC_HORIZON_S = 21 / 360
_P_WAVE_S = 0.12  # a longer horizon erases the wave, after which the residual stops growing
_TAIL_S = 0.03  # of the Q and S waves, beyond their peaks
_HALF_COMPLEX_S = 0.05  # stands in for a bound of a complex that could not be found


def ufir_horizon(
    x: ArrayLike, degree: int = 2, *, fs: float | None = None, longest: int | None = None
) -> int:
    """One more than the horizon at which the filter's mean square residual grows most slowly.

    `x` is one lead; a few seconds are enough. Give `fs` for an ECG: its QRS complexes, which
    allow no smoothing, are then left out, and `longest` is 0.12 s instead of 100 samples.
    """
    if longest is None:
        longest = 100 if fs is None else max(round(_P_WAVE_S * check_fs(fs)), degree + 3)
    longest, degree = check_model(longest, degree)
    check_count("longest", longest, degree + 3, 3000)
    signal = as_signal(x)
    if signal.array.size != signal.length:
        raise InputError("the horizon is estimated on one lead; pass one column")
    lead = signal.array.astype(np.float64).ravel()
    if fs is not None:
        bounds = _complexes(lead, check_fs(fs), ecgfast.detect(lead, fs))
        margin = round(_TAIL_S * fs)
        bounds = np.add(bounds, [-margin, margin]).clip(0, lead.size - 1)
        edges = np.bincount(bounds[:, 0], minlength=lead.size + 1)
        edges -= np.bincount(bounds[:, 1] + 1, minlength=lead.size + 1)
        lead[np.cumsum(edges[:-1]) > 0] = np.nan
    if np.isfinite(lead).sum() < 2 * longest:
        raise InputError(f"too little signal to try horizons up to {longest}; lower `longest`")
    horizons = range(degree + 1, longest + 1)
    residuals = [np.nanmean((lead - ufir(lead, n, degree, lag=0)) ** 2) for n in horizons]
    return horizons[int(np.argmin(np.diff(residuals)))] + 1


def adaptive_ufir(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    *,
    horizon: int | None = None,
    degree: int = 2,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """UFIR smoothing whose horizon shrinks to degree + 1 from Q to S, so that the QRS is kept.

    Elsewhere it is `horizon`, by default the classic 58 ms (21 samples at 360 Hz).
    The beats are detected if they are not given.
    """
    rate = check_fs(fs)
    if horizon is None:
        horizon = max(round(_CLASSIC_HORIZON_S * rate), degree + 1) | 1
    signal = as_signal(x, axis)
    result = ufir(signal.array, horizon, degree, axis=signal.axis, out=out)
    core = build_of(fixed, signal.dtype)
    for record, smoothed in zip(signal.records(), signal.records(result), strict=True):
        found = (
            ecgfast.detect(record, rate, axis=0) if beats is None else as_beats(beats, len(record))
        )
        for lead, estimate in zip(record.T, smoothed.T, strict=True):
            core.spare_complexes(lead, estimate, horizon, degree, _complexes(lead, rate, found))
    return result


def _complexes(lead: Array, fs: float, beats: IndexArray) -> IndexArray:
    """A row (Q, S) for each beat; the complex's own bound where it has no such wave."""
    waves = ecgfast.delineate(lead, fs, beats)
    half = _HALF_COMPLEX_S * fs
    first = np.where(np.isnan(waves["q"]), waves["qrs_on"], waves["q"])
    last = np.where(np.isnan(waves["s"]), waves["qrs_off"], waves["s"])
    first = np.where(np.isnan(first), beats - half, np.minimum(first, beats))
    last = np.where(np.isnan(last), beats + half, np.maximum(last, beats))
    return np.stack([first, last], axis=1).round().clip(0, lead.size - 1).astype(np.int64)
