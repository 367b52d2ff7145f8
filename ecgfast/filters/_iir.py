"""Butterworth and notch filters: zero-phase or causal on a whole signal, and as streams."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import (
    Array,
    FloatArray,
    as_signal,
    check_count,
    check_fs,
    check_positive,
)
from ecgfast._base._errors import InputError
from ecgfast._base._stream import Stream
from ecgfast._native import biquad, build_of

_KINDS = ("highpass", "lowpass", "bandpass")


class _Design(NamedTuple):
    """Checked settings. `first` and `second` are the cut-offs, or a notch's frequency and Q."""

    kind: str
    order: int
    fs: float
    first: float
    second: float = 0.0

    def chains(self, leads: int, dtype: np.dtype[Any]) -> FloatArray:
        """A chain of sections at rest for each lead."""
        sections = (self.order + 1) // 2 if self.kind in ("highpass", "lowpass") else self.order
        chains = np.empty((leads, sections, biquad.SECTION_SIZE), dtype)
        if not build_of(biquad, dtype).design(chains[0], *self):
            raise InputError(
                f"this {self.kind} filter's frequencies are too close to 0, to fs / 2 or to each "
                f"other for {dtype}; move them apart"
            )
        chains[1:] = chains[0]
        return chains


def _check_frequency(name: str, value: object, fs: float) -> float:
    frequency = check_positive(name, value)
    if frequency >= fs / 2:
        raise InputError(
            f"{name} is {frequency:g} Hz, but must be below half of fs, {fs / 2:g} Hz; "
            "lower it, or check fs"
        )
    return frequency


def _butterworth(kind: str, fs: float, cutoff: Any, order: int) -> _Design:
    if kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    fs = check_fs(fs)
    order = check_count("order", order, 1, biquad.MAX_SECTIONS)
    if kind != "bandpass":
        return _Design(kind, order, fs, _check_frequency("cutoff", cutoff, fs))
    if np.shape(cutoff) != (2,):
        raise InputError(f"a bandpass filter's cutoff is (low, high) in Hz, not {cutoff!r}")
    low, high = _check_frequency("low", cutoff[0], fs), _check_frequency("high", cutoff[1], fs)
    if low >= high:
        raise InputError(f"low ({low:g} Hz) must be below high ({high:g} Hz)")
    return _Design(kind, order, fs, low, high)


def _notch(fs: float, frequency: float, quality: float, harmonics: int) -> _Design:
    fs = check_fs(fs)
    frequency = _check_frequency("frequency", frequency, fs)
    quality = check_positive("quality", quality)
    if quality < 1:
        raise InputError(f"quality is frequency / width and must be at least 1, not {quality:g}")
    harmonics = check_count("harmonics", harmonics, 1, biquad.MAX_SECTIONS)
    below_nyquist = math.ceil(min(fs / 2 / frequency, harmonics + 1)) - 1
    return _Design("notch", below_nyquist, fs, frequency, quality)


def _forwards(chains: FloatArray, x: Array, out: FloatArray) -> None:
    """`x` and `out` are (samples, leads); the core works in place on contiguous leads."""
    direct = out.T.flags.c_contiguous
    leads = out.T if direct else np.empty(out.shape[::-1], out.dtype)
    leads[...] = x.T
    build_of(biquad, out.dtype).process(chains, leads)
    if not direct:
        out[...] = leads.T


def _both_ways(chain: FloatArray, lead: Array, out: FloatArray) -> None:
    filtered = out if out.flags.c_contiguous else np.empty_like(out)
    build_of(biquad, out.dtype).zero_phase(chain, lead, filtered)
    if filtered is not out:
        out[...] = filtered


def _apply(
    design: _Design, x: ArrayLike, causal: bool, axis: int | None, out: Array | None
) -> FloatArray:
    signal = as_signal(x, axis)
    result = signal.output(out)
    if causal:
        for record, filtered in zip(signal.records(), signal.records(result), strict=True):
            _forwards(design.chains(record.shape[1], signal.dtype), record, filtered)
    else:
        chain = design.chains(1, signal.dtype)[0]
        for lead, filtered in zip(signal.leads(), signal.leads(result), strict=True):
            _both_ways(chain, lead, filtered)
    return result


def highpass(
    x: ArrayLike,
    fs: float,
    cutoff: float = 0.5,
    order: int = 2,
    *,
    causal: bool = False,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Butterworth high-pass filter with its -3 dB point at `cutoff` Hz.

    It runs forwards and backwards, as `scipy.signal.sosfiltfilt` does, which shifts nothing in time
    and squares the gain. With `causal=True` it runs once from rest, as `sosfilt` does.
    NaN stays NaN and does not spread.
    """
    return _apply(_butterworth("highpass", fs, cutoff, order), x, causal, axis, out)


def lowpass(
    x: ArrayLike,
    fs: float,
    cutoff: float = 40.0,
    order: int = 4,
    *,
    causal: bool = False,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Butterworth low-pass filter at `cutoff` Hz; otherwise like `highpass`."""
    return _apply(_butterworth("lowpass", fs, cutoff, order), x, causal, axis, out)


def bandpass(
    x: ArrayLike,
    fs: float,
    low: float = 0.5,
    high: float = 40.0,
    order: int = 2,
    *,
    causal: bool = False,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Butterworth band-pass filter from `low` to `high` Hz; otherwise like `highpass`.

    As in SciPy, `order` is that of each edge.
    """
    return _apply(_butterworth("bandpass", fs, (low, high), order), x, causal, axis, out)


def notch(
    x: ArrayLike,
    fs: float,
    frequency: float = 50.0,
    quality: float = 30.0,
    *,
    harmonics: int = 1,
    causal: bool = False,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Remove `frequency` Hz with the filter of `scipy.signal.iirnotch`; otherwise like `highpass`.

    `harmonics=3` also removes twice and three times the frequency, if they are below fs / 2.
    Each notch is as wide as its frequency over `quality`.
    """
    return _apply(_notch(fs, frequency, quality, harmonics), x, causal, axis, out)


class _Chain(Stream):
    def __init__(self, design: _Design) -> None:
        super().__init__()
        self._design = design._asdict()

    def _start(self, leads: int, dtype: np.dtype[Any]) -> Array:
        return _Design(**self._design).chains(leads, dtype)

    def _run(self, state: Array, x: Array, out: FloatArray) -> None:
        _forwards(state, x, out)


class Butterworth(_Chain):
    """A causal Butterworth filter for a stream, starting from rest.

    `kind` is "highpass", "lowpass" or "bandpass"; the last takes `cutoff=(low, high)`. The output
    has the same bits however the stream is cut. NaN gives NaN and leaves the state as it was.
    """

    def __init__(
        self,
        fs: float,
        cutoff: float | Sequence[float] = 0.5,
        order: int = 2,
        *,
        kind: str = "highpass",
    ) -> None:
        super().__init__(_butterworth(kind, fs, cutoff, order))


class Notch(_Chain):
    """The causal form of `notch`, for a stream; otherwise like `Butterworth`."""

    def __init__(
        self, fs: float, frequency: float = 50.0, quality: float = 30.0, *, harmonics: int = 1
    ) -> None:
        super().__init__(_notch(fs, frequency, quality, harmonics))
