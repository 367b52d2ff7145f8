"""The streaming detector on patients that its fit never saw: databases, and made-up rhythms."""

import sys
from pathlib import Path

import numpy as np

from ecgfast.metrics import score_beats
from protocols import beats as protocol
from protocols import data, hearts, shapes

sys.path.append(str(Path(__file__).parents[2] / "tools"))
from fit import patients

TRIALS, SECONDS, RATES, NOISE = 200, 40, (250, 360, 500), 0.005
RHYTHMS = (
    ("sinus", None),
    ("complete block", 30),
    ("ventricular standstill", None),
    ("late T", None),
    ("tall T", None),
    ("atrial flutter", None),
    ("small beats among large", None),
    ("small wide beats", None),
    ("pacing without capture", 40),
    ("dual pacing", None),
    ("ventricular tachycardia", 220),
)


def databases(unseen: frozenset[str]) -> None:
    print("| F1, % | Unseen patients | Their beats | All patients |\n|---|--:|--:|--:|")
    for name in ("mitdb", "nstdb", "svdb", "cinc2014", "tele", "cudb", "ludb"):
        records = protocol.ludb() if name == "ludb" else protocol.database(name)
        scores = [
            (patients.patient(f"{name}/{r.name}"), r.score(protocol.streamed(lead, r.fs)))
            for r in records
            for lead in r.signal.T[: 12 if name == "ludb" else 1]
        ]
        kept = sum(score for patient, score in scores if patient in unseen)
        everyone = sum(score for _, score in scores)
        print(f"| {name} | {100 * kept.f1:.2f} | {kept.tp + kept.fn:,} | {100 * everyone.f1:.2f} |")


def rhythms(unseen: frozenset[str]) -> None:
    records = [path for path in data.records("ludb") if patients.patient(path) in unseen]
    waves = [lead for path in records for lead in shapes.ludb_patients(path)]
    print(f"\n| Of {TRIALS} leads | Rate within 5 %, % | F1 of all, % |\n|---|--:|--:|")
    for kind, bpm in RHYTHMS:
        rng, scores = np.random.default_rng(0), []
        for trial in range(TRIALS):
            fs = RATES[trial % len(RATES)]
            heart = hearts.make(kind, rng, SECONDS, fs, waves[rng.integers(len(waves))], bpm)
            found = protocol.streamed(heart.signal + rng.normal(0, NOISE, SECONDS * fs), fs)
            ends = [[0, fs // 2], [SECONDS * fs - fs // 2, SECONDS * fs]]
            scores.append(score_beats(heart.beats, found, fs, exclude=ends))
        right = sum(abs(s.fp - s.fn) <= 0.05 * (s.tp + s.fn) for s in scores)
        name = f"{kind} at {bpm}" if bpm else kind
        print(f"| {name} | {100 * right / TRIALS:.1f} | {100 * sum(scores).f1:.1f} |")


if __name__ == "__main__":
    databases(patients.kept_back())
    rhythms(patients.kept_back())
