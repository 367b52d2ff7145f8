"""Adaptive noise cancellers that are given a recording of the noise."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, Signal, as_signal, check_count, check_positive
from ecgfast._base._errors import InputError
from ecgfast._base._stream import Stateful
from ecgfast._native import adaptive, build_of

_MOST_STATE_REALS = 1 << 27


class DivergenceError(InputError):
    """An adaptive filter's weights ran away. It raises this again until it is reset."""


class Canceller(Stateful):
    """What LMS, NLMS, CSLMS and RLS share. The first block fixes the precision and the leads."""

    # A slot stays out of copies and pickles.
    __slots__ = ("_core",)
    _KIND: ClassVar[int]

    def __init__(self, taps: int, mu: float, eps: float) -> None:
        super().__init__()
        most = adaptive.RLS_MAX_TAPS if self._KIND == adaptive.RLS else adaptive.MAX_TAPS
        self._taps = check_count("taps", taps, 1, most)
        self._mu = mu
        self._eps = check_positive("eps", eps)
        self._state: Array | None = None
        self._lead_shape: tuple[int, ...] = ()  # () for a 1-D stream, else (leads,)
        self._core: adaptive.Filter | None = None

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        self._core = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}(taps={self._taps}, {self._step_size()})"

    @property
    def weights(self) -> FloatArray:
        """A copy, (taps,) or (taps, leads). Row k multiplies the reference of k samples ago."""
        with self._lock:
            if self._state is None:
                return np.zeros(self._taps)
            return self._bind(self._state).weights().T.reshape(self._taps, *self._lead_shape)

    def process(
        self,
        primary: ArrayLike,
        reference: ArrayLike,
        *,
        axis: int | None = None,
        out: Array | None = None,
    ) -> FloatArray:
        """A block of `primary`, less what `reference` explains. The state carries over.

        `primary` is (samples,) or (samples, leads); `reference` has the same shape, or is one lead
        that serves them all. Where either is NaN the output is NaN and the weights stand still.
        """
        return self._process(primary, reference, axis, out)

    step = adaptive.step

    def reset(self) -> None:
        """Forget the stream so far: the weights are zero again."""
        with self._lock:
            self._state = self._core = None

    def _step_as_block(self, primary: ArrayLike, reference: ArrayLike) -> Any:
        return only_sample(self.process(as_block(primary), as_block(reference)))

    def _process(
        self,
        primary: ArrayLike,
        reference: ArrayLike,
        axis: int | None,
        out: Array | None,
        changes: Array | None = None,
    ) -> FloatArray:
        """`changes`, shaped like `primary`, receives the size of each update of the weights."""
        signal = as_signal(primary, axis, block=True)
        noise = matching_reference(reference, signal)
        if out is None and signal.array.flags.c_contiguous:
            result = np.empty(signal.array.shape, signal.dtype)  # saves the core a transpose
        else:
            result = signal.output(out)
        if out is not None and np.shares_memory(out, noise):
            raise InputError("out overlaps the reference, which is never changed; give another")
        if result.size == 0:
            return result
        leads, errors = signal.records()[0], signal.records(result)[0]
        with self._lock:
            state = self._state_for(leads.shape[1:] if result.ndim == 2 else (), result.dtype)
            computed = errors if state.dtype == errors.dtype else np.empty_like(errors, state.dtype)
            core = self._core = self._bind(state)
            if changes is None:
                stable = core.process(leads, noise, computed)
            else:
                stable = core.trace(leads, noise, computed, signal.records(changes)[0])
        if not stable:
            raise DivergenceError(f"{self!r} diverged: {self._remedy()}")
        if computed is not errors:
            errors[...] = computed
        return result

    def _settings(self) -> tuple[int, int, float, float]:
        return self._KIND, self._taps, self._mu, self._eps

    def _bind(self, state: Array) -> adaptive.Filter:
        leads = _count(self._lead_shape)
        fills_lanes = leads * state.itemsize >= 64 and self._taps <= 4
        core = build_of(adaptive, state.dtype, wide=fills_lanes)
        return core.Filter(self._settings(), leads, state, self._lock)

    def _state_for(self, lead_shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        leads = _count(lead_shape)
        if self._state is not None:
            if leads != _count(self._lead_shape):
                raise InputError(
                    f"this stream has {_count(self._lead_shape)} lead(s) but the block has "
                    f"{leads}; call reset() to start another stream"
                )
            return self._state
        reals = build_of(adaptive, dtype).state_reals(self._settings(), leads)
        if reals == 0:
            raise InputError(f"{dtype} cannot hold {self._step_size()} and eps={self._eps}")
        if reals > _MOST_STATE_REALS:
            raise InputError(
                f"{self._taps} taps on {leads} leads need {reals * dtype.itemsize / 1e9:.1f} GB; "
                "use fewer taps, or pass axis=-1 if time runs along the last axis"
            )
        self._state, self._lead_shape = np.empty(reals, dtype), lead_shape
        self._bind(self._state).reset()
        return self._state

    def _step_size(self) -> str:
        return f"mu={self._mu}"

    def _remedy(self) -> str:
        return (
            f"its numbers overflowed at the step size {self._step_size()}. Scale the inputs to mV, "
            "mark missing samples as NaN, or raise eps"
        )


class LMS(Canceller):
    """The least-mean-squares canceller: w += mu·e·x, where e = primary − w·x is the output.

    x is the last `taps` samples of the reference. A text that writes the update with 2μ means
    mu = 2μ. The right `mu` depends on the reference's size: the default suits about 1 mV, and one
    that is too large raises `DivergenceError`.
    """

    _KIND = adaptive.LMS

    def __init__(self, taps: int = 8, mu: float = 0.01) -> None:
        super().__init__(taps, check_positive("mu", mu), 1.0)

    def _remedy(self) -> str:
        return (
            f"the step size mu={self._mu} is too large for this reference. Keep mu well below "
            "2 / (taps × the reference's mean square), or use NLMS, which scales the step itself"
        )


class NLMS(Canceller):
    """The normalised LMS canceller: w += mu·e·x / (eps + ‖x‖²), with 0 < mu < 2.

    x is the last `taps` samples of the reference, and e = primary − w·x is the output. A larger
    `mu` adapts sooner and disturbs the ECG more. `eps` is in the reference's unit, squared.
    """

    _KIND = adaptive.NLMS

    def __init__(self, taps: int = 32, mu: float = 0.02, eps: float = 1e-3) -> None:
        super().__init__(taps, check_positive("mu", mu, 2), eps)


class CSLMS(Canceller):
    """The constrained-stability LMS canceller: NLMS that learns from sample-to-sample changes.

    With δx = x[n] − x[n−1] and δe = (d[n] − d[n−1]) − w·δx, it does w += mu·δe·δx / (eps + ‖δx‖²).
    The ECG's slow waves hardly disturb it, but neither does it learn slow noise such as wander.
    """

    _KIND = adaptive.CSLMS
    _FORMAT = 2

    def __init__(self, taps: int = 8, mu: float = 0.05, eps: float = 0.02) -> None:
        super().__init__(taps, check_positive("mu", mu, 2), eps)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if stored["format"] == 1 and self._state is not None:
            # Two shared numbers come first. Each lead's part now ends with a pending gain.
            shared, leads = self._state[:2], self._state[2:].reshape(_count(self._lead_shape), -1)
            self._state = np.append(shared, np.pad(leads, [(0, 0), (0, 1)]))


class RLS(Canceller):
    """The recursive-least-squares canceller, which remembers about 1/(1 − forgetting) samples.

    The inverse correlation matrix starts as I/eps and is bounded, so that a silent or one-tone
    reference never winds it up. The work grows with the square of `taps`.
    """

    _KIND = adaptive.RLS

    def __init__(self, taps: int = 8, forgetting: float = 0.9999, eps: float = 1e-3) -> None:
        factor = check_positive("forgetting", forgetting)
        if factor > 1:
            raise InputError(f"forgetting must be at most 1, such as 0.999, not {forgetting!r}")
        super().__init__(taps, factor, eps)

    def _step_size(self) -> str:
        return f"forgetting={self._mu}"


def as_block(sample: ArrayLike) -> Array:
    """One sample, of one lead or of several, as a block."""
    return np.asanyarray(sample)[None]


def only_sample(block: FloatArray) -> Any:
    return float(block[0]) if block.ndim == 1 else block[0]


def _count(lead_shape: tuple[int, ...]) -> int:
    return lead_shape[0] if lead_shape else 1


def matching_reference(reference: ArrayLike | None, primary: Signal) -> Array:
    """The reference as (samples, leads) or (samples, 1)."""
    if reference is None:
        raise InputError(
            "this filter needs a reference, a recording of the noise; "
            "MainsCanceller and WanderCanceller work without one"
        )
    noise = as_signal(reference, block=True)
    if primary.array.ndim > 2 or noise.array.ndim > 2:
        raise InputError("a stream takes one record: (samples,) or (samples, leads)")
    if noise.array.ndim == 2:
        noise = noise._replace(axis=primary.axis)
    columns: Array = noise.records()[0]
    samples, leads = primary.records()[0].shape
    if columns.shape not in ((samples, leads), (samples, 1)):
        raise InputError(
            f"the primary has shape {primary.array.shape} but the reference {noise.array.shape}; "
            "give one reference sample for each primary sample, for each lead or for all at once "
            "(the filter keeps its own past samples)"
        )
    return columns
