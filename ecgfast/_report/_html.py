"""Pieces of a page. Whatever is not `Markup` is escaped, so a user's text stays text."""

import contextlib
import html
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

_OPENING = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="ecgfast">"""
UNKNOWN = "–"
CLOSING = "</body></html>\n"


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def escaped(content: object) -> str:
    if isinstance(content, Markup):
        return content
    return html.escape("".join(c if c.isprintable() else "?" for c in str(content)))


def joined(parts: Iterable[object]) -> Markup:
    return Markup("".join(map(escaped, parts)))


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """`class_` stands for ``class`` and `data_x` for ``data-x``; None leaves an attribute out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>{joined(children)}</{name}>")


def table(head: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "figures") -> Markup:
    header = tag("thead", tag("tr", *(tag("th", name) for name in head))) if head else ""
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", header, tag("tbody", *body), class_=kind)


def number(value: float, decimals: int = 0, unit: str = "") -> str:
    return UNKNOWN if math.isnan(value) else f"{value:,.{decimals}f} {unit}".rstrip()


def share(value: float) -> str:
    """In per cent, and never rounded to all or nothing."""
    if 0 < value < 0.005 or 0.995 <= value < 1 - 1e-9:
        return "<1 %" if value < 0.5 else ">99 %"
    return number(100 * value, 0, "%")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def opening(title: str, script_source: str = "'none'") -> str:
    """A page up to its body. Its policy lets the browser fetch or run nothing else."""
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src {script_source}"
    return (
        f'{_OPENING}<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{asset('report.css')}</style></head><body>"
    )


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def is_own_page(path: Path) -> bool:
    """Whether ecgfast wrote this file."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_OPENING)) == _OPENING.encode()
    return False


def _attribute(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else escaped(value)
