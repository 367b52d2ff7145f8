"""Choosing a record from the library or an upload, and asking for a rate that it lacks."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bokeh.models import widgets

from ecgfast._base._arrays import check_fs
from ecgfast._viewer import _readouts
from ecgfast._viewer._controls import FILL, stack
from ecgfast._viewer._html import panel
from ecgfast._viewer._library import MOST_LISTED, Library, Recording, demo
from ecgfast._viewer._worker import Worker

_SEARCH_FROM = 20  # records


class Entry(NamedTuple):
    """A line of the list. The demo has no path."""

    label: str
    library: Library
    path: Path | None

    def open(self, fs: float | None) -> Recording:
        return self.library.open(self.path, fs) if self.path else demo()


class Picker:
    """Calls `picked` with an entry and the rate given for it.

    The browser sends back only a key into the entries that were offered, never a path.
    """

    def __init__(
        self, library: Library, worker: Worker, picked: Callable[[Entry, float | None], None]
    ) -> None:
        self._library, self._worker, self._picked = library, worker, picked
        self._listed: dict[str, Entry] = {}
        self._uploaded: dict[str, Entry] = {}
        self._upload: Path | None = None
        self._key = ""
        self.entry = self._demo = Entry("Demo (synthetic)", library, None)
        self._select = widgets.Select(title="Record", **FILL)
        self._select.on_change("value", lambda attr, old, new: self._pick(new))
        self._search = widgets.TextInput(placeholder="Search the folder", visible=False, **FILL)
        self._search.on_change("value_input", lambda attr, old, new: self.find(new))
        self.rate = widgets.TextInput(
            title="Sampling rate, Hz", placeholder="such as 250", visible=False, **FILL
        )
        self.rate.value = self._given_rate = f"{library.fs:.12g}" if library.fs else ""
        self.rate.on_change("value", lambda attr, old, new: self._picked(self.entry, self._rate()))
        self._note = panel()
        self.part = stack(self._search, self._select, self._note, self.rate)

    def receive(self, folder: Path) -> None:
        """Offer the files of an upload in place of the last one's, and open the first."""
        library = Library(folder.resolve(), annotator=self._library.annotator)
        # With no known kind of file, opening one lets the reader say what is wrong with it.
        found = library.find() or {path.name: path for path in sorted(folder.resolve().iterdir())}
        self._uploaded = {
            f"{folder.name}:{name}": Entry(f"{name} (uploaded)", library, path)
            for name, path in found.items()
        }
        self.close()
        self._upload = folder
        self.rate.value = self._given_rate  # another file's rate would be a guess
        self._pick(next(iter(self._uploaded)))

    def close(self) -> None:
        if self._upload:
            shutil.rmtree(self._upload, ignore_errors=True)

    def find(self, words: str = "") -> None:
        """List the records whose names hold `words`. The first list also opens its first."""
        self._worker.submit(lambda: self._library.find(words.strip()), self._list)

    def _list(self, found: dict[str, Path]) -> None:
        self._listed = {
            f"file:{name}": Entry(name.removesuffix(".hea"), self._library, path)
            for name, path in list(found.items())[:MOST_LISTED]
        }
        self._search.visible |= len(found) > _SEARCH_FROM
        note = f"Only the first {MOST_LISTED} are listed." if len(found) > MOST_LISTED else ""
        if self._library.folder and not found:
            note = "No record has that in its name." if self._key else "The folder holds no record."
        self._note.text = _readouts.note(note)
        if self._key:
            self._offer()
        else:
            self._pick(next(iter(self._listed), "demo"))

    def _entries(self) -> dict[str, Entry]:
        return {**self._uploaded, **self._listed, "demo": self._demo}

    def _offer(self) -> None:
        entries = self._entries()
        if self._key not in entries:  # a search must not close the open record
            entries = {self._key: self.entry, **entries}
        options = [(key, entry.label) for key, entry in entries.items()]
        self._select.update(options=options, value=self._key)

    def _pick(self, key: str) -> None:
        if key == self._key or key not in self._entries():
            return
        self._key, self.entry = key, self._entries()[key]
        self._offer()
        self.rate.visible = False
        self._picked(self.entry, self._rate())

    def _rate(self) -> float | None:
        try:
            return check_fs(float(self.rate.value.lower().removesuffix("hz").replace(",", ".")))
        except ValueError:
            return None
