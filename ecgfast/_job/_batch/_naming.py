"""Gives each record a name under which it overwrites neither another's results nor an input."""

import collections
import itertools
import os
import unicodedata
from collections.abc import Container, Iterator
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast._job._batch._inputs import Group, InputSet, is_own_header
from ecgfast._job._batch._job import INDEX_FILE, SETTINGS_FILE, Job
from ecgfast._job._batch._journal import Journal, output_stamp
from ecgfast._job._batch._record import Task
from ecgfast._job._batch._summary import SUMMARY_FILE, is_own_signal, is_summary
from ecgfast.io._paths import record_name
from ecgfast.io._write_atomic import remove_drafts


class Planner:
    """Turns the inputs into tasks."""

    def __init__(self, inputs: InputSet, job: Job) -> None:
        self._job, self._failures = job, inputs.failures
        groups = inputs.groups()
        first = next(groups, None)
        if not first:
            raise InputError(
                f"{inputs.folders[0]}: no recording was found there; give a folder with recordings "
                "that are not this run's own results"
            )
        self._groups = itertools.chain([first], groups)
        self._named = {file.resolve() for file in inputs.files}
        self._beside_named = {file.parent for file in self._named}
        self._beside_named |= {folder.resolve() for folder in {f.parent for f in inputs.files}}
        roots = {folder.resolve() for folder in inputs.folders}
        # An output folder inside an input folder is not searched for records.
        self._searched = roots - set(job.out.parents)
        summary, settings = job.out / SUMMARY_FILE, job.out / SETTINGS_FILE
        at_risk = self._named & {summary, settings}
        if summary.exists() and self._holds_input(job.out, roots) and not is_summary(summary):
            at_risk.add(summary)
        if at_risk:
            raise InputError(
                f"{min(at_risk)} lies among the input and would be overwritten; "
                "rename it, or choose another output folder"
            )

    def tasks(self, journal: Journal) -> Iterator[Task]:
        for group in self._groups:
            yield from self._group_tasks(group, journal)

    def _group_tasks(self, group: Group, journal: Journal) -> Iterator[Task]:
        folder, files = self._job.out / group.place, group.files
        prefix = "".join(f"{part}/" for part in group.place.parts)
        if prefix:  # the top folder has been swept, and now holds this run's own drafts
            remove_drafts(folder)
        is_new, guarded = _is_empty(folder), False
        if not is_new:
            folder = folder.resolve()
            is_in_place = folder == files[0].parent.resolve()
            guarded = is_in_place or self._holds_input(folder, self._searched)
            if is_in_place and not group.named:
                files = [file for file in files if not _is_leftover(file, prefix, journal)]
        # The report of a record of that name would be the list of reports.
        used = {Path(INDEX_FILE).stem} if "report" in self._job.write and not prefix else set()
        for file, wish in zip(files, _wishes(files), strict=True):
            for name in _candidates(wish, used):
                entry = None if is_new else journal.find(prefix + name)
                own = entry.outputs if entry else {}
                if is_new or not self._is_taken(folder, name, own, guarded):
                    break
            used.add(_folded(name))
            failure = self._failures.get(file, "") if self._failures else ""
            yield Task(*os.path.split(file), prefix + name, group.named, entry, failure, is_new)

    def _holds_input(self, folder: Path, roots: set[Path]) -> bool:
        return folder in self._beside_named or not roots.isdisjoint([folder, *folder.parents])

    def _is_taken(self, folder: Path, name: str, own: Container[str], guarded: bool) -> bool:
        """Whether `name` would cost a file that no run wrote.

        Any such file counts in a `guarded` folder, one with input in it. Elsewhere a file with a
        result's name is taken for a result, unless it belongs to somebody's WFDB or EDF record.
        """
        edf = folder / f"{name}.edf"
        if (
            "edf" in self._job.write
            and os.path.lexists(edf)
            and (edf in self._named or not is_own_signal(edf))
        ):
            return True
        if not guarded and f"{name}.hea" in own:
            return False
        header = folder / f"{name}.hea"
        has_header = os.path.lexists(header)
        is_ours = has_header and header not in self._named and is_own_header(header)
        is_foreign = has_header and not is_ours
        if not (guarded or is_foreign) or (is_ours and not own):
            return False
        # A new header beside a MATLAB file would be read as that file's.
        if "clean" in self._job.write and (is_foreign or (folder / f"{name}.mat").exists()):
            return True
        wanted = self._job.file_names(name)
        return any(os.path.lexists(folder / file) for file in wanted if file not in own)


def _is_leftover(file: Path, prefix: str, journal: Journal) -> bool:
    """Whether this is a result's signal file, whose header a kill kept from following it."""
    entry = journal.find(prefix + file.stem) if file.suffix == ".dat" else None
    return entry is not None and entry.outputs.get(file.name) == output_stamp(str(file))


def _is_empty(folder: Path) -> bool:
    """Whether it is missing, or has only what a run keeps there before its first result."""
    try:
        with os.scandir(folder) as entries:
            return all(e.name == SETTINGS_FILE or e.name.startswith(".ecgfast-") for e in entries)
    except OSError:
        return not os.path.lexists(folder)


def _wishes(files: list[Path]) -> list[str]:
    """Each file's stem; with its suffix if several share the stem, but for a WFDB record."""
    stems = list(map(record_name, files))
    folded = list(map(_folded, stems))
    counts = collections.Counter(folded)
    return [
        stem if counts[key] == 1 or file.suffix in (".hea", "") else f"{stem}_{file.suffix[1:]}"
        for file, stem, key in zip(files, stems, folded, strict=True)
    ]


def _candidates(wish: str, used: set[str]) -> Iterator[str]:
    if _folded(wish) not in used:
        yield wish
        wish += "_clean"
        if _folded(wish) not in used:
            yield wish
    for number in itertools.count(2):
        if _folded(name := f"{wish}_{number}") not in used:
            yield name


def _folded(name: str) -> str:
    """Names that are one file on Windows or macOS fold to the same."""
    return unicodedata.normalize("NFD", name).casefold()
