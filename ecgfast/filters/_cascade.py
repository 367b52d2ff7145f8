"""Cancellers wired one after another."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, Signal, as_signal
from ecgfast._base._errors import InputError
from ecgfast._base._stream import Stateful, Stream
from ecgfast.filters._adaptive import Canceller, as_block, matching_reference, only_sample

Stage: TypeAlias = "Canceller | Stream | Cascade"
References: TypeAlias = "ArrayLike | Sequence[ArrayLike | None] | None"
# Runs one stage that takes a reference: (stage, primary, reference, axis) -> its output.
Runner = Callable[[Canceller, Array, Any, int | None], FloatArray]


class Cascade(Stateful):
    """Filters wired into one: ``Cascade(LMS(), NLMS(mu=0.05))``. The stages may also be one list.

    "refine": every stage has the same primary, and the noise that the stage before it estimated
    as its reference. "series": every stage cleans the output of the one before, with a reference
    of its own. A stage may be a filter that takes no reference, such as `MainsCanceller`: any
    stage in a series, and the first in a refinement. The stages themselves are used, not copies.
    """

    def __init__(
        self, *stages: "Stage | Sequence[Stage]", wiring: Literal["refine", "series"] = "refine"
    ) -> None:
        super().__init__()
        if wiring not in ("refine", "series"):
            raise InputError(f'wiring must be "refine" or "series", not {wiring!r}')
        given = stages[0] if len(stages) == 1 and isinstance(stages[0], (list, tuple)) else stages
        self._wiring = wiring
        self._stages = tuple(s for s in given if isinstance(s, (Canceller, Stream, Cascade)))
        if not 0 < len(self._stages) == len(given):
            raise InputError(
                'a cascade is made of filters, as in Cascade(LMS(), NLMS(), wiring="refine"), '
                f"not of {list(given)!r}"
            )
        filters = list(self._filters())
        if len(set(map(id, filters))) < len(filters):
            raise InputError("one filter is in the cascade twice; give each stage its own")
        if wiring == "refine" and not all(map(takes_reference, self._stages[1:])):
            raise InputError(
                'a stage that takes no reference cannot refine another; pass wiring="series"'
            )

    def __repr__(self) -> str:
        return f"Cascade({', '.join(map(repr, self._stages))}, wiring={self._wiring!r})"

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The filters, in order."""
        return self._stages

    @property
    def weights(self) -> tuple[Any, ...]:
        """Each stage's weights; None for a stage that shows none."""
        with self._lock:
            return tuple(getattr(stage, "weights", None) for stage in self._stages)

    def process(
        self,
        primary: ArrayLike,
        reference: References = None,
        *,
        axis: int | None = None,
        out: Array | None = None,
    ) -> FloatArray:
        """Clean a block; the state carries over.

        In a series, `reference` is a list with an entry for each stage (None where it takes none),
        or one array that serves them all.
        """
        signal = as_signal(primary, axis, block=True)
        result = None if out is None else signal.output(out)
        self._check(signal, reference)
        cleaned = self._run(signal.array, reference, axis, _run_stage)
        if result is None:
            return cleaned
        result[...] = cleaned
        return result

    def step(self, primary: ArrayLike, reference: References = None) -> Any:
        """Clean one sample: a number, or an array with one for each lead."""
        return only_sample(self.process(as_block(primary), self._as_blocks(reference)))

    def reset(self) -> None:
        """Reset every stage."""
        with self._lock:
            for stage in self._stages:
                stage.reset()

    def _filters(self) -> Iterator[Stage]:
        for stage in self._stages:
            yield from stage._filters() if isinstance(stage, Cascade) else [stage]

    def _references(self, reference: Any) -> list[Any]:
        """What the caller gave for each stage that is given one."""
        if self._wiring == "refine":
            return [reference]
        if not isinstance(reference, (list, tuple)):
            return [reference if takes_reference(stage) else None for stage in self._stages]
        if len(reference) != len(self._stages):
            raise InputError(
                f"the series has {len(self._stages)} stages but the list has {len(reference)} "
                "references; give one for each (None where it takes none), or one array for all"
            )
        return list(reference)

    def _as_blocks(self, reference: Any) -> Any:
        blocks = [
            stage._as_blocks(given)
            if isinstance(stage, Cascade)
            else (None if given is None else as_block(given))
            for stage, given in zip(self._stages, self._references(reference), strict=False)
        ]
        return blocks[0] if self._wiring == "refine" else blocks

    def _check(self, primary: Signal, reference: Any) -> None:
        """Refuse a bad block before it has advanced the early stages alone."""
        if isinstance(reference, np.ndarray) and not takes_reference(self):
            raise InputError("this cascade takes no reference; leave it out")
        for stage, given in zip(self._stages, self._references(reference), strict=False):
            if isinstance(stage, Cascade):
                stage._check(primary, given)
            elif isinstance(stage, Canceller):
                matching_reference(given, primary)
            elif given is not None:
                raise InputError(f"{type(stage).__name__} takes no reference; give None for it")

    def _run(self, primary: Array, reference: Any, axis: int | None, run: Runner) -> FloatArray:
        references = self._references(reference)
        with self._lock:
            cleaned = _through(self._stages[0], primary, references[0], axis, run)
            for index, stage in enumerate(self._stages[1:], 1):
                if self._wiring == "series":
                    cleaned = _through(stage, cleaned, references[index], axis, run)
                else:
                    cleaned = _through(stage, primary, primary - cleaned, axis, run)
        return cleaned


def takes_reference(stage: Stage) -> bool:
    if not isinstance(stage, Cascade):
        return isinstance(stage, Canceller)
    return any(map(takes_reference, stage.stages[: 1 if stage._wiring == "refine" else None]))


def _run_stage(stage: Canceller, primary: Array, reference: Any, axis: int | None) -> FloatArray:
    return stage.process(primary, reference, axis=axis)


def _through(
    stage: Stage, primary: Array, reference: Any, axis: int | None, run: Runner
) -> FloatArray:
    if isinstance(stage, Cascade):
        return stage._run(primary, reference, axis, run)
    if isinstance(stage, Canceller):
        return run(stage, primary, reference, axis)
    return stage.process(primary, axis=axis)
