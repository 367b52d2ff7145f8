"""What all the tabs of one viewer have in common."""

import collections
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ecgfast._base._errors import InputError
from ecgfast._viewer._library import Library

if TYPE_CHECKING:
    from ecgfast._viewer._page import RecordPage


@dataclass
class Shared:
    library: Library
    scratch: Path  # holds a folder for each upload
    upload_limit: int
    edits: Path | None  # the folder of corrections
    pages: "dict[str, RecordPage]" = field(default_factory=dict)  # by their secret tokens
    _holders: collections.Counter[Path] = field(default_factory=collections.Counter)

    def upload(self, name: str) -> Path | None:
        """The upload of that name, if a tab still has it open, as one does during a reload."""
        return next((folder for folder in +self._holders if folder.name == name), None)

    def hold(self, upload: Path) -> None:
        self._holders[upload] += 1

    def release(self, upload: Path) -> None:
        self._holders[upload] -= 1
        if not self._holders[upload]:
            del self._holders[upload]
            shutil.rmtree(upload, ignore_errors=True)

    def choose_edits(self, typed: str) -> None:
        """A page may choose once, and only under the working folder: it has no login."""
        if self.edits:
            return
        home = Path.cwd().resolve()
        folder = (home / typed.strip()).resolve()
        inside = typed.strip() and folder.is_relative_to(home)
        if not inside or any(part[0] in ".~" for part in folder.parts[len(home.parts) :]):
            raise InputError(
                f"Give a folder inside {home}, or start the viewer with --edits for any other."
            )
        self.edits = edits_folder(folder)


def edits_folder(path: Path) -> Path:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; give a folder for the corrections")
    path.mkdir(parents=True, exist_ok=True)
    return path.resolve()
