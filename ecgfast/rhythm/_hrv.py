"""Heart-rate variability, from the intervals between normal beats."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, IndexArray, check_positive
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, variability
from ecgfast.rhythm._fibrillation import fibrillating, runs
from ecgfast.rhythm._quality import Quality, _merged
from ecgfast.rhythm._tally import Events, spans_of

MEASURES = (
    *("mean_nn_ms", "sdnn_ms", "sdann_ms", "rmssd_ms", "pnn50", "triangular_index"),
    *("vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf", "lf_nu", "hf_nu"),
    *("sd1_ms", "sd2_ms", "dfa_alpha1", "sample_entropy"),
)
BANDS_HZ = {"VLF": (0.0, 0.04), "LF": (0.04, 0.15), "HF": (0.15, 0.4)}

_LEAST_COVERAGE = 0.5
_LEAST_POWER_MS2 = 1e-6  # below this there is only rounding, whose ratios mean nothing
_FIBRILLATION = "atrial-fibrillation"
_SLOWEST_INTERVAL_S = 20.0  # a median above this is milliseconds or samples
_LATEST_S = 1e11
_MOST_WINDOWS = 1_000_000
# WFDB's symbols for beats of sinus origin, bundle-branch block included.
_IS_NORMAL = np.array([chr(code) in "NLRB" for code in range(128)])


@dataclass(frozen=True, eq=False)
class Intervals:
    """The beats from `start` to `end` seconds, and which intervals are normal-to-normal (NN).

    Interval i runs from `times[i]` to `times[i + 1]`. `fibrillation` has a row (start, end) for
    each episode of atrial fibrillation.
    """

    times: FloatArray
    is_nn: Array
    start: float
    end: float
    fibrillation: FloatArray
    time_scale: float

    def between(self, start: float, end: float) -> Self:
        """The beats of that stretch alone."""
        first, stop = self.times.searchsorted([start, end])
        is_nn = self.is_nn[first : max(stop - 1, first)]
        start, end = max(start, self.start), min(end, self.end)
        return replace(self, times=self.times[first:stop], is_nn=is_nn, start=start, end=end)

    def measures(self) -> dict[str, float]:
        """As `hrv` gives them."""
        columns, _ = self._measure(np.array([0, len(self.times)]), np.array([self.start, self.end]))
        return {name: column.item() for name, column in columns.items()}

    def by_window(self, window: float) -> dict[str, Array]:
        """As `hrv` gives them with a window."""
        if max(self.end - self.start, 1) > _MOST_WINDOWS * window:
            raise InputError(
                f"a window of {window:g} s would give over {_MOST_WINDOWS:,} rows; "
                "give a longer one, in seconds"
            )
        first = math.floor(self.start / window)
        stop = max(math.ceil(self.end / window), first + 1)
        bounds = np.minimum(np.arange(first, stop + 1) * window, self.end)
        edges = np.append(self.times.searchsorted(bounds[:-1]), len(self.times))
        columns, _ = self._measure(edges, np.maximum(bounds, self.start))
        return {"start_s": bounds[:-1], "end_s": bounds[1:], **columns}

    def series(self) -> tuple[FloatArray, FloatArray]:
        """The time at which each interval ends, and its length in ms. `is_nn` says which count."""
        return self.times[1:], 1000 * np.diff(self.times)

    def pairs(self) -> tuple[FloatArray, FloatArray]:
        """The Poincaré plot: each NN interval that another follows, and that one, in ms."""
        lengths, both = self.series()[1], self.is_nn[:-1] & self.is_nn[1:]
        return lengths[:-1][both], lengths[1:][both]

    def spectrum(self) -> tuple[FloatArray, FloatArray]:
        """Frequencies in Hz, and the density in ms²/Hz; NaN in a band that cannot be measured."""
        edges, bounds = np.array([0, len(self.times)]), np.array([self.start, self.end])
        columns, density = self._measure(edges, bounds)
        hertz = np.arange(len(density)) * self.time_scale / variability.SEGMENT_S
        for name, (_, high) in self.bands().items():
            if np.isnan(columns[f"{name.lower()}_ms2"][0]):
                density[hertz < (np.inf if name == "HF" else high * (1 - 1e-9))] = np.nan
        return hertz, density

    def bands(self) -> dict[str, tuple[float, float]]:
        """The limits of VLF, LF and HF in Hz."""
        scale = self.time_scale
        return {name: (low * scale, high * scale) for name, (low, high) in BANDS_HZ.items()}

    def why_unknown(self) -> str:
        """Why this stretch has no HRV at all, in words; "" if it has."""
        values = self.measures()
        if not math.isnan(values["sdnn_ms"]):
            return ""
        if values["coverage"] >= _LEAST_COVERAGE or len(self.times) < 2:
            return "too few beats"
        fibrillating = np.diff(np.clip(self.fibrillation, self.start, self.end)).sum()
        if fibrillating > (self.end - self.start) / 4:
            return "atrial fibrillation"
        return "less than half of the time lies between trusted normal beats"

    def _measure(self, edges: IndexArray, bounds: FloatArray) -> tuple[dict[str, Array], Array]:
        rows, density = build_of(variability).measure(
            self.times, self.is_nn.view(np.uint8), edges.astype(np.int64), self.time_scale
        )
        found = dict(zip(variability.FIELDS, rows.T, strict=True))
        count, low, high = found["intervals"], found["lf_ms2"], found["hf_ms2"]
        coverage = np.minimum(found["covered_s"] / np.maximum(np.diff(bounds), 1e-9), 1)
        both = np.where(low + high > _LEAST_POWER_MS2, low + high, np.nan)
        found["lf_hf"] = low / np.where(high > _LEAST_POWER_MS2, high, np.nan)
        found["lf_nu"], found["hf_nu"] = 100 * low / both, 100 * high / both
        values = np.array([found[name] for name in MEASURES])
        values[:, coverage < _LEAST_COVERAGE] = np.nan
        columns = dict(zip(MEASURES, values, strict=True))
        columns["intervals"] = count.astype(np.int64)
        columns["used"] = count / np.maximum(np.diff(edges) - 1, 1)
        columns["coverage"] = coverage
        return columns, density


def hrv(
    times: ArrayLike,
    labels: ArrayLike | None = None,
    quality: Quality | None = None,
    window: float | None = None,
    *,
    events: Events | None = None,
    time_scale: float = 1.0,
) -> dict[str, Any]:
    """Heart-rate variability, by the definitions of the 1996 Task Force.

    Only NN intervals count: those between two adjacent, trusted, normal beats, outside atrial
    fibrillation. A measure is NaN where the stretch is too short for it, or where NN intervals
    cover less than half of the time.

    Args:
        times: The time of each beat in seconds, as from `beat_times` or a chest strap.
        labels: A label for each beat, as from `classify`. Without them, ectopic and false beats
            are found from the intervals.
        quality: From `rhythm.signal_quality`; untrusted stretches and gaps are left out.
        window: Seconds. If given, each such window is measured on its own.
        events: The stretches to leave out as (label, start, end), such as `Result.events`. By
            default, atrial fibrillation is found from the intervals; ``[]`` leaves it in.
        time_scale: As for `detect`. It multiplies the frequency bands.

    Returns:
        ``mean_nn_ms``, ``sdnn_ms``, ``sdann_ms``, ``rmssd_ms``, ``pnn50`` (per cent),
        ``triangular_index``, ``vlf_ms2``, ``lf_ms2``, ``hf_ms2``, ``lf_hf``, ``lf_nu``, ``hf_nu``,
        ``sd1_ms``, ``sd2_ms``, ``dfa_alpha1`` and ``sample_entropy``; then ``intervals``, the
        number of NN intervals, ``used``, their share of all intervals, and ``coverage``, their
        share of the time. With a window each is an array, after ``start_s`` and ``end_s``.
    """
    intervals = intervals_of(times, labels, quality, events, time_scale)
    if window is None:
        return intervals.measures()
    return intervals.by_window(check_positive("window", window))


def intervals_of(
    times: ArrayLike,
    labels: ArrayLike | None,
    quality: Quality | None,
    events: Events | None,
    time_scale: float,
) -> Intervals:
    """`nn_intervals`, for a caller's arguments."""
    time_scale = check_positive("time_scale", time_scale)
    seconds = _as_times(times)
    if events is None:
        # An episode begins at the beat before its first.
        episodes = runs(fibrillating(seconds, time_scale=time_scale)) - 1
        events = [(_FIBRILLATION, start, end) for start, end in seconds[episodes.clip(0)].tolist()]
    try:
        listed = [(label, float(start), float(end)) for label, start, end in events]
    except (TypeError, ValueError):
        raise InputError("events must be a list of (label, start, end), in seconds") from None
    return nn_intervals(seconds, labels, quality, listed, time_scale)


