"""What causal filters share: blocks, samples, reset, copy, pickling and a lock."""

import abc
import copy
import threading
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, as_signal
from ecgfast._base._errors import InputError


class Stateful:
    """An object that can be copied and pickled mid-stream. Hold `_lock` to touch its state.

    Attributes must be plain values and arrays, the same on every instruction set. A class that
    changes them raises `_FORMAT` and converts older states in `__setstate__`.
    """

    _FORMAT: ClassVar[int] = 1

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def copy(self) -> Self:
        """An independent object that carries on from the same point."""
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {name: value for name, value in vars(self).items() if name != "_lock"}
            return {"format": self._FORMAT, "state": copy.deepcopy(state)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored["format"] > self._FORMAT:
            raise InputError(
                f"this {type(self).__name__} was stored by a newer ecgfast; upgrade to load it"
            )
        vars(self).update(stored["state"], _lock=threading.Lock())


class Stream(Stateful, abc.ABC):
    """A causal filter of one input. The first block fixes the precision and the number of leads."""

    def __init__(self) -> None:
        super().__init__()
        self._state: Array | None = None
        self._leads = 0
        self._precision = ""

    @abc.abstractmethod
    def _start(self, leads: int, dtype: np.dtype[Any]) -> Array:
        """The state at rest."""

    @abc.abstractmethod
    def _run(self, state: Array, x: Array, out: FloatArray) -> None:
        """Filter `x` into `out`, both (samples, leads), computing in `out.dtype`."""

    def process(
        self, x: ArrayLike, *, axis: int | None = None, out: Array | None = None
    ) -> FloatArray:
        """Filter a block, (samples,) or (samples, leads). The state carries over to the next."""
        signal = as_signal(x, axis, block=True)
        if signal.array.ndim > 2:
            raise InputError("a stream takes one record: (samples,) or (samples, leads)")
        result = signal.output(out)
        if result.size:
            with self._lock:
                self._advance(signal.records()[0], signal.records(result)[0])
        return result

    def step(self, sample: ArrayLike) -> Any:
        """Filter one sample: a number, or an array with one for each lead."""
        return self.process(np.asarray(sample)[None])[0]

    def reset(self) -> None:
        """Forget the stream so far."""
        with self._lock:
            self._state = None

    def _advance(self, x: Array, out: FloatArray) -> None:
        if self._state is None:
            self._leads, self._precision = x.shape[1], out.dtype.name
            self._state = self._start(self._leads, out.dtype)
        if x.shape[1] != self._leads:
            raise InputError(
                f"this stream has {self._leads} lead(s) but the block has {x.shape[1]}; "
                "call reset() to start another stream"
            )
        if out.dtype == self._precision:
            self._run(self._state, x, out)
        else:
            computed = np.empty(out.shape, self._precision)
            self._run(self._state, x, computed)
            out[...] = computed
