"""Times `ecgfast process` as a whole process, beside a wfdb + SciPy + SleepECG script.

    PYTHONPATH=bench python bench/speed/scale.py [mitdb] [short] [long] [cores] [--records N]

Prints a Markdown table. Needs ECGFAST_DATA, two cores, Linux or macOS, and 4 GB of scratch space.
Install ecgfast from a wheel first: an editable install starts much more slowly.
"""

import argparse
import concurrent.futures
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from protocols import data

PEER = """
import pathlib, sys
import scipy.signal, sleepecg, wfdb
for header in sorted(pathlib.Path(sys.argv[1]).rglob("*.hea")):
    record = wfdb.rdrecord(str(header.with_suffix("")))
    band = scipy.signal.butter(2, [0.5, 40], "bandpass", fs=record.fs, output="sos")
    cleaned = scipy.signal.sosfiltfilt(band, record.p_signal, axis=0)
    sleepecg.detect_heartbeats(cleaned[:, 0], record.fs)
"""
MITDB_FRAMES = 650_000  # 48 such records make a day
PEER_RECORDS = 300

Row = tuple[str, str, str]  # what, the measurement, the target


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process


def measure(*command: str | Path) -> Cost:
    start = time.perf_counter()
    child = subprocess.Popen(command)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{command} failed")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def ours(source: Path, scratch: Path, jobs: int) -> Cost:
    """One run into a new folder.

    Earlier writes are flushed first, so that it pays for its own only. Its files are emptied
    rather than deleted: ext4 is slow to create files just after many have gone.
    """
    out = Path(tempfile.mkdtemp(dir=scratch))
    os.sync()
    options = "-o", out, "--quiet", "--jobs", str(jobs)
    cost = measure(sys.executable, "-P", "-m", "ecgfast", "process", source, *options)
    for file in out.rglob("*.dat"):
        os.truncate(file, 0)
    return cost


def peer(source: Path) -> Cost:
    return measure(sys.executable, "-P", "-c", PEER, source)


def at_least(value: float, target: float, unit: str = "×") -> tuple[str, str]:
    digits = 2 if value < 10 else 1 if value < 100 else 0
    return f"**{value:,.{digits}f}{unit}**", f"{target:g}{unit}{', MISSED' * (value < target)}"


def mitdb(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    """The better of two rounds, taken by turns."""
    source = data.folder() / "mitdb"
    rounds = [(ours(source, scratch, 2), ours(source, scratch, 1), peer(source)) for _ in range(2)]
    two, one, theirs = (min(costs).seconds for costs in zip(*rounds, strict=True))
    yield "mitdb: two cores, one core, the script", f"{two:.2f}, {one:.2f}, {theirs:.2f} s", ""
    yield "mitdb: against the script", *at_least(theirs / two, 4)
    yield "mitdb: two cores against one, start-up included", f"{one / two:.2f}×", ""


def short(scratch: Path, args: argparse.Namespace) -> Iterator[Row]:
    count = args.records
    whole = ours(short_records(scratch / "whole", count), scratch, 2)
    quarter = short_records(scratch / "quarter", count // 4)
    two, one = ours(quarter, scratch, 2), ours(quarter, scratch, 1)
    # The script is slow, so it gets fewer records, and its start-up is not held against it.
    few = peer(short_records(scratch / "few", PEER_RECORDS + 1))
    theirs = PEER_RECORDS / (few.seconds - peer(short_records(scratch / "one", 1)).seconds)
    rate, name = count / whole.seconds, f"{count:,} twelve-lead 10 s records"
    yield f"{name}: two cores", *at_least(rate, 400, " a second")
    yield f"{name}: against the script's {theirs:.0f} a second", *at_least(rate / theirs, 5)
    yield "A quarter of them: one core", f"{count // 4 / one.seconds:,.0f} a second", ""
    yield "A quarter of them: two cores against one", *at_least(one.seconds / two.seconds, 1.7)
    memory = f"{whole.megabytes:.0f}, {two.megabytes:.0f} MB"
    yield "Memory of a process: all of them, a quarter", memory, "flat"


def long(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    costs = {days: ours(long_record(scratch, days), scratch, 2) for days in (1, 10)}
    for days, (seconds, megabytes) in costs.items():
        target = f"400 MB{', MISSED' * (megabytes >= 400)}"
        yield (
            f"Two leads at 360 Hz for {days} d",
            f"{seconds:.1f} s, **{megabytes:.0f} MB**",
            target,
        )
    yield "Ten days against one: time", f"{costs[10].seconds / costs[1].seconds:.1f}×", "linear"


def short_records(folder: Path, count: int) -> Path:
    """LUDB over and over, a thousand to a folder as in PTB-XL. Signal files are hard links."""
    folder.mkdir()
    originals = [
        (
            record.name,
            record.with_suffix(".hea").read_text(),
            Path(shutil.copy(f"{record}.dat", folder / f".{record.name}")),
        )
        for record in data.records("ludb")
    ]
    for number in range(count):
        old, header, signal = originals[number % len(originals)]
        name, place = f"{number:05}_hr", folder / "records500" / f"{number // 1000 * 1000:05}"
        place.mkdir(parents=True, exist_ok=True)
        text = name + header.removeprefix(old).replace(f"\n{old}.dat ", f"\n{name}.dat ")
        (place / f"{name}.hea").write_text(text)
        (place / f"{name}.dat").hardlink_to(signal)
    return folder


def long_record(folder: Path, days: int) -> Path:
    """The records of mitdb end to end, once for each day."""
    parts = data.records("mitdb") * days
    with (folder / "long.dat").open("wb") as file:
        for part in parts:
            file.write(part.with_suffix(".dat").read_bytes())
    lines = [f"long 2 360 {MITDB_FRAMES * len(parts)}"]
    lines += [f"long.dat 212 200 11 1024 0 0 0 {lead}" for lead in ("MLII", "V1")]
    (folder / "long.hea").write_text("\n".join(lines) + "\n")
    return folder / "long.hea"


def cores(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    """Two cores that share a physical core or a cache are worth less than two, to any program."""
    source = short_records(scratch / "short", 600)

    def separate_runs(count: int) -> float:
        with concurrent.futures.ThreadPoolExecutor(count) as pool:
            return max(pool.map(lambda _: ours(source, scratch, 1).seconds, range(count)))

    rounds = [(separate_runs(1), separate_runs(2)) for _ in range(2)]
    one, two = (min(seconds) for seconds in zip(*rounds, strict=True))
    yield (
        "This machine: two separate one-core runs at once against one",
        f"{2 * one / two:.2f}×",
        "",
    )


def main() -> None:
    parts = {part.__name__: part for part in (mitdb, short, long, cores)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--records", type=int, default=20_000, help="how many short records")
    parser.add_argument(
        "--folder", help="where to keep the files meanwhile; /dev/shm leaves the disk out"
    )
    args = parser.parse_args()
    if not set(args.parts) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    print("| Work | Measured | Target |\n|---|--:|--:|", flush=True)
    for name in args.parts or parts:
        with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
            for row in parts[name](Path(scratch), args):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
