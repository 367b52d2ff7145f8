"""Scores of a signal, of beats and of wave marks against a known truth."""

from ecgfast.metrics._beats import BeatScore, score_beats
from ecgfast.metrics._signals import mse, prd, psnr, rmse, snr, snr_improvement

__all__ = ["BeatScore", "mse", "prd", "psnr", "rmse", "score_beats", "snr", "snr_improvement"]
