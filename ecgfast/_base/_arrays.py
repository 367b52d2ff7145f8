"""The one place where callers' arrays, axes, rates and sizes are checked."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._errors import InputError

Array = NDArray[Any]
FloatArray = NDArray[np.floating[Any]]
IndexArray = NDArray[np.int64]
# read(start, stop) gives that stretch of a long record as (samples, leads).
Reader = Callable[[int, int], Array]

_CORE_TYPES = frozenset(map(np.dtype, (np.float32, np.float64, np.int16, np.int32)))
# More leads than this, and than samples, is a transposed array.
_MOST_LEADS = 256


class Signal(NamedTuple):
    """A caller's array, in a type that the core reads, and which axis is time."""

    array: Array
    axis: int

    @property
    def length(self) -> int:
        return int(self.array.shape[self.axis])

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type that filters compute in and return: the least float that holds the input."""
        return np.promote_types(self.array.dtype, np.float32)

    def records(self, like: Array | None = None) -> Array:
        """A (records, samples, leads) view of the array, or of another of its shape."""
        array = self.array if like is None else like
        if array.ndim == 1:
            return array[None, :, None]
        if array.ndim == 2:
            return (array.T if self.axis else array)[None]
        return np.moveaxis(array, self.axis, 1)

    def leads(self, like: Array | None = None) -> Iterator[Array]:
        """A 1-D view of every lead of the array, or of another of its shape."""
        for record in self.records(like):
            yield from record.T

    def output(self, out: Array | None = None) -> FloatArray:
        """`out`, checked, or a new array for the filtered signal with each lead contiguous."""
        shape = self.array.shape
        if out is None:
            others = shape[: self.axis] + shape[self.axis + 1 :]
            fresh = np.empty((*others, self.length), self.dtype)
            return fresh if fresh.ndim == 1 else np.moveaxis(fresh, -1, self.axis)
        if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype != self.dtype:
            raise InputError(f"out must be a {self.dtype} array of shape {shape}")
        if not (out.flags.writeable and out.flags.aligned):
            raise InputError("out must be writeable and aligned; make it with numpy.empty")
        if np.shares_memory(out, self.array):
            raise InputError("out overlaps the input, which is never changed; give another array")
        return out


def as_signal(
    x: ArrayLike, axis: int | None = None, *, block: bool = False, takes_axis: bool = True
) -> Signal:
    """Check `x`: (samples,), (samples, leads) or (records, samples, leads) unless `axis` is given.

    A `block` of a stream may be empty, or shorter than it is wide. float32, float64, int16 and
    int32 are not copied, whatever their strides. `takes_axis` is whether the caller has an `axis`.
    """
    array = _real_array(x)
    if not 1 <= array.ndim <= 3:
        raise InputError(
            f"the signal has shape {array.shape}; give (samples,), (samples, leads) "
            "or (records, samples, leads)"
        )
    if axis is None:
        time_axis = 1 if array.ndim == 3 else 0
    else:
        time_axis = check_count("axis", axis, -array.ndim, array.ndim - 1) % array.ndim
    if block:
        return Signal(array, time_axis)
    if array.size == 0:
        raise InputError(f"the signal is empty (shape {array.shape}); give at least one sample")
    if axis is None and array.ndim > 1 and array.shape[-1] > max(_MOST_LEADS, array.shape[-2]):
        remedy = "pass axis=-1" if takes_axis else "pass its transpose, x.T,"
        raise InputError(
            f"shape {array.shape} means {array.shape[-1]} leads of {array.shape[-2]} samples; "
            f"{remedy} if time runs along the last axis"
        )
    return Signal(array, time_axis)


def _real_array(x: ArrayLike) -> Array:
    if type(x) is np.ndarray and x.dtype in _CORE_TYPES and x.flags.aligned:
        return x
    try:
        array = np.asarray(x)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the signal must be an array of numbers ({error})") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"the signal must hold real numbers, not {array.dtype}")
    masked = type(x) is not np.ndarray and hasattr(x, "filled") and np.ma.is_masked(x)
    if masked or array.dtype not in _CORE_TYPES or not array.flags.aligned:
        narrow = np.promote_types(array.dtype, np.float32) == np.float32
        array = array.astype(np.float32 if narrow else np.float64)
    if masked:
        array[np.ma.getmaskarray(np.ma.asarray(x))] = np.nan
    return array


def check_fs(fs: object, low: float = 0.0, high: float = 1e6, purpose: str = "this") -> float:
    """The sampling rate as a float; `purpose` names the job that needs it from `low` to `high`."""
    rate = fs if type(fs) is float else _number(fs)
    if not 0 < rate < math.inf:
        raise InputError(f"fs must be the sampling rate in Hz, a positive number, not {fs!r}")
    if not low <= rate <= high:
        limit = f"at least {low:g}" if rate < low else f"at most {high:g}"
        raise InputError(
            f"fs is {rate:g} Hz, but {purpose} needs {limit} Hz; "
            "check that fs is in samples a second"
        )
    return rate


def check_positive(name: str, value: object, below: float = math.inf) -> float:
    """A setting as a float above zero and under `below`."""
    number = value if type(value) is float else _number(value)
    if not 0 < number < below:
        limit = "" if below == math.inf else f" below {below:g}"
        raise InputError(f"{name} must be a positive number{limit}, not {value!r}")
    return number


def check_count(name: str, value: Any, low: int, high: int) -> int:
    """A setting as a whole number from `low` to `high`."""
    try:
        count = operator.index(value)
    except TypeError:
        count = None
    if count is None or isinstance(value, bool) or not low <= count <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return count


def as_beats(beats: ArrayLike, length: int | None = None) -> IndexArray:
    """Check beats: rising sample indices, inside a signal of `length` samples if that is given."""
    given = np.asarray(beats)
    whole = given.dtype.kind in "iu" or (
        given.dtype.kind == "f" and np.all(np.isfinite(given) & (given == np.round(given)))
    )
    if given.ndim != 1 or not whole:
        raise InputError("beats must be a 1-D array of whole sample indices, as detect returns")
    indices = np.ascontiguousarray(given, np.int64)
    if np.count_nonzero(indices[1:] <= indices[:-1]):
        raise InputError("beats must be in rising order with none twice; use numpy.unique(beats)")
    if indices.size and (indices[0] < 0 or (length is not None and indices[-1] >= length)):
        raise InputError(
            f"beats run from sample {indices[0]} to {indices[-1]}, outside the signal; "
            "give the beats that were found in it"
        )
    return indices


def _number(value: Any) -> float:
    """`value` as a float; NaN if it is not a number."""
    if isinstance(value, (bool, str, bytes)):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
