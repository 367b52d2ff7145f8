"""The board's chain as a stream, for `ecgfast.board` and the monitor."""

from collections.abc import Hashable

import numpy as np

from ecgfast._base._arrays import Array, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, chain

FS_RANGE = (50, 8000)
LOWEST_MAINS_FS = 100
WANDER_HZ, LOWPASS_HZ = 0.67, 40.0  # as in the sketch's settings.h
# In the order of ecgfast_chain_state.
LABELS = ("no rate", "bradycardia", "normal", "tachycardia", "leads off")
LEADS_OFF = LABELS.index("leads off")

_OUTPUT = np.dtype(
    [("filtered", "f4"), ("beat_lag", "u2"), ("bpm", "u2"), ("state", "u1")], align=True
)


class Chain:
    """For one thread at a time."""

    def __init__(self, fs: float, mains: float | str | None, wander: float, lowpass: float) -> None:
        build = build_of(chain)
        codes = {50: 50, 60: 60, "auto": build.AUTO_MAINS, None: build.NO_MAINS}
        if not isinstance(mains, Hashable) or mains not in codes:
            raise InputError(f'mains must be 50, 60, "auto" or None, not {mains!r}')
        fs = check_fs(fs, *FS_RANGE, "the board's chain")
        if mains is not None:
            check_fs(fs, LOWEST_MAINS_FS, purpose="cancelling mains (mains=None turns it off)")
        wander = check_positive("wander", wander, fs / 10)
        lowpass = check_positive("lowpass", lowpass, fs / 2)
        self._native = build.Chain(fs, codes[mains], wander, lowpass)

    def reset(self) -> None:
        self._native.reset()

    def process(self, samples: Array, leads_off: Array) -> Array:
        """An ecgfast_chain_output for each sample, as a structured array."""
        out = np.empty(len(samples), _OUTPUT)
        flags = np.ascontiguousarray(np.broadcast_to(leads_off, out.shape), np.uint8)
        self._native.process(np.ascontiguousarray(samples, np.float32), flags, out)
        return out


def label(bpm: int, leads_off: bool) -> str:
    """What the board's screen says."""
    return LABELS[LEADS_OFF if leads_off else build_of(chain).label(bpm)]


def beats_from(lags: Array) -> Array:
    """The sample indices that a column of beat lags points at."""
    reports = np.flatnonzero(lags)
    return (reports - lags[reports]).astype(np.int64)
