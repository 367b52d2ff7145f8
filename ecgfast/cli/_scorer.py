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
from ecgfast.metrics._beats import BeatScore, read_reference, score_beats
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
        analysis = self._analysis(name, source)
        with blame(source.path):
            found = (analysis if self.leads else analysis.of_lead(0)).beats
        return score_beats(truth, found, source.fs, self.tolerance, exclude=flutter, skip=self.skip)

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

    def _analysis(self, name: str, source: Source) -> Analysis:
        """With the beats of an earlier run, if those are what is scored."""
        recipe = make_recipe(None, None, "none", {}, None, self.detector, self.time_scale)
        analysis = Analysis.of_inputs(Inputs(source, None), recipe)
        if self.results is None:
            return analysis
        file = self.results / f"{name}.qrs"
        # Beside its input, `process` writes under another name.
        renamed = self.results / f"{name}_clean.qrs"
        if renamed.exists() and (file.parent == source.path.resolve().parent or not file.exists()):
            file = renamed
        if not file.exists():
            raise InputError(f"{file} is missing; run `ecgfast process` on the same INPUT first")
        beats, _ = read_reference(file, "qrs", source.fs)
        with blame(file):
            return analysis.knowing(beats=np.unique(beats))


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
