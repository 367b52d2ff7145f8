"""Intervals, durations and amplitudes of every beat."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, IndexArray, as_beats
from ecgfast._base._errors import InputError
from ecgfast._beats._detect import detect
from ecgfast._beats._times import beat_times
from ecgfast._native import build_of
from ecgfast._native import waves as native
from ecgfast.rhythm import Quality, rr_intervals, signal_quality
from ecgfast.waves._delineate import POINTS, Floats, delineate
from ecgfast.waves._prepare import Prepared, Rate, as_record, check_rate, prepare

INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
DURATIONS = ("p_duration_ms", "t_duration_ms")
AMPLITUDES = (*(f"{wave}_amplitude_mv" for wave in ("p", *"qrs", "qrs", "t")), "st_level_mv")

_SAME_BEAT_S = 0.12  # a detected beat this near a row's R wave is that row's


def features(
    x: ArrayLike,
    fs: float,
    waves: Mapping[str, ArrayLike] | None = None,
    *,
    beats: ArrayLike | None = None,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> dict[str, Array]:
    """Measure every beat. `pandas.DataFrame` takes the result as it is.

    Args:
        x: A raw or a cleaned ECG in mV, as (samples,) or (samples, leads).
        fs: Sampling rate in Hz.
        waves: What `delineate` gave for `x`; by default it is called.
        beats: The beats of those rows. By default `ecgfast.detect` finds them.
        axis: The time axis, if it is not the first.
        time_scale: How many times as fast as an adult's the heart is, as for `ecgfast.detect`.

    Returns:
        Columns with a row a beat, NaN where a point that they need is absent. In ms: ``rr_ms``
        (from the beat before, if both are trusted), ``pr_ms``, ``qrs_ms``, ``qt_ms``,
        ``qtc_bazett_ms``, ``qtc_fridericia_ms``, ``p_duration_ms`` and ``t_duration_ms``. In the
        unit of `x`, with their signs: ``p_``, ``q_``, ``r_``, ``s_``, ``qrs_`` and
        ``t_amplitude_mv`` (the peak less the onset; for the QRS, its largest wave) and
        ``st_level_mv`` (60 ms after the QRS, less its onset). For (samples, leads) there is a row
        for each beat and lead, numbered in the columns ``beat`` and ``lead``.
    """
    record, has_leads = as_record(x, axis)
    rate = check_rate(fs, time_scale)
    if beats is None:
        marks = detect(record, fs, axis=0, time_scale=time_scale)
    else:
        marks = as_beats(beats, len(record))
    if waves is None:
        waves, beats = delineate(record, fs, marks, axis=0, time_scale=time_scale), marks
    points = _as_points(waves, record)
    if beats is None:
        rr = _rr_of_rows(record, rate, marks, points[:, :, POINTS.index("r")])
    elif len(marks) == len(points):
        rr = _rr_of_beats(record, rate, marks)
    else:
        raise InputError(
            f"waves has {len(points)} rows but there are {len(marks)} beats; "
            "give the beats that were delineated"
        )
    samples = np.nan_to_num(np.rint(points), nan=-1).astype(np.int64)
    by_lead = [
        intervals(points[:, i].T, rate.fs, rr)
        | dict(zip(AMPLITUDES, amplitudes(prepare(lead, rate), rate, samples[:, i]).T, strict=True))
        for i, lead in enumerate(record.T)
    ]
    if not has_leads:
        return by_lead[0]
    beat, lead = np.indices(points.shape[:2]).reshape(2, -1)
    columns = {name: np.column_stack([t[name] for t in by_lead]).ravel() for name in by_lead[0]}
    return {"beat": beat, "lead": lead, **columns}


def rr_before(beats: IndexArray, times: Array, quality: Quality) -> Floats:
    """The seconds from the beat before, for each beat; NaN unless the interval is trusted."""
    rr = np.full(len(beats), np.nan)
    trusted = np.isfinite(rr_intervals(beats, quality.fs, quality=quality))
    rr[1:] = np.where(trusted, np.diff(times), np.nan)
    return rr


def intervals(points: Floats, fs: float, rr: Floats) -> dict[str, Floats]:
    """`INTERVALS` and `DURATIONS`, from (POINTS, ...) in samples and `rr` in seconds."""
    at = dict(zip(POINTS, points, strict=True))

    def between(first: str, last: str) -> Floats:
        milliseconds: Floats = (at[last] - at[first]) * (1000 / fs)
        return milliseconds

    qt = between("qrs_on", "t_off")
    values = [1000 * rr, between("p_on", "qrs_on"), between("qrs_on", "qrs_off"), qt]
    values += [qt / np.sqrt(rr), qt / np.cbrt(rr)]
    values += [between("p_on", "p_off"), between("t_on", "t_off")]
    return dict(zip(INTERVALS + DURATIONS, values, strict=True))


def amplitudes(lead: Prepared, rate: Rate, points: IndexArray) -> Floats:
    """(beats, AMPLITUDES) of one lead, from its (beats, POINTS) with -1 for one that is absent."""
    values = np.empty((len(points), len(AMPLITUDES)))
    build_of(native).amplitudes(lead.samples, rate.adult_fs, np.ascontiguousarray(points), values)
    return values * lead.unit


def _rr_of_beats(record: Array, rate: Rate, beats: IndexArray) -> Floats:
    scale = rate.fs / rate.adult_fs
    times = beat_times(record, rate.fs, beats, axis=0, time_scale=scale)
    return rr_before(beats, times, signal_quality(record, rate.fs, beats, axis=0, time_scale=scale))


def _rr_of_rows(record: Array, rate: Rate, detected: IndexArray, peaks: Floats) -> Floats:
    """For rows whose beats were not given. Their R waves, (rows, leads), may hop between peaks."""
    own = np.fmin.reduce(peaks, axis=1)
    if len(detected):
        nearest = detected[np.searchsorted((detected[1:] + detected[:-1]) / 2, own)]
        away, reach = np.abs(nearest - own), _SAME_BEAT_S * rate.adult_fs
        if len(detected) == len(own) and not np.any(np.abs(detected - own) > reach):
            return _rr_of_beats(record, rate, detected)
        own = np.where(away <= reach, nearest, own)
    known = np.isfinite(own)
    marks, row_marks = np.unique(np.rint(own[known]).astype(np.int64), return_inverse=True)
    # Rows may have been left out: the beat before a row need not have one.
    beats = np.union1d(marks, detected)
    rr = np.full(len(own), np.nan)
    rr[known] = _rr_of_beats(record, rate, beats)[np.searchsorted(beats, marks)[row_marks]]
    return rr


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
