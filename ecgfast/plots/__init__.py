"""Matplotlib pictures of ECGs and of what was found in them.

`plot` starts from a recording. The others draw results that you already have. Each returns its
figure, and draws into `ax` if that is given.
"""

from ecgfast.plots._charts import convergence, heart_rate, histogram, overlaid_beats, spectrum
from ecgfast.plots._errors import beat_errors
from ecgfast.plots._plot import KINDS, plot
from ecgfast.plots._variability import hrv_spectrum, intervals, poincare

__all__ = [
    "KINDS",
    "beat_errors",
    "convergence",
    "heart_rate",
    "histogram",
    "hrv_spectrum",
    "intervals",
    "overlaid_beats",
    "plot",
    "poincare",
    "spectrum",
]
