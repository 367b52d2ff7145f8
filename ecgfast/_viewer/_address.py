"""What the page's address holds, so that a reload or a bookmark comes back to the same place."""

import contextlib
import math
from typing import NamedTuple, Self
from urllib.parse import urlencode

from bokeh.document import Document

from ecgfast._base._times import parse_seconds


class Address(NamedTuple):
    """Each is text, as anybody may have typed it, and empty where it is the default."""

    record: str = ""
    upload: str = ""
    fs: str = ""
    t: str = ""
    span: str = ""
    lead: str = ""
    method: str = ""
    detector: str = ""
    heart: str = ""
    view: str = ""
    hrv: str = ""
    review: str = ""

    @classmethod
    def of(cls, document: Document) -> Self:
        request = getattr(document.session_context, "request", None)
        given = request.arguments if request else {}
        return cls(*(given.get(key, [b""])[0].decode(errors="replace") for key in cls._fields))

    def query(self) -> str:
        return urlencode({key: text for key, text in self._asdict().items() if text}, safe="/:")


def seconds_in(text: str, default: float) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(seconds := parse_seconds(text)):
            return seconds
    return default
