"""Why a record needs a look, from its row of the summary."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ecgfast._base._drawing import duration_text
from ecgfast._report._html import counted, share

GRAVE = 7  # the grade from which a concern stands out

_POOR_USABLE, _FAIR_USABLE = 0.5, 0.9
_FREQUENT = 0.01  # of the beats


class Concern(NamedTuple):
    """They are ranked by `grade`, and within one by `size`."""

    grade: int
    size: float
    words: str


def concerns(row: Mapping[str, Any]) -> list[Concern]:
    """The gravest first."""
    if row["status"] != "ok":
        return [Concern(11, 0, "not processed")]
    vf, vt, pause, af, usable = (
        row[name] for name in ("vf_s", "vt_runs", "longest_pause_s", "af_share", "usable")
    )
    found = []

    def add(holds: bool, grade: int, size: float, words: str) -> None:
        if holds:
            found.append(Concern(grade, size, words))

    add(vf > 0, 10, vf, f"ventricular fibrillation or flutter for {duration_text(vf)}")
    add(vt > 0, 9, vt, f"{counted(vt, 'run')} of ventricular tachycardia")
    add(pause > 0, 8, pause, f"a pause of {duration_text(pause)}")
    add(af > 0, 7, af, f"atrial fibrillation for {share(af)} of the usable time")
    poor = "no usable signal" if usable <= 0 else f"only {share(usable)} usable"
    add(usable < _FAIR_USABLE, 6 if usable < _POOR_USABLE else 3, -usable, poor)
    for grade, name, kind in (
        (5, "v_beats", "ventricular"),
        (4, "s_beats", "supraventricular"),
        (2, "q_beats", "paced or unclassified"),
    ):
        part = row[name] / max(row["beats"], 1)
        add(part >= _FREQUENT, grade, part, f"{counted(row[name], f'{kind} beat')} ({share(part)})")
    bpm = row["mean_bpm"]
    is_adult_rate = row["rhythm"] in ("normal", "") or math.isnan(bpm)
    add(not is_adult_rate, 1, abs(bpm - 80), f"{row['rhythm']} ({bpm:.0f} bpm)")
    return sorted(found, reverse=True)
