"""The kinds of line that a board may send, and the blocks of samples that they become."""

import re
from typing import NamedTuple, Protocol

import numpy as np

from ecgfast._base._arrays import Array, FloatArray, IndexArray
from ecgfast.board import _chain

SKETCH_LINE = re.compile(
    rb"raw:(0\d{3}|10[0-2]\d),filtered:(-?\d{1,4}),beat:(\d{1,5}),bpm:(\d{1,3}),"
    rb"leads_off:([01]),(250|500)Hz:([0-2]\d|3[01])[\r\n]"
)
NUMBER = rb"[ \t]*(?:[A-Za-z_]+:[ \t]*)?([-+]?\d{1,9}(?:\.\d*)?)[ \t,]*"
# SparkFun's example sketch prints "!" in place of a value while the leads are off.
BARE_START = re.compile(rb"(?<![^\r\n])(?:(?:" + NUMBER + rb"|!)[\r\n]+){3}")
_BARE_LINE = re.compile(rb"(?:" + NUMBER + rb"|(!)|[^\r\n]+)[\r\n]+")
_TICKS = 32
_TEN_BITS = 1023
_MOST_DECIMALS = 6


class Block(NamedTuple):
    """Consecutive samples, with NaN for those that were lost."""

    signal: FloatArray  # (samples, 2): raw and filtered
    beats: IndexArray  # counted from this block's first sample, so most are negative
    bpm: int  # at the last sample; 0 if unknown
    leads_off: bool


class Format(Protocol):
    """One kind of line."""

    line: re.Pattern[bytes]  # matches a whole one, with its line feed
    fs: float
    bits: int  # 16 or 32: what a stored value needs
    steps: int  # stored steps to a count: more than one if values come with decimals

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        """The samples in `text`, if any, and the end of it that must wait for more."""

    def restart(self) -> None:
        """The next line will not follow on from the last."""


class Sketch:
    """Our sketch's lines. Their counter shows how many were torn or lost."""

    line = SKETCH_LINE

    def __init__(self, fs: float) -> None:
        self.fs, self.bits, self.steps = fs, 16, 1
        self._tick: int | None = None

    def restart(self) -> None:
        self._tick = None

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        lines, rest = split_unfinished(text)
        rows = SKETCH_LINE.findall(lines)
        if not rows:
            return None, rest
        raw, filtered, lags, bpm, leads_off, _, ticks = np.array(rows).astype(np.int64).T
        before = ticks[0] - 1 if self._tick is None else self._tick
        self._tick = int(ticks[-1])
        places = np.cumsum((np.diff(ticks, prepend=before) - 1) % _TICKS + 1) - 1
        signal = np.full((places[-1] + 1, 2), np.nan)
        signal[places] = np.column_stack([raw, np.where(leads_off, np.nan, filtered)])
        beats = (places - lags)[lags > 0]
        return Block(signal, beats, int(bpm[-1]), bool(leads_off[-1])), rest


class Values:
    """What the lines of other sketches share: the board's chain runs here instead."""

    def __init__(self, fs: float, examples: bytes) -> None:
        decimals = max(map(len, re.findall(rb"\.(\d*)", examples)), default=0)
        self.fs, self.bits, self.steps = fs, 32, int(10 ** min(decimals, _MOST_DECIMALS))
        mains = "auto" if fs >= _chain.LOWEST_MAINS_FS else None
        self._chain = _chain.Chain(fs, mains, _chain.WANDER_HZ, min(_chain.LOWPASS_HZ, 0.4 * fs))
        self.restart()

    def restart(self) -> None:
        self._chain.reset()
        self._previous = np.nan
        self._started = self._swings = False

    def _block(self, values: FloatArray, leads_off: Array) -> Block:
        raw = self._plausible(values)
        out = self._chain.process(raw, leads_off)
        leads_off = out["state"] == _chain.LEADS_OFF
        signal = np.column_stack([raw, np.where(leads_off, np.nan, out["filtered"])])
        beats = _chain.beats_from(out["beat_lag"])
        return Block(signal, beats, int(out["bpm"][-1]), bool(leads_off[-1]))

    def _plausible(self, values: FloatArray) -> FloatArray:
        """NaN for two values that ran together: over ten bits, and far above the one before.

        That proves nothing of a signal that swings about zero, so such a one is left alone.
        """
        present = np.flatnonzero(~np.isnan(values))
        series = np.append(self._previous, values[present])
        self._previous, before = series[-1], series[:-1]
        swings = self._swings | np.logical_or.accumulate(series < 0)
        self._swings = bool(swings[-1])
        values[present[(series[1:] > np.maximum(_TEN_BITS, 4 * before)) & ~swings[:-1]]] = np.nan
        return values


class BareColumn(Values):
    """A number a line. A torn line is one lost sample."""

    line = re.compile(rb"(?:" + NUMBER + rb"|!)\n")

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        if not self._started:
            start = BARE_START.search(text)
            if not start:
                return None, text
            # The first line is short if we joined in the middle of it.
            first, *others = start[0].splitlines()
            torn = first != b"!" and len(first) < min(map(len, filter(None, others)))
            text, self._started = text[start.start() + torn * len(first) :], True
        lines, rest = split_unfinished(text)
        rows = _BARE_LINE.findall(lines)
        if not rows:
            return None, rest
        numbers, marks = np.array(rows).T
        return self._block(as_numbers(numbers), marks == b"!"), rest


def as_numbers(fields: Array) -> FloatArray:
    """NaN for an empty field."""
    return np.where(fields == b"", b"nan", fields).astype(np.float64)


def split_unfinished(text: bytes) -> tuple[bytes, bytes]:
    end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    return text[:end], text[end:]
