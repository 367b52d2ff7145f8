"""PhysioNet's databases by name, fetched into a cache."""

import contextlib
import functools
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urljoin

from ecgfast._base._errors import InputError
from ecgfast._base._stop import Stopped
from ecgfast.io._source import MissingFileError
from ecgfast.io._wfdb_header import read_header

if TYPE_CHECKING:
    from ecgfast.io._download import Downloader

PREFIX = "physionet:"
VERSION = re.compile(r"\d+\.\d+(?:\.\d+)?")
_SAFE_PART = re.compile(r"\w[\w.+=, -]*")
_DEEPEST = 8
_AT_ONCE = 4
# After so many records in a row that the server would not give, the rest are not asked for.
_MOST_REFUSALS = 8

# Told how many of how many records have been dealt with.
Progress = Callable[[int, int], None]


def is_remote(given: str | os.PathLike[str]) -> bool:
    return os.fspath(given).startswith(PREFIX)


def resolve(
    given: str | os.PathLike[str],
    whole: bool = True,
    *,
    failures: dict[Path, str] | None = None,
    progress: Progress | None = None,
) -> Path:
    """The local path of an input, fetching what is not yet cached if it is on PhysioNet.

    ``physionet:NAME[/VERSION]`` gives a folder, as does a subfolder after it; a record after it
    gives its main file. Unless `whole`, a folder is refused before its records are fetched.
    A folder's records that cannot be had are added to `failures`, with the reason.
    """
    if not is_remote(given):
        return given if isinstance(given, Path) else Path(given)
    name, *rest = _parts(os.fspath(given).removeprefix(PREFIX))
    try:
        with contextlib.closing(_Site()) as site:
            version = rest.pop(0) if rest and VERSION.fullmatch(rest[0]) else site.version(name)
            database = _Database(site, name, version, progress)
            path = database.fetch("/".join(rest), whole)
    except InputError as error:
        raise type(error)(f"{os.fspath(given)}: {error}") from None
    if failures is not None:
        failures |= {
            file.absolute(): str(error) for file, error in sorted(database.failures.items())
        }
    return path


def cache_folder() -> Path:
    if chosen := os.environ.get("ECGFAST_CACHE"):
        return Path(chosen) / "physionet"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ecgfast/physionet"


def _parts(name: str) -> list[str]:
    """A name's folders. Names come from the server too, and must stay inside the cache."""
    parts = name.strip("/").split("/")
    if not all(map(_SAFE_PART.fullmatch, parts)):
        raise InputError(f"{name!r} is not a name on PhysioNet; write it like physionet:mitdb/100")
    return parts


def _roots() -> tuple[str, str]:
    """The addresses of the files and of the databases' pages; wfdb's settings are the default."""
    if mirror := os.environ.get("ECGFAST_PHYSIONET_URL"):
        return f"{mirror.rstrip('/')}/files/", f"{mirror.rstrip('/')}/content/"
    from wfdb.io import download

    files = download.config.db_index_url.rstrip("/") + "/"
    pages = download.PN_CONTENT_URL.rstrip("/") + "/"
    moved = not pages.startswith("https://physionet.org/")
    return files, pages if moved else urljoin(files, "../content/")


class _Site:
    """The server. What is cached is read with no connection, and no import of an HTTP library."""

    @functools.cached_property
    def _downloader(self) -> "Downloader":
        from ecgfast.io._download import Downloader

        return Downloader()

    def close(self) -> None:
        if "_downloader" in vars(self):
            self._downloader.close()

    def save(self, name: str, target: Path) -> None:
        self._downloader.save(_roots()[0] + quote(name), target)

    def version(self, name: str) -> str:
        """The newest version in the cache, so that no network is needed; else the current one."""
        cached = [listing.parent.name for listing in (cache_folder() / name).glob("*/ANNOTATORS")]
        if versions := list(filter(VERSION.fullmatch, cached)):
            return max(versions, key=lambda version: [int(part) for part in version.split(".")])
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder) / "page"
            self._downloader.save(f"{_roots()[1]}{quote(name)}/", page)
            found = re.search(rf"Version:\s*({VERSION.pattern})", page.read_text("latin-1"))
        if not found:
            raise InputError(f"its page gives no version; name one, as in physionet:{name}/1.0.0")
        return found[1]


