"""Files that have a recording's suffix but are a database's notes, tables or annotations."""

import collections
import contextlib
import re
from pathlib import Path, PurePosixPath

from ecgfast._base._errors import InputError
from ecgfast.io import _archives, _sheets
from ecgfast.io._clinical import XML_FORMATS
from ecgfast.io._edf import has_only_annotations
from ecgfast.io._names import Role, is_plain_lead_name, names_a_lead, role_of, spaced, split_unit
from ecgfast.io._paths import TEXT_SUFFIXES, inner_name, may_be_record
from ecgfast.io._recognise import EDF_SUFFIXES, is_json, is_numeric_text, xml_root
from ecgfast.io._source import file_size
from ecgfast.io._text import parse_text
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import stated_rate
from ecgfast.io._text.labchart import is_labchart
from ecgfast.io._text.pieces import text_of

_HEAD_BYTES = 2**15
_STRUCTURED_HEAD_BYTES = 2**19  # JSON and XML may say much before their samples
_LARGEST_INDEX = 2**23  # a larger workbook is not loaded twice to find out
_FEWEST_ROWS = 100
_HEADER_LINES = 20
_LOWEST_HZ = 20
_INDEX_WORDS = re.compile(
    r"\b(?:age|sex|gender|records?|filename|file|patient|subject|study|diagnos\w+|description|"
    r"rhythms?|symbol|aux|ecg id)\b"
)
_IDENTIFIER = re.compile(r"\"?([A-Za-z][\w./-]*)\"?[,;\t]")
_NUMBERS_IN_A_ROW = re.compile(r'(?<![\w.])(?:[-+]?\d[\d.eE+-]{0,30}+[][,\s"]++){100}')
_NUMBERED_KEY = re.compile(r'"([^"]{1,40})": ?"?-?\d')


def records_in(path: Path) -> list[Path]:
    """The recordings that a file in a folder stands for: itself, none, or an archive's.

    In doubt it is a recording: one that fails is seen, and one that is passed over is not.
    """
    with contextlib.suppress(InputError, OSError):
        if path.suffix.lower() != ".zip":
            return [] if is_companion(path) else [path]
        file_size(path)
        members = recordings_of(path)
        return [path] if len(members) == 1 else [path / member for member in members]
    return [path]


def recordings_of(archive: Path) -> list[str]:
    """The names of the main files of a zip archive's recordings, folder by folder."""
    found = []
    with _archives.opened(archive) as members:
        names = [PurePosixPath(name) for name in members.names]
        headers = [name for name in names if name.suffix.lower() == ".hea"]
        parts = set()
        for header in headers:
            with contextlib.suppress(InputError):
                parts |= _named_by(members.head(str(header), _HEAD_BYTES), header)
        for name in sorted(names, key=lambda name: (name.parent.parts, name.name)):
            suffix = name.suffix.lower()
            if suffix == ".zip" or name in parts:
                continue
            if suffix == ".hea" or may_be_record(name.name):
                with contextlib.suppress(InputError):
                    head = members.head(str(name), _head_size(name.name))
                    if _starts_a_companion(head, name.name):
                        continue
                found.append(str(name))
    return found


def _named_by(header: bytes, name: PurePosixPath) -> set[PurePosixPath]:
    """A WFDB header's lines, after the first, each start with a signal file or a segment."""
    words = re.findall(r"^[ \t]*([^#\s]\S*)", header.decode(errors="replace"), re.M)[1:]
    return {name.parent / f"{word}{suffix}" for word in words for suffix in ("", ".hea")} - {name}


def is_companion(path: Path) -> bool:
    try:
        file_size(path)
        return _is_companion(path)
    except (InputError, OSError):
        return False


def _is_companion(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in EDF_SUFFIXES:
        return has_only_annotations(path)
    if suffix in (".xlsx", ".xls") and file_size(path) < _LARGEST_INDEX:
        starts = [next(sheet, "")[:_HEAD_BYTES] for sheet in _sheets.workbook_texts(path)]
        return all(_is_paperwork(text[: text.rfind("\n") + 1], ".tsv") for text in starts if text)
    if suffix == ".parquet":
        names = _sheets.parquet_names(path)
        is_signal = any(role_of(name) <= Role.SIGNAL and is_plain_lead_name(name) for name in names)
        return not is_signal and bool(_INDEX_WORDS.search(spaced(" ".join(names))))
    with path.open("rb") as file:
        return _starts_a_companion(_archives.unpacked_head(file, _head_size(path.name)), path.name)


def _head_size(name: str) -> int:
    return (
        _STRUCTURED_HEAD_BYTES
        if inner_name(name).lower().endswith((".json", ".xml"))
        else _HEAD_BYTES
    )


def _starts_a_companion(head: bytes, name: str) -> bool:
    suffix = PurePosixPath(inner_name(name)).suffix.lower()
    if suffix not in (*TEXT_SUFFIXES, ""):
        return False
    text = decode(head)
    if suffix == ".xml" and (root := xml_root(text)):
        has_samples = _NUMBERS_IN_A_ROW.search(text) or re.search(r"[\w+/]{64}\s*[\w+/]{64}", text)
        return root not in XML_FORMATS and not (has_samples and re.search("e[ck]g", text, re.I))
    if is_json(text):
        return suffix == ".json" and not _holds_samples(text)
    if text.startswith("version https://git-lfs") or is_labchart(text):
        return False
    if suffix == ".dat" and not is_numeric_text(head):
        return False
    if len(head) == _head_size(name):
        text = text[: text.rfind("\n") + 1] or text
    return _is_paperwork(text, suffix)


def _holds_samples(json: str) -> bool:
    """Settings, sidecars and manifests are JSON too, but have few numbers of a kind."""
    if _NUMBERS_IN_A_ROW.search(json):
        return True
    words = set(re.findall(r'"([\w ]{2,20})"', json))
    if any(map(names_a_lead, words)) and len(re.findall(r"\d[,\]]", json)) > 5 * _FEWEST_ROWS:
        return True
    counts = collections.Counter(_NUMBERED_KEY.findall(json))
    keys = [key for key, count in counts.items() if count >= _FEWEST_ROWS]
    return any(role_of(key) <= Role.SIGNAL and is_plain_lead_name(key) for key in keys)


def _is_paperwork(text: str, suffix: str) -> bool:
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
    is_csv = suffix in (".csv", ".tsv")
    is_table = len(lines) > 1 and len(names) > 1
    if not (is_index or (is_wordy and (is_table or not is_csv))):
        return False
    if is_csv and len(names) == 2 and stated_rate(lines[:_HEADER_LINES]):
        return False  # a device's settings, whether or not samples follow
    # A log may be wordy too, and may open with the patient's details.
    try:
        table = parse_text(text_of(iter([text]), []), Path())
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
