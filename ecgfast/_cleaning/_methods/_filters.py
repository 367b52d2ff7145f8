"""The methods that filter a stretch at a time, with margins that hide the joins."""

from collections.abc import Callable, Iterator

import numpy as np

import ecgfast
from ecgfast import filters
from ecgfast._base._arrays import Array, FloatArray
from ecgfast._base._errors import InputError
from ecgfast._cleaning._methods._method import Job, Method, Setting, Settings, count
from ecgfast._native import adaptive

_OFF = "; 0 for none"
_MAINS = Setting(
    "mains", str, "auto", "mains frequency in Hz", ("auto", "50", "60", "none"), allows_numbers=True
)
_ORDER = count("order", 2, "of the Butterworth filter", 16)
_LOWPASS = Setting(
    "lowpass", float, 40.0, f"low-pass cut-off in Hz{_OFF}", allows_zero=True, follows_heart="Hz"
)
_NOTCH_QUALITY = 30.0
_BEATS_REACH_S = 30  # for a detector's thresholds to settle


def _highpass_reach(cutoff: float, order: int) -> float:
    """Seconds in which a Butterworth filter's slowest pole decays to about 1e-8."""
    return 2 * (order + 1) / cutoff


def _notch_reach(mains: str, quality: float = _NOTCH_QUALITY) -> float:
    lowest = 50 if mains in ("auto", "none") else min(float(mains), 50)
    return quality / 8 * 50 / lowest


def _local(
    summary: str,
    filter_: Callable[[Array, Job], FloatArray],
    reach: Callable[[Settings], float],
    *settings: Setting,
    validate: Callable[[Settings], None] | None = None,
) -> Method:
    """A method whose output depends on no more than `reach` seconds either side."""

    def run(job: Job) -> Iterator[FloatArray]:
        pieces = job.with_margins(lambda x: filter_(x, job), reach(job.settings))
        return (filtered for _, filtered in pieces)

    return Method(summary, run, settings, validate=validate)


def _clean_arguments(settings: Settings) -> tuple[str | float | None, str]:
    mains = settings["mains"]
    hum = None if mains == "none" else mains if mains == "auto" else float(mains)
    return hum, settings["strength"]


def _clean_pieces(job: Job) -> Iterator[FloatArray]:
    from ecgfast._cleaning._clean import clean_pieces

    arguments = _clean_arguments(job.settings)
    return clean_pieces(job.read, job.length, job.fs, *arguments, job.time_scale)


def _clean_whole(x: Array, fs: float, settings: Settings, time_scale: float = 1.0) -> FloatArray:
    return ecgfast.clean(x, fs, *_clean_arguments(settings), time_scale=time_scale)


def _as_float(x: Array) -> FloatArray:
    return x.astype(np.promote_types(x.dtype, np.float32))


def _without_mains(
    x: Array, fs: float, mains: str, quality: float = _NOTCH_QUALITY, harmonics: int = 1
) -> FloatArray:
    """With "auto", both frequencies are notched, as far as the sampling rate holds them."""
    cleaned = _as_float(x)
    if mains == "auto":
        frequencies = [hz for hz in (50.0, 60.0) if hz < fs / 2]
    else:
        frequencies = [] if mains == "none" else [float(mains)]
    for hz in frequencies:
        cleaned = filters.notch(cleaned, fs, hz, quality, harmonics=harmonics, axis=0)
    return cleaned


def _check_band(settings: Settings) -> None:
    low, high = settings["highpass"], settings["lowpass"]
    if 0 < high <= low:
        raise InputError(f"highpass ({low:g} Hz) must be below lowpass ({high:g} Hz)")


def _butterworth(x: Array, job: Job) -> FloatArray:
    fs, settings = job.fs, job.settings
    low, high, order = settings["highpass"], settings["lowpass"], settings["order"]
    if job.time_scale > 1 and high >= fs / 2:  # a fast heart's band can reach past the samples
        high = 0
    passed = filters.highpass(x, fs, low, order, axis=0) if low else x
    passed = filters.lowpass(passed, fs, high, order, axis=0) if high else passed
    return _without_mains(passed, fs, settings["mains"])


def _butterworth_reach(settings: Settings) -> float:
    lowest = settings["highpass"] or settings["lowpass"] or 1
    return _highpass_reach(lowest, settings["order"]) + _notch_reach(settings["mains"])


def _odd_samples(seconds: float, fs: float) -> int:
    return round(seconds * fs) | 1


def _morphology(x: Array, job: Job) -> FloatArray:
    fs, settings = job.fs, job.settings
    opening, closing = settings["opening"], settings["closing"]
    if settings["transform"] == "baseline":
        return x - filters.morphological_baseline(x, fs, opening=opening, closing=closing, axis=0)
    keep = settings["transform"] == "top-bottom-hat"
    return filters.top_bottom_hat(x, _odd_samples(opening, fs), keep_baseline=keep, axis=0)


