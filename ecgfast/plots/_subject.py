"""What is being plotted: a file, a record, a result or an array, behind one face."""

import functools
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._arrays import Array, IndexArray, Reader, as_beats, as_signal, check_fs
from ecgfast._detect import detect_pieces
from ecgfast._errors import InputError
from ecgfast._methods import METHODS
from ecgfast._process import Result
from ecgfast._recipe import Recipe, open_inputs
from ecgfast.io import Record
from ecgfast.rhythm import Quality
from ecgfast.rhythm._quality import quality_pieces

Plottable = str | os.PathLike[str] | Record | Result | ArrayLike


@dataclass(frozen=True)
class Subject:
    """A recording. What is not given is worked out by `recipe`, exactly as the main job would."""

    read: Reader
    length: int
    fs: float
    leads: list[str]
    units: list[str]
    name: str
    recipe: Recipe
    path: Path | None = None
    read_reference: Reader | None = None
    read_cleaned: Reader | None = None
    given_beats: IndexArray | None = None

    @functools.cached_property
    def beats(self) -> IndexArray:
        if self.given_beats is not None:
            return self.given_beats
        detector, scale = self.recipe.detector, self.recipe.time_scale
        return detect_pieces(self.read, self.length, self.fs, detector, time_scale=scale)

    @functools.cached_property
    def quality(self) -> Quality:
        return quality_pieces(self.read, self.length, self.fs, self.beats, self.recipe.time_scale)

    def beats_in(self, start: int, stop: int) -> IndexArray:
        """The beats of that stretch, counted from its start."""
        first, last = np.searchsorted(self.beats, [start, stop])
        return self.beats[first:last] - start

    def cleaned(self, start: int, stop: int) -> Array:
        """That stretch as (samples, leads). An adaptive filter needs all that comes before it."""
        if self.read_cleaned:
            return self.read_cleaned(start, stop)
        method, settings = METHODS[self.recipe.method], self.recipe.settings
        kept, at = [], 0
        for piece in method.pieces(self.read, self.length, self.fs, settings, self.read_reference):
            kept.append(piece[max(start - at, 0) : stop - at].copy())
            at += len(piece)
            if at >= stop:
                break
        return np.concatenate(kept)

    def column(self, lead: int | str | None) -> int:
        names = [name.casefold() for name in self.leads]
        if isinstance(lead, str) and lead.casefold() in names:
            return names.index(lead.casefold())
        if lead is None or (isinstance(lead, int | np.integer) and 0 <= lead < len(names)):
            return int(lead or 0)
        choices = ", ".join([*filter(None, self.leads), f"a position from 0 to {len(names) - 1}"])
        raise InputError(f"there is no lead {lead!r}; give {choices}")

    def title(self, column: int, fallback: str = "ECG") -> str:
        return " · ".join(filter(None, [self.name, self.leads[column]])) or fallback

    def knowing(self, cleaned: ArrayLike | None, beats: ArrayLike | None) -> "Subject":
        """This subject with the caller's own results, where they are given."""
        subject = self
        if cleaned is not None:
            columns, shape = _columns(cleaned), (self.length, len(self.leads))
            if columns.shape != shape:
                raise InputError(
                    f"cleaned must have the signal's shape {shape}, not {columns.shape}"
                )
            subject = replace(subject, read_cleaned=lambda start, stop: columns[start:stop])
        if beats is not None:
            subject = replace(subject, given_beats=as_beats(beats, self.length))
        return subject


def open_subject(given: Plottable, recipe: Recipe) -> Subject:
    if isinstance(given, str | os.PathLike):
        file, noise = open_inputs(given, recipe)
        described = file.length, file.fs, file.leads, file.units, file.name
        return Subject(file.read, *described, recipe, file.path, noise.read if noise else None)
    if isinstance(given, Record | Result) and recipe.fs not in (None, given.fs):
        raise InputError(f"the record was sampled at {given.fs:g} Hz; leave out fs")
    if isinstance(given, Record):
        return _in_memory(given.signal, given.fs, recipe, given.leads, given.units, given.name)
    if isinstance(given, Result):
        subject = _in_memory(given.raw, given.fs, recipe, given.leads, given.units)
        return subject.knowing(given.cleaned, given.beats)
    return _in_memory(given, check_fs(recipe.fs), recipe, None, None)


def _in_memory(
    x: ArrayLike,
    fs: float,
    recipe: Recipe,
    leads: list[str] | None,
    units: list[str] | None,
    name: str = "",
) -> Subject:
    columns = _columns(x)
    length, count = columns.shape
    leads, units = leads or [""] * count, units or ["mV"] * count
    return Subject(lambda start, stop: columns[start:stop], length, fs, leads, units, name, recipe)


def _columns(x: ArrayLike) -> Array:
    signal = as_signal(x)
    if signal.array.ndim > 2:
        raise InputError("a plot shows one record: give (samples,) or (samples, leads)")
    columns: Array = signal.records()[0]
    return columns