def _as_times(times: ArrayLike) -> FloatArray:
    try:
        seconds = np.asarray(times)
        if seconds.dtype.kind not in "fiuO":
            raise TypeError
        seconds = seconds.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError("times must be numbers: the time of each beat in seconds") from None
    if seconds.ndim != 1 or not (np.abs(seconds) < _LATEST_S).all():
        raise InputError("times must be a 1-D array of seconds, one for each beat, with no NaN")
    steps = np.diff(seconds)
    if (steps <= 0).any():
        raise InputError(
            f"times must rise from beat to beat, and do not at beat {np.argmax(steps <= 0) + 1}; "
            "for RR intervals in ms, pass numpy.cumsum(rr) / 1000"
        )
    if len(steps) > 1 and np.count_nonzero(steps > _SLOWEST_INTERVAL_S) > len(steps) / 2:
        raise InputError(
            f"the beats are {np.median(steps):g} apart, which is not seconds; divide sample "
            "indices by fs, or milliseconds by 1000"
        )
    return seconds


def nn_intervals(
    times: FloatArray,
    labels: ArrayLike | None,
    quality: Quality | None,
    events: Events | None,
    time_scale: float,
) -> Intervals:
    """Decide which intervals count. `times` are rising float64 seconds."""
    normal = np.ones(len(times), bool) if labels is None else _are_normal(labels, len(times))
    is_nn = normal[:-1] & normal[1:]
    build_of(variability).screen(times, is_nn.view(np.uint8), time_scale, labels is not None)
    start, end = (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
    if quality is not None:
        if not isinstance(quality, Quality):
            raise InputError("quality must be what rhythm.signal_quality gives, or None")
        length = float(quality.edges[-1] / quality.fs)
        if start < 0 or end > length:
            raise InputError(
                f"the beats run from {start:g} to {end:g} s, but quality is of {length:g} s; "
                "give both for the same record, with times counted from its start"
            )
        start, end = 0.0, length
        is_nn &= ~touching(times, quality.untrusted / quality.fs) & quality.enough
    events = events or []
    # A pause is left out by its length, and the intervals on either side of it are sound.
    spans: Array = np.array([event[1:3] for event in events if event[0] != "pause"], np.float64)
    if len(spans):
        is_nn &= ~touching(times, _merged(spans))
    fibrillation = spans_of(events, _FIBRILLATION)
    return Intervals(times, is_nn, start, end, fibrillation, time_scale)


def touching(times: FloatArray, spans: Array) -> Array:
    """Whether each interval overlaps one of the (start, end) rows, which are in order."""
    if not len(spans):
        return np.zeros(max(len(times) - 1, 0), bool)
    begun = spans[:, 0].searchsorted(times[1:], side="left")
    return begun > spans[:, 1].searchsorted(times[:-1], side="right")


def _are_normal(labels: ArrayLike, count: int) -> Array:
    names = np.asarray(list(labels) if isinstance(labels, str) else labels)
    if names.shape != (count,) or (count and names.dtype.kind not in "USO"):
        raise InputError(
            f"labels must be {count} strings such as 'N' or 'V', one for each beat, "
            f"not {names.dtype} of shape {names.shape}"
        )
    # As code points: comparing strings takes longer than measuring them does.
    if names.dtype != "U1":
        names = names.astype("U2")
        names = np.where(np.char.str_len(names) == 1, names, "").astype("U1")
    normal: Array = _IS_NORMAL.take(np.ascontiguousarray(names).view(np.uint32), mode="clip")
    return normal
