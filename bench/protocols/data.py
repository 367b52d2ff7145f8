"""Where the real recordings are."""

import os
from pathlib import Path


def folder() -> Path:
    """The folder that ECGFAST_DATA names."""
    name = os.environ.get("ECGFAST_DATA")
    if not name or not Path(name).is_dir():
        raise SystemExit("set ECGFAST_DATA to the folder that holds mitdb, nstdb, ludb and qtdb")
    return Path(name).resolve()


def records(database: str) -> list[Path]:
    """The records of one database, without a suffix, in order of name."""
    return [header.with_suffix("") for header in sorted((folder() / database).glob("*.hea"))]
