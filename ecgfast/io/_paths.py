"""What a path says by itself: whether it may be a recording, and what that is called."""

import os
import re
from pathlib import Path, PurePath

TEXT_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".log",
    ".asc",
    ".dat",
    ".json",
    ".jsonl",
    ".ndjson",
    ".xml",
)
_BINARY_SUFFIXES = (
    *(".edf", ".bdf", ".rec", ".mat", ".npy", ".npz", ".wav", ".h5", ".hdf5"),
    *(".dcm", ".scp", ".ecg", ".ishne", ".acq", ".xlsx", ".xls", ".parquet", ".zip"),
)
_COMPRESSED = (".gz", ".bz2", ".xz")
RECORD_SUFFIXES = (".hea", *_BINARY_SUFFIXES, *TEXT_SUFFIXES, *_COMPRESSED)
_PAPERWORK = re.compile(
    r"(?:readme|licen[cs]e|copying|changelog|(?:sha\d*|md5)sums|annotators|requirements)(?![a-z]).*"
    r"|records(?:-\D.*)?\.txt|.*\.waves\.csv"
    r"|(?:sub-.*_(?:events|physioevents|stim|channels|electrodes|scans|sessions)|participants)\.tsv"
)


def may_be_record(name: str) -> bool:
    """Whether a file of this name, other than a WFDB header, is worth a look inside."""
    inner = inner_name(name).lower()
    is_bare = "." not in inner and inner != name.lower()  # such as "ecg.gz"
    is_known = inner.endswith(_BINARY_SUFFIXES + TEXT_SUFFIXES) or is_bare
    return is_known and not _PAPERWORK.fullmatch(inner)


def inner_name(name: str) -> str:
    """A compressed file's name once it is unpacked; any other's as it is."""
    return name.rpartition(".")[0] or name if name.lower().endswith(_COMPRESSED) else name


def record_name(path: PurePath) -> str:
    """The file's name without its suffixes: "a" for a.csv and for a.csv.gz."""
    name = inner_name(path.name)
    stem, _, suffix = name.rpartition(".")
    return stem if stem and suffix else name


def on_disk(path: Path) -> Path:
    """The zip archive, if `path` is like export.zip/ecg/1.csv; otherwise `path`."""
    if ".zip" in os.fspath(path).lower():
        for parent in path.parents:
            if parent.suffix.lower() == ".zip" and os.path.isfile(parent):  # noqa: PTH113
                return parent
    return path
