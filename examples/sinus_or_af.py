"""Tell sinus rhythm from atrial fibrillation by the P wave alone, cross-validated by patient.

    python examples/sinus_or_af.py DATA

DATA holds the folders `mitdb` and `ludb`. Needs scikit-learn.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score, roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecgfast
from ecgfast.waves import features, statistics

STRIP_S = 10
FOLDS = 5


class Strip(NamedTuple):
    patient: str
    is_af: bool
    description: list[float]


def describe(table: dict[str, np.ndarray], rows: np.ndarray) -> list[float]:
    """How many of these beats have a P wave, and the middle and spread of its features."""
    # LUDB's leads are each scaled to 1 mV, so only relative amplitudes mean the same in both.
    size = np.abs(table["p_amplitude_mv"] / table["qrs_amplitude_mv"])
    description = [np.isfinite(table["p_duration_ms"][rows]).mean()]
    for values in table["p_duration_ms"], table["pr_ms"], size:
        summary = statistics(values[rows])
        description += [summary["median"], summary["q3"] - summary["q1"]]
    return description


def mitdb_strips(folder: Path) -> Iterator[Strip]:
    """Every ten seconds of lead 0 that lie wholly in sinus rhythm or wholly in fibrillation."""
    for header in sorted(folder.glob("*.hea")):
        record = ecgfast.read(header, leads=0)
        x, fs = record.signal[:, 0], record.fs
        beats = ecgfast.detect(x, fs)
        table = features(x, fs, beats=beats)
        labels = ecgfast.read_annotations(header)
        changes = np.flatnonzero(labels.symbols == "+")
        bounds = np.append(labels.samples[changes], len(x))
        patient = "mitdb " + header.stem.replace("202", "201")  # two tapes of one patient
        size = round(STRIP_S * fs)
        for change, start, stop in zip(changes, bounds, bounds[1:], strict=False):
            if labels.notes[change] in ("(N", "(AFIB"):
                for first in range(start, stop - size + 1, size):
                    rows = np.arange(*np.searchsorted(beats, [first, first + size]))
                    if len(rows):
                        yield Strip(patient, labels.notes[change] == "(AFIB", describe(table, rows))


def ludb_strips(folder: Path) -> Iterator[Strip]:
    """Lead II of every record that ludb.csv calls sinus rhythm, of any rate, or fibrillation."""
    with (folder / "ludb.csv").open(newline="", encoding="utf-8") as file:
        rhythms = {row["ID"]: row["Rhythms"].lower() for row in csv.DictReader(file)}
    for header in sorted(folder.rglob("*.hea")):
        rhythm = rhythms[header.stem]
        if "sinus" in rhythm or "fibrillation" in rhythm:
            record = ecgfast.read(header, leads="ii")
            table = features(record.signal[:, 0], record.fs)
            rows = np.arange(len(table["rr_ms"]))
            yield Strip(f"ludb {header.stem}", "fibrillation" in rhythm, describe(table, rows))


def cross_validate(strips: list[Strip]) -> np.ndarray:
    """Each strip's chance of being AF, from a model that has seen no strip of that patient."""
    patients, is_af, descriptions = map(np.array, zip(*strips, strict=True))
    model = make_pipeline(
        SimpleImputer(strategy="median"),
        StandardScaler(),
        LogisticRegression(class_weight="balanced"),
    )
    folds = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=0)
    return cross_val_predict(
        model, descriptions, is_af, groups=patients, cv=folds, method="predict_proba"
    )[:, 1]


def main(data: Path) -> None:
    strips = [*mitdb_strips(data / "mitdb"), *ludb_strips(data / "ludb")]
    chances = cross_validate(strips)
    print("| Database | Patients | Strips | Of them AF | Sensitivity % | Specificity % | AUC |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for database in "mitdb", "ludb":
        rows = [i for i, strip in enumerate(strips) if strip.patient.startswith(database)]
        is_af = [strips[i].is_af for i in rows]
        specificity, sensitivity = 100 * recall_score(is_af, chances[rows] > 0.5, average=None)
        patients = len({strips[i].patient for i in rows})
        print(
            f"| {database} | {patients} | {len(rows)} | {sum(is_af)} | {sensitivity:.1f} "
            f"| {specificity:.1f} | {roc_auc_score(is_af, chances[rows]):.3f} |"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not all(
        Path(sys.argv[1], name).is_dir() for name in ("mitdb", "ludb")
    ):
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
