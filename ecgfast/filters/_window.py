"""The base of the filters whose output depends on a sliding window alone."""

import abc
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal
from ecgfast._base._stream import Stream
from ecgfast._native import fixed

LONGEST_WINDOW = 100_000  # samples: five seconds at 20 kHz


class WindowStream(Stream):
    """At the start and after a gap, the past is taken to equal the first sample."""

    @abc.abstractmethod
    def _window(self, dtype: np.dtype[Any], column: int = 0) -> fixed.Window:
        """The core's filter for that column of a block."""

    def _start(self, leads: int, dtype: np.dtype[Any]) -> Array:
        return np.zeros((leads, self._window(dtype).span), dtype)

    def _run(self, state: Array, x: Array, out: FloatArray) -> None:
        for column, lead_state in enumerate(state):
            block = np.array(x[:, column], out.dtype)
            self._window(out.dtype, column).resume(lead_state, block)
            out[:, column] = block

    def _aligned(self, x: ArrayLike, axis: int | None, out: Array | None) -> FloatArray:
        """The same filter on a whole signal, without the delay."""
        signal = as_signal(x, axis)
        result = signal.output(out)
        window = self._window(signal.dtype)
        for lead, filtered in zip(signal.leads(), signal.leads(result), strict=True):
            window.apply(lead, filtered)
        return result
