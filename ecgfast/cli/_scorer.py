"""Scores one record for `ecgfast score`."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Inputs, make_recipe
from ecgfast.io._annotations import Annotations, read_annotations
from ecgfast.io._open import open_source
from ecgfast.io._source import MissingRateError, Source, blame
from ecgfast.metrics._beats import (
    BeatScore,
    read_marks,
    read_reference,
    reference_beats,
    score_beats,
)
from ecgfast.metrics._events import RHYTHMS, EventScore, Spans, reference_events, score_events
from ecgfast.metrics._labels import labelled_beats, score_labels
from ecgfast.metrics._waves import WaveScore, score_waves

# The QT Database's marks on chosen beats, which hold for all leads.
_CHOSEN_BEATS = "q1c"


class Scorer(NamedTuple):
    """The command's checked options."""

    fs: float | None
    leads: list[str] | str | None
    detector: str
    time_scale: float
    results: Path | None
    annotator: str | None
    tolerance: float
    skip: float

    def beats(self, name: str, path: Path) -> BeatScore:
        source = self._open(path)
        truth, flutter = read_reference(source.path, self.annotator or "atr", source.fs)
        analysis = self._of_chosen_leads(name, source)
        with blame(source.path):
            found = analysis.beats
        return score_beats(truth, found, source.fs, self.tolerance, exclude=flutter, skip=self.skip)

    def labels(self, name: str, path: Path) -> dict[str, BeatScore]:
        source = self._open(path)
        marks = read_marks(source.path, self.annotator or "atr", source.fs)
        if self.results:
            found = labelled_beats(self._written_labels(name, source))
        else:
            with blame(source.path):
                analysis = self._of_chosen_leads(name, source)
                found = analysis.beats, analysis.labels
        truth, flutter = labelled_beats(marks), reference_beats(marks)[1]
        return score_labels(
            *truth, *found, source.fs, self.tolerance, exclude=flutter, skip=self.skip
        )

    def events(self, name: str, path: Path) -> dict[str, EventScore]:
        source = self._open(path)
        fs, duration = source.fs, source.length / source.fs
        marks = read_marks(source.path, self.annotator or "atr", fs)
        if self.results:
            written = self._written_labels(name, source)
            found = {label: reference_events(written, label, fs, duration)[0] for label in RHYTHMS}
            found["pause"] = _noted_pauses(written, source.length) / fs
        else:
            with blame(source.path):
                events = self._of_chosen_leads(name, source).events
            found = {key: np.array([e[1:] for e in events if e.label == key]) for key in RHYTHMS}
        scores = {}
        for label in RHYTHMS:
            episodes, left_out = reference_events(marks, label, fs, duration, self.time_scale)
            left_out = np.vstack([left_out, [0, self.skip]])
            scores[label] = score_events(episodes, found[label], duration, exclude=left_out)
        return scores

    def waves(self, name: str, path: Path) -> dict[str, dict[str, WaveScore]]:
        """The scores of each chosen lead, delineated alone."""
        source = self._open(path)
        own = [_own_annotator(source.path, lead) for lead in source.leads]
        columns = range(len(own))
        if not self.leads:
            wanted = [self.annotator] if self.annotator else ["ii", "atr_ii"]
            first = next((i for i in columns if own[i] in wanted), 0)
            columns = range(first, first + 1)
        scores = {}
        for column in columns:
            annotator = self.annotator or own[column] or _CHOSEN_BEATS
            marks = read_annotations(source.path, annotator)
            if not marks_waves(marks):
                raise InputError(
                    f"{source.path.with_suffix(f'.{annotator}')} marks no wave's onset or offset; "
                    "choose another with --annotator, or leave out --waves"
                )
            lead = self._analysis(name, source).of_lead(column)
            with blame(source.path):
                points = lead.waves
            found = {point: values[:, 0] for point, values in points.items()}
            label = source.leads[column]
            scores[f"{label} ({column})" if label in scores else label] = score_waves(
                marks, found, source.fs, self.tolerance, sparse=annotator != own[column]
            )
        return scores

    def _open(self, path: Path) -> Source:
        try:
            return open_source(path, None, self.leads)
        except MissingRateError:
            return open_source(path, self.fs, self.leads)

    def _of_chosen_leads(self, name: str, source: Source) -> Analysis:
        analysis = self._analysis(name, source)
        return analysis if self.leads else analysis.of_lead(0)

    def _analysis(self, name: str, source: Source) -> Analysis:
        """With the beats of an earlier run, if those are what is scored."""
        recipe = make_recipe(None, None, "none", {}, None, self.detector, self.time_scale)
        analysis = Analysis.of_inputs(Inputs(source, None), recipe)
        if self.results is None:
            return analysis
        file = self._written(name, source, "qrs", "process")
        beats, _ = read_reference(file, "qrs", source.fs)
        with blame(file):
            return analysis.knowing(beats=np.unique(beats))

    def _written_labels(self, name: str, source: Source) -> Annotations:
        file = self._written(name, source, "cls", "process --write labels")
        return read_marks(file, "cls", source.fs)

    def _written(self, name: str, source: Source, extension: str, command: str) -> Path:
        folder = self.results or Path()
        file = folder / f"{name}.{extension}"
        # Beside its input, `process` writes under another name.
        renamed = folder / f"{name}_clean.{extension}"
        if renamed.exists() and (file.parent == source.path.resolve().parent or not file.exists()):
            file = renamed
        if not file.exists():
            raise InputError(f"{file} is missing; run `ecgfast {command}` on the same INPUT first")
        return file


def _noted_pauses(marks: Annotations, length: int) -> Spans:
    """From beat to beat around each note of a pause. A long interval in noise has none."""
    bounds = np.concatenate([[0], np.sort(labelled_beats(marks)[0]), [length]]).astype(float)
    noted = marks.samples[np.array(marks.notes, str) == "PSE"]
    after = np.minimum(bounds.searchsorted(noted, "right"), len(bounds) - 1)
    return np.column_stack([bounds[after - 1], bounds[after]])


def marks_waves(marks: Annotations) -> bool:
    return bool(np.isin(["(", ")"], marks.symbols).any())


def annotation_file(path: Path, extension: str) -> Path | None:
    file = path.parent / f"{path.stem}.{extension}"
    return file if file.is_file() else None


def wave_annotators(path: Path, given: str | None) -> list[str]:
    """The extensions of the record's files of wave marks."""
    if given:
        return [given] if annotation_file(path, given) else []
    found = [_CHOSEN_BEATS if annotation_file(path, _CHOSEN_BEATS) else None]
    # A record that does not open is known by lead II's file, and then fails with its reason.
    leads = ["ii"]
    with contextlib.suppress(InputError, OSError):
        leads = open_source(path).leads
    found += [_own_annotator(path, lead) for lead in leads]
    return [extension for extension in found if extension]


def _own_annotator(path: Path, lead: str) -> str | None:
    """LUDB has a file for each lead: NAME.ii or, in its first version, NAME.atr_ii."""
    extensions = (lead.lower(), f"atr_{lead.lower()}") if lead.isalnum() else ()
    return next((each for each in extensions if annotation_file(path, each)), None)
