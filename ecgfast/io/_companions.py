"""Files that have a recording's suffix but are a database's notes, tables or annotations."""

import re
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io._edf import has_only_annotations
from ecgfast.io._formats import BY_SUFFIX, is_text
from ecgfast.io._names import Role, is_plain_lead_name, role_of, spaced, split_unit
from ecgfast.io._source import file_size
from ecgfast.io._text import parse_text
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import stated_rate

_HEAD_BYTES = 2**15
_FEWEST_ROWS = 100
_HEADER_LINES = 20
_LOWEST_HZ = 20
_INDEX_WORDS = re.compile(
    r"\b(?:age|sex|gender|records?|filename|file|patient|subject|study|diagnos\w+|description|"
    r"rhythms?|symbol|aux|ecg id)\b"
)
_IDENTIFIER = re.compile(r"\"?([A-Za-z][\w./-]*)\"?[,;\t]")


def is_companion(path: Path) -> bool:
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
    return _is_paperwork(text, path)


def _is_paperwork(text: str, path: Path) -> bool:
    lines = [line[:4096] for line in text.split("\n") if line.strip()]
    if not lines:
        return False
    names = [split_unit(cell.strip("\"' "))[0] for cell in re.split("[,;\t]", lines[0])[:64]]
    if len(names) > 1 and any(role_of(n) == Role.ECG and is_plain_lead_name(n) for n in names):
        return False
    lists_records = len({found[1] for line in lines if (found := _IDENTIFIER.match(line))})
    is_index = len(lines) > 1 and (
        2 * lists_records > len(lines) or (len(names) > 1 and _INDEX_WORDS.search(spaced(lines[0])))
    )
    is_wordy = sum(map(str.isalpha, text)) > sum(map(str.isdigit, text))
    is_csv = path.suffix.lower() in (".csv", ".tsv")
    is_table = len(lines) > 1 and len(names) > 1
    if not (is_index or (is_wordy and (is_table or not is_csv))):
        return False
    if is_csv and len(names) == 2 and stated_rate(lines[:_HEADER_LINES]):
        return False  # a device's settings, whether or not samples follow
    # A log may be wordy too, and may open with the patient's details.
    try:
        table = parse_text(text, path)
        selection = table.select([0]) if table.channels else None
    except InputError:
        return True
    if selection is None:
        return True
    is_index_to_the_end = is_index and len(re.split("[,;\t]", lines[-1])) >= len(names)
    if selection.fs is None:
        return bool(is_index_to_the_end) or selection.length < _FEWEST_ROWS
    lists_rates = is_index_to_the_end and any(stated_rate([f"{name} 1"]) for name in names)
    return bool(lists_rates) or selection.fs < _LOWEST_HZ
