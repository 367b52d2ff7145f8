"""Uploads and downloads, streamed over HTTP so that no file is ever held in memory."""

import asyncio
import re
import shutil
import tempfile
from pathlib import Path
from urllib.parse import quote

from tornado import web
from tornado.http1connection import HTTP1Connection
from tornado.iostream import StreamClosedError

from ecgfast._base._errors import describe
from ecgfast._viewer._exports import DOWNLOADS, download_name, export
from ecgfast._viewer._page import RecordPage
from ecgfast._viewer._shared import Shared

_MOST_FILES = 200
_FILE_NAME = re.compile(r"(?!\.)[^/\\:\x00-\x1f]{1,200}")


class _PageHandler(web.RequestHandler):
    """Serves one open page, which proves itself by the secret token that it was given."""

    def initialize(self, shared: Shared) -> None:
        self._shared = shared

    def page(self) -> RecordPage | None:
        if (page := self._shared.pages.get(self.path_args[0])) is None:
            self.refuse(404, "This page has expired; reload it.")
        return page

    def refuse(self, status: int, reason: str) -> None:
        self.clear()
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason.encode(errors="replace"))


@web.stream_request_body
class Upload(_PageHandler):
    """The body is the files one after another; the query has the `name` and `size` of each."""

    SUPPORTED_METHODS = ("POST",)
    _folder: Path | None = None

    def prepare(self) -> None:
        if self.page() is None:
            return
        limit = self._shared.upload_limit
        names, sizes = self.get_query_arguments("name"), self.get_query_arguments("size")
        length = self.request.headers.get("Content-Length", "")
        if not all(re.fullmatch(r"[0-9]{1,18}", size) for size in [length, *sizes]):
            self.refuse(411, "An upload must state its size.")
        elif int(length) > limit or len(names) > _MOST_FILES:
            self.refuse(
                413,
                f"An upload is limited to {limit / 1e6:g} MB and {_MOST_FILES} files.",
            )
        elif not (names and all(map(_FILE_NAME.fullmatch, names))):
            self.refuse(
                400, "A file's name cannot start with a dot or hold / \\ or a colon; rename it."
            )
        elif (
            len(set(names)) != len(sizes)
            or len(names) != len(sizes)
            or sum(map(int, sizes)) != int(length)
        ):
            self.refuse(400, "The upload's names and sizes do not match its content.")
        else:
            assert isinstance(self.request.connection, HTTP1Connection)
            self.request.connection.set_max_body_size(int(length))
            self._folder = Path(tempfile.mkdtemp(dir=self._shared.scratch))
            self._awaited = [(self._folder / n, int(s)) for n, s in zip(names, sizes, strict=True)]
            self._failure: OSError | None = None

    def data_received(self, chunk: bytes) -> None:
        while self._folder and self._awaited and not self._failure:
            path, missing = self._awaited[0]
            try:
                with path.open("ab") as file:
                    file.write(chunk[:missing])
            except OSError as error:
                self._failure = error
            if len(chunk) < missing:
                self._awaited[0] = path, missing - len(chunk)
                return
            chunk = chunk[missing:]
            del self._awaited[0]

    def post(self, _token: str) -> None:
        self.data_received(b"")  # creates the files if all are empty
        if self._failure:
            self.refuse(507, f"The upload could not be stored: {self._failure.strerror}.")
        elif self._folder and (page := self.page()):
            page.receive(self._folder)
            self._folder = None

    def on_finish(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()


class Download(_PageHandler):
    """One of the `DOWNLOADS` of what the page shows."""

    async def get(self, _token: str, kind: str) -> None:
        if (page := self.page()) is None:
            return
        if kind not in DOWNLOADS or (findings := page.findings) is None:
            self.refuse(404, "There is no such download.")
            return
        name = quote(download_name(findings, kind), errors="replace")
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{name}")
        self.set_header("Cache-Control", "no-store")
        chunks = export(findings, kind)
        try:
            chunk = await asyncio.to_thread(next, chunks, b"")
        except (ValueError, OSError) as error:
            self.refuse(409, describe(error))
            return
        try:
            while chunk:
                self.write(chunk)
                await self.flush()
                chunk = await asyncio.to_thread(next, chunks, b"")
        except StreamClosedError:
            pass  # the user cancelled the download
