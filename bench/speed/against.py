"""Times this ecgfast beside another installation, by turns, and prints the ratios.

    PYTHONPATH=bench python bench/speed/against.py OTHER/bin/python [WORD ...]

WORDs choose the cases whose names hold them. Both sides get the same environment, so
ECGFAST_ISA=avx2 holds both to AVX2. Only the public interface is used. Needs ECGFAST_DATA.
"""

import argparse
import contextlib
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ecgfast

FS = 360
Work = Callable[[], object]


@functools.cache
def mitdb() -> list[Any]:
    """Lead 0 of every record, in float64."""
    headers = sorted(Path(os.environ["ECGFAST_DATA"], "mitdb").glob("*.hea"))
    return [ecgfast.read(header, leads=[0]).signal.ravel() for header in headers]


def on_mitdb(function: Callable[..., object], *more: object, **options: object) -> Work:
    leads = mitdb()
    return lambda: [function(lead, *more, **options) is None for lead in leads]


def on_noisy(function: Callable[[Any, Any], object]) -> Work:
    """function(signal, noise reference) on one record, in float32."""
    noise = np.random.default_rng(0).normal(0, 0.2, mitdb()[0].size).astype(np.float32)
    return functools.partial(function, mitdb()[0].astype(np.float32) + noise, noise)


KERNELS: dict[str, Callable[[], Work]] = {
    "detect": lambda: on_mitdb(ecgfast.detect, FS),
    "clean": lambda: on_mitdb(ecgfast.clean, FS),
    "clean, strong": lambda: on_mitdb(ecgfast.clean, FS, strength="strong"),
    "Detector": lambda: on_mitdb(lambda x: ecgfast.Detector(FS).process(x)),
    **{
        f"classic, {method}": functools.partial(on_mitdb, ecgfast.detect, FS, method)
        for method in ("pan-tompkins", "sym4", "local-max")
    },
    "MainsCanceller": lambda: on_noisy(lambda x, _: ecgfast.MainsCanceller(FS).process(x)),
    "RLS": lambda: on_noisy(lambda x, noise: ecgfast.RLS().process(x, noise)),
    "CSLMS": lambda: on_noisy(lambda x, noise: ecgfast.CSLMS().process(x, noise)),
    "NLMS, 32 taps": lambda: on_noisy(lambda x, noise: ecgfast.NLMS(32).process(x, noise)),
    "zero-phase high-pass": lambda: on_noisy(lambda x, _: ecgfast.filters.highpass(x, FS)),
}
# name: (how many twelve-lead strips, or 0 for mitdb; what to write)
RUNS = {
    "process, mitdb": (0, "clean,beats"),
    "process, 2,000 strips": (2000, "clean,beats"),
    "process --write waves, mitdb": (0, "waves"),
    "process --write plot, 20 strips": (20, "plot"),
}


def serve(clock: Callable[[], float]) -> None:
    """Answers each kernel's name with the seconds of one round."""
    prepared = functools.lru_cache(1)(lambda name: KERNELS[name]())
    for line in sys.stdin:
        work = prepared(line.strip())
        start = clock()
        work()
        print(clock() - start, flush=True)


def ask(server: Any, name: str) -> float:
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def run(python: str, source: Path, write: str, scratch: str, cpu_time: bool) -> float:
    """From start to exit, on one core."""
    out = tempfile.mkdtemp(dir=scratch)
    words = "process", source, "-o", out, "--write", write, "--jobs", "1", "--quiet"
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([python, "-P", "-m", "ecgfast", *words], check=True)
    seconds = sum(os.times()[2:4]) - before if cpu_time else time.perf_counter() - start
    shutil.rmtree(out)
    return seconds


def report(name: str, sides: list[Callable[[], float]], least_seconds: float) -> None:
    """Each side counts its best round, of three or more."""
    rounds: list[list[float]] = []
    while len(rounds) < 3 or sum(map(sum, rounds)) < least_seconds:
        rounds.append([side() for side in sides])
    ours, theirs = np.min(rounds, axis=0)
    print(f"| {name} | {ours:.4g} | {theirs:.4g} | {theirs / ours:.2f}× |", flush=True)


def main() -> None:
    from scale import short_records

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the other installation's interpreter")
    parser.add_argument("words", nargs="*")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    parser.add_argument("--folder", help="where the runs keep their files meanwhile")
    args = parser.parse_args()
    pythons = sys.executable, args.python

    def chosen(names: Any) -> list[str]:
        return [n for n in names if not args.words or any(word in n for word in args.words)]

    print("| Work | Here, s | There, s | As fast |\n|---|--:|--:|--:|")
    with contextlib.ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        line = "-P", __file__, "--serve", "process_time" if args.cpu_time else "perf_counter"
        servers = [stack.enter_context(subprocess.Popen([p, *line], **pipes)) for p in pythons]
        for name in chosen(KERNELS):
            report(name, [functools.partial(ask, server, name) for server in servers], 1.5)
    with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
        for name in chosen(RUNS):
            strips, write = RUNS[name]
            source = Path(os.environ["ECGFAST_DATA"], "mitdb")
            if strips:
                source = short_records(Path(scratch, str(strips)), strips)
            options = source, write, scratch, args.cpu_time
            report(name, [functools.partial(run, python, *options) for python in pythons], 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(getattr(time, sys.argv[2]))
    else:
        main()
