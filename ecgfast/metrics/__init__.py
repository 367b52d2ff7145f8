"""Scores of a signal, and of beats, labels, events and wave marks, against a known truth."""

from ecgfast.metrics._beats import BeatScore, score_beats
from ecgfast.metrics._events import EventScore, score_events
from ecgfast.metrics._labels import score_labels
from ecgfast.metrics._signals import mse, prd, psnr, rmse, snr, snr_improvement
from ecgfast.metrics._waves import WaveScore, score_waves

__all__ = [
    "BeatScore",
    "EventScore",
    "WaveScore",
    "mse",
    "prd",
    "psnr",
    "rmse",
    "score_beats",
    "score_events",
    "score_labels",
    "score_waves",
    "snr",
    "snr_improvement",
]
