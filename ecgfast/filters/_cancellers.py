"""Adaptive cancellers that make their own reference."""

import abc
from typing import Any, Literal

import numpy as np

from ecgfast._base._arrays import Array, FloatArray, check_count, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._base._stream import Stream
from ecgfast._native import adaptive, build_of

_NOMINAL = {"auto": 0, 50: 50, 60: 60}


class _BlindCanceller(Stream):
    """The state is a row for each lead: the bytes of the core's struct."""

    @abc.abstractmethod
    def _at_rest(self, dtype: np.dtype[Any]) -> Array | None:
        """One lead's state; None if the core refuses the settings."""

    @abc.abstractmethod
    def _cancel(self, state: Array, block: FloatArray, out: FloatArray) -> None:
        """Filter one contiguous lead. `out` may be `block`."""

    def _start(self, leads: int, dtype: np.dtype[Any]) -> Array:
        state = self._at_rest(dtype)
        if state is None:
            raise InputError(f"{dtype} cannot hold the settings of {self!r}; use less extreme ones")
        return np.tile(state, (leads, 1))

    def _run(self, state: Array, x: Array, out: FloatArray) -> None:
        for lead_state, lead, cleaned in zip(state, x.T, out.T, strict=True):
            block = cleaned if cleaned.flags.c_contiguous else np.empty(len(lead), out.dtype)
            if lead.dtype == out.dtype and lead.flags.c_contiguous:
                self._cancel(lead_state, lead, block)
            else:
                block[...] = lead
                self._cancel(lead_state, block, block)
            if block is not cleaned:
                cleaned[...] = block


class MainsCanceller(_BlindCanceller):
    """Cancels mains hum as it streams in, with no reference channel.

    It is an NLMS filter on a sine and a cosine at each of the first `harmonics` multiples of the
    mains frequency. `mains` is 50, 60 or "auto"; the hum is followed up to 2.5 Hz either side.
    The signal may be in any unit. NaN gives NaN, and the hum's phase runs on through the gap.
    """

    _FORMAT = 2

    def __init__(
        self, fs: float, mains: float | Literal["auto"] = "auto", *, harmonics: int = 3
    ) -> None:
        super().__init__()
        self._fs = check_fs(fs, *adaptive.MAINS_RATES, "the mains canceller")
        if not (np.isscalar(mains) and mains in _NOMINAL):
            raise InputError(f'mains must be 50, 60 or "auto", not {mains!r}')
        self._nominal = _NOMINAL[mains]
        self._harmonics = check_count("harmonics", harmonics, 1, adaptive.MAX_HARMONICS)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if stored["format"] == 1 and self._state is not None:
            old, self._state = self._state, self._start(self._leads, np.dtype(self._precision))
            for state, learnt in zip(self._state, old, strict=True):
                build_of(adaptive, self._precision).resume_mains(state, learnt)

    def __repr__(self) -> str:
        mains = self._nominal or "auto"
        return f"MainsCanceller({self._fs:g}, {mains!r}, harmonics={self._harmonics})"

    @property
    def frequency(self) -> Any:
        """The hum's frequency in Hz, NaN while none stands out; an array for several leads."""
        with self._lock:
            if self._state is None:
                return np.nan
            measure = build_of(adaptive, self._precision).mains_frequency
            found = [measure(state) or np.nan for state in self._state]
        return found[0] if len(found) == 1 else np.array(found)

    def _at_rest(self, dtype: np.dtype[Any]) -> Array | None:
        return build_of(adaptive, dtype).mains_state(self._fs, self._nominal, self._harmonics)

    def _cancel(self, state: Array, block: FloatArray, out: FloatArray) -> None:
        build_of(adaptive, block.dtype).cancel_mains(state, block, out)


class WanderCanceller(_BlindCanceller):
    """Cancels baseline wander as it streams in, with no reference channel.

    It is a one-tap NLMS filter on a constant, with its step set so that it is a first-order
    high-pass at `cutoff` Hz. The baseline starts at the first sample and is held through a gap.
    """

    def __init__(self, fs: float, cutoff: float = 0.5) -> None:
        super().__init__()
        self._fs = check_fs(fs)
        self._cutoff = check_positive("cutoff", cutoff, self._fs / 10)

    def __repr__(self) -> str:
        return f"WanderCanceller({self._fs:g}, cutoff={self._cutoff:g})"

    def _at_rest(self, dtype: np.dtype[Any]) -> Array | None:
        return build_of(adaptive, dtype).wander_state(self._fs, self._cutoff)

    def _cancel(self, state: Array, block: FloatArray, out: FloatArray) -> None:
        build_of(adaptive, block.dtype).cancel_wander(state, block, out)
