"""Grey-scale morphology with a flat element. Sizes are in samples, and results equal SciPy's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, check_count, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, fixed
from ecgfast.filters._window import LONGEST_WINDOW, WindowStream

# In the order of the core's ecgfast_operation.
_OPERATIONS = (
    "erosion",
    "dilation",
    "opening",
    "closing",
    "top_hat",
    "bottom_hat",
    "top_bottom_hat",
    "hat_difference",
    "baseline",
)


class Morphology(WindowStream):
    """A morphological filter as a stream: the function of that name, `delay` samples late.

    `operation` is "erosion", "dilation", "opening", "closing", "top_hat", "bottom_hat",
    "top_bottom_hat", "hat_difference" (that transform without the baseline) or "baseline" (an
    opening of `size`, then a closing of `closing_size`, which is 1.5 times as long by default).
    """

    def __init__(self, operation: str, size: int, *, closing_size: int | None = None) -> None:
        super().__init__()
        if operation not in _OPERATIONS:
            raise InputError(f"no operation {operation!r}; choose from {', '.join(_OPERATIONS)}")
        self._operation = operation
        self._size = check_count("size", size, 1, LONGEST_WINDOW)
        if closing_size is None:
            self._closing_size = 3 * self._size // 2 | 1
        else:
            self._closing_size = check_count("closing_size", closing_size, 1, LONGEST_WINDOW)

    @property
    def delay(self) -> int:
        """How many samples the output lags behind the input."""
        return self._window(np.dtype(np.float32)).delay

    def _window(self, dtype: np.dtype[Any], column: int = 0) -> fixed.Window:
        operation = _OPERATIONS.index(self._operation)
        return build_of(fixed, dtype).morphology(operation, self._size, self._closing_size)


def erosion(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """The least of the `size` samples around each one."""
    return Morphology("erosion", size)._aligned(x, axis, out)


def dilation(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """The greatest of the `size` samples around each one."""
    return Morphology("dilation", size)._aligned(x, axis, out)


def opening(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """An erosion, then a dilation: cuts off peaks narrower than `size` samples."""
    return Morphology("opening", size)._aligned(x, axis, out)


def closing(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """A dilation, then an erosion: fills pits narrower than `size` samples."""
    return Morphology("closing", size)._aligned(x, axis, out)


def top_hat(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """x − opening: the peaks narrower than `size` samples."""
    return Morphology("top_hat", size)._aligned(x, axis, out)


def bottom_hat(
    x: ArrayLike, size: int, *, axis: int | None = None, out: Array | None = None
) -> FloatArray:
    """closing − x: the depth of the pits narrower than `size` samples."""
    return Morphology("bottom_hat", size)._aligned(x, axis, out)


def top_bottom_hat(
    x: ArrayLike,
    size: int,
    *,
    keep_baseline: bool = True,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """x + TH − BH, which sharpens peaks; or, without `keep_baseline`, (TH − BH)/2."""
    operation = "top_bottom_hat" if keep_baseline else "hat_difference"
    return Morphology(operation, size)._aligned(x, axis, out)


def morphological_baseline(
    x: ArrayLike,
    fs: float,
    *,
    opening: float = 0.2,
    closing: float = 0.3,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """The baseline, to subtract from `x`: an opening and then a closing, of lengths in seconds."""
    rate = check_fs(fs)
    first = round(check_positive("opening", opening, LONGEST_WINDOW / rate) * rate) | 1
    second = round(check_positive("closing", closing, LONGEST_WINDOW / rate) * rate) | 1
    return Morphology("baseline", first, closing_size=second)._aligned(x, axis, out)