class _Database:
    def __init__(self, site: _Site, name: str, version: str, progress: Progress | None) -> None:
        self._site, self._place, self._progress = site, f"{name}/{version}/", progress
        self._folder = cache_folder() / name / version
        self.failures: dict[Path, InputError] = {}
        self._refusals: list[InputError] = []

    def fetch(self, name: str, whole: bool) -> Path:
        absent = None
        is_folder = any((self._folder / name).rglob("*.hea")) and not self._main_file(name).exists()
        if name and not (is_folder and whole):
            try:
                return self._record(name.removesuffix(".hea"))
            except MissingFileError as error:
                if not whole:
                    raise
                absent = error
        if not whole:
            raise InputError(f"this is many records; name one, as in physionet:{self._place}100")
        folder = f"{name}/" if name else ""
        try:
            names = self._records_in(folder)
        except MissingFileError as error:
            raise absent or error from None
        if not self._fetch_all(names):
            nothing = MissingFileError("it lists no records there; check the name on PhysioNet")
            raise next(iter(self.failures.values()), absent or nothing)
        return self._folder / name

    def _records_in(self, wanted: str) -> list[str]:
        """By the folder's own list, or else by that of the nearest folder above it."""
        folder = wanted
        has_records = any((self._folder / wanted).rglob("*.hea"))
        while folder and not (self._folder / folder / "RECORDS").exists():
            # An earlier run has asked for this list already, if it left records and a list above.
            asked = has_records and (self._folder / "RECORDS").exists()
            if not asked and self._optional(f"{folder}RECORDS"):
                break
            folder = folder[: folder.rfind("/", 0, -1) + 1]
        return list(dict.fromkeys(self._listed(folder, wanted)))

    def _listed(self, folder: str, wanted: str) -> Iterator[str]:
        for entry in _entries(self._file(f"{folder}RECORDS").read_text("latin-1")):
            name = folder + entry
            try:
                if not entry.endswith("/"):
                    yield from [name] * name.startswith(wanted)
                elif name.startswith(wanted) or wanted.startswith(name):
                    if len(_parts(name)) >= _DEEPEST:
                        raise InputError(f"{name} lies too deep; name it on its own")
                    yield from self._listed(name, wanted)
            except InputError as error:
                self._fail(name, error)

    def _fetch_all(self, names: list[str]) -> bool:
        """Whether any of these records is there in the end."""
        missing = [name for name in names if not self._main_file(name).is_file()]
        if not missing:
            return bool(names)
        # Its threads are daemons, so a silent server cannot hold up a Ctrl-C.
        from multiprocessing.pool import ThreadPool

        fetched = 0
        with ThreadPool(_AT_ONCE) as pool:
            for done, succeeded in enumerate(pool.imap_unordered(self._attempt, missing), 1):
                fetched += succeeded
                if self._progress:
                    self._progress(done, len(missing))
            pool.close()
            pool.join()
        return fetched > 0 or len(missing) < len(names)

    def _attempt(self, name: str) -> bool:
        from ecgfast.io._download import UnavailableError

        if len(self._refusals) >= _MOST_REFUSALS:
            self._fail(name, InputError(f"it was not asked for, because {self._refusals[-1]}"))
            return False
        try:
            self._record("/".join(_parts(name)))
        except Stopped:
            return False
        except InputError as error:
            if isinstance(error, UnavailableError):
                self._refusals.append(error)
            self._fail(name, error)
            return False
        self._refusals = []
        return True

    def _fail(self, name: str, error: InputError) -> None:
        safe = [re.sub(r"^\W|[^\w.+=, -]", "_", part)[:200] for part in name.split("/") if part]
        self.failures[self._main_file("/".join(safe[:_DEEPEST]) or "_")] = error

    def _main_file(self, name: str) -> Path:
        return self._folder / (name if name.lower().endswith((".edf", ".bdf")) else f"{name}.hea")

    def _record(self, name: str, annotated: bool = True) -> Path:
        """A record's main file is put in place last: if it is there, so is the rest."""
        target = self._main_file(name)
        if target.exists():
            return target
        folder = name[: name.rfind("/") + 1]
        self._folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=self._folder) as staging:
            staged = Path(staging) / target.name
            self._site.save(self._place + folder + target.name, staged)
            for file in read_header(staged).files() if target.suffix == ".hea" else []:
                if not file.endswith(".hea"):
                    self._file(folder + _parts(file)[0])
                elif annotated:  # a segment, which has no segments or annotations of its own
                    self._record(folder + _parts(file)[0].removesuffix(".hea"), annotated=False)
            for annotator in self._annotators if annotated else []:
                self._optional(f"{name}.{annotator}")
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(target)
        return target

    @functools.cached_property
    def _annotators(self) -> list[str]:
        """The list is cached even if there is none: it marks a version that exists."""
        listing = self._folder / "ANNOTATORS"
        if not self._optional(listing.name):
            listing.touch()
        names = re.findall(r"^\S+", listing.read_text("latin-1"), re.M)
        return list(filter(_SAFE_PART.fullmatch, names))

    def _optional(self, name: str) -> Path | None:
        try:
            return self._file(name)
        except MissingFileError:
            return None

    def _file(self, name: str) -> Path:
        target = self._folder / name
        if not target.exists():
            self._site.save(self._place + name, target)
        return target


def _entries(listing: str) -> Iterator[str]:
    """The names in a RECORDS file. Where a line break was lost, two stand on one line."""
    from statistics import mode

    lines = [line.strip() for line in listing.splitlines() if line.strip()]
    tops = {line.partition("/")[0] for line in lines if "/" in line}
    depth = mode(line.count("/") for line in lines) if lines else 0
    has_spaced_names = 2 * sum(" " in line for line in lines) > len(lines)
    for line in lines:
        for name in [line] if has_spaced_names else line.split():
            if not depth or name.count("/") != 2 * depth:
                yield name
                continue
            # In "a/1/xb/2/y" the first path ends, and the second starts, within "xb".
            start = "/".join(name.split("/")[: depth + 1])
            joint = start.rpartition("/")[2]
            top = max((t for t in tops if joint.endswith(t) and joint != t), key=len, default="")
            cut = len(start) - len(top)
            yield from (name[:cut], name[cut:]) if top else [name]
