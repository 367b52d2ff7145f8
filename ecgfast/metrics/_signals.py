"""How far an output is from the true signal.

Every score pools all samples and leads, and leaves out samples that are NaN in any argument.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._errors import InputError


def mse(truth: ArrayLike, output: ArrayLike) -> float:
    """Mean square error, ``mean((output - truth)²)``."""
    return _error_power(*_common_samples(truth, output))


def rmse(truth: ArrayLike, output: ArrayLike) -> float:
    """Root of the mean square error, in the signal's unit."""
    return float(np.sqrt(mse(truth, output)))


def snr(truth: ArrayLike, output: ArrayLike) -> float:
    """Signal-to-noise ratio in dB, ``10 log10(Σ truth² / Σ (output - truth)²)``.

    An offset in `truth` counts as signal. A perfect output scores infinity.
    """
    s, y = _common_samples(truth, output)
    return _decibels(float(np.mean(s * s)), _error_power(s, y))


def snr_improvement(truth: ArrayLike, noisy: ArrayLike, output: ArrayLike) -> float:
    """SNR gained in dB by a filter that turned `noisy` into `output`."""
    s, x, y = _common_samples(truth, noisy, output)
    return _decibels(_error_power(s, x), _error_power(s, y))


def prd(truth: ArrayLike, output: ArrayLike) -> float:
    """Percentage root-mean-square difference, ``100 √(Σ (output - truth)² / Σ truth²)``."""
    return float(100 * 10 ** (-snr(truth, output) / 20))


def psnr(truth: ArrayLike, output: ArrayLike) -> float:
    """Peak signal-to-noise ratio in dB, ``10 log10(max |truth|² / MSE)``."""
    s, y = _common_samples(truth, output)
    return _decibels(float(np.max(s * s)), _error_power(s, y))


def _common_samples(*signals: ArrayLike) -> list[NDArray[np.float64]]:
    if any(np.iscomplexobj(signal) for signal in signals):
        raise InputError("signals to score must be real, not complex")
    arrays = [np.asarray(signal, dtype=np.float64) for signal in signals]
    # Broadcasting (n,) against (n, 1) would silently compare every sample with every other.
    arrays = [a[:, 0] if a.ndim == 2 and a.shape[1] == 1 else a for a in arrays]
    if len({a.shape for a in arrays}) > 1:
        shapes = " and ".join(str(a.shape) for a in arrays)
        raise InputError(f"signals to score must have one shape, not {shapes}")
    present = ~np.logical_or.reduce([np.isnan(a) for a in arrays])
    if not present.any():
        raise InputError("nothing to score: the signals are empty, or NaN at every sample")
    return arrays if present.all() else [a[present] for a in arrays]


def _error_power(truth: NDArray[np.float64], output: NDArray[np.float64]) -> float:
    return float(np.mean(np.square(output - truth)))


def _decibels(power: float, reference_power: float) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(np.float64(power) / reference_power))
