"""The text of a corrections file: a head that says which recording, and a line a correction."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from ecgfast._base._errors import InputError
from ecgfast._job._edits._apply import LABELS, STRETCH_ACTIONS, Correction, Edits

FORMAT_VERSION = 1

_TITLE = "ecgfast corrections, format "
_LARGEST_BYTES = 1 << 26
_LINES = {
    "add": "add {sample} within {reach}",
    "delete": "delete {sample} within {reach}",
    "move": "move {sample} to {to} within {reach}",
    "label": "label {sample} as {label} within {reach}",
    "usable": "usable {sample} to {to}",
    "unusable": "unusable {sample} to {to}",
}
_FIELDS = {name: f"(?P<{name}>[0-9]{{1,15}})" for name in ("sample", "to", "reach")}
_FIELDS["label"] = f"(?P<label>[{''.join(LABELS)}])"
_PATTERNS = {action: re.compile(line.format(**_FIELDS)) for action, line in _LINES.items()}


class Head(NamedTuple):
    """The recording that corrections were made on."""

    record: str  # only for people: a recording may be renamed
    fingerprint: str
    leads: list[str]
    samples: int

    def text(self) -> str:
        lines = (f"{key}: {json.dumps(value)}\n" for key, value in self._asdict().items())
        return f"{_TITLE}{FORMAT_VERSION}\n{''.join(lines)}\n"


_KINDS = dict(zip(Head._fields, (str, str, list, int), strict=True))


class Document(NamedTuple):
    """A file as it was read. The text is kept so that the user's comments survive a change."""

    text: str
    head: Head
    edits: Edits


def line_of(correction: Correction) -> str:
    return _LINES[correction.action].format(**correction._asdict())


def correction_in(line: str) -> Correction | None:
    words = line.partition("#")[0].split()
    if not words or words[0] not in _PATTERNS:
        return None
    if not (found := _PATTERNS[words[0]].fullmatch(" ".join(words))):
        return None
    fields: dict[str, Any] = {
        k: v if k == "label" else int(v) for k, v in found.groupdict().items()
    }
    return Correction(words[0], **fields)


def read_document(path: Path) -> Document:
    """Every line must make sense: a correction that is passed over is a correction lost."""
    if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path}: this is not a file of corrections; move it out of the folder")
    text = path.read_text("utf-8-sig", "surrogateescape")
    title, *lines = text.split("\n")
    if not (version := re.fullmatch(rf"{_TITLE}([0-9]{{1,9}})\s*", title)):
        raise InputError(
            f"{path}: it does not begin with '{_TITLE}{FORMAT_VERSION}'; "
            "restore it, or move it out of the folder"
        )
    if int(version[1]) > FORMAT_VERSION:
        raise InputError(f"{path} is in format {version[1]}, from a newer ecgfast; upgrade")
    head: dict[str, Any] = {}
    corrections = []
    for number, line in enumerate(lines, 2):
        key, _, value = line.partition(":")
        if key in _KINDS and isinstance(value := _json(value), _KINDS[key]):
            head[key] = value
        elif (correction := correction_in(line)) and _fits(correction, head.get("samples", 0)):
            corrections.append(correction)
        elif line.partition("#")[0].strip():
            raise InputError(
                f"{path}: line {number} is not a correction of this recording "
                f"({line.strip()[:60]!r}); mend or delete that line"
            )
    if missing := _KINDS.keys() - head.keys():
        raise InputError(f"{path}: its '{min(missing)}:' line is missing; restore it")
    return Document(text, Head(**head), Edits(tuple(corrections)))


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _fits(correction: Correction, samples: int) -> bool:
    if correction.action in STRETCH_ACTIONS:
        return correction.sample < correction.to <= samples
    return max(correction.sample, correction.to) < samples
