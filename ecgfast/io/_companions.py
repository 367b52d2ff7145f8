"""Files that have a recording's suffix but are a database's notes, tables or annotations."""

import re
from pathlib import Path

from ecgfast._errors import InputError
from ecgfast.io._edf import has_only_annotations
from ecgfast.io._formats import BY_SUFFIX, is_text
from ecgfast.io._names import Role, is_plain_lead_name, role_of, spaced, split_unit
from ecgfast.io._source import file_size
from ecgfast.io._text import parse_text
from ecgfast.io._text.decode import decode

_HEAD_BYTES = 2**15
_FEWEST_ROWS = 100  # of a recording that has no lead's name to show for it
_INDEX_WORDS = re.compile(
    r"\b(?:age|sex|gender|records?|filename|file|patient|subject|study|diagnos\w+|description|"
    r"rhythms?|symbol|aux|ecg id)\b"
)


def is_companion(path: Path, beside_headers: bool) -> bool:
    """In doubt it is a recording: one that fails is seen, and one that is passed over is not."""
    suffix = path.suffix.lower()
    try:
        size = file_size(path)
        if suffix in BY_SUFFIX:
            return has_only_annotations(path)
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if suffix == ".dat" and not is_text(head):
            return False
        text = decode(head)
    except (InputError, OSError):
        return False
    if size > len(head):
        text = text[: text.rfind("\n") + 1] or text
    lines = [line for line in text.split("\n") if line.strip()]
    if not lines:
        return False
    headings = [cell.strip("\"' ") for cell in re.split("[,;\t]", lines[0][:4096])]
    names = [split_unit(heading)[0] for heading in headings]
    if any(role_of(name) == Role.ECG and is_plain_lead_name(name) for name in names[:64]):
        return len(headings) == 1 and _is_prose(text, path) and len(lines) > 1
    if len(headings) > 1 and _INDEX_WORDS.search(spaced(lines[0][:4096])):
        return not _has_samples(text, path, needs_rate=True)
    if _has_samples(text, path, needs_rate=False):
        return False
    is_table = len(lines) > 1 and len(headings) > 1
    return beside_headers or is_table or _is_prose(text, path)


def _is_prose(text: str, path: Path) -> bool:
    letters, digits = sum(map(str.isalpha, text)), sum(map(str.isdigit, text))
    is_table = path.suffix.lower() in (".csv", ".tsv")
    return not is_table and letters > digits and not _has_samples(text, path, needs_rate=False)


def _has_samples(text: str, path: Path, needs_rate: bool) -> bool:
    try:
        table = parse_text(text, path)
        if not table.channels:
            return False
        selection = table.select([0])
    except InputError:
        # Rows of numbers that cannot be read are a damaged recording.
        return not needs_rate and sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
    if selection.fs is not None:
        return selection.fs >= 20
    return not needs_rate and selection.length >= _FEWEST_ROWS
