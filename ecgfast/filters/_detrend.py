"""Smoothness-priors detrending."""

from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal, check_fs, check_positive
from ecgfast._native import build_of, fixed


def detrend(
    x: ArrayLike,
    fs: float,
    cutoff: float = 0.5,
    *,
    smoothness: float | None = None,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """`x` less its trend, (I + λ²·D₂ᵀD₂)⁻¹ x.

    λ is set so that a sine of `cutoff` Hz is halved, unless `smoothness` gives it directly.
    """
    rate = check_fs(fs)
    signal = as_signal(x, axis)
    core = build_of(fixed, signal.dtype)
    if smoothness is None:
        smoothness = core.detrend_lambda(check_positive("cutoff", cutoff, rate / 2), rate)
    else:
        # Below this the trend is the signal to a double's precision, and 1/λ² would overflow.
        smoothness = max(check_positive("smoothness", smoothness), 1e-12)
    result = signal.output(out)
    for lead, detrended in zip(signal.leads(), signal.leads(result), strict=True):
        core.detrend(lead, detrended, smoothness)
    return result
