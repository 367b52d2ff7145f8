"""Unbiased FIR smoothing, filtering and prediction: a least-squares polynomial over a horizon."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal, check_count, check_fs
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, fixed
from ecgfast.filters._window import LONGEST_WINDOW, WindowStream

_HIGHEST_DEGREE = 8


class UFIR(WindowStream):
    """UFIR as a stream: each output estimates the signal `lag` samples before its input.

    `lag` may be fractional, negative (a prediction), "centre" or "least-noise". With `states`,
    outputs gain a last axis: the value and its `degree` derivatives, per sample.
    """

    def __init__(
        self, horizon: int = 21, degree: int = 2, *, lag: float | str = 0, states: bool = False
    ) -> None:
        super().__init__()
        self._horizon, self._degree = check_model(horizon, degree)
        self._lag = _lag_in_samples(lag, self._horizon, self._degree)
        self._states = bool(states)

    def process(
        self, x: ArrayLike, *, axis: int | None = None, out: Array | None = None
    ) -> FloatArray:
        """Filter a block, (samples,) or (samples, leads). The state carries over to the next."""
        if not self._states:
            return super().process(x, axis=axis, out=out)
        signal = as_signal(x, axis, block=True)
        if signal.array.ndim > 2 or out is not None:
            raise InputError("a stream of states takes one record, and no out=")
        # Each state of each lead is a column of its own.
        block, count = signal.records()[0], self._degree + 1
        columns = super().process(np.repeat(block, count, axis=1))
        shape = block.shape if signal.array.ndim == 2 else block.shape[:1]
        return np.moveaxis(columns.reshape(*shape, count), 0, signal.axis)

    def _window(self, dtype: np.dtype[Any], column: int = 0) -> fixed.Window:
        core = build_of(fixed, dtype, wide=True)
        state = column % (self._degree + 1) if self._states else 0
        return core.fir(core.ufir_weights(self._horizon, self._degree, state, self._lag), 0)


def ufir(
    x: ArrayLike,
    horizon: int = 21,
    degree: int = 2,
    *,
    lag: float | str = "centre",
    states: bool = False,
    fs: float | None = None,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Estimate each sample from the `horizon` samples that end `lag` samples after it.

    `lag` is "centre" (Savitzky–Golay), "least-noise", 0 to filter, or negative to predict. It is
    rounded to a whole sample, which keeps the output aligned with the input. With `states`, the
    result gains a last axis: the value, the slope, the curvature, ..., per sample or, if `fs` is
    given, per second.
    """
    horizon, degree = check_model(horizon, degree)
    whole_lag = math.floor(_lag_in_samples(lag, horizon, degree) + 0.5)
    rate = 1.0 if fs is None else check_fs(fs)
    signal = as_signal(x, axis)
    if states and out is not None:
        raise InputError("out= holds one state; leave it out with states=True")
    results = [signal.output(out) for _ in range(degree + 1 if states else 1)]
    core = build_of(fixed, signal.dtype, wide=True)
    for state, result in enumerate(results):
        for lead, estimate in zip(signal.leads(), signal.leads(result), strict=True):
            core.ufir(lead, estimate, horizon, degree, state, whole_lag)
    if not states:
        return results[0]
    return np.stack([result * rate**state for state, result in enumerate(results)], axis=-1)


def check_model(horizon: int, degree: int) -> tuple[int, int]:
    degree = check_count("degree", degree, 0, _HIGHEST_DEGREE)
    return check_count("horizon", horizon, degree + 1, LONGEST_WINDOW), degree


def _lag_in_samples(lag: float | str, horizon: int, degree: int) -> float:
    if lag in ("centre", "center"):
        return (horizon - 1) / 2
    if lag == "least-noise":
        # The noise gain at a lag is that sample's leverage in the fit.
        basis = np.linalg.qr(np.vander(np.linspace(-1, 1, horizon), degree + 1))[0]
        return float(np.argmin(np.square(basis[: (horizon + 1) // 2]).sum(axis=1)))
    if not isinstance(lag, numbers.Real) or not -LONGEST_WINDOW <= float(lag) <= horizon - 1:
        raise InputError(
            f'lag must be "centre", "least-noise" or from {-LONGEST_WINDOW} to {horizon - 1} '
            f"samples, not {lag!r}"
        )
    return float(lag)
