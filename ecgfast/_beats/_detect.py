"""Beat detection on whole records: in memory, in batches, or a piece at a time."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ecgfast import _native
from ecgfast._base._arrays import Array, IndexArray, Reader, as_signal, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._beats._classic import CLASSIC_METHODS, classic_pieces, detect_classic
from ecgfast._native import detect as binding
from ecgfast.rhythm._quality import HIGHEST_HZ, LOWEST_HZ, Judged, judge_pieces

METHODS = ("ecgfast", *CLASSIC_METHODS)


def detect(
    x: ArrayLike,
    fs: float,
    method: str = "ecgfast",
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> IndexArray:
    """Find the heartbeats: the sample index of each QRS complex's main peak, in rising order.

    The signal needs no cleaning first, and its unit, offset and polarity do not matter. A signal
    without a heart in it gives no beats.

    Args:
        x: ``(samples,)``, or ``(samples, leads)`` for one list fused from all leads. NaN means
            "no signal here", and so does a value at which a lead is stuck.
        fs: Sampling rate in Hz, at least 50.
        method: ``"ecgfast"``, or one of the classics: ``"pan-tompkins"``,
            ``"sym4"`` or ``"local-max"``.
        axis: The time axis, if it is not the first.
        time_scale: How many times as fast as an adult human's the heart is: about 1.5 for a
            newborn, 4 for a rat and 7 for a mouse. `fs` must be at least 50 times this.
    """
    _check_method(method)
    fs, time_scale = check_rate(fs, time_scale)
    return _detect_record(_one_record(x, axis), fs, method, time_scale)


def detect_batch(
    records: ArrayLike | Iterable[ArrayLike],
    fs: float,
    method: str = "ecgfast",
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> list[IndexArray]:
    """`detect` for each of many records of one sampling rate.

    Args:
        records: An array ``(records, samples, leads)`` or ``(records, samples)``, or any iterable
            of records, which may differ in length.
        fs: Sampling rate in Hz.
        method: As for `detect`.
        axis: The time axis of the array, if it is not the second; or of each record of an
            iterable, if it is not the first.
        time_scale: As for `detect`.
    """
    _check_method(method)
    fs, time_scale = check_rate(fs, time_scale)
    if isinstance(records, np.ndarray) and records.dtype != object:
        records, axis = _split_stack(records, axis), 0
    if not isinstance(records, Iterable):
        raise InputError(f"records must be an array or a list of arrays, not {records!r}")
    found = []
    for number, record in enumerate(records):
        try:
            found.append(_detect_record(_one_record(record, axis), fs, method, time_scale))
        except InputError as error:
            raise InputError(f"record {number}: {error}") from None
    return found


def detect_pieces(
    read: Reader, length: int, fs: float, method: str = "ecgfast", *, time_scale: float = 1.0
) -> IndexArray:
    """Exactly `detect`'s beats, for a record that `read(start, stop)` gives as (samples, leads).

    Only a few minutes are held at a time.
    """
    _check_method(method)
    fs, time_scale = check_rate(fs, time_scale)
    if length < 1:
        raise InputError("the signal is empty; give at least one sample")

    def read_checked(start: int, stop: int) -> Array:
        piece: Array = as_signal(read(start, stop), block=True).records()[0]
        return piece

    if method == "ecgfast":
        return _native.build_of(binding).find_beats(read_checked, length, fs, time_scale)
    return classic_pieces(read_checked, length, fs, method, time_scale)


def detect_and_judge(
    read: Reader, length: int, fs: float, method: str, time_scale: float
) -> Judged:
    """`detect_pieces`' beats and their quality, which for our own method takes one pass."""
    if method != "ecgfast" or length < 1:
        beats = detect_pieces(read, length, fs, method, time_scale=time_scale)
        return judge_pieces(read, length, fs, beats, time_scale)
    fs, time_scale = check_rate(fs, time_scale)
    return judge_pieces(read, length, fs, None, time_scale)


def check_rate(fs: float, time_scale: float) -> tuple[float, float]:
    """Both as floats, if QRS complexes can be found at this rate."""
    fs, time_scale = check_fs(fs, high=np.inf), check_positive("time_scale", time_scale)
    if LOWEST_HZ <= fs / time_scale <= HIGHEST_HZ:
        return fs, time_scale
    scaled = "" if time_scale == 1 else f" at time_scale={time_scale:g}"
    if fs / time_scale < LOWEST_HZ:
        limit = f"at least {LOWEST_HZ * time_scale:g} Hz, or a QRS complex falls between samples"
    else:
        limit = f"at most {HIGHEST_HZ * time_scale:g} Hz"
    raise InputError(
        f"fs is {fs:g} Hz, but beat detection{scaled} needs a sampling rate of {limit}; "
        "check that fs is in samples a second"
    )


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")


def _one_record(x: ArrayLike, axis: int | None) -> Array:
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError(
            f"shape {signal.array.shape} is several records, and detect takes one; use detect_batch"
        )
    record: Array = signal.records()[0]
    return record


def _split_stack(records: Array, axis: int | None) -> list[Array]:
    if records.ndim not in (2, 3):
        raise InputError(
            f"records has shape {records.shape}; give (records, samples, leads) or "
            "(records, samples), or use detect for one record"
        )
    if len(records) == 0:
        return []
    if records.ndim == 3:
        return list(as_signal(records, axis).records())
    return list(as_signal(records, 1 if axis is None else axis).leads())


def _detect_record(record: Array, fs: float, method: str, time_scale: float) -> IndexArray:
    if method == "ecgfast":
        find_beats = _native.build_of(binding).find_beats
        return find_beats(lambda start, stop: record[start:stop], len(record), fs, time_scale)
    return detect_classic(record, fs, method, time_scale)
