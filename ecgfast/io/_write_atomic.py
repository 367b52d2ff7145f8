"""Files that appear whole or not at all: each is written under a hidden name, then renamed."""

import contextlib
import io
import os
from pathlib import Path
from typing import BinaryIO, Self

_PREFIX = ".ecgfast-"
_SUFFIX = ".part"


class Staging:
    """Files that belong together. Leaving the `with` block publishes them; an error drops them.

    They are published in the order in which they were added.
    """

    def __init__(self) -> None:
        self.drafts: dict[Path, Path] = {}  # final path: where it is being written

    def path(self, target: Path) -> Path:
        """Where to write the file that will become `target`."""
        # In the target's own folder, since a rename cannot cross file systems.
        draft = self.drafts[target] = target.with_name(f"{_PREFIX}{os.urandom(8).hex()}{_SUFFIX}")
        return draft

    def open(self, target: Path) -> BinaryIO:
        """The file that will become `target`, open for writing."""
        try:
            return self.path(target).open("xb", io.DEFAULT_BUFFER_SIZE)
        except OSError as error:
            error.filename = str(target)
            raise

    def write(self, target: Path, content: bytes) -> None:
        """Add a file whose content is known."""
        with self.open(target) as file:
            file.write(content)

    def publish(self) -> None:
        """Give every file its final name."""
        for target, draft in self.drafts.items():
            try:
                draft.replace(target)
            except OSError as error:
                self.discard()
                raise OSError(error.errno, error.strerror, str(target)) from None

    def discard(self) -> None:
        """Delete what has not been published."""
        for draft in self.drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.publish()
        else:
            self.discard()


def remove_drafts(folder: Path) -> None:
    """Delete the unfinished files that a killed writer left in `folder`."""
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(_PREFIX) and entry.name.endswith(_SUFFIX):
                Path(entry).unlink(missing_ok=True)
