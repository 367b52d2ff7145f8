"""The application behind ``ecgfast view``, built on Bokeh's server."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from ecgfast._base._errors import require

if TYPE_CHECKING:
    from ecgfast._monitor import LiveStream
    from ecgfast._viewer._library import Library

DEFAULT_PORT = 5006
DEFAULT_UPLOAD_MB = 500


def start_viewer(
    library: "Library | None" = None,
    *,
    live: "LiveStream | None" = None,
    edits: Path | None = None,
    port: int | None = None,
    upload_mb: float = DEFAULT_UPLOAD_MB,
) -> contextlib.AbstractContextManager[str]:
    """Serve from a thread during a `with` block, which is given the address.

    The page shows a board's `live` traces, or else the records of `library`, whose corrections are
    kept in the folder `edits`. Without `port`, the default one is used if it is free, or else any.
    """
    require("bokeh", "view")
    from ecgfast._viewer._library import Library
    from ecgfast._viewer._server import serving

    ports = (DEFAULT_PORT, 0) if port is None else (port,)
    return serving(library or Library(), live, edits, ports, round(upload_mb * 1e6))
