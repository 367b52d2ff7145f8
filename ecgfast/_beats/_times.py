"""Beat times finer than a sample."""

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, IndexArray, Reader, as_beats, as_signal
from ecgfast._base._errors import InputError
from ecgfast._beats._detect import check_rate, detect
from ecgfast._native import build_of, variability

_PIECE_VALUES = 1 << 20  # read at a time


def beat_times(
    x: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    *,
    axis: int | None = None,
    time_scale: float = 1.0,
) -> FloatArray:
    """The time of each beat in seconds, finer than a sample.

    Each QRS complex is aligned with the average of the earlier ones of its shape, so that like
    beats are timed at the same point even where their marks fall on different peaks.

    Args:
        x: ``(samples,)`` or ``(samples, leads)``, raw or cleaned, in any unit.
        fs: Sampling rate in Hz, at least 50.
        beats: Sample indices within about 35 ms of each complex's peak; by default `detect`'s.
        axis: The time axis, if it is not the first.
        time_scale: As for `detect`.
    """
    signal = as_signal(x, axis)
    if signal.array.ndim > 2:
        raise InputError("beat_times takes one record: (samples,) or (samples, leads)")
    record = signal.records()[0]
    length, leads = record.shape
    if beats is None:
        beats = detect(record, fs, axis=0, time_scale=time_scale)
    marks = as_beats(beats, length)
    return times_pieces(
        lambda start, stop: record[start:stop], length, leads, fs, marks, time_scale
    )


def times_pieces(
    read: Reader, length: int, leads: int, fs: float, beats: IndexArray, time_scale: float = 1.0
) -> FloatArray:
    """Exactly `beat_times`, for a record that is read a piece at a time."""
    fs, time_scale = check_rate(fs, time_scale)

    def read_checked(start: int, stop: int) -> Array:
        piece: Array = as_signal(read(start, stop), block=True).records()[0]
        return piece

    piece = max(_PIECE_VALUES // leads, 1)
    shifts = build_of(variability).shifts(read_checked, length, leads, fs, time_scale, beats, piece)
    # However close the marks are, their times stay in order and inside the record.
    room = 0.49 * np.diff(beats)
    np.minimum(shifts[:-1], room, out=shifts[:-1])
    np.maximum(shifts[1:], -room, out=shifts[1:])
    times: FloatArray = np.clip(beats + shifts, 0, length - 1) / fs
    return times