def _ufir_chain(x: Array, job: Job) -> FloatArray:
    fs, settings = job.fs, job.settings
    level = filters.detrend(x, fs, settings["cutoff"], axis=0)
    beats = ecgfast.detect(level, fs, "pan-tompkins", axis=0, time_scale=job.time_scale)
    degree = settings["degree"]
    horizon = max(_odd_samples(settings["horizon"], fs), degree + 1)
    smooth = filters.adaptive_ufir(level, fs, beats, horizon=horizon, degree=degree, axis=0)
    if settings["hat"]:
        smooth = filters.top_bottom_hat(smooth, _odd_samples(settings["hat"], fs), axis=0)
    return _without_mains(smooth, fs, settings["mains"])


def _nlms_highpass(job: Job) -> Iterator[FloatArray]:
    """As `filters.nlms_highpass`. The learner must see each sample once, and in order."""
    from ecgfast.filters._nlms_highpass import desired_signal, make_learner

    given = job.settings
    learner = make_learner(job.fs / job.time_scale, given["taps"] or None, given["mu"])
    reach = _highpass_reach(min(given["cutoff"], given["lowpass"] or np.inf), given["order"] + 2)
    teachers = job.with_margins(
        lambda x: desired_signal(
            x, job.fs, given["cutoff"], given["order"], given["lowpass"] or None, 0
        ),
        reach,
    )
    margin, seen, held, done = given["average"], 0, None, 0
    for x, desired in teachers:
        learnt = desired - learner.process(desired, x)
        seen += len(desired)
        # The average looks ahead, so the last samples wait for the next piece.
        held = learnt if held is None else np.concatenate([held, learnt])
        smooth = filters.moving_average(held, margin, weighted=given["weighted"], axis=0)
        ready = len(held) if seen == job.length else max(len(held) - margin, done)
        yield smooth[done:ready]
        done = min(ready, margin)
        held = held[ready - done :]


CLEAN: Method = Method(
    "Measure the noise and remove only what is there",
    _clean_pieces,
    (
        _MAINS._replace(help="the hum's frequency in Hz; auto finds every steady tone"),
        Setting("strength", str, "standard", "strong also uses the beats", ("standard", "strong")),
    ),
    run_whole=_clean_whole,
)
NLMS_HIGHPASS: Method = Method(
    "An NLMS filter taught by a Butterworth high-pass, then a moving average",
    _nlms_highpass,
    (
        Setting(
            "cutoff", float, 0.5, "the teacher's cut-off in Hz; classically 3", follows_heart="Hz"
        ),
        _ORDER,
        count("taps", 0, "length in samples; 0 for one second", adaptive.MAX_TAPS),
        Setting("mu", float, 0.5, "normalised step size", limits=(0, 2)),
        _LOWPASS._replace(default=0.0),
        count("average", 3, "the moving average's length in samples", 1000),
        Setting("weighted", bool, False, "a triangular moving average"),
    ),
)
MORPHOLOGY: Method = _local(
    "Subtract the morphological baseline, or apply the top-bottom-hat transform",
    _morphology,
    lambda settings: 2 * (settings["opening"] + settings["closing"]) + 1,
    Setting(
        "transform",
        str,
        "baseline",
        "what to do; top-bottom-hat keeps the baseline",
        ("baseline", "hat-difference", "top-bottom-hat"),
    ),
    Setting(
        "opening",
        float,
        0.2,
        "the opening's or hats' length in seconds",
        limits=(0, 5),
        follows_heart="s",
    ),
    Setting(
        "closing", float, 0.3, "the baseline's closing in seconds", limits=(0, 5), follows_heart="s"
    ),
)
UFIR_CHAIN: Method = _local(
    "The classic chain: detrend, Pan-Tompkins, adaptive UFIR, top-bottom-hat, notch",
    _ufir_chain,
    lambda settings: (
        _highpass_reach(settings["cutoff"], 2) + _BEATS_REACH_S + _notch_reach(settings["mains"])
    ),
    Setting("cutoff", float, 0.5, "the detrending's cut-off in Hz", follows_heart="Hz"),
    Setting(
        "horizon",
        float,
        0.058,
        "the horizon outside the QRS in seconds",
        limits=(0, 5),
        follows_heart="s",
    ),
    count("degree", 2, "of the polynomial", 4),
    Setting(
        "hat",
        float,
        0.008,
        f"the hats' length in seconds{_OFF}",
        limits=(0, 5),
        allows_zero=True,
        follows_heart="s",
    ),
    _MAINS,
)
BUTTERWORTH: Method = _local(
    "Zero-phase Butterworth high-pass and low-pass filters",
    _butterworth,
    _butterworth_reach,
    Setting(
        "highpass",
        float,
        0.5,
        f"high-pass cut-off in Hz{_OFF}",
        allows_zero=True,
        follows_heart="Hz",
    ),
    _LOWPASS,
    _ORDER,
    _MAINS._replace(default="none"),
    validate=_check_band,
)
NOTCH: Method = _local(
    "A zero-phase notch at the mains frequency and its harmonics",
    lambda x, job: _without_mains(x, job.fs, **job.settings),
    lambda settings: _notch_reach(settings["mains"], settings["quality"]),
    _MAINS._replace(help="mains frequency in Hz; auto notches both", choices=("auto", "50", "60")),
    Setting("quality", float, _NOTCH_QUALITY, "the frequency over the notch's width"),
    count("harmonics", 1, "harmonics, with the fundamental", 16),
)
NONE: Method = _local("Leave the signal as it is", lambda x, _: _as_float(x), lambda _: 0)
