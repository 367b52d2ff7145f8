"""Score beats, labels, events or wave points against reference annotations."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ecgfast._base._arrays import check_fs, check_positive
from ecgfast._base._errors import InputError, describe
from ecgfast._base._times import seconds_option
from ecgfast._beats import _detect
from ecgfast._job._batch._inputs import InputSet
from ecgfast.cli._recipe_options import split_list
from ecgfast.cli._score_report import BeatReport, EventReport, LabelReport, WaveReport
from ecgfast.cli._scorer import Scorer, annotation_file, marks_waves, wave_annotators
from ecgfast.io._annotations import read_annotations

_SOME_FAILED = 1
_EC57_SKIP_S = 300.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a record, a folder, or physionet:DATABASE")
    add("--csv", action="store_true", help="print the table as CSV")

    add = parser.add_mutually_exclusive_group().add_argument
    add("--labels", action="store_true", help="score the beats' labels: N, S and V")
    add("--events", action="store_true", help="score fibrillation, tachycardia and pauses")
    add(
        "--waves",
        action="store_true",
        help="score wave points (the default where only waves are annotated, as in LUDB)",
    )

    add = parser.add_argument_group("what is scored").add_argument
    add(
        "--lead",
        "--leads",
        metavar="A,B",
        help="names, positions from 0, or all; beats are fused from them, and waves scored on each "
        "(default: the first ECG lead; for waves, II if it has marks of its own)",
    )
    add("--detector", metavar="NAME", help=f"{', '.join(_detect.METHODS)} (default: the first)")
    add("--time-scale", type=float, default=1.0, metavar="X", help="for fast hearts, as in process")
    add("--results", metavar="OUT", help="score the .qrs or .cls files that process wrote here")
    add("--fs", type=float, metavar="HZ", help="the sampling rate of files that give none")

    add = parser.add_argument_group("how").add_argument
    add(
        "--annotator",
        type=lambda extension: extension.lstrip("."),
        metavar="EXT",
        help="the reference files' extension (default: atr; for waves, the lead's name or q1c)",
    )
    add(
        "--tolerance",
        type=seconds_option,
        default=0.15,
        metavar="SECONDS",
        help="the largest distance of a match (default: %(default)s)",
    )
    add("--ec57", action="store_true", help="leave out the first five minutes")


def run(args: argparse.Namespace) -> int:
    scorer = _scorer(args)
    records = dict(_records(args.inputs, scorer.results))
    chosen = LabelReport if args.labels else EventReport if args.events else None
    waves = args.waves or (
        not chosen and _only_waves_marked(list(records.values()), args.annotator)
    )
    if waves and args.ec57:
        raise InputError("--ec57 is for beats; leave it out when scoring waves")
    annotated = _annotated(records, args.annotator, waves)
    if not annotated:
        extension = args.annotator or ("q1c or .ii" if waves else "atr")
        raise InputError(
            f"{args.inputs[0]}: no record there has a reference file (.{extension}); "
            "name the annotations' extension with --annotator"
        )
    report = (chosen or (WaveReport if waves else BeatReport))(list(annotated), args.csv)
    failed = False
    for name, path in annotated.items():
        try:
            report.add(name, scorer, path)
        except BrokenPipeError:
            raise
        except (ValueError, OSError) as error:
            print(f"ecgfast: {name} failed: {describe(error)}", file=sys.stderr)
            failed = True
    report.finish()
    if left_out := [name for name in records if name not in annotated]:
        names = ", ".join(left_out[:5] + ["..."] * (len(left_out) > 5))
        print(f"ecgfast: left out {len(left_out)} without annotations: {names}", file=sys.stderr)
    return _SOME_FAILED if failed else 0


def _scorer(args: argparse.Namespace) -> Scorer:
    if not 0 <= args.tolerance <= 1:
        raise InputError(f"--tolerance is in seconds, from 0 to 1, not {args.tolerance:g}")
    fs = None if args.fs is None else check_fs(args.fs)
    detector = args.detector or _detect.METHODS[0]
    if detector not in _detect.METHODS:
        raise InputError(f"--detector is one of {', '.join(_detect.METHODS)}, not {detector!r}")
    results = None if args.results is None else Path(args.results).resolve()
    if results and not results.is_dir():
        raise InputError(f"{args.results}: there is no such folder; give the OUT of `process`")
    if results and args.detector:
        raise InputError("--results holds beats that are already found; leave out --detector")
    leads = args.lead if args.lead in (None, "all") else split_list(args.lead)
    if leads == []:
        raise InputError("--lead is empty; name a lead, or leave it out")
    time_scale = check_positive("--time-scale", args.time_scale)
    skip = _EC57_SKIP_S if args.ec57 else 0.0
    return Scorer(fs, leads, detector, time_scale, results, args.annotator, args.tolerance, skip)


def _records(inputs: list[str], results: Path | None) -> Iterator[tuple[str, Path]]:
    """Each record, under the name that `process` gives its results."""
    for group in InputSet(inputs, results or Path(os.devnull)).groups():
        # Of files with one stem, the WFDB record comes last and keeps the name.
        for file in sorted(group.files, key=lambda file: (file.stem, file.suffix == ".hea")):
            yield (group.place / file.stem).as_posix(), file


def _only_waves_marked(paths: list[Path], annotator: str | None) -> bool:
    for path in paths:
        if file := annotation_file(path, annotator or "atr"):
            # A damaged file is reported when its turn comes.
            with contextlib.suppress(InputError, OSError):
                return annotator is not None and marks_waves(read_annotations(file, annotator))
    return annotator is None and any(wave_annotators(path, None) for path in paths)


def _annotated(records: dict[str, Path], annotator: str | None, waves: bool) -> dict[str, Path]:
    """The records that have a reference, and those that do not exist, which are to fail."""
    return {
        name: path
        for name, path in records.items()
        if not path.exists()
        or (
            wave_annotators(path, annotator) if waves else annotation_file(path, annotator or "atr")
        )
    }
