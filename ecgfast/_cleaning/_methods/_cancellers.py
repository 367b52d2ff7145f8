"""The methods that run an adaptive canceller, or a cascade of them, through the record."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array, FloatArray
from ecgfast._base._errors import InputError
from ecgfast._cleaning._methods._method import Job, Method, Setting, Settings, count, parse_settings
from ecgfast._native import adaptive

# The filters are imported on first use: most runs do without them.
if TYPE_CHECKING:
    from ecgfast.filters._cascade import Cascade, Stage

_HUM_BAND = (36.0, 10)  # a high-pass's cut-off in Hz and its order
_HUM_SETTLING_S = 8

_MAINS = Setting("mains", str, "auto", "mains frequency in Hz", ("auto", "50", "60"))
_HARMONICS = count("harmonics", 3, "harmonics, with the fundamental", adaptive.MAX_HARMONICS)
_CUTOFF = Setting("cutoff", float, 0.5, "wander is cancelled below this, in Hz", follows_heart="Hz")
_EPS = Setting("eps", float, 1e-3, "regularisation, in the reference's unit squared")
_FORGETTING = Setting("forgetting", float, 0.9999, "RLS's memory factor", limits=(0, 1 + 1e-15))
_LMS_MU = Setting("mu", float, 0.01, "LMS's step size, for a reference of about 1 mV")
_WITHOUT_REFERENCE = (
    _MAINS._replace(help="with no reference lead: the mains frequency in Hz"),
    _CUTOFF._replace(help="with no reference lead: wander is cancelled below this, in Hz"),
)


def _taps(default: int, most: int = adaptive.MAX_TAPS) -> Setting:
    return count("taps", default, "samples of the reference in use", most)


def _mu(default: float, name: str = "mu") -> Setting:
    return Setting(name, float, default, "normalised step size", limits=(0, 2))


# The settings are the arguments of the class of that name.
_STAGES = {
    "mains": (_MAINS, _HARMONICS),
    "wander": (_CUTOFF,),
    "lms": (_taps(8), _LMS_MU),
    "nlms": (_taps(32), _mu(0.02), _EPS),
    "cslms": (_taps(8), _mu(0.05), _EPS._replace(default=0.02)),
    "rls": (_taps(8, adaptive.RLS_MAX_TAPS), _FORGETTING, _EPS),
}


def build_stage(name: str, fs: float, settings: Settings) -> "Stage":
    """The filter of that name; settings that are not its own are ignored."""
    own = {s.name: settings.get(s.name, s.default) for s in _STAGES[name]}
    if name == "mains":
        mains = own.pop("mains")
        return ecgfast.MainsCanceller(fs, mains if mains == "auto" else int(mains), **own)
    if name == "wander":
        return ecgfast.WanderCanceller(fs, **own)
    canceller: Stage = getattr(ecgfast, name.upper())(**own)
    return canceller


def _wired(fs: float, settings: Settings) -> "Cascade":
    """The cascade that is written like "lms:taps=4:mu=0.03,nlms"."""
    stages = []
    for text in settings["stages"].replace(" ", "").split(","):
        name, *pairs = text.split(":")
        if name not in _STAGES:
            raise InputError(f"stages has no filter {name!r}; choose from {', '.join(_STAGES)}")
        given = {key: value for key, _, value in (pair.partition("=") for pair in pairs)}
        shared = {s.name: settings[s.name] for s in _STAGES[name] if s in (_MAINS, _CUTOFF)}
        stages.append(build_stage(name, fs, parse_settings(_STAGES[name], shared | given, name)))
    return ecgfast.Cascade(stages, wiring=settings["wiring"])


def _cancel(job: Job, stage: "Stage") -> Iterator[FloatArray]:
    from ecgfast.filters._cascade import takes_reference

    canceller = ecgfast.Cascade(stage)
    if job.read_reference and not takes_reference(stage):
        raise InputError("no stage takes a reference lead; leave it out, or add one such as nlms")
    if takes_reference(stage) and not job.read_reference:
        yield from _cancel_hum(job, canceller)
        return
    for span in job.spans():
        yield canceller.process(job.read(*span), job.read_reference and job.read_reference(*span))


def _cancel_hum(job: Job, canceller: "Cascade") -> Iterator[FloatArray]:
    """With no reference lead: tones for the hum, and a constant for the wander."""
    from ecgfast.filters._hum_reference import hum_reference
    from ecgfast.filters._iir import highpass

    def prepare(x: Array) -> FloatArray:
        hum = x - ecgfast.Cascade(build_stage("mains", job.fs, job.settings)).process(x)
        # A faster heart's waves reach into the band, so then only what is near the tones is shown.
        band = hum if job.time_scale > 1 else highpass(x, job.fs, *_HUM_BAND, axis=0)
        return np.dstack([band, hum_reference(hum, job.fs)])

    own = (
        part.copy() for part in canceller._filters() if isinstance(part, ecgfast.WanderCanceller)
    )
    wander = ecgfast.Cascade(next(own, build_stage("wander", job.fs, job.settings)))
    # The canceller is shown only the hum's band. An offset would disturb its weights, and a second
    # stage would find the ECG's trace in the first one's estimate, and cancel the ECG with it.
    for x, prepared in job.with_margins(prepare, _HUM_SETTLING_S):
        upper, tones = prepared[..., 0], prepared[..., 1]
        yield wander.process(x - upper + canceller.process(upper, tones))


def _method(
    summary: str, settings: tuple[Setting, ...], build: Callable[[float, Settings], "Stage"]
) -> Method:
    return Method(
        summary,
        lambda job: _cancel(job, build(job.fs, job.settings)),
        settings + _WITHOUT_REFERENCE,
        takes_reference=True,
        # The highest rate refuses only what no record would allow.
        validate=partial(build, adaptive.MAINS_RATES[1]),
    )


def _blind(name: str, summary: str) -> Method:
    return Method(
        summary, lambda job: _cancel(job, build_stage(name, job.fs, job.settings)), _STAGES[name]
    )


def _single(name: str, summary: str) -> Method:
    return _method(summary, _STAGES[name], partial(build_stage, name))


def _lms_refined_by(name: str, *settings: Setting) -> Method:
    def build(fs: float, given: Settings) -> "Stage":
        second = {**given, "taps": given["second_taps"], "mu": given.get("second_mu")}
        return ecgfast.Cascade(build_stage("lms", fs, given), build_stage(name, fs, second))

    summary = f"LMS, whose noise estimate is then the reference of {name.upper()}"
    second_taps = count("second_taps", 1, f"{name.upper()}'s taps", adaptive.RLS_MAX_TAPS)
    return _method(summary, (*_STAGES["lms"], second_taps, *settings), build)


CANCELLERS: dict[str, Method] = {
    "mains": _blind("mains", "Cancel the mains hum, following its drift"),
    "wander": _blind("wander", "Cancel the baseline wander"),
    "lms": _single("lms", "The least-mean-squares canceller"),
    "nlms": _single("nlms", "The normalised LMS canceller"),
    "cslms": _single("cslms", "The constrained-stability LMS canceller"),
    "rls": _single("rls", "The recursive-least-squares canceller"),
    "lms-nlms": _lms_refined_by("nlms", _mu(0.05, "second_mu"), _EPS._replace(default=0.08)),
    "lms-rls": _lms_refined_by("rls", _FORGETTING, _EPS),
    "cascade": _method(
        "Any cancellers, in either wiring",
        (
            Setting("stages", str, "nlms,mains,wander", "such as lms:taps=4:mu=0.03,rls"),
            Setting("wiring", str, "series", "how the stages are joined", ("series", "refine")),
        ),
        _wired,
    ),
}
