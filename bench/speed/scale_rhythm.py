"""Memory and time of labels, events, HRV and the report, for a day and for a week of two leads.

    PYTHONPATH=bench python bench/speed/scale_rhythm.py [--folder SCRATCH]

Prints a Markdown table. Needs ECGFAST_DATA, Linux or macOS, and 1 GB of scratch space.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from scale import Cost, long_record, measure

RHYTHM = "table,labels,events,hrv"


def run(record: Path, write: str) -> Cost:
    options = "-o", record.parent / "out", "--quiet", "--jobs", "1", "--write", write
    return measure(sys.executable, "-P", "-m", "ecgfast", "process", record, *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", help="where to keep the files meanwhile")
    print("| Two leads at 360 Hz, one core | Measured | Target |\n|---|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as name:
        scratch = Path(name)
        day = run(record := long_record(scratch, 1), RHYTHM)
        report = run(record, "report")
        size = (scratch / "out" / "long.html").stat().st_size / 1e6
        week = run(long_record(scratch, 7), RHYTHM)
    for work, cost in {f"{RHYTHM}: a day": day, "A week": week, "report: a day": report}.items():
        target = f"400 MB{', MISSED' * (cost.megabytes >= 400)}"
        print(f"| {work} | {cost.seconds:.1f} s, **{cost.megabytes:.0f} MB** | {target} |")
    print(f"| A week against a day: time | {week.seconds / day.seconds:.1f}× | linear |")
    print(f"| The size of a day's report | **{size:.2f} MB** | 3 MB{', MISSED' * (size >= 3)} |")


if __name__ == "__main__":
    main()
