"""The peak memory of `ecgfast process` on a day of text, and its reading time beside pandas'.

    PYTHONPATH=bench python bench/speed/long_text.py [--hours 24] [--folder SCRATCH]

Prints a Markdown table. Needs ECGFAST_DATA, Linux or macOS, and 2 GB of scratch space.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from scale import measure

import ecgfast
from ecgfast.io._write_csv import Numbers, write_header, write_rows
from protocols import data

READ = """
import sys
from ecgfast.io._open import open_source
source = open_source(sys.argv[1])
for start in range(0, source.length, 2**20):
    source.read(start, start + 2**20)
"""
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def write(path: Path, fs: int, leads: int, hours: float) -> None:
    """Record 100 again and again, with a second lost in each."""
    record = ecgfast.read(data.records("mitdb")[0], stop=1800)
    times = np.delete(np.arange(1800 * fs), np.s_[900 * fs : 901 * fs]) / fs
    own_times = np.arange(len(record.signal)) / record.fs
    signals = [Numbers(np.interp(times, own_times, x), 3) for x in record.signal.T[:leads]]
    with path.open("wb") as file:
        write_header(file, ["time (s)", *(f"{name} (mV)" for name in record.leads[:leads])])
        for half_hour in range(round(2 * hours)):
            write_rows(file, [Numbers(times + 1800 * half_hour, 4), *signals])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    print("| Text | Size | Peak memory of `process` | Reading, against `pandas.read_csv` |")
    print("|---|---|---|---|")
    for label, fs, leads in (("One lead at 130 Hz", 130, 1), ("Two leads at 360 Hz", 360, 2)):
        with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
            path, python = Path(scratch, "day.csv"), (sys.executable, "-P")
            write(path, fs, leads, options.hours)
            run = measure(
                *python, "-m", "ecgfast", "process", path, "-o", f"{scratch}/out", "--quiet"
            )
            ours, peer = (measure(*python, "-c", code, path).seconds for code in (READ, PANDAS))
            size = path.stat().st_size / 1e6
        print(f"| {label} | {size:,.0f} MB | {run.megabytes:.0f} MB | {peer / ours:.1f}× |")


if __name__ == "__main__":
    main()
