"""What the plots and the viewer share: colours, wording, and lines thinned with their peaks."""

import datetime
import math

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._native import waves as native_waves
from ecgfast.rhythm import Quality, Summary, label, rate_by_window

# Okabe and Ito's hues, which readers with any common colour blindness tell apart.
RAW = "#667085"
CLEANED = "#14213d"
BEAT = "#0072b2"
MISSED = "#d55e00"
FALSE = "#a23b8f"
WAVES = {"P": "#009e73", "QRS": "#0072b2", "T": "#e69f00"}
STRETCHES = {"bradycardia": "#56b4e9", "tachycardia": "#e69f00", "untrusted": "#8a8f98"}
SERIES = ("#0072b2", "#d55e00", "#009e73", "#a23b8f", "#e69f00", "#56b4e9")
LABELS = {"N": BEAT, "S": "#009e73", "V": "#d55e00", "Q": RAW}
EVENTS = {
    "atrial-fibrillation": "#a23b8f",
    "pause": "#009e73",
    "ventricular-tachycardia": "#d55e00",
    "ventricular-fibrillation": "#b00020",
}
EVENT_INITIALS = dict(zip(EVENTS, ("AF", "pause", "VT", "VF"), strict=True))
GRAVEST_FIRST = tuple(reversed(EVENTS))
BANDS = {"VLF": "#8a8f98", "LF": "#e69f00", "HF": "#0072b2"}
LEFT_OUT = "#d55e00"  # an interval that is not NN
PAPER = "#fffafa"
SMALL_SQUARES = "#fbe3e3"
LARGE_SQUARES = "#f0b4b4"

WAVE_BOUNDS = {"P": ("p_on", "p_off"), "QRS": ("qrs_on", "qrs_off"), "T": ("t_on", "t_off")}
LABEL_NAMES = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "Q": "paced or unclassified",
}
# Each measure of `hrv`: its name, its unit, and the decimals worth showing.
HRV_NAMES = {
    "mean_nn_ms": ("Mean NN", "ms", 0),
    "sdnn_ms": ("SDNN", "ms", 1),
    "sdann_ms": ("SDANN", "ms", 1),
    "rmssd_ms": ("RMSSD", "ms", 1),
    "pnn50": ("pNN50", "%", 1),
    "triangular_index": ("Triangular index", "", 1),
    "vlf_ms2": ("VLF", "ms²", 0),
    "lf_ms2": ("LF", "ms²", 0),
    "hf_ms2": ("HF", "ms²", 0),
    "lf_hf": ("LF/HF", "", 2),
    "lf_nu": ("LF, normalised", "n.u.", 0),
    "hf_nu": ("HF, normalised", "n.u.", 0),
    "sd1_ms": ("SD1", "ms", 1),
    "sd2_ms": ("SD2", "ms", 1),
    "dfa_alpha1": ("DFA \N{GREEK SMALL LETTER ALPHA}1", "", 2),
    "sample_entropy": ("Sample entropy", "", 2),
}

# The time of day at a recording's first sample, with the date if that is known.
Clock = datetime.datetime | datetime.time | None

_DAY_S = 86400
_TIME_STEPS_S = (0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800)


def clock(seconds: float) -> str:
    """``m:ss`` or ``h:mm:ss``, with as many decimals as the time has, up to three."""
    whole, milliseconds = divmod(round(max(seconds, 0) * 1000), 1000)
    minutes, second = divmod(whole, 60)
    hour, minute = divmod(minutes, 60)
    text = f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"
    return text + f".{milliseconds:03}".rstrip("0").rstrip(".")


def duration_text(seconds: float) -> str:
    """A length of time with its units, such as "3.2 s", "4 min 5 s" or "23 h 59 min"."""
    if not seconds >= 59.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(round(seconds / 60), 60)
    text = f"{minutes} min {second} s" if minutes < 60 else f"{hours} h {minute} min"
    return text.removesuffix(" 0 s").removesuffix(" 0 min")


def since_midnight(start: Clock) -> float:
    """In seconds; 0 without a clock."""
    if start is None:
        return 0.0
    return 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6


