"""An NLMS filter that learns to imitate a zero-phase Butterworth high-pass."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal, check_count, check_fs
from ecgfast._base._errors import InputError
from ecgfast._native import adaptive, build_of, fixed
from ecgfast.filters import _iir
from ecgfast.filters._adaptive import NLMS
from ecgfast.filters._average import moving_average
from ecgfast.filters._window import LONGEST_WINDOW, WindowStream

_MOST_DEFAULT_TAPS = 2048


def nlms_highpass(
    x: ArrayLike,
    fs: float,
    cutoff: float = 0.5,
    order: int = 2,
    *,
    taps: int | None = None,
    mu: float = 0.5,
    eps: float = 1e-3,
    lowpass: float | None = None,
    average: int = 3,
    weighted: bool = False,
    axis: int | None = None,
) -> FloatArray:
    """The output y of an NLMS filter that is fed `x` and taught to give its high-passed form.

    The desired signal is `x` through a zero-phase Butterworth high-pass of `order` at `cutoff` Hz
    and, if `lowpass` is given, a fourth-order low-pass at that many Hz. y then goes through a
    centred moving average of `average` samples, triangular if `weighted`; 1 leaves it alone.

    `taps` is one second's worth by default. The classic settings, `cutoff=3, taps=100, mu=0.01`,
    bend the P wave, the ST segment and the T wave.
    """
    learner = make_learner(fs, taps, mu, eps)
    check_count("average", average, 1, LONGEST_WINDOW)
    desired = desired_signal(x, fs, cutoff, order, lowpass, axis)
    desired -= learner.process(desired, x, axis=axis)
    return moving_average(desired, average, weighted=weighted, axis=axis)


class NLMSHighpass(WindowStream):
    """The weights that `nlms_highpass` learns, frozen into a causal FIR filter for a stream.

    Make one with `fit`, or from stored `weights`: (taps,), or (taps, leads) for a set a lead. Row k
    multiplies the input of k samples ago. The past is taken to equal the first sample.
    """

    def __init__(self, weights: ArrayLike) -> None:
        super().__init__()
        self._weights = np.array(as_signal(weights, 0).array, np.float64)
        if self._weights.ndim > 2 or not np.isfinite(self._weights).all():
            raise InputError("weights must be finite, and (taps,) or (taps, leads)")
        check_count("the number of taps", len(self._weights), 1, adaptive.MAX_TAPS)

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        fs: float,
        cutoff: float = 0.5,
        order: int = 2,
        *,
        taps: int | None = None,
        mu: float = 0.01,
        eps: float = 1e-3,
        lowpass: float | None = None,
        axis: int | None = None,
    ) -> Self:
        """Learn from `x` as `nlms_highpass` does, and keep the last weights.

        A small `mu` and minutes of signal give weights that suit more than the last beat.
        """
        learner = make_learner(fs, taps, mu, eps)
        learner.process(desired_signal(x, fs, cutoff, order, lowpass, axis), x, axis=axis)
        return cls(learner.weights)

    @property
    def weights(self) -> FloatArray:
        """A copy of the weights."""
        return self._weights.copy()

    def _start(self, leads: int, dtype: np.dtype[Any]) -> Array:
        sets = self._weights[0].size
        if sets not in (1, leads):
            raise InputError(f"the weights are for {sets} leads, but the block has {leads}")
        return super()._start(leads, dtype)

    def _window(self, dtype: np.dtype[Any], column: int = 0) -> fixed.Window:
        sets = self._weights.reshape(len(self._weights), -1)
        return build_of(fixed, dtype).fir(sets[::-1, column % sets.shape[1]], 0)


def make_learner(fs: float, taps: int | None, mu: float, eps: float = 1e-3) -> NLMS:
    if taps is None:
        taps = min(math.ceil(check_fs(fs)), _MOST_DEFAULT_TAPS)
    return NLMS(taps, mu, eps)


def desired_signal(
    x: ArrayLike, fs: float, cutoff: float, order: int, lowpass: float | None, axis: int | None
) -> FloatArray:
    passed = _iir.highpass(x, fs, cutoff, order, axis=axis)
    return passed if lowpass is None else _iir.lowpass(passed, fs, lowpass, 4, axis=axis)
