"""The main job's settings, checked once, and the leads of a file that they select."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ecgfast._base._arrays import Array, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._beats import _detect
from ecgfast._cleaning._methods import METHODS
from ecgfast.io._leads import Leads
from ecgfast.io._open import open_source
from ecgfast.io._source import Source


class Recipe(NamedTuple):
    """Everything that the results depend on, apart from the input and the release."""

    fs: float | None = None
    leads: Leads = None
    method: str = "clean"
    settings: dict[str, Any] = METHODS["clean"].check()
    reference: str | int | None = None
    detector: str = "ecgfast"
    time_scale: float = 1.0
    # The stretch to analyse, in seconds.
    start: float = 0.0
    duration: float | None = None
    clock: bool = False  # whether the recording's own time of day may reach the results


class Inputs(NamedTuple):
    """The leads to work on, and the noise reference, if any."""

    source: Source
    reference: Source | None
    offset: int = 0  # the file's sample at which both begin

    @property
    def files(self) -> tuple[Path, ...]:
        if not self.reference:
            return self.source.files
        return tuple(dict.fromkeys([*self.source.files, *self.reference.files]))


def make_recipe(
    fs: float | None,
    leads: Leads,
    method: str,
    settings: Mapping[str, object],
    reference: str | int | None,
    detector: str,
    time_scale: float,
) -> Recipe:
    """Check the settings and fill in the method's defaults."""
    _check_choice("method", method, METHODS)
    _check_choice("detector", detector, _detect.METHODS)
    if reference is not None and not METHODS[method].takes_reference:
        able = ", ".join(name for name, other in METHODS.items() if other.takes_reference)
        raise InputError(f"the method {method} takes no reference lead; these do: {able}")
    time_scale = check_positive("the time scale", time_scale)
    return Recipe(
        None if fs is None else check_fs(fs),
        leads,
        method,
        METHODS[method].check(settings, time_scale),
        reference,
        detector,
        time_scale,
    )


def open_inputs(path: str | os.PathLike[str], recipe: Recipe) -> Inputs:
    """Open the recipe's stretch of a recording."""
    source, reference = _open_leads(path, recipe)
    if not recipe.start and recipe.duration is None:
        return Inputs(source, reference)
    end = math.inf if recipe.duration is None else recipe.start + recipe.duration
    first, stop = (round(min(time * source.fs, source.length)) for time in (recipe.start, end))
    if first >= stop:
        raise InputError(
            f"{source.path}: it lasts {source.length / source.fs:g} s, so it has no samples in the "
            f"stretch from {recipe.start:g} s; give an earlier --start or a longer --duration"
        )
    noise = _cut(reference, first, stop) if reference else None
    return Inputs(_cut(source, first, stop), noise, first)


def _cut(source: Source, first: int, stop: int) -> Source:
    def fetch(start: int, end: int, dtype: Any) -> Array:
        return source._fetch(first + start, first + end, dtype)

    return dataclasses.replace(source, length=stop - first, _fetch=fetch)


def _open_leads(path: str | os.PathLike[str], recipe: Recipe) -> tuple[Source, Source | None]:
    """The reference lead is neither cleaned nor searched for beats."""
    source = open_source(path, recipe.fs, recipe.leads)
    if recipe.reference is None:
        return source, None
    reference = open_source(path, recipe.fs, recipe.reference)
    if (reference.fs, reference.length) != (source.fs, source.length):
        raise InputError(
            f"{source.path}: the reference {recipe.reference} differs from the ECG in rate or "
            "length; choose a lead that was sampled with it"
        )
    others = [lead for lead in source.leads if lead not in reference.leads]
    if not others:
        raise InputError(
            f"{source.path}: no ECG lead is left beside the reference {recipe.reference}; "
            "choose another reference, or name the ECG with --leads (leads= in Python)"
        )
    if others != source.leads:
        source = open_source(path, recipe.fs, others)
    return source, reference


def _check_choice(kind: str, name: str, choices: Iterable[str]) -> None:
    if name not in choices:
        raise InputError(f"there is no {kind} {name!r}; choose from {', '.join(choices)}")
