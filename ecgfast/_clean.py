"""Blind denoising."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._arrays import Array, FloatArray, Reader, check_fs
from ecgfast.filters._iir import highpass, notch


def clean(
    x: ArrayLike,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
    *,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Remove baseline wander and mains hum."""
    fs = check_fs(fs, 50, purpose="cleaning")
    for frequency in (50, 60):
        if mains in ("auto", frequency) and frequency < fs / 2:
            x = notch(x, fs, frequency, axis=axis)
    return highpass(x, fs, 0.7 if strength == "strong" else 0.5, axis=axis, out=out)


def clean_pieces(
    read: Reader,
    length: int,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
) -> Iterator[FloatArray]:
    """`clean` of a long record, as consecutive (samples, leads) pieces, in bounded memory."""
    hop, margin = round(600 * fs), round(20 * fs)
    for start in range(0, length, hop):
        first = max(start - margin, 0)
        window = np.asarray(read(first, min(start + hop + margin, length)))
        yield clean(window, fs, mains, strength, axis=0)[start - first :][:hop]
