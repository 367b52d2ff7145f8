"""The P, QRS and T waves of every beat, their features, and statistics of those."""

from ecgfast.waves._delineate import POINTS, delineate
from ecgfast.waves._features import features
from ecgfast.waves._matrix import beat_matrix, median_beat
from ecgfast.waves._statistics import histogram, statistics

__all__ = [
    "POINTS",
    "beat_matrix",
    "delineate",
    "features",
    "histogram",
    "median_beat",
    "statistics",
]
