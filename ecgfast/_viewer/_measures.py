"""Figures for the stretch on screen: wave points, intervals, noise and true error."""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from ecgfast import metrics, rhythm, waves
from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._cleaning._noise import NoiseEstimates, estimate_noise
from ecgfast._job._analysis import Analysis
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._beats import Beats
from ecgfast.rhythm._tally import trusted_beats

_SHORTEST_S, _LONGEST_S = 10, 60
_MOST_SAMPLES = 1 << 19
_FEWEST_BEATS = 3
_INTERVALS = {"PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "qtc_fridericia_ms"}


@dataclass
class Measures:
    """Of samples `start` to `stop`. `points` count from `start`."""

    start: int
    stop: int
    bpm: float = math.nan
    points: dict[str, Array] = field(default_factory=dict)
    intervals: dict[str, float] = field(default_factory=dict)
    noise: NoiseEstimates | None = None
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)  # raw, cleaned


def measure(findings: Findings, left: float, right: float) -> Measures:
    """Measure the seconds on screen, widened to ten or narrowed to the middle minute."""
    fs, length = findings.recording.fs, findings.recording.length
    size = min(round(np.clip(right - left, _SHORTEST_S, _LONGEST_S) * fs), _MOST_SAMPLES, length)
    start = int(np.clip(round((left + right) / 2 * fs - size / 2), 0, length - size))
    result, stretch = Measures(start, start + size), slice(start, start + size)
    raw = findings.raw.samples[stretch]
    if findings.beats:
        _measure_beats(result, raw, findings.beats)
    # Both refuse a stretch that is all gap; the page then shows dashes.
    with contextlib.suppress(InputError):
        result.noise = estimate_noise(raw, fs, time_scale=findings.choices.time_scale)
    if findings.truth and findings.cleaned:
        signals = findings.truth.samples[stretch], raw, findings.cleaned.samples[stretch]
        truth, *outputs = (_centred(x) for x in signals)
        with contextlib.suppress(InputError):
            for name, score in (("SNR", metrics.snr), ("PRD", metrics.prd), ("MSE", metrics.mse)):
                result.errors[name] = score(truth, outputs[0]), score(truth, outputs[1])
    return result


def _measure_beats(result: Measures, raw: Array, beats: Beats) -> None:
    """As in the summary, the medians are of trusted normal beats, if most have the wave."""
    whole, near = beats.analysis, beats.between(result.start, result.stop)
    fs, scale, inside = whole.fs, whole.recipe.time_scale, beats.samples[near]
    rr = rhythm.rr_intervals(inside, fs, quality=whole.quality)
    if not np.isfinite(rr).any():
        return
    result.bpm = 60 / float(np.nanmean(rr))
    if not (_drawing.can_delineate(fs / scale) and _drawing.can_delineate(fs)):
        return
    stretch = Analysis.of_array(raw, fs, whole.recipe).knowing(beats=inside - result.start)
    result.points = {name: column[:, 0] for name, column in stretch.waves.items()}
    table = waves.features(raw, fs, result.points, beats=stretch.beats, time_scale=scale)
    normal = (beats.labels[near] == "N") & trusted_beats(inside, whole.quality)
    after_normal = normal & np.append(False, normal[:-1] & np.isfinite(rr))
    for name, column in _INTERVALS.items():
        values = table[column][after_normal if name == "QTc" else normal]
        if np.isfinite(values).sum() >= max(_FEWEST_BEATS, len(values) / 2):
            result.intervals[name] = float(np.nanmedian(values))


def _centred(x: Array) -> Array:
    """An offset is neither signal nor error: most filters remove it, and some do not."""
    known = x[np.isfinite(x)]
    return x - known.mean(dtype=np.float64) if known.size else x
