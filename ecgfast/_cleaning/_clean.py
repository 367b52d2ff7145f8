"""Blind denoising, of arrays and of records too long to hold."""

import functools
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, Reader, as_signal, check_fs
from ecgfast._base._errors import InputError
from ecgfast._beats._detect import detect
from ecgfast._native import build_of, denoise

_MAINS = {
    "auto": (True, True),
    50: (True, False),
    60: (False, True),
    None: (False, False),
}
_STRENGTHS = ("standard", "strong")
_NO_BEATS = np.empty(0, np.int64)

# A long record is cleaned in windows, which bounds the memory. Each sees a margin beyond
# its own part, and the parts fade into each other.
_PART_SECONDS, _SHORTEST_PART_SECONDS, _LONGEST_PART_SAMPLES = 240, 30, 1 << 18
_MARGIN_SECONDS, _FADE_SECONDS = 6, 2

_MOST_KEPT_BYTES = 32 << 20
_kept = threading.local()


class Window(NamedTuple):
    """Reads [first, last) to clean [start, stop). The next window starts at `handover`."""

    first: int
    start: int
    handover: int
    stop: int
    last: int


def windows(length: int, fs: float) -> Iterator[Window]:
    """The windows depend on nothing else, so a record in pieces has the bits of the whole."""
    part = round(max(min(_PART_SECONDS * fs, _LONGEST_PART_SAMPLES), _SHORTEST_PART_SECONDS * fs))
    margin, fade = round(_MARGIN_SECONDS * fs), round(_FADE_SECONDS * fs)
    count = max(round(length / part), 1)
    for index in range(count):
        start, handover = index * length // count, (index + 1) * length // count
        stop = min(handover + fade, length)
        yield Window(max(start - margin, 0), start, handover, stop, min(stop + margin, length))


def _working_memory(size: int) -> Array:
    """Each thread keeps its own between calls, because fresh pages are slow to fault in."""
    memory: Array | None = getattr(_kept, "memory", None)
    if memory is None or memory.size < size:
        memory = np.empty(size, np.uint8)
        if size <= _MOST_KEPT_BYTES:
            _kept.memory = memory
    return memory


@functools.lru_cache(maxsize=8)
def _fading(length: int) -> FloatArray:
    return np.linspace(1, 0, length, dtype=np.float32)[:, None]


class Cleaner:
    """Checked settings."""

    def __init__(self, fs: float, mains: object = "auto", strength: str = "standard") -> None:
        self.fs = check_fs(fs, denoise.MIN_FS, denoise.MAX_FS, "cleaning an ECG")
        try:
            frequencies = _MAINS[mains]
        except (KeyError, TypeError):
            raise InputError(f'mains must be "auto", 50, 60 or None, not {mains!r}') from None
        if not isinstance(strength, str) or strength not in _STRENGTHS:
            raise InputError(f'strength must be "standard" or "strong", not {strength!r}')
        self._strong = strength == "strong"
        self._options = (self.fs, *frequencies)

    def run(self, x: Array, out: FloatArray, skip: int = 0) -> FloatArray:
        """Clean `x` and fill `out` from row `skip` on; both are (samples, leads).

        Returns the core's noise sums, a row a lead.
        """
        beats = detect(x, self.fs, axis=0) if self._strong else _NO_BEATS
        noise = np.zeros((x.shape[1], denoise.NOISE_SIZE))
        core = build_of(denoise)
        memory = _working_memory(core.memory_size(self.fs, len(x)))
        core.clean(x, out, skip, self._options, beats, memory, noise)
        return noise

    def carry_on(self, x: Array, out: FloatArray, at: Window, tail: Array | None) -> FloatArray:
        """Clean one window, fading in from the last one's `tail`. Returns its own tail."""
        self.run(x, out, at.start - at.first)
        if tail is not None:
            head = out[: len(tail)].astype(np.float32)  # the same bits for either type of `out`
            out[: len(tail)] = head + (tail - head) * _fading(len(tail))
        return np.array(out[at.handover - at.start :], np.float32)


def clean(
    x: ArrayLike,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
    *,
    axis: int | None = None,
    out: Array | None = None,
) -> FloatArray:
    """Measure the baseline wander, mains hum and high-frequency noise, and remove what is there.

    A clean ECG keeps its waveform, and nothing is shifted in time. The PR segments end up at zero.

    Args:
        x: ``(samples,)``, ``(samples, leads)`` or ``(records, samples, leads)``, in any unit. NaN
            means "no signal here" and stays NaN.
        fs: Sampling rate in Hz, at least 50.
        mains: Which hum to remove, with its harmonics: that at ``50`` or ``60`` Hz, whichever is
            there (``"auto"``), or none (``None``).
        strength: ``"strong"`` also finds the beats and, where there is noise, averages similar
            ones. That reduces muscle noise and electrode motion, which share the ECG's band.
        axis: The time axis, if it is not as above.
        out: An array to fill, instead of a new one.

    Returns:
        The cleaned signal in the shape and unit of `x`: float32 for float32 and int16, float64
        for float64.
    """
    cleaner, signal = Cleaner(fs, mains, strength), as_signal(x, axis)
    result = signal.output(out)
    plan = list(windows(signal.length, cleaner.fs))
    for record, cleaned in zip(signal.records(), signal.records(result), strict=True):
        tail = None
        for at in plan:
            tail = cleaner.carry_on(
                record[at.first : at.last], cleaned[at.start : at.stop], at, tail
            )
    return result


def clean_pieces(
    read: Reader,
    length: int,
    fs: float,
    mains: str | float | None = "auto",
    strength: str = "standard",
) -> Iterator[FloatArray]:
    """`clean` of a long record, as consecutive (samples, leads) pieces of some minutes.

    They are float32, in which the core computes whatever it is given.
    """
    cleaner, tail = Cleaner(fs, mains, strength), None
    for at in windows(length, cleaner.fs):
        window = as_signal(read(at.first, at.last), axis=0).records()[0]
        piece = np.empty((at.stop - at.start, window.shape[1]), np.float32, order="F")
        tail = cleaner.carry_on(window, piece, at, tail)
        yield piece[: at.handover - at.start]
