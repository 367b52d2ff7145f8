"""Which records may be one patient's, and folds that keep those records together."""

import re
from collections.abc import Iterable
from pathlib import Path

from protocols import data
from protocols.beats import LUDB_FITTED

# Each is a pattern of "database/record", and the patient whom it stands for.
SAME_PATIENT = (
    (r"qtdb/sel([12]\d\d)", r"mitdb/\1"),  # excerpts of other databases
    (r"qtdb/sel(8\d\d)", r"svdb/\1"),
    (r"nstdb/(\d+)e_?\d+", r"mitdb/\1"),  # the same records with noise added
    (r"mitdb/202", "mitdb/201"),  # two parts of one tape
    # These are not documented, but they look alike.
    (r"cinc2014/2277", "cinc2014/1354"),
    (r"cinc2014/1858", "cinc2014/1242"),
    (r"cinc2014/1954", "cinc2014/1565"),
    (r"cinc2014/2664", "cinc2014/1715"),
    (r"cinc2014/2201", "cinc2014/1774"),
    (r"cinc2014/(2602|2733)", "cinc2014/1683"),
)


def patient(record: str | Path) -> str:
    """The patient of a record, which is given as a path or as "database/record"."""
    name = "/".join(Path(record).parts[-2:])
    for pattern, same in SAME_PATIENT:
        if found := re.fullmatch(pattern, name):
            name = found.expand(same)
    return name


def deal(databases: Iterable[str], count: int) -> list[frozenset[str]]:
    """The patients of each fold. Every fold gets its share of every database."""
    everyone = sorted({patient(record) for name in databases for record in data.records(name)})
    return [frozenset(everyone[fold::count]) for fold in range(count)]


def kept_back() -> frozenset[str]:
    """Patients that a model may leave out of every fit, so its shipped weights can be judged."""
    ludb = {patient(path) for path in data.records("ludb") if path.name not in LUDB_FITTED}
    third = deal(("svdb", "cinc2014", "tele", "cudb"), 3)[0]
    return third | ludb | {"mitdb/118", "mitdb/119"}  # of which the stress records are made
