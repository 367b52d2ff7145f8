"""Reads a board in a thread of its own, so that a slow screen never loses a sample."""

import math
import threading
import time
from typing import NamedTuple, Self

import numpy as np

from ecgfast._base._arrays import FloatArray, IndexArray, check_fs
from ecgfast._monitor._formats import BareColumn, Block, Format, Sketch
from ecgfast._monitor._lines import LineReader, is_text, shown
from ecgfast._monitor._port import Port
from ecgfast._monitor._recording import Recording
from ecgfast.board import _chain

_HISTORY_S = 60
_SILENCE_S = 2.0
_RESTART_S = 1.0
_TIMING_S = 2.0  # of arrivals, before their rate is judged
_RATE_TOLERANCE = 0.03
_DELIVERY_JITTER_S = 0.15
_PATIENCE_S = 2.0  # with lines that are not understood
_BAUD_SEARCH_S = 8.0  # until every rate has had its turn
_GAP_PIECE = 1 << 16


class Snapshot(NamedTuple):
    """The newest stretch of the stream, in ADC counts, with NaN for lost samples."""

    raw: FloatArray
    filtered: FloatArray
    beats: IndexArray  # indices into this stretch
    bpm: float  # NaN if unknown
    status: str


class LiveStream:
    """A board on `port`, read from entering the `with` block until leaving it.

    `fs` is the rate of a bare column of values; other lines tell their own. Without `baud`, the
    usual rates are tried. Time spent unplugged becomes a gap, so later samples keep their place.
    """

    def __init__(
        self,
        port: str,
        fs: float | None = None,
        baud: int | None = None,
        *,
        recording: Recording | None = None,
    ) -> None:
        self._name, self._baud, self._recording = port, baud, recording
        self._given_fs = None if fs is None else check_fs(fs, *_chain.FS_RANGE, "the monitor")
        self._lines = LineReader(port, self._given_fs)
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._history: FloatArray = np.empty((0, 2))
        self._beats: IndexArray = np.empty(0, np.int64)
        self._bpm, self._state = 0, "waiting for data"
        self._interrupted = False
        self._first_heard = (0.0, 0)  # when, and how many samples that brought
        self._strange_since = math.inf
        self.samples = self.missing = 0
        self.error: Exception | None = None  # what ended the reading, if anything has

    @property
    def fs(self) -> float | None:
        """The sampling rate; None until it is known."""
        return self._lines.format.fs if self._lines.format else self._given_fs

    @property
    def silence(self) -> float:
        """Seconds since the last sample, or since the start."""
        return time.monotonic() - self._heard

    def rate_warning(self) -> str:
        """What is wrong with the sampling rate, or an empty string."""
        source, given = self._lines.format, self._given_fs
        if source is None:
            return ""
        when, samples = self._first_heard
        elapsed = self._heard - when
        if samples and elapsed > _TIMING_S and not isinstance(source, Sketch):
            rate = (self.samples - samples) / elapsed
            if abs(rate / source.fs - 1) > _RATE_TOLERANCE + _DELIVERY_JITTER_S / elapsed:
                bare = isinstance(source, BareColumn)
                advice = "--fs" if bare else "that the first number is a time, or give --fs"
                return f"{rate:.0f} samples came a second, not {source.fs:g}; check {advice}"
        if given and abs(given / source.fs - 1) > _RATE_TOLERANCE:
            return f"the board's lines say {source.fs:g} Hz, so --fs {given:g} is not used"
        return ""

    def line_warning(self, patient: bool = True) -> str:
        """A line that was not understood, and what to do about it; or an empty string."""
        line = self._lines.strange
        if not line:
            return ""
        if self._lines.format:
            return f"{self._name} sent a line that is no sample: {shown(line)}"
        wait = _PATIENCE_S if is_text(line) or self._baud else _BAUD_SEARCH_S
        if line == b"!" or (patient and time.monotonic() < self._strange_since + wait):
            return ""
        advice = (
            "print one value a line, or millis,value"
            if is_text(line)
            else "--baud must be the number in the sketch's Serial.begin"
        )
        return f"cannot understand {shown(line)} from {self._name}; {advice}"

    def __enter__(self) -> Self:
        self._port = Port(self._name, self._baud)
        self._heard = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="ecgfast monitor", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def snapshot(self, seconds: float) -> Snapshot:
        """The last `seconds` (at most 60), and how things stand."""
        with self._lock:
            count = min(len(self._history), round(seconds * (self.fs or 0)))
            raw, filtered = self._history[len(self._history) - count :].T.copy()
            beats = self._beats - (self.samples - count)
            bpm, status = self._bpm, self._state
        if self.error:
            bpm, status = 0, str(self.error)
        elif not self._port.connected:
            bpm, status = 0, "unplugged"
        elif self.samples and self.silence > _SILENCE_S:
            bpm, status = 0, "no data"
        return Snapshot(raw, filtered, beats[beats >= 0], bpm or math.nan, status)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self._receive()
            self._receive()  # what arrived just before the stop
        except Exception as error:  # handed to the thread that can show it
            self.error = error
        finally:
            self._port.close()

    def _receive(self) -> None:
        block = self._lines.feed(self._port.read())
        if self._lines.format is None:
            self._search()
        elif block:
            self._accept(self._lines.format, block)
        if not self._port.connected:
            self._interrupted = self.samples > 0
            self._lines.restart()
        if self._recording:
            self._recording.save_if_due()

    def _search(self) -> None:
        if self._lines.strange:
            self._strange_since = min(self._strange_since, time.monotonic())
        if self._lines.hears_text and self._lines.strange == b"!":
            self._state, self._heard = "leads off", time.monotonic()
        if self._lines.hears_text:
            self._port.keep_baud()
        self._port.search_baud()

    def _accept(self, source: Format, block: Block) -> None:
        # The line counter is too short to measure the pause while a board restarts.
        restarted = self.samples and self.silence > _RESTART_S and np.isnan(block.signal[0, 0])
        if self._interrupted or restarted:
            self._interrupted = False
            gap = round(self.silence * source.fs) - len(block.signal)
            for start in range(0, gap, _GAP_PIECE):
                nothing = np.full((min(_GAP_PIECE, gap - start), 2), np.nan)
                self._append(source, nothing, np.empty(0, np.int64))
        self._heard = time.monotonic()
        beats = np.unique(self.samples + block.beats)
        # A beat may lie before the first line that was heard, or a damaged line may misplace it.
        beats = beats[beats > (self._beats[-1] if len(self._beats) else -1)]
        self._bpm, self._state = block.bpm, _chain.label(block.bpm, block.leads_off)
        self._append(source, block.signal, beats)
        if not self._first_heard[1]:
            self._first_heard = (self._heard, self.samples)

    def _append(self, source: Format, signal: FloatArray, beats: IndexArray) -> None:
        kept = round(_HISTORY_S * source.fs)
        with self._lock:
            self.samples += len(signal)
            self.missing += int(np.isnan(signal[:, 0]).sum())
            self._history = np.concatenate([self._history, signal])[-kept:]
            self._beats = np.concatenate([self._beats, beats])[-kept:]
        if self._recording:
            self._recording.append(source, signal, beats)
