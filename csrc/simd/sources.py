"""Finds the core's C files that a binding or a test must link to, by following its includes.

As a script, `sources.py FOLDER BINDING...` prints those that the bindings need.
"""

import re
import sys
from pathlib import Path

CORE = Path(__file__).resolve().parents[1]


def _includes(file: Path) -> set[Path]:
    names = re.findall(r'(?:#include|extern from) "(.+?)"', file.read_text("utf-8"))
    places = (folder / name for name in names for folder in (file.parent, CORE, CORE / "host"))
    return {place.resolve() for place in places if place.is_file()}


def sources_behind(*files: Path) -> list[Path]:
    units = {*CORE.glob("*.c"), *CORE.glob("host/*.c")}
    # A stage is compiled as a part of the job that includes it.
    unit_of = {part: unit for unit in units for part in {unit, *_includes(unit)}}
    found: set[Path] = set()
    unread = list(files)
    while unread:
        parts = _includes(unread.pop())
        parts |= {unit_of[c] for part in parts if (c := part.with_suffix(".c")) in unit_of}
        unread += parts - found
        found |= parts
    return sorted(found & units)


if __name__ == "__main__":
    needed = sources_behind(*(Path(sys.argv[1], name) for name in sys.argv[2:]))
    print(*(source.relative_to(CORE).as_posix() for source in needed))
