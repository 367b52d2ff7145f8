"""Moving averages."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, check_count
from ecgfast._native import build_of, fixed
from ecgfast.filters._window import LONGEST_WINDOW, WindowStream


class MovingAverage(WindowStream):
    """The mean of the last `size` samples, as a stream; it lags by (size − 1)/2 samples.

    If `weighted`, the weights rise linearly to the window's middle and fall again.
    """

    def __init__(self, size: int, *, weighted: bool = False) -> None:
        super().__init__()
        self._size = check_count("size", size, 1, LONGEST_WINDOW)
        self._weighted = bool(weighted)

    def _window(self, dtype: np.dtype[Any], column: int = 0) -> fixed.Window:
        rising = np.arange(1.0, self._size + 1)
        weights = np.minimum(rising, rising[::-1]) if self._weighted else np.ones(self._size)
        return build_of(fixed, dtype).fir(weights / weights.sum(), (self._size - 1) // 2)


def moving_average(
    x: ArrayLike,
    size: int,
    *,
    weighted: bool = False,
    causal: bool = False,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """The mean of `size` samples around each one or, if `causal`, up to it.

    `weighted` gives a triangular window. The ends of the signal, and of each gap, are repeated.
    """
    average = MovingAverage(size, weighted=weighted)
    return average.process(x, axis=axis, out=out) if causal else average._aligned(x, axis, out)
