"""Learning curves of an adaptive canceller."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal, check_count
from ecgfast._base._errors import InputError
from ecgfast.filters._adaptive import Canceller
from ecgfast.filters._cascade import Cascade, References


class Convergence(NamedTuple):
    """Curves with the shape of the primary input."""

    cleaned: FloatArray
    mse: FloatArray  # the running mean of cleaned², which settles at the ECG's own power
    weight_change: FloatArray  # ‖w[n+1] − w[n]‖


def convergence(
    canceller: Canceller | Cascade,
    primary: ArrayLike,
    reference: References,
    window: int = 100,
    *,
    axis: int | None = None,
) -> Convergence:
    """Watch a copy of `canceller` learn from these signals; the filter itself does not change.

    The mean square error is over the last `window` samples, leaving out gaps. For a cascade, the
    weights are those of all the stages that take a reference.
    """
    if not isinstance(canceller, (Canceller, Cascade)):
        raise InputError(f"give an LMS, NLMS, CSLMS, RLS or Cascade to watch, not {canceller!r}")
    window = check_count("window", window, 1, 2**62)
    signal = as_signal(primary, axis)
    total = np.zeros(signal.array.shape)

    def trace(stage: Canceller, d: Array, x: Any, time_axis: int | None) -> FloatArray:
        changes = np.empty(d.shape)
        cleaned = stage._process(d, x, time_axis, None, changes)
        np.hypot(total, changes, out=total)
        return cleaned

    cleaned = Cascade(canceller.copy())._run(signal.array, reference, axis, trace)
    mse = _trailing_mean_square(np.moveaxis(cleaned, signal.axis, 0), window)
    return Convergence(cleaned, np.moveaxis(mse, 0, signal.axis), total)


def _trailing_mean_square(error: FloatArray, window: int) -> FloatArray:
    present = np.isfinite(error)
    squares = np.where(present, np.square(error, dtype=np.float64), 0)
    sums, counts = np.cumsum(squares, axis=0), np.cumsum(present, axis=0)
    for running in (sums, counts):
        running[window:] -= running[:-window].copy()
    mean: FloatArray = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=present)
    return mean
