"""Turns a board's lines into blocks of samples, whatever pieces they arrive in."""

import re
from typing import NamedTuple, Protocol

import numpy as np

from ecgfast._base._arrays import FloatArray, IndexArray
from ecgfast._base._errors import InputError
from ecgfast.board import _chain

_SKETCH_LINE = re.compile(
    rb"raw:(0\d{3}|10[0-2]\d),filtered:(-?\d{1,4}),beat:(\d{1,5}),bpm:(\d{1,3}),"
    rb"leads_off:([01]),(250|500)Hz:([0-2]\d|3[01])[\r\n]"
)
_TICKS = 32
_NUMBER = rb"[ \t]*(?:[A-Za-z_]+:[ \t]*)?([-+]?\d{1,9}(?:\.\d*)?)[ \t,]*"
# SparkFun's example sketch prints "!" in place of a value while the leads are off.
_BARE_LINE = re.compile(rb"(?:" + _NUMBER + rb"|(!)|[^\r\n]+)[\r\n]+")
_BARE_START = re.compile(rb"(?<![^\r\n])(?:(?:" + _NUMBER + rb"|!)[\r\n]+){3}")
_TEN_BITS = 1023
_MOST_DECIMALS = 6
_MOST_PENDING = 4096


class Block(NamedTuple):
    """Consecutive samples, with NaN for those that were lost."""

    signal: FloatArray  # (samples, 2): raw and filtered
    beats: IndexArray  # counted from this block's first sample, so most are negative
    bpm: int  # at the last sample; 0 if unknown
    leads_off: bool


class Format(Protocol):
    """One kind of line."""

    fs: float
    bits: int  # 16 or 32: what a stored value needs
    steps: int  # stored steps to a count: more than one if values come with decimals

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        """The samples in `text`, if any, and the end of it that must wait for more."""

    def restart(self) -> None:
        """The next line will not follow on from the last."""


class LineReader:
    """Recognises our sketch's lines or a bare column, and from then on reads them."""

    def __init__(self, port: str, fs: float | None) -> None:
        self.format: Format | None = None
        self._port, self._fs = port, fs
        self._pending = b""

    def feed(self, received: bytes) -> Block | None:
        """The samples that these bytes complete."""
        text = self._pending + received
        self.format = self.format or self._recognise(text)
        block, rest = self.format.parse(text) if self.format else (None, text)
        self._pending = rest[-_MOST_PENDING:]
        return block

    def restart(self) -> None:
        self._pending = b""
        if self.format:
            self.format.restart()

    def _recognise(self, text: bytes) -> Format | None:
        if line := _SKETCH_LINE.search(text):
            return _Sketch(float(line[6]))
        start = _BARE_START.search(text)
        if not start:
            return None
        if self._fs is None:
            raise InputError(
                f"{self._port} sends bare values, which do not tell their sampling rate; "
                "give it with --fs"
            )
        decimals = max(map(len, re.findall(rb"\.(\d*)", start[0])), default=0)
        return _BareColumn(self._fs, 10 ** min(decimals, _MOST_DECIMALS))


class _Sketch:
    """Our sketch's lines. Their counter shows how many were torn or lost."""

    def __init__(self, fs: float) -> None:
        self.fs, self.bits, self.steps = fs, 16, 1
        self._tick: int | None = None

    def restart(self) -> None:
        self._tick = None

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        lines, rest = _split_unfinished(text)
        rows = _SKETCH_LINE.findall(lines)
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


class _BareColumn:
    """A number a line. The board's chain runs here instead, and a torn line is one lost sample."""

    def __init__(self, fs: float, steps: int) -> None:
        self.fs, self.bits, self.steps = fs, 32, steps
        mains = "auto" if fs >= _chain.LOWEST_MAINS_FS else None
        self._chain = _chain.Chain(fs, mains, _chain.WANDER_HZ, min(_chain.LOWPASS_HZ, 0.4 * fs))
        self.restart()

    def restart(self) -> None:
        self._chain.reset()
        self._previous = np.nan
        self._started = self._swings = False

    def parse(self, text: bytes) -> tuple[Block | None, bytes]:
        if not self._started:
            start = _BARE_START.search(text)
            if not start:
                return None, text
            # The first line is short if we joined in the middle of it.
            first, *others = start[0].splitlines()
            torn = first != b"!" and len(first) < min(map(len, filter(None, others)))
            text, self._started = text[start.start() + torn * len(first) :], True
        lines, rest = _split_unfinished(text)
        rows = _BARE_LINE.findall(lines)
        if not rows:
            return None, rest
        numbers, marks = np.array(rows).T
        raw = self._plausible(np.where(numbers == b"", b"nan", numbers).astype(np.float64))
        out = self._chain.process(raw, marks == b"!")
        leads_off = out["state"] == _chain.LEADS_OFF
        signal = np.column_stack([raw, np.where(leads_off, np.nan, out["filtered"])])
        beats = _chain.beats_from(out["beat_lag"])
        return Block(signal, beats, int(out["bpm"][-1]), bool(leads_off[-1])), rest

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


def _split_unfinished(text: bytes) -> tuple[bytes, bytes]:
    end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    return text[:end], text[end:]
