"""What is done to a raw lead before it is measured: dropouts are bridged and the mains removed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._arrays import Array, as_signal, check_fs
from ecgfast._errors import InputError
from ecgfast._native import waves as native
from ecgfast.filters._iir import notch

_LONGEST_DROPOUT_S = 0.025
_MAINS_HZ = (50, 60)
_NOTCH_QUALITY = 20
_PROBES = 255
# In units of the lead's usual size. Squares of it still fit single precision.
_LARGEST = 1e9


class Prepared(NamedTuple):
    """A lead about 0 and of about unit size; times `unit`, it is in the caller's unit again."""

    samples: NDArray[np.float32]
    unit: float


def check_rate(fs: float) -> float:
    return check_fs(fs, native.MIN_RATE, native.MAX_RATE, "measuring waves")


def as_record(x: ArrayLike, axis: int | None) -> tuple[Array, bool]:
    """`x` as (samples, leads), and whether it was given with an axis of leads."""
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError(
            f"the signal has shape {signal.array.shape}, but waves are measured one record at a "
            "time; give (samples,) or (samples, leads)"
        )
    return signal.records()[0], signal.array.ndim == 2


def prepare(lead: Array, fs: float) -> Prepared:
    finite = np.isfinite(lead)
    whole = finite.all()
    level, unit = _level_and_unit(lead if whole else lead[finite])
    with np.errstate(over="ignore"):
        shifted = lead - level
        shifted *= 1 / unit
        samples = shifted.astype(np.float32, copy=False)
    np.clip(samples, -_LARGEST, _LARGEST, out=samples)
    if not whole:
        _bridge_dropouts(samples, finite, _LONGEST_DROPOUT_S * fs)
    for hz in _MAINS_HZ:
        if hz < 0.49 * fs:
            samples = notch(samples, fs, hz, _NOTCH_QUALITY)
    return Prepared(samples, unit)


def _level_and_unit(finite: Array) -> tuple[float, float]:
    """A middle value, and a power of two near the usual distance from it."""
    if not len(finite):
        return 0.0, 1.0
    probes = np.sort(finite[:: len(finite) // _PROBES + 1]).astype(np.float64) / 2
    middle, margin = probes[len(probes) // 2], len(probes) // 10
    spread = probes[-1 - margin] - probes[margin] or finite.max() / 2 - finite.min() / 2
    return float(2 * middle), 2.0 ** int(np.clip(np.frexp(spread)[1], -120, 120))


def _bridge_dropouts(samples: Array, finite: NDArray[np.bool_], longest: float) -> None:
    """Draw a line across gaps of up to `longest` samples, and set the others to NaN."""
    known, missing = np.flatnonzero(finite), np.flatnonzero(~finite)
    samples[missing] = np.nan
    lengths = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])
    short = missing[lengths[np.searchsorted(known, missing)] <= longest]
    if len(short):
        samples[short] = np.interp(short, known, samples[known])
