"""A text of any length as pieces of whole lines, a sample to a line."""

import codecs
import itertools
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast.io._spool import Series, Spool
from ecgfast.io._text.cells import LONGEST_LINE, NUMBER, mostly
from ecgfast.io._text.decode import encoding_of, plain

PIECE_BYTES = 2**20
_PIECE_LINES = 2**15
_STRETCHES = 4
_MOST_LEADS_IN_ROWS = 32
_SHORTEST_LEAD = 500  # characters
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"[^"]{0,256}"(?![^\n,;\t])')


class Text(NamedTuple):
    head: str  # the first piece
    stretches: list[str]  # a few lines from all through the rest
    rest: Iterator[str]


def read_text(file: IO[bytes], size: int) -> Text:
    """`file` must stay open until `rest` has been read."""
    start = file.read(LONGEST_LINE)
    encoding = encoding_of(start)
    # The arrays of more lines at once would not fit in the processor's cache.
    piece = min(PIECE_BYTES, max(_PIECE_LINES * len(start) // (start.count(b"\n") + 1), 2**17))
    offsets = [size * (i + 1) // (_STRETCHES + 1) // 4 * 4 for i in range(_STRETCHES)]
    stretches = [_stretch(file, at, encoding) for at in offsets if size > piece]
    file.seek(0)
    return text_of(decoded(file, encoding, piece), stretches)


def text_of(chunks: Iterator[str], stretches: list[str]) -> Text:
    """From chunks that are cut anywhere."""
    first = next(chunks, "")
    chunks = itertools.chain([first], chunks)
    if separator := _separator_of_leads_in_rows(first):
        chunks, stretches = _turned(chunks, separator), []
    pieces = whole_lines(chunks)
    return Text(_with_unbroken_headings(next(pieces, "")), stretches, pieces)


def decoded(file: IO[bytes], encoding: str, size: int = 0) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    # A chunk that ends with a line need not be cut and joined again.
    while data := file.read(size or PIECE_BYTES) + file.readline(256):
        check_stop()
        yield decoder.decode(data)


def whole_lines(chunks: Iterator[str], longest: int = 4 * PIECE_BYTES) -> Iterator[str]:
    """Plain text. Each piece ends a line, unless the text itself does not."""
    text = next(chunks, "")
    for chunk in chunks:
        # A last \r may be half of \r\n.
        cut = text.rfind("\n") + 1 or text.rfind("\r", 0, -2) + 1
        if cut:
            yield plain(text[:cut])
        text = text[cut:].replace("\0", "") + chunk  # a memory card's file may be padded
        if len(text) > longest + len(chunk):
            raise InputError(
                f"it has a line of over {longest >> 20} MiB, so it is no table; "
                "export the samples, one to a line"
            )
    yield plain(text)


def _stretch(file: IO[bytes], offset: int, encoding: str) -> str:
    file.seek(offset)
    text = plain(file.read(LONGEST_LINE).decode(encoding, "replace"))
    return text[text.find("\n") + 1 : text.rfind("\n") + 1]


def _with_unbroken_headings(head: str) -> str:
    """Join the lines of quoted cells, such as a spreadsheet's "Lead I⏎(mV)"."""

    def joined(cell: re.Match[str]) -> str:
        is_heading = cell[0].count("\n") <= 4 and re.search(r"[^\W\d]", cell[0])
        return cell[0].replace("\n", " ") if is_heading else cell[0]

    start = head[:LONGEST_LINE]
    return _QUOTED_CELL.sub(joined, start) + head[LONGEST_LINE:] if '"' in start else head


def _separator_of_leads_in_rows(start: str) -> str | None:
    """None unless the text is a few very long lines of numbers, a lead on each."""
    few = 2 * _MOST_LEADS_IN_ROWS
    if start.count("\n", 0, LONGEST_LINE) > few or (start := plain(start)).count("\n") > few:
        return None
    *ended, last = start.split("\n")
    long = [line for line in [*ended, last] if len(line) > _SHORTEST_LEAD]
    if not 0 < len(long) <= _MOST_LEADS_IN_ROWS:
        return None
    opening = long[-1][:_SHORTEST_LEAD]
    if not mostly(NUMBER, re.split(r"[,;\s]+", opening)):
        return None
    separator = next((s for s in "\t;," if s in opening), " ")
    counts = [len(line.split()) if separator == " " else line.count(separator) for line in long]
    return separator if min(counts[:-1] or counts) >= 99 else None


def _turned(chunks: Iterator[str], separator: str) -> Iterator[str]:
    """The long lines as columns, under any lines that come before them."""
    spool = Spool()
    lines = [Series(spool)]
    for chunk in chunks:
        for i, part in enumerate(plain(chunk).split("\n")):
            if i and len(lines[-1]):
                lines.append(Series(spool))
            lines[-1].append(np.frombuffer(part.encode(errors="replace"), np.uint8))
            if len(lines) > 2 * _MOST_LEADS_IN_ROWS + 1:
                raise InputError(
                    f"it has over {_MOST_LEADS_IN_ROWS} very long lines, too many to be leads; "
                    "export one recording to a file, a sample to a line"
                )
    leads = [line for line in lines if len(line) > _SHORTEST_LEAD]
    above = lines[: lines.index(leads[0])]
    text = "".join(line.block(0, len(line)).tobytes().decode() + "\n" for line in above)
    rows = itertools.zip_longest(*(_cells(lead, separator) for lead in leads), fillvalue="")
    while batch := list(itertools.islice(rows, 2**16 // len(leads))):
        check_stop()
        yield text + "\n".join(map("\t".join, batch)) + "\n"
        text = ""


def _cells(line: Series, separator: str) -> Iterator[str]:
    decoder, left = codecs.getincrementaldecoder("utf-8")(), ""
    for start in range(0, len(line), LONGEST_LINE):
        text = left + decoder.decode(
            line.block(start, min(start + LONGEST_LINE, len(line))).tobytes()
        )
        text = text.replace("\t", " ") if separator == " " else text
        *cells, left = text.replace("[", "").replace("]", "").split(separator)
        left = left[:LONGEST_LINE]
        yield from filter(None, cells) if separator == " " else cells
    if left.strip():
        yield left
