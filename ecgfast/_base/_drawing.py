"""What the plots and the viewer share: colours, wording, and lines thinned with their peaks."""

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._native import waves as native_waves
from ecgfast.rhythm import Quality, Summary, rate_by_window

# Okabe and Ito's hues, which readers with any common colour blindness tell apart.
RAW = "#667085"
CLEANED = "#14213d"
BEAT = "#0072b2"
MISSED = "#d55e00"
FALSE = "#a23b8f"
WAVES = {"P": "#009e73", "QRS": "#0072b2", "T": "#e69f00"}
STRETCHES = {"bradycardia": "#56b4e9", "tachycardia": "#e69f00", "untrusted": "#8a8f98"}
SERIES = ("#0072b2", "#d55e00", "#009e73", "#a23b8f", "#e69f00", "#56b4e9")
PAPER = "#fffafa"
SMALL_SQUARES = "#fbe3e3"
LARGE_SQUARES = "#f0b4b4"

WAVE_BOUNDS = {"P": ("p_on", "p_off"), "QRS": ("qrs_on", "qrs_off"), "T": ("t_on", "t_off")}


def clock(seconds: float) -> str:
    """``m:ss`` or ``h:mm:ss``, with as many decimals as the time has, up to three."""
    whole, milliseconds = divmod(round(max(seconds, 0) * 1000), 1000)
    minutes, second = divmod(whole, 60)
    hour, minute = divmod(minutes, 60)
    text = f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"
    return text + f".{milliseconds:03}".rstrip("0").rstrip(".")


def extremes(x: Array, size: int) -> Array:
    """The least and the greatest of every `size` values, in turn; NaN where all are NaN."""
    starts = np.arange(0, len(x), size)
    return np.column_stack([np.fmin.reduceat(x, starts), np.fmax.reduceat(x, starts)]).ravel()


def thin(x: Array, y: Array, columns: int) -> tuple[Array, Array]:
    """A line of at most two points a column that reaches every peak of the line (x, y)."""
    if len(y) <= 2 * columns:
        return x, y
    size = -(-len(y) // columns)
    return np.repeat(x[::size], 2), extremes(y, size)


def trace_between(x: Array, onsets: Array, offsets: Array) -> Array:
    """`x` from each onset to its offset, and NaN elsewhere: the part to draw in a wave's colour."""
    known = ~(np.isnan(onsets) | np.isnan(offsets))
    samples = np.arange(len(x))
    begun = np.searchsorted(np.round(onsets[known]), samples, "right")
    ended = np.searchsorted(np.round(offsets[known]), samples, "left")
    return np.where(begun > ended, x, np.nan)


def stretches(summary: Summary, quality: Quality | None) -> dict[str, Array]:
    """For each name in `STRETCHES`, rows of (start, end) in seconds."""
    spans = {
        name: np.array([(e.start, e.end) for e in summary.episodes if e.label == name])
        for name in STRETCHES
    }
    if quality is not None:
        spans["untrusted"] = quality.untrusted / quality.fs
    return {name: rows.reshape(-1, 2) for name, rows in spans.items()}


def mean_rate(
    beats: Array, fs: float, seconds: float, quality: Quality | None
) -> tuple[Array, Array]:
    """Times and rates of windows long enough to give a calm line across a whole record."""
    window = max(10, seconds / 400)
    starts, rates = rate_by_window(beats, fs, window, quality=quality)
    return (starts + np.minimum(starts + window, seconds)) / 2, rates


def rate_limits(rates: Array) -> tuple[float, float]:
    """An axis that shows the normal range, and that a few stray beats do not stretch."""
    known = rates[np.isfinite(rates)]
    low, high = np.percentile(known, [0.2, 99.8]) if known.size else (60, 100)
    return float(min(0.85 * low, 50)), float(max(1.1 * high, 110))


def rate_in_words(summary: Summary) -> str:
    if np.isnan(summary.mean_bpm):
        return "no trusted beats"
    usable = f" · {100 * summary.usable:.0f} % usable" if summary.usable < 0.995 else ""
    return f"mean {summary.mean_bpm:.0f} bpm, {summary.label}{usable}"


def percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.2f} %"


def can_delineate(fs: float) -> bool:
    """At other rates a picture goes without wave marks, rather than fail."""
    return bool(native_waves.MIN_RATE <= fs <= native_waves.MAX_RATE)
