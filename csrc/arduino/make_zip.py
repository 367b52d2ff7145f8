"""Pack the core as an Arduino library, with the sketch as its example: make_zip.py OUT.zip"""

import sys
import zipfile
from pathlib import Path

CORE = Path(__file__).resolve().parents[1]
NOT_CORE = ("arduino", "examples", "host", "simd")
SKETCH = CORE / "arduino" / "EcgMonitor"


def main(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in [CORE / "library.properties", *sorted(CORE.rglob("*.[ch]"))]:
            if (path := file.relative_to(CORE)).parts[0] not in NOT_CORE:
                archive.write(file, f"ecgfast/{path.as_posix()}")
        for file in sorted(SKETCH.iterdir()):
            if file.suffix in (".ino", ".cpp", ".h", ".S"):
                archive.write(file, f"ecgfast/examples/{SKETCH.name}/{file.name}")
    print(f"Wrote {target}. In the Arduino IDE: Sketch > Include Library > Add .ZIP Library.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
