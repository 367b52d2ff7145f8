"""Scores of a signal, of beats and of wave marks against a known truth."""

from ecgfast.metrics._beats import BeatScore, score_beats
from ecgfast.metrics._signals import mse, prd, psnr, rmse, snr, snr_improvement
from ecgfast.metrics._waves import WaveScore, score_waves

__all__ = [
    "BeatScore",
    "WaveScore",
    "mse",
    "prd",
    "psnr",
    "rmse",
    "score_beats",
    "score_waves",
    "snr",
    "snr_improvement",
]
