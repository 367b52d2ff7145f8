"""Times ecgfast and its peers by turns, in one run, and prints the ratios."""

import functools
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import wfdb

from ecgfast import _native
from protocols import data

Work = Callable[[], object]
SECONDS_EACH = 0.5
ROWS: list[str] = []


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--against-isa", help="time ecgfast on this code path, in place of the peers")


@pytest.fixture(scope="session")
def data_dir() -> Path:
    return data.folder()


@pytest.fixture(scope="session")
def record_100(data_dir: Path) -> Any:
    """Lead 0 of MIT-BIH record 100: 650,000 contiguous float64 samples at 360 Hz, in mV."""
    return wfdb.rdrecord(str(data_dir / "mitdb" / "100"), channels=[0]).p_signal.ravel()


@pytest.fixture
def versus(benchmark: Any, pytestconfig: pytest.Config) -> Callable[..., None]:
    """versus(label, ours, {peer: work}, samples, targets={peer: ratio})

    Each side does the same `samples` of work; a slow peer may be given as (work, its samples).
    Both sides count their best round, and the rounds alternate, so that both see the same machine.
    """

    def compare(
        label: str,
        ours: Work,
        peers: Mapping[str, Work | tuple[Work, int]],
        samples: int,
        targets: Mapping[str, float] | None = None,
    ) -> None:
        if isa := pytestconfig.getoption("--against-isa"):
            peers = {isa: functools.partial(_on_path, isa, ours)}
        jobs = {name: p if isinstance(p, tuple) else (p, samples) for name, p in peers.items()}
        source = np.ones(samples, np.float32)
        copied = source.copy()
        jobs["copy"] = (lambda: np.copyto(copied, source), samples)
        times: dict[str, list[float]] = {name: [] for name in jobs}

        def time_peers() -> None:
            for name, (work, _) in jobs.items():
                if len(times[name]) < 3 or sum(times[name][1:]) < SECONDS_EACH:
                    times[name].append(_seconds(work))

        ours()
        rounds = int(np.clip(SECONDS_EACH / _seconds(ours), 5, 50))
        benchmark.pedantic(ours, setup=time_peers, rounds=rounds)
        own = benchmark.stats["min"] / samples
        each = {name: min(times[name]) / count for name, (_, count) in jobs.items()}
        copies = own / each.pop("copy")
        ratios = {name: seconds / own for name, seconds in each.items()}
        benchmark.extra_info.update(label=label, ns_a_sample=own * 1e9, ratios=ratios)
        cells = [_cell(name, ratio, (targets or {}).get(name)) for name, ratio in ratios.items()]
        ROWS.append(f"| {label} | {own * 1e9:.2f} | {copies:,.1f} | {'; '.join(cells)} |")

    return compare


def _on_path(isa: str, work: Work) -> None:
    before = _native.active_isa()
    _native.set_isa(isa)
    work()
    _native.set_isa(before)


def _seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _cell(peer: str, ratio: float, target: float | None) -> str:
    text = f"{ratio:,.{1 if ratio < 100 else 0}f}× {peer}"
    if target is None:
        return text
    return f"**{text}** (target {target:g}×{'' if ratio >= target else ', MISSED'})"


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section(f"ratios, on {_native.active_isa()}")
    head = ["| Work | ns a sample | × a copy | As fast as |", "|---|--:|--:|---|"]
    terminalreporter.write_line("\n".join(head + ROWS))
