"""A stretch of one lead, and what is known of it."""

from typing import NamedTuple, Self

import numpy as np

from ecgfast._base._arrays import Array

NOWHERE = np.empty((0, 2), np.int64)
NO_BEATS = np.empty(0, np.int64)


class Stretch(NamedTuple):
    x: Array
    fs: float
    beats: Array
    unknown: Array = NOWHERE  # (first, last) samples between which the beats are not known
    illegible: Array = NOWHERE  # the same, where no heart can be read
    weight: float = 1.0
    loose: bool = False  # its marks may be 100 ms off, and go on where the lead fails
    grade: str = ""  # "clear" or "noisy", if that is all that is known of it
    plain: bool = False  # it is as it was recorded

    @property
    def everywhere(self) -> Array:
        return np.array([[0, len(self.x)]])

    def cut(self, start: int, length: int) -> Self:
        x = self.x[start : start + length]
        beats = self.beats[(self.beats >= start) & (self.beats < start + len(x))] - start
        spans = (np.clip(s, start, start + len(x)) - start for s in (self.unknown, self.illegible))
        unknown, illegible = (s[s[:, 1] > s[:, 0]] for s in spans)
        return self._replace(x=x, beats=beats, unknown=unknown, illegible=illegible)

    def without_beats(self, span: slice) -> Self:
        """Beats that the span's ends cut through become unknown."""
        ends = np.array([span.start, span.stop])
        cut = ends[(np.abs(self.beats - ends[:, None]) < 0.07 * self.fs).any(axis=1)]
        unknown = cut[:, None] + np.round(np.array([-0.12, 0.12]) * self.fs).astype(int)
        kept = self.beats[(self.beats < span.start) | (self.beats >= span.stop)]
        return self._replace(beats=kept, unknown=np.vstack([self.unknown, unknown]))


def inside(places: Array, spans: Array) -> Array:
    return ((places[:, None] >= spans[:, 0]) & (places[:, None] <= spans[:, 1])).any(axis=1)
