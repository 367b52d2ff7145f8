"""Beat detection on a stream."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfast import _native
from ecgfast._base._arrays import IndexArray, as_signal, check_count
from ecgfast._base._errors import InputError
from ecgfast._base._stream import Stateful
from ecgfast._beats._detect import check_rate
from ecgfast._beats._detector_formats import from_format_1, from_format_2
from ecgfast._native import chain as binding

# Samples converted to float64 at once.
_SLICE = 1 << 16


class Detector(Stateful):
    """Finds beats in one lead as its samples arrive, with the C code that runs on the board.

    Every method returns the beats that have just become known, as int64 indices from the stream's
    start: most about 0.33 s after their peak, and all within 2.5 s. They do not depend on how the
    stream is cut into blocks. NaN means "no signal here", and so does an input that stands exactly
    still. A detector can be copied and pickled.

    Args:
        fs: Sampling rate in Hz, at least 50.
        time_scale: As for `ecgfast.detect`.
        start: The index of the first sample, for a stream that is joined late.
    """

    _FORMAT = 3
    _state: bytearray

    def __init__(self, fs: float, *, time_scale: float = 1.0, start: int = 0) -> None:
        super().__init__()
        self._fs, self._time_scale = check_rate(fs, time_scale)
        self._start = check_count("start", start, 0, 2**62)
        self.reset()

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if stored["format"] == 1:
            self._state = from_format_1(self._state)
        if stored["format"] <= 2:
            self._state = from_format_2(self._state)

    @property
    def fs(self) -> float:
        """Sampling rate in Hz."""
        return self._fs

    def process(self, block: ArrayLike) -> IndexArray:
        """Take any number of samples."""
        samples = as_signal(block, block=True).array
        if samples.shape[1:] not in ((), (1,)):
            raise InputError(
                f"a Detector follows one lead, but the block has shape {samples.shape}; "
                "pass one column, or use detect to fuse the leads of a whole record"
            )
        lead = samples.reshape(len(samples))
        process = _native.build_of(binding).process
        with self._lock:
            found = [
                process(self._state, np.ascontiguousarray(lead[start : start + _SLICE], np.float64))
                for start in range(0, max(len(lead), 1), _SLICE)
            ]
        return np.concatenate(found)

    def step(self, sample: float) -> IndexArray:
        """Take one sample. Returns one beat or none."""
        try:
            with self._lock:
                return _native.build_of(binding).step(self._state, sample)
        except TypeError:
            raise InputError(
                f"step takes one number, not {type(sample).__name__}; use process for a block"
            ) from None

    def flush(self) -> IndexArray:
        """End the stream and return its last beats. Later samples count on, as a new recording."""
        with self._lock:
            return _native.build_of(binding).flush(self._state)

    def reset(self) -> None:
        """Forget the stream so far, and count from its start again."""
        with self._lock:
            start_stream = _native.build_of(binding).start_stream
            self._state = start_stream(self._fs, self._time_scale, self._start)
