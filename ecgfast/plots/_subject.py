"""What is being plotted: the analysis of a file, a record, a result or an array, and its leads."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis
from ecgfast._job._process import Result
from ecgfast._job._recipe import Recipe
from ecgfast.io import Record

Plottable = str | os.PathLike[str] | Record | Result | ArrayLike


def open_subject(given: Plottable, recipe: Recipe) -> Analysis:
    if isinstance(given, str | os.PathLike):
        return Analysis.of_file(given, recipe)
    if not isinstance(given, Record | Result):
        return Analysis.of_array(given, check_fs(recipe.fs), recipe)
    if recipe.fs not in (None, given.fs):
        raise InputError(f"the record was sampled at {given.fs:g} Hz; leave out fs")
    described = given.fs, recipe, given.leads, given.units
    if isinstance(given, Record):
        return Analysis.of_array(given.signal, *described, given.name)
    return Analysis.of_array(given.raw, *described).knowing(given.cleaned, given.beats)


def column_of(subject: Analysis, lead: int | str | None) -> int:
    names = [name.casefold() for name in subject.leads]
    if isinstance(lead, str) and lead.casefold() in names:
        return names.index(lead.casefold())
    if lead is None or (isinstance(lead, int | np.integer) and 0 <= lead < len(names)):
        return int(lead or 0)
    choices = ", ".join([*filter(None, subject.leads), f"a position from 0 to {len(names) - 1}"])
    raise InputError(f"there is no lead {lead!r}; give {choices}")


def title_of(subject: Analysis, column: int, fallback: str = "ECG") -> str:
    return " · ".join(filter(None, [subject.name, subject.leads[column]])) or fallback
