"""What is done to a raw lead before it is measured: dropouts are bridged and the mains removed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import Array, as_signal, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._native import build_of
from ecgfast._native import waves as native

_LONGEST_DROPOUT_S = 0.025
_NOTCH_QUALITY = 20
_PROBES = 255
# A lead is shifted and scaled if its size, or its offset over its size, is beyond this factor.
_FITS_SINGLE_PRECISION = 2.0**12


class Rate(NamedTuple):
    fs: float
    adult_fs: float  # the rate at which the same samples would show an adult human's heart


class Prepared(NamedTuple):
    """A lead that, times `unit`, is in the caller's unit again, though not at its level."""

    samples: NDArray[np.float32]
    unit: float


def check_rate(fs: float, time_scale: float = 1.0) -> Rate:
    scale = check_positive("time_scale", time_scale)
    fs = check_fs(fs, native.MIN_RATE * scale, native.MAX_RATE * scale, "measuring waves")
    return Rate(fs, fs / scale)


def as_record(x: ArrayLike, axis: int | None) -> tuple[Array, bool]:
    """`x` as (samples, leads), and whether it was given with an axis of leads."""
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError(
            f"the signal has shape {signal.array.shape}, but waves are measured one record at a "
            "time; give (samples,) or (samples, leads)"
        )
    return signal.records()[0], signal.array.ndim == 2


def prepare(lead: Array, rate: Rate) -> Prepared:
    samples = np.empty(len(lead), np.float32)
    # A fast heart's P and T waves reach 50 Hz, and need a narrower notch.
    notch = rate.fs, _NOTCH_QUALITY * max(rate.fs / rate.adult_fs, 1), samples
    if np.isfinite(lead[:: len(lead) // _PROBES + 1]).all():
        level, unit = _level_and_unit(lead)
        fits = max(unit, 1 / unit, abs(level) / unit) <= _FITS_SINGLE_PRECISION
        if fits and build_of(native).remove_mains(lead, *notch):
            return Prepared(samples, 1.0)
    finite = np.isfinite(lead)
    level, unit = _level_and_unit(lead[finite])
    with np.errstate(over="ignore"):
        lead = (lead - level) / unit
    _bridge_dropouts(lead, finite, _LONGEST_DROPOUT_S * rate.adult_fs)
    build_of(native).remove_mains(lead, *notch)
    return Prepared(samples, unit)


def _level_and_unit(lead: Array) -> tuple[float, float]:
    """A middle value, and a power of two near the usual distance from it, by finite probes."""
    if not len(lead):
        return 0.0, 1.0
    probes = np.sort(lead[:: len(lead) // _PROBES + 1]).astype(np.float64) / 2
    middle, margin = probes[len(probes) // 2], len(probes) // 10
    spread = probes[-1 - margin] - probes[margin] or np.ptp(lead[np.isfinite(lead)] / 2)
    return float(2 * middle), 2.0 ** int(np.clip(np.frexp(spread)[1], -120, 120))


def _bridge_dropouts(samples: Array, finite: NDArray[np.bool_], longest: float) -> None:
    """Draw a line across gaps of up to `longest` samples."""
    known, missing = np.flatnonzero(finite), np.flatnonzero(~finite)
    lengths = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])
    short = missing[lengths[np.searchsorted(known, missing)] <= longest]
    if len(short):
        samples[short] = np.interp(short, known, samples[known])
