"""JSON documents, which are loaded whole, and JSON lines, which are read by pieces."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecgfast._base._errors import InputError
from ecgfast.io._json.collector import Collector
from ecgfast.io._source import file_size
from ecgfast.io._table import Table
from ecgfast.io._text.decode import encoding_of, plain
from ecgfast.io._text.pieces import decoded, whole_lines

MAX_DOCUMENT_BYTES = 2**27
_STRAY_SHARE, _STRAY_LINES = 0.05, 20


def open_json(path: Path) -> Table:
    collector = Collector()
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2**14))
        file.seek(0)
        chunks = decoded(file, encoding)
        first = next(chunks, "")
        chunks = itertools.chain([first], chunks)
        if _is_lines(plain(first)):
            notes = _add_lines(collector, whole_lines(chunks, MAX_DOCUMENT_BYTES))
        elif file_size(path) > MAX_DOCUMENT_BYTES:
            raise InputError(
                "it is over the limit of 128 MiB for a JSON document; save it as JSON lines or CSV"
            )
        else:
            notes = ()
            collector.add(_documents("".join(chunks).strip("\ufeff\0 \t\r\n")))
    table = collector.table(path)
    table.notes = notes
    return table


def _is_lines(text: str) -> bool:
    lines = [line for line in text.split("\n", 200)[:-1] if line.strip()]
    objects = sum(line.startswith("{") and line.rstrip(" ,").endswith("}") for line in lines)
    return 2 * objects > len(lines)


def _documents(text: str) -> list[Any]:
    """Usually one; a logger may have written several after each other."""
    documents, at, decoder = [], 0, json.JSONDecoder(parse_int=float, strict=False)
    try:
        while at < len(text):
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
            while text[at : at + 1] in tuple(", \t\r\n"):
                at += 1
    except json.JSONDecodeError as error:
        raise InputError(
            f"it starts like JSON, but is cut short or damaged on line {error.lineno:,}; "
            "export it again"
        ) from None
    except RecursionError:
        raise InputError(
            "its JSON is nested too deeply to be a recording; export it again"
        ) from None
    return documents


def _add_lines(collector: Collector, pieces: Iterator[str]) -> tuple[str, ...]:
    """Lines that a logger tore, or that are messages, are passed over if they are few."""
    read = stray = 0
    for piece in pieces:
        lines = [
            bare for line in piece.split("\n") if (bare := line.strip(" \t,")) not in ("", "[", "]")
        ]
        objects = _parsed(f"[{','.join(lines)}]")
        if objects is None or len(objects) != len(lines):
            objects = list(map(_parsed, lines))
        objects = [found for found in objects if isinstance(found, dict)]
        read, stray = read + len(objects), stray + len(lines) - len(objects)
        collector.add(objects)
    if stray > min(_STRAY_SHARE * read + _STRAY_LINES, read):
        raise InputError(f"{stray:,} of its lines are not valid JSON; export it again")
    return (f"{stray:,} lines that are not valid JSON were passed over",) if stray > 2 else ()


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return None
