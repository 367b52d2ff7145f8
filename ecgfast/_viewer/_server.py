"""The web server: on loopback only, and for its own pages only."""

import asyncio
import contextlib
import re
import socket
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httputil, netutil, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from ecgfast._base._errors import InputError
from ecgfast._viewer._address import Address
from ecgfast._viewer._library import Library
from ecgfast._viewer._live import LivePage
from ecgfast._viewer._page import RecordPage
from ecgfast._viewer._shared import Shared, edits_folder
from ecgfast._viewer._transfers import Download, Upload

if TYPE_CHECKING:
    from ecgfast._monitor import LiveStream

_ADDRESS = "127.0.0.1"
# Any port, since an SSH tunnel may forward another.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_CLOSING_SECONDS = 5
_LARGEST_MESSAGE = 1 << 20
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


@contextlib.contextmanager
def serving(
    library: Library,
    live: "LiveStream | None",
    edits: Path | None,
    ports: Sequence[int],
    upload_limit: int,
) -> Iterator[str]:
    """Serve on the first free one of `ports`, where 0 is any."""
    with _listener(ports) as listener, tempfile.TemporaryDirectory(prefix="ecgfast-") as scratch:
        shared = Shared(library, Path(scratch), upload_limit, edits and edits_folder(edits))

        def build(document: Document) -> None:
            if live:
                LivePage(document, live)
            else:
                RecordPage(document, shared)

        application = _Application(
            build,
            extra_patterns=[
                (r"/upload/(\w+)", Upload, {"shared": shared}),
                (r"/download/(\w+)/(\w+)", Download, {"shared": shared}),
            ],
            extra_websocket_origins=[f"{_ADDRESS}:*", "localhost:*"],
            websocket_max_message_size_bytes=_LARGEST_MESSAGE,
            # On a busy machine a page can take longer than Bokeh's 15 s to connect.
            unused_session_lifetime_milliseconds=60_000,
            # Cookies are not kept apart by port: other local applications' come along.
            include_cookies=["none"],
            include_headers=["Host"],
            transforms=[_Headers],
            log_function=lambda handler: None,
            ico_path="none",
        )
        try:
            with _running(application, listener):
                yield f"http://{_ADDRESS}:{listener.getsockname()[1]}/"
        finally:
            for page in list(shared.pages.values()):
                page.close()


def _listener(ports: Sequence[int]) -> socket.socket:
    for port in ports:
        try:
            return netutil.bind_sockets(port, _ADDRESS, socket.AF_INET)[0]
        except OSError as error:
            cause = error.strerror
    raise InputError(f"cannot listen on port {ports[0]}: {cause}; choose another with --port")


@contextlib.contextmanager
def _running(application: BokehTornado, listener: socket.socket) -> Iterator[None]:
    stop = threading.Event()

    async def serve() -> None:
        http = HTTPServer(application, max_body_size=_LARGEST_MESSAGE)
        # A redraw is many small messages, which must not wait for each other's receipts.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        http.add_socket(listener)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
        while not stop.is_set():
            await asyncio.sleep(0.1)
        server.stop()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(http.close_all_connections(), _CLOSING_SECONDS)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="viewer", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(2 * _CLOSING_SECONDS)


class _Application(BokehTornado):
    def find_handler(self, request: httputil.HTTPServerRequest, **kwargs: Any) -> Any:
        if _is_own(request):
            return super().find_handler(request, **kwargs)
        return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 403})

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Scripts come from this server, even if Bokeh's own settings name a CDN."""
        return Resources(mode="server", root_url="/", components=["bokeh", "bokeh-widgets"])


def _is_own(request: httputil.HTTPServerRequest) -> bool:
    """Whether the user, or one of our pages, made the request rather than another site."""
    headers = request.headers
    # A foreign name that resolves to loopback would make its pages our origin.
    own_host = _OWN_HOST.fullmatch(request.host.lower())
    own_origin = headers.get("Origin") in (None, f"http://{request.host}")
    # Script and image tags send no Origin. A link to a record reveals nothing to its site.
    own_site = headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    is_address = request.path == "/" and request.query_arguments.keys() <= set(Address._fields)
    link = is_address and headers.get("Sec-Fetch-Dest") == "document"
    return bool(own_host) and own_origin and (own_site or link)


class _Headers(web.OutputTransform):
    def __init__(self, request: httputil.HTTPServerRequest) -> None:
        self._is_script = request.path.endswith(".js")

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        # Windows' registry may call it text/plain, which a browser refuses to run.
        if self._is_script and status_code == 200:
            headers["Content-Type"] = "text/javascript; charset=utf-8"
        return status_code, headers, chunk
