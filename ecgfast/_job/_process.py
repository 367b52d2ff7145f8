"""The main job on one recording, in memory."""

import functools
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, IndexArray, as_signal, check_fs
from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis, as_columns
from ecgfast._job._edits._apply import Edits, Found
from ecgfast._job._edits._folder import EditFolder
from ecgfast._job._recipe import Recipe, make_recipe, open_inputs
from ecgfast.io import Record
from ecgfast.io._leads import Leads
from ecgfast.io._source import blame
from ecgfast.rhythm import Episode, Event, Quality

_STAGES = ("times", "labels", "events", "hrv", "quality")


@dataclass(frozen=True, eq=False)
class Result:
    """What `process` found.

    `times`, `labels`, `events`, `hrv` and `quality` are worked out from `raw` on first use, so
    leave that array unchanged.

    Attributes:
        raw: The signal as it was read or given.
        cleaned: The cleaned signal, in the shape of `raw`.
        beats: Sample indices of the R peaks, one list for all leads.
        fs: Sampling rate in Hz.
        leads: The name of each lead; None for an array.
        units: The unit of each lead; None for an array.
        mean_bpm: Beats a minute over the usable signal; NaN if there are too few.
        rhythm: "bradycardia", "normal", "tachycardia", or "" without a rate.
        usable: The share of the signal that can be trusted, from 0 to 1.
        episodes: The stretches of bradycardia and tachycardia that last 15 s or more.
        time_scale: As it was given to `process`.
    """

    raw: Array
    cleaned: FloatArray
    beats: IndexArray
    fs: float
    leads: list[str] | None
    units: list[str] | None
    mean_bpm: float
    rhythm: str
    usable: float
    episodes: list[Episode]
    time_scale: float = 1.0

    @functools.cached_property
    def times(self) -> FloatArray:
        """The time of each beat in seconds, finer than a sample, as from `beat_times`."""
        return self._analysis.times

    @functools.cached_property
    def labels(self) -> Array:
        """The label of each beat, as from `classify`: "N", "S", "V" or "Q"."""
        return self._analysis.labels

    @functools.cached_property
    def events(self) -> list[Event]:
        """Atrial fibrillation, ventricular tachycardia and fibrillation, and pauses."""
        return self._analysis.events

    @functools.cached_property
    def hrv(self) -> dict[str, float]:
        """The heart-rate variability of the whole record, as from `ecgfast.hrv`."""
        return self._analysis.hrv

    @functools.cached_property
    def quality(self) -> Quality:
        """Which stretches can be trusted."""
        return self._analysis.quality

    @functools.cached_property
    def _analysis(self) -> Analysis:
        """`process` hands its own over; this is for a result that was unpickled or built."""
        recipe = Recipe(time_scale=self.time_scale)
        analysis = Analysis.of_array(self.raw, self.fs, recipe, self.leads, self.units)
        analysis = analysis.knowing(beats=self.beats)
        vars(analysis).update({name: vars(self)[name] for name in _STAGES if name in vars(self)})
        return analysis

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_analysis"}


def process(
    path_or_array: str | os.PathLike[str] | Record | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads = None,
    method: str = "clean",
    settings: Mapping[str, object] | None = None,
    reference: str | int | ArrayLike | None = None,
    detector: str = "ecgfast",
    time_scale: float = 1.0,
    edits: str | os.PathLike[str] | None = None,
) -> Result:
    """Clean a recording, find its beats and work out its rate. Nothing is written.

    Beats are found in the raw leads, so they do not depend on the cleaning method.

    Args:
        path_or_array: A file as for `read`, a `Record`, or (samples,) or (samples, leads).
        fs: Sampling rate in Hz, for an array or a file that gives none.
        leads: Which of a file's signals to use, as for `read`.
        method: How to clean, as ``ecgfast process --list-methods`` shows.
        settings: The method's settings, such as ``{"strength": "strong"}``.
        reference: A noise reference for the adaptive methods: one of a file's signals, by name
            or position, or else an array as long as the signal.
        detector: A `method` of `detect`.
        time_scale: As for `detect`.
        edits: The folder in which the viewer saved corrections; those of this file are applied.

    Raises:
        InputError: The input or a setting cannot be used; the message says what to do.
    """
    if isinstance(reference, np.integer):
        reference = int(reference)
    lead = reference if isinstance(reference, (str, int)) else None
    noise = reference if lead is None else None
    recipe = make_recipe(fs, leads, method, settings or {}, lead, detector, time_scale)
    if isinstance(path_or_array, (str, os.PathLike)):
        source, other, _ = inputs = open_inputs(path_or_array, recipe)
        found = Found() if edits is None else EditFolder(edits).find(inputs, recipe)
        if found.note:
            warnings.warn(found.note, stacklevel=2)
        raw = source.read(0, source.length)
        if other:
            noise = other.read(0, other.length)
        with blame(source.path):
            return _result(raw, source.fs, noise, recipe, source.leads, source.units, found.edits)
    if edits is not None:
        raise InputError("corrections belong to a file; give its path rather than its samples")
    if leads is not None or lead is not None:
        raise InputError("leads can only be named in a file; pass the array's columns themselves")
    if isinstance(path_or_array, Record):
        record = path_or_array
        if recipe.fs not in (None, record.fs):
            raise InputError(f"the record was sampled at {record.fs:g} Hz; leave out fs")
        return _result(record.signal, record.fs, noise, recipe, record.leads, record.units)
    raw = as_signal(path_or_array, 0).array  # `as_columns` sees to one that is transposed
    if raw.ndim == 3:
        raise InputError("process takes one record; give a stack of them to clean and detect_batch")
    return _result(raw, check_fs(fs), noise, recipe, None, None)


def _result(
    raw: Array,
    fs: float,
    noise: ArrayLike | None,
    recipe: Recipe,
    leads: list[str] | None,
    units: list[str] | None,
    edits: Edits | None = None,
) -> Result:
    analysis = Analysis.of_array(raw, fs, recipe, leads, units)
    if noise is not None:
        reference = as_columns(noise)
        if len(reference) != analysis.length:
            raise InputError(
                f"the reference has {len(reference)} samples but the signal has "
                f"{analysis.length}; record them together"
            )
        analysis = replace(analysis, read_reference=lambda start, stop: reference[start:stop])
    analysis = analysis.corrected(edits)
    rate = analysis.rates
    cleaned = analysis.cleaned(0, analysis.length).reshape(raw.shape)
    findings = rate.mean_bpm, rate.label, rate.usable, rate.episodes
    result = Result(raw, cleaned, analysis.beats, fs, leads, units, *findings, recipe.time_scale)
    vars(result).update(_analysis=analysis, quality=analysis.quality)
    return result
