"""Choosing a record from the library or an upload, and asking for a rate that it lacks."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bokeh.models import widgets

from ecgfast._base._arrays import check_fs
from ecgfast._viewer import _readouts
from ecgfast._viewer._address import Address
from ecgfast._viewer._controls import FILL, stack
from ecgfast._viewer._html import panel
from ecgfast._viewer._library import MOST_LISTED, Library, Recording, demo
from ecgfast._viewer._shared import Shared
from ecgfast._viewer._worker import Worker

_SEARCH_FROM = 20  # records
_DEMO = "demo"  # in an address; a file has an extension


class Entry(NamedTuple):
    """A line of the list. The demo has no path."""

    label: str
    library: Library
    path: Path | None

    def open(self, fs: float | None) -> Recording:
        return self.library.open(self.path, fs) if self.path else demo()


class Picker:
    """Calls `picked` with an entry and the rate given for it; at first, with the one `wanted`.

    The browser sends only the key of an entry, "UPLOAD:NAME" or ":NAME", and never a path.
    """

    def __init__(
        self,
        shared: Shared,
        worker: Worker,
        picked: Callable[[Entry, float | None], None],
        wanted: Address,
    ) -> None:
        self._shared, self._worker, self._picked, self._wanted = shared, worker, picked, wanted
        self._library = library = shared.library
        self._listed: dict[str, Entry] = {}
        self._uploaded: dict[str, Entry] = {}
        self._upload: Path | None = None
        self._key = ""
        self.missing = ""  # says so if the record that was wanted is not there
        self.entry = self._demo = Entry("Demo (synthetic)", library, None)
        self._select = widgets.Select(title="Record", **FILL)
        self._select.on_change("value", lambda attr, old, new: self._pick(new))
        self._search = widgets.TextInput(placeholder="Search the folder", visible=False, **FILL)
        self._search.on_change("value_input", lambda attr, old, new: self.find(new))
        self.rate = widgets.TextInput(
            title="Sampling rate, Hz", placeholder="such as 250", visible=False, **FILL
        )
        self._given_rate = f"{library.fs:.12g}" if library.fs else ""
        self.rate.value = wanted.fs or self._given_rate
        self.rate.on_change("value", lambda attr, old, new: self._picked(self.entry, self._rate()))
        self._note = panel()
        rate_field = stack(self._note, self.rate)
        self.parts = {"search": self._search, "record": self._select, "rate_field": rate_field}
        if upload := shared.upload(wanted.upload):
            self._take(upload)

    @property
    def own_folder(self) -> Path | None:
        """Where the open record lies, unless it is the demo or an upload."""
        library = self._library
        if self.entry.path is None or self.entry.library is not library:
            return None
        return library.folder or (library.record and library.record.parent)

    def address(self) -> Address:
        upload, _, name = self._key.partition(":")
        return Address(name, upload, self.rate.value * self.rate.visible)

    def is_on(self, address: Address) -> bool:
        """Whether the open record is the one that `address` means, if it names any."""
        return not address.record or self._key == f"{address.upload}:{address.record}"

    def without_folder(self, message: str) -> str:
        """Name files as the list does; an upload's temporary folder means nothing to the user."""
        folder = self.entry.library.folder
        if folder is None or folder == folder.parent:
            return message
        return message.replace(f"{folder}{os.sep}", "").replace(
            str(folder), "the same folder or upload"
        )

    def receive(self, folder: Path) -> None:
        """Offer the files of an upload in place of the last one's, and open the first."""
        self._take(folder)
        self.rate.value = self._given_rate  # another file's rate would be a guess
        self._pick(next(iter(self._uploaded)))

    def close(self) -> None:
        if self._upload:
            self._shared.release(self._upload)
            self._upload = None

    def find(self, words: str = "") -> None:
        """List the records whose names hold `words`. The first list also opens one."""
        library, wanted = self._library, self._wanted
        name = "" if self._key or wanted.upload or wanted.record == _DEMO else wanted.record

        def look() -> tuple[dict[str, Path], Path | None]:
            found = library.find(words.strip())
            return found, found.get(name) or library.named(name) if name else None

        self._worker.submit(look, lambda result: self._list(*result))

    def _take(self, folder: Path) -> None:
        library = Library(folder.resolve(), annotator=self._library.annotator)
        # With no known kind of file, opening one lets the reader say what is wrong with it.
        found = library.find() or {path.name: path for path in sorted(folder.resolve().iterdir())}
        self._uploaded = {
            f"{folder.name}:{name}": Entry(f"{name} (uploaded)", library, path)
            for name, path in found.items()
        }
        self.close()
        self._shared.hold(folder)
        self._upload = folder

    def _list(self, found: dict[str, Path], asked_for: Path | None) -> None:
        wanted, listed = self._wanted, dict(list(found.items())[:MOST_LISTED])
        if asked_for:
            listed[wanted.record] = asked_for
        self._listed = {
            f":{name}": Entry(name.removesuffix(".hea"), self._library, path)
            for name, path in listed.items()
        }
        self._search.visible |= len(found) > _SEARCH_FROM
        note = f"Only the first {MOST_LISTED} are listed." if len(found) > MOST_LISTED else ""
        if self._library.folder and not found:
            note = "No record has that in its name." if self._key else "The folder holds no record."
        self._note.text = _readouts.note(note)
        if self._key:
            self._offer()
        elif (key := f"{wanted.upload}:{wanted.record}") in self._entries():
            self._pick(key)
        else:
            if wanted.record:
                self.rate.value = self._given_rate
            self._pick(next(iter(self._listed), f":{_DEMO}"))
            gone = "was an upload; open it again" if wanted.upload else "is not among these records"
            self.missing = f"{wanted.record} {gone}. This is another record." * bool(wanted.record)

    def _entries(self) -> dict[str, Entry]:
        return {**self._uploaded, **self._listed, f":{_DEMO}": self._demo}

    def _offer(self) -> None:
        entries = self._entries()
        if self._key not in entries:  # a search must not close the open record
            entries = {self._key: self.entry, **entries}
        options = [(key, entry.label) for key, entry in entries.items()]
        self._select.update(options=options, value=self._key)

    def _pick(self, key: str) -> None:
        if key == self._key or key not in self._entries():
            return
        self._key, self.entry, self.missing = key, self._entries()[key], ""
        self._offer()
        self.rate.visible = False
        self._picked(self.entry, self._rate())

    def _rate(self) -> float | None:
        try:
            return check_fs(float(self.rate.value.lower().removesuffix("hz").replace(",", ".")))
        except ValueError:
            return None
