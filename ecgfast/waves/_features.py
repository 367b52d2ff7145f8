"""Intervals, durations and amplitudes of every beat."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.waves._delineate import POINTS, Floats, delineate
from ecgfast.waves._prepare import Prepared, Rate, as_record, check_rate, prepare

_ST_DELAY_S = 0.06
# Levels are means, so that noise counts for less: around a point, or just before a QRS onset.
_AROUND_S = np.linspace(-0.006, 0.006, 7)
_BEFORE_S = np.linspace(-0.016, 0, 9)
_AT_S = np.zeros(1)


def features(
    x: ArrayLike,
    fs: float,
    waves: Mapping[str, ArrayLike] | None = None,
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> dict[str, Array]:
    """Measure every beat. `pandas.DataFrame` takes the result as it is.

    Args:
        x: A raw or a cleaned ECG in mV, as (samples,) or (samples, leads).
        fs: Sampling rate in Hz.
        waves: What `delineate` gave for `x`; by default it is called.
        axis: The time axis, if it is not the first.
        time_scale: How many times as fast as an adult's the heart is, as for `ecgfast.detect`.

    Returns:
        Columns with a row a beat, NaN where a point that they need is absent. In ms: ``rr_ms``
        (from the beat before), ``pr_ms``, ``qrs_ms``, ``qt_ms``, ``qtc_bazett_ms``,
        ``qtc_fridericia_ms``, ``p_duration_ms`` and ``t_duration_ms``. In mV, with their signs:
        ``p_``, ``q_``, ``r_``, ``s_``, ``qrs_`` and ``t_amplitude_mv`` (the peak less the onset;
        for the QRS, its largest wave) and ``st_level_mv`` (60 ms after the QRS, less its onset).
        For (samples, leads) there is a row for each beat and lead, numbered in the columns
        ``beat`` and ``lead``.
    """
    record, has_leads = as_record(x, axis)
    rate = check_rate(fs, time_scale)
    if waves is None:
        waves = delineate(record, fs, axis=0, time_scale=time_scale)
    points = _as_points(waves, record)
    by_lead = [measure(prepare(lead, rate), rate, points[:, i]) for i, lead in enumerate(record.T)]
    if not has_leads:
        return by_lead[0]
    beat, lead = np.indices(points.shape[:2]).reshape(2, -1)
    return {"beat": beat, "lead": lead, **interleave(by_lead)}


def interleave(by_lead: list[dict[str, Floats]]) -> dict[str, Floats]:
    """One table of the leads' tables, with the rows of each beat together."""
    return {name: np.column_stack([lead[name] for lead in by_lead]).ravel() for name in by_lead[0]}


def measure(lead: Prepared, rate: Rate, points: Floats) -> dict[str, Floats]:
    """The features of one lead, from its (beats, POINTS)."""
    at = dict(zip(POINTS, points.T, strict=True))
    return _intervals(lead, rate.fs, at) | _amplitudes(lead, rate.adult_fs, at)


def _intervals(lead: Prepared, fs: float, at: dict[str, Floats]) -> dict[str, Floats]:
    def between(first: str, last: str) -> Floats:
        return (at[last] - at[first]) * 1000 / fs

    rr = np.diff(at["r"], prepend=np.nan) / fs
    # A gap may hide beats.
    gaps_passed = np.searchsorted(np.flatnonzero(np.isnan(lead.samples)), at["r"])
    rr[(np.diff(gaps_passed, prepend=0) != 0) | (rr <= 0)] = np.nan
    qt = between("qrs_on", "t_off")
    return {
        "rr_ms": 1000 * rr,
        "pr_ms": between("p_on", "qrs_on"),
        "qrs_ms": between("qrs_on", "qrs_off"),
        "qt_ms": qt,
        "qtc_bazett_ms": qt / np.sqrt(rr),
        "qtc_fridericia_ms": qt / np.cbrt(rr),
        "p_duration_ms": between("p_on", "p_off"),
        "t_duration_ms": between("t_on", "t_off"),
    }


def _amplitudes(lead: Prepared, fs: float, at: dict[str, Floats]) -> dict[str, Floats]:
    def mean(positions: Floats, times: Floats) -> Floats:
        indices = np.nan_to_num(np.rint(positions[:, None] + times * fs)).astype(np.intp)
        values = lead.samples.take(indices, mode="clip").mean(axis=1, dtype=np.float64)
        return np.where(positions < len(lead.samples), values * lead.unit, np.nan)

    # Wander is taken out as the line through the levels at the QRS onsets.
    levels = mean(at["qrs_on"], _BEFORE_S)
    known = np.isfinite(levels)
    knots = (at["qrs_on"][known], levels[known]) if known.any() else (_AT_S, _AT_S)

    def height(positions: Floats, times: Floats = _AROUND_S) -> Floats:
        return mean(positions, times) - np.interp(positions, *knots)

    isoelectric = height(at["qrs_on"], _BEFORE_S)
    q, r, s = (height(at[wave], _AT_S) - isoelectric for wave in "qrs")
    trough = np.fmin(q, s)
    return {
        "p_amplitude_mv": height(at["p_peak"]) - height(at["p_on"]),
        "q_amplitude_mv": q,
        "r_amplitude_mv": r,
        "s_amplitude_mv": s,
        "qrs_amplitude_mv": np.where(-trough > np.abs(r), trough, r),
        "t_amplitude_mv": height(at["t_peak"]) - height(at["t_on"]),
        "st_level_mv": height(at["qrs_off"] + _ST_DELAY_S * fs) - isoelectric,
    }


def _as_points(waves: Mapping[str, ArrayLike], record: Array) -> Floats:
    """`waves`, checked, as (beats, leads, POINTS)."""
    remedy = "give what delineate returned for this signal"
    try:
        points = np.stack([np.asarray(waves[name], np.float64) for name in POINTS], axis=-1)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"waves must hold arrays of one shape under {', '.join(POINTS)}; {remedy}"
        ) from None
    if points.ndim == 2:
        points = points[:, None]
    if points.ndim != 3 or points.shape[1] != record.shape[1]:
        raise InputError(f"waves does not have the signal's {record.shape[1]} lead(s); {remedy}")
    if np.any((points < 0) | (points > len(record) - 1)):
        raise InputError(f"waves has points outside the signal; {remedy}")
    return points
