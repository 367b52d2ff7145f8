"""Beat labels, and atrial and ventricular fibrillation. docs/labels.md describes the networks."""

from ecgfast._base._arrays import Array
from fit import patients, tables
from fit.models.labels import atrial, beats, ventricular
from fit.run import Run
from protocols import labels as protocol

DATABASES = ("mitdb", "svdb", "ludb", "vfdb", "cudb", "afdb", "cinc2017", "cinc2014", "tele")
AFTER = ("detect",)  # which finds the beats of the hand-held strips
CREDIT = "The layout is that of base/network.h, and docs/labels.md credits the data."
FILES = {
    "beat_labels.h": ("screen", "lead", "beat"),
    "atrial_fibrillation.h": ("atrial",),
    "ventricular_fibrillation.h": ("ventricular",),
}


def fit(run: Run) -> dict[str, Array]:
    weights = {"ventricular": ventricular.fit(run)}
    weights |= beats.fit(run, weights)
    return weights | {"atrial": atrial.fit(run, weights)}


def write(weights: dict[str, Array]) -> None:
    for file, names in FILES.items():
        chosen = {f"static const int16_t {name}_weights": weights[name] for name in names}
        tables.write(file, chosen, model="labels", about=CREDIT)


def folds(count: int) -> list[frozenset[str]]:
    """The first leaves out all of DS2, and the others share the rest of mitdb."""
    ds2 = frozenset(patients.patient(f"mitdb/{name}") for name in protocol.DS2)
    mitdb = [ds2, *(fold - ds2 for fold in patients.deal(["mitdb"], count - 1))]
    return [a | b for a, b in zip(mitdb, patients.deal(DATABASES[1:], count), strict=True)]


def score(weights: dict[str, Array], run: Run) -> protocol.Scores:
    return protocol.scores(run.is_left_out, weights)


report = protocol.report
