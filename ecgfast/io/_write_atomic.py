"""Files that appear whole or not at all: each is written under a hidden name, then renamed."""

# Paths are strings here: pathlib would take a tenth of a short record's time.
# ruff: noqa: PTH105, PTH108, PTH119, PTH123

import contextlib
import io
import os
from pathlib import Path
from typing import BinaryIO, Self

AnyPath = str | os.PathLike[str]

_PREFIX = ".ecgfast-"
_SUFFIX = ".part"
_CREATING = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


class Staging:
    """Files that belong together. Leaving the `with` block publishes them; an error drops them.

    They are published in the order in which they were added.
    """

    def __init__(self) -> None:
        self.drafts: dict[str, str] = {}  # final path: where it is being written
        self._mark, self._count = os.urandom(8).hex(), 0

    def path(self, target: AnyPath) -> Path:
        """Where to write the file that will become `target`."""
        return Path(self._add(os.fspath(target)))

    def open(self, target: AnyPath) -> BinaryIO:
        """The file that will become `target`, open for writing."""
        return open(self._create(os.fspath(target)), "wb", io.DEFAULT_BUFFER_SIZE)

    def write(self, target: AnyPath, content: bytes | memoryview) -> None:
        """Add a file whose content is known."""
        descriptor = self._create(os.fspath(target))
        try:
            while content:
                content = content[os.write(descriptor, content) :]
        finally:
            os.close(descriptor)

    def publish(self) -> None:
        """Give every file its final name."""
        for target, draft in self.drafts.items():
            try:
                os.replace(draft, target)
            except OSError as error:
                self.discard()
                raise OSError(error.errno, error.strerror, target) from None

    def discard(self) -> None:
        """Delete what has not been published."""
        for draft in self.drafts.values():
            with contextlib.suppress(OSError):
                os.unlink(draft)

    def _create(self, target: str) -> int:
        try:
            return os.open(self._add(target), _CREATING, 0o666)
        except OSError as error:
            error.filename = target
            raise

    def _add(self, target: str) -> str:
        # In the target's own folder, since a rename cannot cross file systems.
        folder = target.removesuffix(os.path.basename(target))
        self._count += 1
        self.drafts[target] = f"{folder}{_PREFIX}{self._mark}{self._count}{_SUFFIX}"
        return self.drafts[target]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.publish()
        else:
            self.discard()


def remove_drafts(folder: AnyPath) -> None:
    """Delete the unfinished files that a killed writer left in `folder`."""
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(_PREFIX) and entry.name.endswith(_SUFFIX):
                Path(entry).unlink(missing_ok=True)
