"""Blind denoising, of arrays and of records too long to hold."""

import functools
import math
import numbers
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import (
    Array,
    FloatArray,
    Reader,
    as_signal,
    check_fs,
    check_positive,
)
from ecgfast._base._errors import InputError
from ecgfast._beats._detect import detect
from ecgfast._native import build_of, denoise

_STRENGTHS = ("standard", "strong")

# A long record is cleaned in windows, which bounds the memory. Each sees a margin beyond
# its own part, and the parts fade into each other.
_PART_SECONDS, _SHORTEST_PART_SECONDS, _LONGEST_PART_SAMPLES = 300, 30, 1 << 18
_MARGIN_SECONDS, _FADE_SECONDS = 3, 1

# The core computes in float32. A lead whose range lies outside these is scaled first.
_LEAST_RANGE, _GREATEST_RANGE = 1e-30, denoise.MAX_RANGE

_MOST_KEPT_BYTES = 40 << 20
_kept = threading.local()


class Window(NamedTuple):
    """Reads [first, last) to clean [start, stop). The next window starts at `handover`."""

    first: int
    start: int
    handover: int
    stop: int
    last: int


@functools.lru_cache(maxsize=8)
def windows(length: int, fs: float) -> Sequence[Window]:
    """The windows depend on nothing else, so a record in pieces has the bits of the whole.

    `fs` is the rate over the time scale.
    """
    part = round(max(min(_PART_SECONDS * fs, _LONGEST_PART_SAMPLES), _SHORTEST_PART_SECONDS * fs))
    margin, fade = round(_MARGIN_SECONDS * fs), round(_FADE_SECONDS * fs)
    count = max(round(length / part), 1)
    plan = []
    for index in range(count):
        start, handover = index * length // count, (index + 1) * length // count
        stop = min(handover + fade, length)
        plan.append(
            Window(max(start - margin, 0), start, handover, stop, min(stop + margin, length))
        )
    return tuple(plan)


def _working_memory(size: int) -> Array:
    """Each thread keeps its own between calls, because fresh pages are slow to fault in."""
    memory: Array | None = getattr(_kept, "memory", None)
    if memory is None or memory.size < size:
        memory = np.empty(size, np.uint8)
        if size <= _MOST_KEPT_BYTES:
            _kept.memory = memory
    return memory


def _hum_hz(mains: object, fs: float) -> float:
    if mains is None:
        return denoise.NO_HUM
    if isinstance(mains, str) and mains == "auto":
        return denoise.ANY_HUM
    if (
        isinstance(mains, numbers.Real)
        and not isinstance(mains, bool)
        and 0 < float(mains) < math.inf
    ):
        # Far above the rate, only what the sampling leaves of it matters, and float32 holds that.
        return float(mains) if float(mains) < 2 * fs else fs + float(mains) % fs
    raise InputError(f'mains must be "auto", a frequency in Hz or None, not {mains!r}')


def no_findings(*shape: int) -> FloatArray:
    """What the core adds its findings to; the last size is the number of leads."""
    return np.zeros((*shape, denoise.FINDINGS_SIZE))


class OutOfRangeError(InputError):
    """Samples lie too far apart for float32."""


