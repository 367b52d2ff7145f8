"""One lead of any length, from which a screenful is cut in a time that does not depend on it."""

import tempfile
from collections.abc import Iterable

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._drawing import extremes

_BLOCK = 256
# Longer signals live in a temporary file, which the system pages in and out.
_MOST_IN_MEMORY = 1 << 25


class Trace:
    """A lead's samples, and the least and greatest value of each block of them."""

    def __init__(self, samples: Array) -> None:
        self.samples, self._outline = samples, extremes(samples, _BLOCK)

    @property
    def peak(self) -> float:
        return float(np.fmax.reduce(np.abs(self._outline), initial=0))

    def read(self, start: int, stop: int) -> Array:
        """That stretch as (samples, 1), as the piecewise algorithms take it."""
        return self.samples[start:stop, None]

    def screenful(self, start: int, stop: int, columns: int) -> tuple[Array, Array]:
        """Sample indices and values, about two a column, that reach every peak of the stretch."""
        start, stop = max(start, 0), min(stop, len(self.samples))
        size = -(-(stop - start) // columns)
        if size <= 2:
            return np.arange(start, stop), self.samples[start : max(start, stop)]
        if size >= _BLOCK:
            size = round(size / _BLOCK) * _BLOCK
        # Columns start at multiples of their size, so that the line does not shimmer in a pan.
        start -= start % size
        if size >= _BLOCK:
            blocks = self._outline[2 * start // _BLOCK : 2 * -(-stop // _BLOCK)]
            values = extremes(blocks, 2 * size // _BLOCK)
        else:
            values = extremes(self.samples[start:stop], size)
        centres = np.minimum(np.arange(start, stop, size) + size // 2, stop - 1)
        return np.repeat(centres, 2), values


def traces(pieces: Iterable[Array], length: int, leads: int = 1) -> list[Trace]:
    """Each lead of a signal that comes in consecutive (samples, leads) pieces."""
    samples, filled = _allocate(leads * length).reshape(leads, length), 0
    for piece in pieces:
        samples[:, filled : filled + len(piece)] = piece.T
        filled += len(piece)
    return [Trace(lead) for lead in samples]


def _allocate(length: int) -> Array:
    if length <= _MOST_IN_MEMORY:
        return np.empty(length, np.float32)
    with tempfile.TemporaryFile() as file:
        # Writing the zeros, unlike seeking, reports a full disk now and as an error.
        for _ in range(0, length, _MOST_IN_MEMORY):
            file.write(bytes(4 * _MOST_IN_MEMORY))
        file.flush()
        return np.memmap(file, np.float32, "r+", shape=length)
