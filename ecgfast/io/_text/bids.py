"""BIDS physio files: a table without a header, which a JSON sidecar describes."""

import json
import re
from pathlib import Path
from typing import Any

from ecgfast._base._errors import InputError
from ecgfast.io._names import LONGEST_NAME, Role, role_of
from ecgfast.io._paths import record_name
from ecgfast.io._source import Channel, file_size
from ecgfast.io._table import Table
from ecgfast.io._text import open_text
from ecgfast.io._text.decode import decode
from ecgfast.io._text.header import Header
from ecgfast.io._units import is_unit

_LARGEST_SIDECAR = 2**20
_MOST_LEVELS = 4  # dataset, subject, session, kind of data
_MAYBE_PULSE = "its sidecar does not say whether `cardiac` is an ECG or a pulse"


def open_physio(file: Path, home: Path) -> Table | None:
    """None unless a sidecar gives the rate and the columns. `home` is `file` as it is stored."""
    sidecars = _sidecars(home)
    fields: dict[str, Any] = {}
    for sidecar in sidecars:
        fields |= _fields(sidecar)
    rate, names = fields.get("SamplingFrequency"), fields.get("Columns")
    if not (
        isinstance(names, list) and names and isinstance(rate, (int, float)) and 0 < rate < 1e7
    ):
        return None
    channels = [_channel(str(name), fields.get(str(name))) for name in names]

    def describe(width: int) -> Header:
        if width != len(channels):
            raise InputError(
                f"it has {width} columns, but {sidecars[-1].name} lists {len(channels)}; "
                "correct the sidecar"
            )
        return Header(channels, float(rate))

    table = open_text(file, describe)
    table.files += tuple(sidecars)
    best = min(table.channels, key=Channel.likely_role, default=None)
    if best and (best.name.lower(), best.role) == ("cardiac", Role.SIGNAL):
        table.notes += (_MAYBE_PULSE,)
    return table


def _sidecars(path: Path) -> list[Path]:
    """Those that apply, the farthest first, for the nearest has the last word."""
    name = record_name(path)
    if not name.endswith("_physio"):
        return [own] if (own := path.with_name(f"{name}.json")).is_file() else []
    entities = set(name.split("_"))
    found: list[Path] = []
    for folder in list(path.absolute().parents)[:_MOST_LEVELS]:
        applying = [p for p in folder.glob("*physio.json") if set(p.stem.split("_")) <= entities]
        found[:0] = sorted(applying, key=lambda sidecar: len(sidecar.name))
        if not re.match("sub-|ses-", folder.name) and not folder.parent.name.startswith(
            ("sub-", "ses-")
        ):
            break
    return found


def _fields(sidecar: Path) -> dict[str, Any]:
    if file_size(sidecar) > _LARGEST_SIDECAR:
        return {}
    try:
        fields = json.loads(decode(sidecar.read_bytes()))
    except (ValueError, RecursionError):
        if not sidecar.stem.endswith("physio"):
            return {}
        raise InputError(f"its sidecar {sidecar.name} is not valid JSON; correct it") from None
    return fields if isinstance(fields, dict) else {}


def _channel(name: str, about: object) -> Channel:
    about = about if isinstance(about, dict) else {}
    unit = str(about.get("Units", ""))
    unit = unit if is_unit(unit) else ""
    role = role_of(name, unit)
    if name.lower() == "cardiac":  # the standard's word for a pulse, which many use for an ECG
        words = " ".join(map(str, about.values())).lower()
        is_ecg, is_pulse = re.search("e[ck]g|cardiogra", words), re.search("ppg|pleth|oxim", words)
        role = Role.ECG if is_ecg else Role.OTHER if is_pulse else Role.SIGNAL
    return Channel(name[:LONGEST_NAME], unit, role=role)
