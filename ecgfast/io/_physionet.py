"""PhysioNet's databases by name, fetched through wfdb into a cache."""

import os
import queue
import re
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urljoin

from ecgfast._base._errors import InputError
from ecgfast.io._source import MissingFileError
from ecgfast.io._wfdb_header import read_header

PREFIX = "physionet:"
TIMEOUT_S = 60.0
_BLOCK_BYTES = 2**22
_DEEPEST = 8
_VERSION = re.compile(r"\d+\.\d+\.\d+")
_SAFE_PART = re.compile(r"\w[\w.+=, -]*")

_T = TypeVar("_T")


def is_remote(given: str | os.PathLike[str]) -> bool:
    return os.fspath(given).startswith(PREFIX)


def resolve(given: str | os.PathLike[str], whole: bool = True) -> Path:
    """The local path of an input, fetching what is not yet cached if it is on PhysioNet.

    ``physionet:NAME[/VERSION]`` gives a folder, as does a subfolder after it; a record after it
    gives its main file. Unless `whole`, a folder is refused before its records are fetched.
    """
    if not is_remote(given):
        return given if isinstance(given, Path) else Path(given)
    name, *rest = _parts(os.fspath(given).removeprefix(PREFIX))
    try:
        version = rest.pop(0) if rest and _VERSION.fullmatch(rest[0]) else _version(name)
        return _Database(name, version).fetch("/".join(rest), whole)
    except InputError as error:
        raise type(error)(f"{os.fspath(given)}: {error}") from None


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
    from wfdb.io import download

    if mirror := os.environ.get("ECGFAST_PHYSIONET_URL"):
        return f"{mirror.rstrip('/')}/files/", f"{mirror.rstrip('/')}/content/"
    files = download.config.db_index_url.rstrip("/") + "/"
    pages = download.PN_CONTENT_URL.rstrip("/") + "/"
    moved = not pages.startswith("https://physionet.org/")
    return files, pages if moved else urljoin(files, "../content/")


def _version(name: str) -> str:
    """The newest version in the cache, so that no network is needed; else the current one."""
    cached = [listing.parent.name for listing in (cache_folder() / name).glob("*/ANNOTATORS")]
    if versions := list(filter(_VERSION.fullmatch, cached)):
        return max(versions, key=lambda version: [int(part) for part in version.split(".")])
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "page"
        _download(f"{_roots()[1]}{quote(name)}/", page)
        found = re.search(rf"Version:\s*({_VERSION.pattern})", page.read_text("latin-1"))
    if not found:
        raise InputError(f"its page gives no version; name one, as in physionet:{name}/1.0.0")
    return found[1]


class _Database:
    def __init__(self, name: str, version: str) -> None:
        self._place = f"{name}/{version}/"
        self._folder = cache_folder() / name / version

    def fetch(self, name: str, whole: bool) -> Path:
        if name and not self._is_cached_folder(name):
            try:
                return self._record(name.removesuffix(".hea"))
            except MissingFileError:
                if not whole or not self._optional(f"{name}/RECORDS"):
                    raise
        if not whole:
            raise InputError(f"this is many records; name one, as in physionet:{self._place}100")
        self._records(f"{name}/" if name else "")
        return self._folder / name

    def _is_cached_folder(self, name: str) -> bool:
        return (self._folder / name / "RECORDS").exists()

    def _records(self, folder: str) -> None:
        for line in self._file(f"{folder}RECORDS").read_text("latin-1").splitlines():
            if not (line := line.strip()):
                continue
            name = folder + "/".join(_parts(line))
            if not line.endswith("/"):
                self._record(name)
            elif name.count("/") < _DEEPEST:
                self._records(f"{name}/")

    def _record(self, name: str, annotated: bool = True) -> Path:
        """A record's main file is put in place last: if it is there, so is the rest."""
        main = name if name.lower().endswith((".edf", ".bdf")) else f"{name}.hea"
        target = self._folder / main
        if target.exists():
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as staging:
            staged = Path(staging) / target.name
            _download(self._url(main), staged)
            folder = main.removesuffix(target.name)
            for file in read_header(staged).files() if main != name else []:
                if not file.endswith(".hea"):
                    self._file(folder + _parts(file)[0])
                elif annotated:  # a segment, which has no segments or annotations of its own
                    self._record(folder + _parts(file)[0].removesuffix(".hea"), annotated=False)
            for annotator in self._annotators() if annotated else []:
                self._optional(f"{name}.{_parts(annotator)[0]}")
            staged.replace(target)
        return target

    def _annotators(self) -> list[str]:
        """The list is cached even if there is none: it marks a version that exists."""
        listing = self._folder / "ANNOTATORS"
        if not self._optional(listing.name):
            listing.touch()
        return re.findall(r"^\S+", listing.read_text("latin-1"), re.M)

    def _optional(self, name: str) -> Path | None:
        try:
            return self._file(name)
        except MissingFileError:
            return None

    def _file(self, name: str) -> Path:
        target = self._folder / name
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as staging:
                _download(self._url(name), Path(staging) / target.name)
                (Path(staging) / target.name).replace(target)
        return target

    def _url(self, name: str) -> str:
        return _roots()[0] + quote(self._place + name)


def _download(url: str, target: Path) -> None:
    # wfdb's public downloaders print, hold a file in memory, and leave half of it if stopped.
    from wfdb.io._url import openurl

    with openurl(url, "rb") as remote, target.open("wb") as file:
        while True:
            block = _request(url, lambda: bytes(remote.read(_BLOCK_BYTES)))
            file.write(block)
            if len(block) < _BLOCK_BYTES:
                return


def _request(url: str, work: Callable[[], _T]) -> _T:
    """`work` on a thread of its own, since wfdb would wait for a silent server for ever."""
    outcome: queue.SimpleQueue[_T | Exception] = queue.SimpleQueue()

    def attempt() -> None:
        try:
            outcome.put(work())
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        result = outcome.get(timeout=TIMEOUT_S)
    except queue.Empty:
        result = TimeoutError()
    if isinstance(result, FileNotFoundError):
        raise MissingFileError(f"{url} does not exist; check the name on PhysioNet")
    if isinstance(result, PermissionError):
        raise InputError(f"{url} needs a login; download the database and give its folder")
    if isinstance(result, Exception):
        raise InputError(
            f"{url} could not be fetched ({type(result).__name__}); check the network and run "
            "the command again, which keeps what has arrived"
        )
    return result
