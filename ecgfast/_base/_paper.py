"""The scale of ECG paper and the standard leads, for the plots and the report alike."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgfast._base._arrays import Array

MM_PER_SECOND = 25.0
MM_PER_MV = 10.0
LARGE_SQUARE_MM = 5
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# A trace in mV keeps the standard gain unless it would be flat or taller than a hand.
_STANDARD_SPAN_MV = (0.02, 10.0)
_FITTED_HEIGHT_MM = 35
# Around the lead's own name, as in "ECG V1", "Lead II", "MLII" and "DIII".
_DECORATION = re.compile(r"ecg|ekg|lead|^ml|^d(?=i)|[\W_]")


class Scale(NamedTuple):
    """How many millimetres one `unit` of the signal takes."""

    gain: float
    unit: str

    @classmethod
    def fitting(cls, traces: Sequence[Array], unit: str) -> "Scale":
        """10 mm/mV; for other units and extreme sizes, a round gain at which the traces fit."""
        span = max(high - low for low, high in map(bounds, traces))
        least, most = _STANDARD_SPAN_MV
        if span == 0 or (unit == "mV" and least <= span <= most):
            return cls(MM_PER_MV, unit or "unit")
        ideal = _FITTED_HEIGHT_MM / span
        decade = 10.0 ** math.floor(math.log10(ideal))
        gain = max((m * decade for m in (2, 5) if m * decade <= ideal), default=decade)
        return cls(gain, unit or "unit")

    @property
    def caption(self) -> str:
        return f"{MM_PER_SECOND:g} mm/s, {self.gain:g} mm/{self.unit}"

    @property
    def square(self) -> float:
        """The height of a large square, in the signal's unit."""
        return LARGE_SQUARE_MM / self.gain

    def limits(self, trace: Array) -> tuple[float, float]:
        """Whole large squares around the trace, with room above it for marks and a label."""
        low, high = (bound / self.square for bound in bounds(trace))
        return math.floor(low - 0.4) * self.square, math.ceil(high + 1.4) * self.square


def bounds(trace: Array) -> tuple[float, float]:
    """The least and the greatest finite value; zeros if there is none."""
    finite = trace[np.isfinite(trace)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def standard_columns(leads: Sequence[str]) -> list[int] | None:
    """Where each of the twelve leads is, if all are there. Twelve unnamed ones are in order."""
    if len(leads) == len(TWELVE_LEADS) and not any(leads):
        return list(range(len(TWELVE_LEADS)))
    names, wanted = (
        [_DECORATION.sub("", n.lower()) for n in leads],
        [n.lower() for n in TWELVE_LEADS],
    )
    return [names.index(name) for name in wanted] if set(wanted) <= set(names) else None