def time_text(seconds: float, start: Clock = None, decimals: int = 3) -> str:
    """The elapsed time or, given the recording's `start`, the time of day."""
    if start is None:
        return clock(round(seconds, decimals))
    of_day = round(since_midnight(start) + seconds, decimals) % _DAY_S
    # A hundred hours more keeps the leading zeros.
    return clock(of_day + 360_000)[1:]


def time_label(seconds: float, start: Clock = None) -> str:
    """What to call an axis that runs to `seconds`, lest it be mistaken for the other kind."""
    if start is not None:
        return "Time of day"
    return f"Elapsed time ({'h:mm:ss' if seconds >= 3600 else 'm:ss'})"


def time_step(seconds: float, most_ticks: int = 12) -> float:
    """A round time between the ticks of an axis of this length."""
    ideal, quarter = seconds / most_ticks, _DAY_S / 4
    long = quarter if ideal <= quarter else 2 * quarter
    if ideal > long:
        long = _DAY_S * math.ceil(ideal / _DAY_S)
    return next((step for step in _TIME_STEPS_S if step >= ideal), long)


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


def interval_limits(lengths: Array, is_nn: Array) -> tuple[float, float]:
    """An axis in ms that holds every NN interval and most others; a gap does not stretch it."""
    if not len(lengths):
        return 600.0, 1000.0
    low, high = np.percentile(lengths, [0.5, 99.5], method="nearest")
    high = min(high, 3 * np.median(lengths))
    low, high = lengths[is_nn].min(initial=low), lengths[is_nn].max(initial=high)
    margin = max(0.08 * (high - low), 0.02 * high)
    return float(max(low - margin, 0)), float(high + margin)


def distinct(x: Array, y: Array, columns: int, rows: int) -> tuple[Array, Array]:
    """Of the points that share a cell of that grid, the first: the rest would be drawn over it."""
    if len(x) < 2:
        return x, y
    across, up = (
        ((v - v.min()) * (cells / (np.ptp(v) or 1))).astype(np.int64)
        for v, cells in ((x, columns), (np.minimum(y, 3 * np.median(y)), rows))
    )
    kept = np.sort(np.unique(across * (rows + 1) + up, return_index=True)[1])
    return x[kept], y[kept]


def ellipse(hrv: dict[str, float]) -> tuple[Array, Array]:
    """The Poincaré plot's: SD2 along the diagonal and SD1 across it, around the mean."""
    turn = np.linspace(0, 2 * np.pi, 73)
    along, across = hrv["sd2_ms"] * np.cos(turn), hrv["sd1_ms"] * np.sin(turn)
    return hrv["mean_nn_ms"] + (along - across) / 2**0.5, hrv["mean_nn_ms"] + (
        along + across
    ) / 2**0.5


def band_bins(
    hertz: Array, density: Array, bands: dict[str, tuple[float, float]]
) -> dict[str, Array]:
    """Which bins to shade for each band that was measured, its two edges included."""
    slack = hertz[1] / 2
    bins = {
        name: (hertz > low - slack) & (hertz < high + slack) for name, (low, high) in bands.items()
    }
    return {name: inside for name, inside in bins.items() if np.isfinite(density[inside]).all()}


def rate_words(bpm: float) -> str:
    """`rhythm.label` for people, to whom "normal" alone would speak of the rhythm too."""
    word = label(bpm)
    return "normal rate" if word == "normal" else word


def event_words(name: str) -> str:
    return name.replace("-", " ")


def hrv_text(values: dict[str, float], measure: str) -> str:
    """One measure with its unit, such as "41.3 ms"; a dash if it is not known."""
    value, (_, unit, decimals) = values[measure], HRV_NAMES[measure]
    if math.isnan(value):
        return "–"
    return f"{value:,.{decimals + (value < 10 and not decimals)}f} {unit}".rstrip()


def rate_in_words(summary: Summary) -> str:
    if np.isnan(summary.mean_bpm):
        return "no trusted beats"
    usable = f" · {100 * summary.usable:.0f} % usable" if summary.usable < 0.995 else ""
    return f"mean {summary.mean_bpm:.0f} bpm, {rate_words(summary.mean_bpm)}{usable}"


def percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.2f} %"


def can_delineate(fs: float) -> bool:
    """At other rates a picture goes without wave marks, rather than fail."""
    return bool(native_waves.MIN_RATE <= fs <= native_waves.MAX_RATE)
