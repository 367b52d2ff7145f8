"""A stretch of one lead, and what is known of it."""

from typing import NamedTuple, Self

import numpy as np

from ecgfast._base._arrays import Array

NOWHERE = np.empty((0, 2), np.int64)
SPANS = ("unknown", "illegible", "cyclic")
NO_BEATS = np.empty(0, np.int64)


class Stretch(NamedTuple):
    x: Array
    fs: float
    beats: Array
    unknown: Array = NOWHERE  # (first, last) samples between which the beats are not known
    illegible: Array = NOWHERE  # the same, where no heart can be read
    cyclic: Array = NOWHERE  # the same, for a rhythm that csrc/beats/cycles.h should count
    weight: float = 1.0
    loose: bool = False  # its marks may be 100 ms off, and go on where the lead fails
    grade: str = ""  # "clear" or "noisy", if that is all that is known of it
    ventricular: bool = False  # any fast rhythm in it may pass for cyclic
    invented: bool = False  # its heart is one of protocols.hearts
    plain: bool = False  # it is as it was recorded

    @property
    def everywhere(self) -> Array:
        return np.array([[0, len(self.x)]])

    def cut(self, start: int, length: int) -> Self:
        x = self.x[start : start + length]
        beats = self.beats[(self.beats >= start) & (self.beats < start + len(x))] - start
        spans = {name: np.clip(getattr(self, name) - start, 0, len(x)) for name in SPANS}
        return self._replace(
            x=x, beats=beats, **{n: s[s[:, 1] > s[:, 0]] for n, s in spans.items()}
        )

    def without_beats(self, span: slice) -> Self:
        """Beats that the span's ends cut through become unknown."""
        ends = np.array([span.start, span.stop])
        cut = ends[(np.abs(self.beats - ends[:, None]) < 0.07 * self.fs).any(axis=1)]
        unknown = cut[:, None] + np.round(np.array([-0.12, 0.12]) * self.fs).astype(int)
        kept = self.beats[(self.beats < span.start) | (self.beats >= span.stop)]
        before, after = np.minimum(self.cyclic, span.start), np.maximum(self.cyclic, span.stop)
        cyclic = np.vstack([before, after])
        return self._replace(
            beats=kept,
            unknown=np.vstack([self.unknown, unknown]),
            cyclic=cyclic[cyclic[:, 1] > cyclic[:, 0]],
        )


def inside(places: Array, spans: Array) -> Array:
    return ((places[:, None] >= spans[:, 0]) & (places[:, None] <= spans[:, 1])).any(axis=1)
