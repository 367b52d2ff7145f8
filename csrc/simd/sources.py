"""Finds the core's C files that a binding or a test needs, by following its headers.

As a script, `sources.py FOLDER BINDING...` prints those that the bindings need.
"""

import re
import sys
from pathlib import Path

CORE = Path(__file__).resolve().parents[1]


def sources_behind(*files: Path) -> list[Path]:
    found: set[Path] = set()
    unread = list(files)
    while unread:
        for name in re.findall(r'"(ecgfast\w*)\.h"', unread.pop().read_text("utf-8")):
            parts = {*CORE.glob(f"{name}.[ch]"), *CORE.glob(f"host/{name}.[ch]")}
            if name.endswith("_private"):  # the header that one job's files share
                parts.update(CORE.glob(name.removesuffix("private") + "*.c"))
            unread += parts - found
            found |= parts
    return sorted(part for part in found if part.suffix == ".c")


if __name__ == "__main__":
    needed = sources_behind(*(Path(sys.argv[1], name) for name in sys.argv[2:]))
    print(*(source.relative_to(CORE).as_posix() for source in needed))
