"""``index.html``: the records of a run, with those that most need a look first."""

import base64
import hashlib
import math
import os
import urllib.parse
from collections.abc import Callable, Mapping
from typing import IO, Any

from ecgfast._base._drawing import clock
from ecgfast._report._concerns import GRAVE, concerns
from ecgfast._report._html import (
    CLOSING,
    UNKNOWN,
    Markup,
    asset,
    counted,
    number,
    opening,
    share,
    tag,
)

# Each column's heading, its name in the summary, and how a value is shown.
_FIGURES: tuple[tuple[str, str, Callable[[float], str]], ...] = (
    ("Length", "duration_s", lambda seconds: clock(round(seconds))),
    ("Usable", "usable", share),
    ("Beats", "beats", number),
    ("Mean bpm", "mean_bpm", number),
    ("S beats", "s_beats", number),
    ("V beats", "v_beats", number),
    ("AF", "af_share", share),
    ("Longest pause (s)", "longest_pause_s", lambda seconds: number(seconds, 1 if seconds else 0)),
    ("SDNN (ms)", "sdnn_ms", number),
    ("RMSSD (ms)", "rmssd_ms", number),
)


class Index:
    """Takes the rows of the summary as they come."""

    def __init__(self) -> None:
        self._rows: list[tuple[tuple[int, float], bytes]] = []
        self._failed = 0

    def add(self, row: Mapping[str, Any]) -> None:
        found, name = concerns(row), row["record"]
        rank = found[0][:2] if found else (0, 0.0)
        if row["status"] == "ok":
            # "./" keeps a name such as "javascript:x" from being taken for an address.
            name = tag("a", name, href=f"./{urllib.parse.quote(os.fsencode(name))}.html")
        else:
            self._failed += 1
        words = "; ".join(concern.words for concern in found)
        reasons = tag(
            "span", words[:1].upper() + words[1:], class_="grave" if rank[0] >= GRAVE else None
        )
        note = tag("small", row["message"]) if row.get("message") else ""
        cells = [tag("td", name), tag("td", reasons, note)]
        for _, column, shown in _FIGURES:
            value = row.get(column, math.nan)
            words, key = (UNKNOWN, "") if math.isnan(value) else (shown(value), str(value))
            cells.append(tag("td", words, data_n=key))
        self._rows.append((rank, f"{tag('tr', *cells)}\n".encode()))

    def write(self, file: IO[bytes]) -> None:
        script = asset("sort.js")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        totals = counted(len(self._rows), "record") + f", {self._failed:,} failed" * bool(
            self._failed
        )
        hint = f"{totals}. Those that most need a look come first; click a heading to sort by it."
        names = ["Record", "Needs a look for", *(heading for heading, _, _ in _FIGURES)]
        head = tag("tr", *(tag("th", tag("button", name)) for name in names))
        top = (
            opening("ECG reports", f"'sha256-{digest}'"),
            tag("h1", "ECG reports"),
            tag("p", hint, class_="quiet"),
            f'<table class="figures index">{tag("thead", head)}<tbody>\n',
        )
        file.write("".join(top).encode())
        self._rows.sort(key=lambda row: row[0], reverse=True)
        file.writelines(cells for _, cells in self._rows)
        file.write(f"</tbody></table>{tag('script', Markup(script))}{CLOSING}".encode())
