"""The one analysis of a recording, which every front end asks for what it needs."""

import copy
import datetime
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgfast._base._arrays import Array, FloatArray, IndexArray, Reader, as_beats, as_signal
from ecgfast._base._errors import InputError
from ecgfast._base._stage import stage
from ecgfast._beats._classify import Labels, Survey, survey_pieces
from ecgfast._beats._detect import detect_and_judge
from ecgfast._beats._times import times_pieces
from ecgfast._cleaning._methods import METHODS
from ecgfast._job._recipe import Inputs, Recipe, open_inputs
from ecgfast.io._source import Source, Start
from ecgfast.rhythm import Quality, Summary, summarize
from ecgfast.rhythm._events import Event, find_events
from ecgfast.rhythm._hrv import Intervals, nn_intervals
from ecgfast.rhythm._notes import rate_notes
from ecgfast.rhythm._quality import Judged, judge_pieces

if TYPE_CHECKING:
    from ecgfast._job._edits._apply import Edits
    from ecgfast.waves._delineate import Floats, Piece


@dataclass(frozen=True, eq=False)
class Analysis:
    """A recording, in memory or read by pieces, and what `recipe` finds in it.

    Each stage is worked out on first use, and kept. Results that are as long as the signal are
    given by pieces instead, so that memory stays bounded.
    """

    read: Reader
    length: int
    fs: float
    leads: list[str]
    units: list[str]
    recipe: Recipe
    name: str = ""
    path: Path | None = None
    read_reference: Reader | None = None  # of the noise, for the adaptive methods
    offset: int = 0  # the file's sample that is the first here
    began: Start = None  # the time of the file's first sample; see `clock`
    # What the caller already has, and need not be worked out.
    read_cleaned: Reader | None = None
    given_beats: IndexArray | None = None
    # Both are set by `corrected`.
    edits: "Edits | None" = None
    uncorrected: "Analysis | None" = None

    @classmethod
    def of_file(cls, path: str | os.PathLike[str], recipe: Recipe) -> Self:
        return cls.of_inputs(open_inputs(path, recipe), recipe)

    @classmethod
    def of_inputs(
        cls,
        inputs: Inputs,
        recipe: Recipe,
        reader_of: Callable[[Source], Reader] = lambda source: source.read,
    ) -> Self:
        file, noise, offset = inputs
        described = reader_of(file), file.length, file.fs, file.leads, file.units
        reference = reader_of(noise) if noise else None
        return cls(*described, recipe, file.name, file.path, reference, offset, file.start)

    @classmethod
    def of_array(
        cls,
        x: ArrayLike,
        fs: float,
        recipe: Recipe,
        leads: list[str] | None = None,
        units: list[str] | None = None,
        name: str = "",
    ) -> Self:
        columns = as_columns(x)
        length, count = columns.shape
        leads, units = leads or [""] * count, units or ["mV"] * count
        return cls(lambda start, stop: columns[start:stop], length, fs, leads, units, recipe, name)

    def knowing(self, cleaned: ArrayLike | None = None, beats: ArrayLike | None = None) -> Self:
        """This analysis with the caller's own results, where they are given."""
        analysis = self
        if cleaned is not None:
            columns, shape = as_columns(cleaned), (self.length, len(self.leads))
            if columns.shape != shape:
                raise InputError(
                    f"cleaned must have the signal's shape {shape}, not {columns.shape}"
                )
            analysis = analysis.with_cleaned(lambda start, stop: columns[start:stop])
        if beats is not None:
            analysis = replace(analysis, given_beats=as_beats(beats, self.length))
        return analysis

    def with_cleaned(self, read_cleaned: Reader) -> Self:
        """This analysis, with the stages that it has so far, and its cleaned signal at hand."""
        analysis = copy.copy(self)
        vars(analysis)["read_cleaned"] = read_cleaned
        return analysis

    def corrected(self, edits: "Edits | None") -> Self:
        """This analysis with the user's corrections. What the detector found is shared."""
        return replace(self, edits=edits, uncorrected=self) if edits else self

    def of_lead(self, column: int) -> Self:
        """The analysis of one of the raw leads alone."""
        one = slice(column, column + 1)
        return replace(
            self,
            read=lambda start, stop: self.read(start, stop)[:, one],
            leads=self.leads[one],
            units=self.units[one],
            read_cleaned=None,
            uncorrected=self.uncorrected and self.uncorrected.of_lead(column),
        )

    @property
    def clock(self) -> Start:
        """When the first sample here was taken; None unless it is known and the recipe opts in."""
        if self.began is None or not self.recipe.clock:
            return None
        began, elapsed = self.began, datetime.timedelta(seconds=self.offset / self.fs)
        if isinstance(began, datetime.datetime):
            return began + elapsed
        return (datetime.datetime.combine(datetime.date.min, began) + elapsed).time()

    @stage
    def judged(self) -> Judged:
        """The beats before any corrections, their quality and the confidence in each."""
        detector, scale = self.recipe.detector, self.recipe.time_scale
        if self.given_beats is not None:
            return judge_pieces(self.read, self.length, self.fs, self.given_beats, scale)
        return detect_and_judge(self.read, self.length, self.fs, detector, scale)

    @stage
    def beats(self) -> IndexArray:
        if self.edits and self.uncorrected:
            return self.edits.beats(self.uncorrected.beats, self.length)
        return self.judged.beats if self.given_beats is None else self.given_beats

    def beats_in(self, start: int, stop: int) -> IndexArray:
        """The beats of that stretch, counted from its start."""
        first, last = np.searchsorted(self.beats, [start, stop])
        return self.beats[first:last] - start

    @stage
    def quality(self) -> Quality:
        if self.edits and self.uncorrected:
            return self.edits.quality(self.uncorrected.quality)
        return self.judged.quality

    @stage
    def rates(self) -> Summary:
        return summarize(self.beats, self.fs, self.quality)

    @stage
    def notes(self) -> list[str]:
        """Why there is no rate, or why it is hard to believe."""
        return rate_notes(self.read, self.beats, self.quality, self.rates, self.recipe.time_scale)

    @stage
    def times(self) -> FloatArray:
        """Of the beats, in seconds and finer than a sample."""
        leads, scale = len(self.leads), self.recipe.time_scale
        return times_pieces(self.read, self.length, leads, self.fs, self.beats, scale)

    @stage
    def survey(self) -> Survey:
        """What the signal says of the beats, for the labels and the events."""
        return survey_pieces(self.read, self.length, self.fs, self.beats, self.recipe.time_scale)

    @stage
    def labels(self) -> Labels:
        found = self.survey.labels
        return self.edits.labels(self.beats, found) if self.edits else found

    @stage
    def events(self) -> list[Event]:
        quality, scale, barred = self.quality, self.recipe.time_scale, None
        if self.edits:  # the gaps, and only what the user marked unusable
            barred = self.edits.quality(replace(quality, score=quality.score * 0 + 1)).untrusted
        return find_events(self.survey, self.beats, self.labels, quality, scale, barred)

    @stage
    def intervals(self) -> Intervals:
        """Which intervals are NN; it gives the HRV and the charts of any stretch."""
        scale = self.recipe.time_scale
        return nn_intervals(self.times, self.labels, self.quality, self.events, scale)

    @stage
    def hrv(self) -> dict[str, float]:
        return self.intervals.measures()

    def cleaned_pieces(self) -> Iterator[FloatArray]:
        """The cleaned signal, in consecutive (samples, leads) pieces."""
        method, settings = METHODS[self.recipe.method], self.recipe.settings
        reference, scale = self.read_reference, self.recipe.time_scale
        return method.pieces(self.read, self.length, self.fs, settings, reference, scale)

    def cleaned(self, start: int, stop: int) -> Array:
        """That stretch as (samples, leads). An adaptive filter needs all that comes before it."""
        if self.read_cleaned:
            return self.read_cleaned(start, stop)
        method = METHODS[self.recipe.method]
        if (start, stop) == (0, self.length) and method.run_whole and not self.read_reference:
            settings, scale = self.recipe.settings, self.recipe.time_scale
            return method.run_whole(self.read(start, stop), self.fs, settings, scale)
        kept, at = [], 0
        for piece in self.cleaned_pieces():
            kept.append(piece[max(start - at, 0) : stop - at].copy())
            at += len(piece)
            if at >= stop:
                break
        return np.concatenate(kept)

    # The delineator is imported on first use: most runs do without it.
    def wave_pieces(self) -> Iterator[tuple[slice, list["Piece"]]]:
        """For each piece of the record that has beats: which they are, and each lead's points."""
        from ecgfast.waves._delineate import pieces
        from ecgfast.waves._prepare import check_rate

        rate = check_rate(self.fs, self.recipe.time_scale)
        return pieces(self.read, self.length, rate, self.beats)

    @stage
    def waves(self) -> dict[str, "Floats"]:
        """The points of `delineate`, as (beats, leads)."""
        from ecgfast.waves._delineate import gather_points

        return gather_points(self.wave_pieces(), len(self.beats), len(self.leads))


def as_columns(x: ArrayLike) -> Array:
    """One record as (samples, leads)."""
    signal = as_signal(x, takes_axis=False)
    if signal.array.ndim > 2:
        raise InputError(
            "this takes one record, (samples,) or (samples, leads); "
            "give a stack of them to clean and detect_batch"
        )
    columns: Array = signal.records()[0]
    return columns
