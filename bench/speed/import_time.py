"""Prints how much longer than NumPy's import ecgfast's takes, each in a new interpreter."""

import subprocess
import sys
import time

ROUNDS = 15
TARGET_S = 0.1
STATEMENTS = (
    "import numpy",
    "import numpy, ecgfast",
    # The names load on first use, so this is what a script really waits for.
    "from ecgfast import clean, detect, read",
)


def seconds(statement: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-P", "-c", statement], check=True)
    return time.perf_counter() - start


def main() -> None:
    rounds = [[seconds(statement) for statement in STATEMENTS] for _ in range(ROUNDS)]
    numpy, *others = (min(times) for times in zip(*rounds, strict=True))
    print(f"| Statement | Beyond `import numpy` ({numpy:.3f} s) | Target |\n|---|--:|--:|")
    for statement, time_taken in zip(STATEMENTS[1:], others, strict=True):
        missed = ", MISSED" * (time_taken - numpy > TARGET_S)
        print(f"| `{statement}` | {time_taken - numpy:.3f} s | {TARGET_S} s{missed} |")


if __name__ == "__main__":
    main()
