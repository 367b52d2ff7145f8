"""The Arduino monitor's signal chain, on a PC: the same C, so the same beats."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import as_signal
from ecgfast._base._errors import InputError
from ecgfast.board import _chain

__all__ = ["ChainOutput", "chain"]


@dataclass(frozen=True, eq=False)
class ChainOutput:
    """What the board reports.

    Attributes:
        filtered: The trace, in the input's unit. The board rounds it to whole counts.
        beats: Sample indices of the beats.
        bpm: The rate on show at each sample; 0 while it is unknown.
    """

    filtered: NDArray[np.float32]
    beats: NDArray[np.int64]
    bpm: NDArray[np.int64]
    _states: NDArray[np.uint8]

    @property
    def labels(self) -> NDArray[np.str_]:
        """At each sample: "bradycardia", "normal", "tachycardia", "no rate" or "leads off"."""
        return np.array(_chain.LABELS)[self._states]


def chain(
    adc: ArrayLike,
    fs: float = 250,
    mains: Literal[50, 60, "auto"] | None = "auto",
    *,
    wander: float = _chain.WANDER_HZ,
    lowpass: float = _chain.LOWPASS_HZ,
    leads_off: ArrayLike = False,
) -> ChainOutput:
    """Run the board's chain on ADC values, as if it had been switched on at the first.

    The defaults are the sketch's. Like the board, it never looks ahead, so a beat in the last
    third of a second is not reported yet.

    Args:
        adc: One lead, ``(samples,)``, in counts or any other unit. NaN is a lost sample.
        fs: Sampling rate in Hz, from 50 to 8000; the sketch offers 250 and 500.
        mains: The frequency to cancel, with its second harmonic. "auto", which is 0 in the
            sketch, finds out whether it is 50 or 60; None cancels nothing.
        wander: Where the wander cancellers are 3 dB down, in Hz.
        lowpass: Cut-off of the second-order Butterworth filter for muscle noise, in Hz.
        leads_off: For each sample, whether LO+ or LO- is high.
    """
    samples = as_signal(adc).array
    if samples.size != len(samples):
        raise InputError(f"the board has one lead, but adc has shape {samples.shape}; choose one")
    flags = np.asarray(leads_off, bool)
    if flags.shape not in ((), (len(samples),)):
        raise InputError(f"leads_off has shape {flags.shape}; give a flag for each sample")
    out = _chain.Chain(fs, mains, wander, lowpass).process(samples.reshape(-1), flags)
    beats = _chain.beats_from(out["beat_lag"])
    return ChainOutput(
        out["filtered"].copy(), beats, out["bpm"].astype(np.int64), out["state"].copy()
    )
