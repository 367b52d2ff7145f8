"""What is being plotted: the analysis of a file, a record, a result or an array, and its leads."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis
from ecgfast._job._process import Result
from ecgfast._job._recipe import Recipe
from ecgfast.io import Record
from ecgfast.io._leads import Leads

Plottable = str | os.PathLike[str] | Record | Result | ArrayLike


def open_subject(given: Plottable, recipe: Recipe) -> Analysis:
    if isinstance(given, str | os.PathLike):
        return Analysis.of_file(given, recipe)
    if not isinstance(given, Record | Result):
        return Analysis.of_array(given, check_fs(recipe.fs), recipe)
    if recipe.fs not in (None, given.fs):
        raise InputError(f"the record was sampled at {given.fs:g} Hz; leave out fs")
    if isinstance(given, Record):
        return Analysis.of_array(
            given.signal, given.fs, recipe, given.leads, given.units, given.name
        )
    return given._analysis.knowing(given.cleaned)


def columns_of(subject: Analysis, leads: Leads) -> list[int]:
    """The first lead, if none is named."""
    if leads is None or isinstance(leads, str) or not isinstance(leads, Sequence):
        return [_column_of(subject, leads)]
    return [_column_of(subject, lead) for lead in leads or [0]]


def _column_of(subject: Analysis, lead: int | str | None) -> int:
    names = [name.casefold() for name in subject.leads]
    if isinstance(lead, str) and lead.casefold() in names:
        return names.index(lead.casefold())
    if lead is None or (isinstance(lead, int | np.integer) and 0 <= lead < len(names)):
        return int(lead or 0)
    choices = ", ".join([*filter(None, subject.leads), f"a position from 0 to {len(names) - 1}"])
    raise InputError(f"there is no lead {lead!r}; give {choices}")


def title_of(subject: Analysis, columns: Sequence[int], fallback: str = "ECG") -> str:
    leads = ", ".join(filter(None, (subject.leads[column] for column in columns)))
    return " · ".join(filter(None, [subject.name, leads])) or fallback
