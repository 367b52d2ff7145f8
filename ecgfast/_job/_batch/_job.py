"""What a run is asked to do, and the file that records it with the results."""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from ecgfast._base._errors import InputError
from ecgfast._job._recipe import Recipe
from ecgfast._native import VERSION
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import signal_stem

SETTINGS_FILE = "ecgfast.json"
INDEX_FILE = "index.html"
# Of the settings file and the journal alike.
FORMAT_VERSION = 1
# What --write can ask for, and how that file's name ends.
OUTPUTS = {
    "clean": ".hea",
    "beats": ".qrs",
    "waves": ".waves.csv",
    "episodes": ".episodes.csv",
    "plot": ".png",
    "table": ".beats.csv",
    "labels": ".cls",
    "events": ".events.csv",
    "hrv": ".hrv.csv",
    "csv": ".clean.csv",
    "edf": ".edf",
    "report": ".html",
}
# The comment in every header that a run writes starts so.
SIGNATURE = "Cleaned by ecgfast"
# What an EDF file that a run writes names as its equipment.
EQUIPMENT = "ecgfast"


class Job(NamedTuple):
    """What every worker needs to know."""

    out: Path
    write: tuple[str, ...]
    recipe: Recipe
    version: str = VERSION
    has_spare_cores: bool = False  # so that a long record may take two
    edits: Path | None = None  # the folder of the user's corrections

    def key(self) -> str:
        """Equal for runs that give the same results from the same input."""
        text = json.dumps([FORMAT_VERSION, self.version, self.recipe], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def labels_beats(self) -> bool:
        """Whether the summary gets the counts of ectopic beats and events, and the HRV."""
        return not {"table", "labels", "events", "hrv", "report"}.isdisjoint(self.write)

    def file_names(self, name: str) -> list[str]:
        """The files that the record `name` gets."""
        names = [name + OUTPUTS[output] for output in self.write]
        return [*names, f"{signal_stem(name)}.dat"] if "clean" in self.write else names


def settings_differ(job: Job) -> bool:
    """Whether the output folder's settings file is missing, damaged or another run's."""
    path = job.out / SETTINGS_FILE
    try:
        found = json.loads(path.read_bytes())
        is_newer = found["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return True
    if is_newer:
        raise InputError(
            f"{path} is in format {found['format_version']}, from a newer ecgfast; "
            "upgrade, or choose another output folder"
        )
    return bool(found != json.loads(_settings_text(job)))


def write_settings(job: Job) -> None:
    with Staging() as staging:
        staging.write(job.out / SETTINGS_FILE, _settings_text(job).encode())


def _settings_text(job: Job) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "ecgfast_version": job.version,
        "write": job.write,
        **job.recipe._asdict(),
        **({"edits": job.edits.name} if job.edits else {}),
    }
    return json.dumps(content, indent=2) + "\n"
