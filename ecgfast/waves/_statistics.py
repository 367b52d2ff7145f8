"""The distribution of a feature over the beats."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._errors import InputError
from ecgfast.waves._delineate import Floats

_NAMES = ("mean", "variance", "skewness", "kurtosis", "q1", "median", "q3")


def statistics(values: ArrayLike) -> dict[str, float]:
    """Summarise one feature, leaving out NaN.

    Returns:
        ``count``, ``mean``, ``variance``, ``skewness``, ``kurtosis``, the quartiles ``q1`` and
        ``q3``, and ``median``. The moments divide by the count, and the kurtosis is the excess
        over a normal distribution's, as NumPy and SciPy have them by default. What is undefined,
        such as the skewness of equal values, is NaN.
    """
    known = _known(values)
    if not len(known):
        return {"count": 0} | dict.fromkeys(_NAMES, math.nan)
    variance, skewness, kurtosis = 0.0, math.nan, math.nan
    if np.ptp(known) > 0:
        variance = known.var()
        standard = (known - known.mean()) / math.sqrt(variance)
        skewness, kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    figures = known.mean(), variance, skewness, kurtosis, *np.percentile(known, [25, 50, 75])
    return {"count": len(known)} | dict(zip(_NAMES, map(float, figures), strict=True))


def histogram(
    values: ArrayLike,
    bins: int | ArrayLike = 20,
    limits: tuple[float, float] | None = None,
    *,
    density: bool = False,
) -> tuple[Floats, Floats]:
    """The normalised histogram of one feature, leaving out NaN.

    Args:
        values: The feature.
        bins: How many bins, or their edges.
        limits: The lowest and highest edge; by default, those of the values.
        density: Make the area 1, instead of the sum.

    Returns:
        Each bin's share of the values that fall in a bin (zeros if none does), and the edges.
    """
    counts, edges = np.histogram(_known(values), bins, limits)
    shares = counts / max(counts.sum(), 1)
    return shares / np.diff(edges) if density else shares, edges.astype(np.float64)


def _known(values: ArrayLike) -> Floats:
    try:
        column = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        column = None
    if column is None or column.ndim != 1:
        raise InputError('values must be one column of numbers, such as features(x, fs)["qt_ms"]')
    known: Floats = column[np.isfinite(column)]
    return known