class Cleaner:
    """Checked settings. Only when `measuring` do the findings hold tones too faint to remove."""

    def __init__(
        self,
        fs: float,
        mains: object = "auto",
        strength: str = "standard",
        time_scale: float = 1.0,
        measuring: bool = False,
    ) -> None:
        self.fs = check_fs(fs, denoise.MIN_FS, denoise.MAX_FS, "cleaning an ECG")
        self.time_scale = check_positive("time_scale", time_scale)
        purpose = f"cleaning at time_scale={self.time_scale:g}"
        check_fs(fs, denoise.MIN_FS * self.time_scale, denoise.MAX_FS * self.time_scale, purpose)
        if not isinstance(strength, str) or strength not in _STRENGTHS:
            raise InputError(f'strength must be "standard" or "strong", not {strength!r}')
        self._find_beats = None
        if strength == "strong":
            self._find_beats = functools.partial(detect, fs=fs, axis=0, time_scale=time_scale)
        # At the very limits, fs / time_scale could round out of range in float32.
        scale = self.time_scale
        if scale != 1:
            scale = min(
                max(scale, 1.000001 * self.fs / denoise.MAX_FS), self.fs / denoise.MIN_FS / 1.000001
            )
        self._settings = (self.fs, scale, _hum_hz(mains, self.fs), measuring)

    def windows(self, length: int) -> Sequence[Window]:
        return windows(length, self.fs / self.time_scale)

    def room_for_tails(self, leads: int) -> FloatArray:
        """Holds the end of one window while the next fades in from it."""
        return np.empty((leads, round(_FADE_SECONDS * (self.fs / self.time_scale))), np.float32)

    def run(
        self,
        record: Array,
        out: FloatArray,
        plan: Sequence[Window],
        findings: FloatArray,
        tails: FloatArray,
    ) -> None:
        """Clean windows of a (samples, leads) record. `out` starts where the first one does.

        Adds to `findings`, which has a row a lead and its range last.
        """
        core, settings = build_of(denoise), self._settings
        memory = _working_memory(core.memory_size(settings, plan))
        widest = core.clean(record, out, plan, settings, self._find_beats, memory, findings, tails)
        if widest > _GREATEST_RANGE:
            raise OutOfRangeError(
                f"the signal has samples {widest:.3g} apart, and more than {_GREATEST_RANGE:g} "
                "cannot be cleaned; give it in a larger unit, or set wild samples to NaN"
            )

    def fill(self, record: Array, out: FloatArray) -> bool:
        """Clean a whole (samples, leads) record. False if a lead is too small for float32."""
        length, leads = record.shape
        findings = no_findings(leads)
        self.run(record, out, self.windows(length), findings, self.room_for_tails(leads))
        return not any(0 < size < _LEAST_RANGE for size in findings[:, -1].tolist())

    def fill_any(self, record: Array, out: FloatArray) -> None:
        """As `fill`, in any unit."""
        try:
            if self.fill(record, out):
                return
        except OutOfRangeError:
            pass
        exponents = usual_exponents(record)
        scaled = np.empty(record.shape, order="F")
        with np.errstate(over="ignore"):
            self.fill(np.ldexp(record, -exponents, dtype=np.float64), scaled)
            out[:] = np.ldexp(scaled, exponents)
        if np.any(np.isfinite(record) & ~np.isfinite(out)):
            raise InputError(
                f"the cleaned signal is too large for {out.dtype}; give it in a larger unit, "
                "or set wild samples to NaN"
            )


# Checking the settings again would slow the cleaning of a short strip.
_recent_cleaner = functools.lru_cache(maxsize=8, typed=True)(Cleaner)


def usual_exponents(record: Array) -> Array:
    """For each lead, the power of 2 of its median size; 0 for a lead with nothing in it."""
    sizes = (np.abs(lead[np.isfinite(lead) & (lead != 0)], dtype=np.float64) for lead in record.T)
    middles = [np.quantile(size, 0.5, method="lower") if len(size) else 0.0 for size in sizes]
    exponents: Array = np.frexp(middles)[1]
    return exponents


def clean(
    x: ArrayLike,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
    *,
    time_scale: float = 1.0,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Measure the baseline wander, hum and high-frequency noise, and remove what is there.

    A clean ECG keeps its waveform, and nothing is shifted in time. The PR segments end up at zero.

    Args:
        x: ``(samples,)``, ``(samples, leads)`` or ``(records, samples, leads)``, in any unit. NaN
            means "no signal here" and stays NaN.
        fs: Sampling rate in Hz, at least 50.
        mains: Which hum to remove. ``"auto"`` removes every steady tone from 15 Hz up; a frequency
            in Hz removes that one and its harmonics; ``None`` leaves all hum in.
        strength: ``"strong"`` also finds the beats and, where there is noise, averages similar
            ones. That reduces muscle noise and electrode motion, which share the ECG's band.
        time_scale: How many times as fast as an adult human's the heart is, as for `detect`.
            `mains` remains a true frequency.
        axis: The time axis, if it is not as above.
        out: An array to fill, instead of a new one.

    Returns:
        The cleaned signal in the shape and unit of `x`: float32 for float32 and int16, float64
        for float64.
    """
    try:
        cleaner = _recent_cleaner(fs, mains, strength, time_scale)
    except TypeError:  # an argument cannot be hashed
        cleaner = Cleaner(fs, mains, strength, time_scale)
    signal = as_signal(x, axis)
    result = signal.output(out)
    records, cleaned = signal.records(), signal.records(result)
    for number in range(len(records)):
        cleaner.fill_any(records[number], cleaned[number])
    return result


def clean_pieces(
    read: Reader,
    length: int,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
    time_scale: float = 1.0,
) -> Iterator[FloatArray]:
    """`clean` of a long record, as consecutive (samples, leads) pieces of some minutes.

    They are float32, in which the core computes whatever it is given.
    """
    cleaner, tails = Cleaner(fs, mains, strength, time_scale), None
    for at in cleaner.windows(length):
        window = as_signal(read(at.first, at.last), axis=0).records()[0]
        if len(window) != at.last - at.first:
            raise InputError(f"the recording ends before its {length} samples; was it changed?")
        leads = window.shape[1]
        tails = cleaner.room_for_tails(leads) if tails is None else tails
        piece = np.empty((at.stop - at.start, leads), np.float32, order="F")
        within = Window(*(place - at.first for place in at))
        cleaner.run(window, piece, [within], no_findings(leads), tails)
        yield piece[: at.handover - at.start]
