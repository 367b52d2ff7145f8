"""Builds the sketch with Debian's Arduino packages, and the simulated Uno that runs it."""

import re
import shutil
import subprocess
from pathlib import Path

CORE = Path(__file__).resolve().parents[2] / "csrc"
SKETCH = CORE / "arduino" / "EcgMonitor"
_ARDUINO = Path("/usr/share/arduino/hardware")
_PACKAGES = {
    "arduino-builder": lambda: shutil.which("arduino-builder"),
    "arduino-core-avr": (_ARDUINO / "arduino" / "avr").is_dir,
    "gcc": lambda: shutil.which("gcc"),
    "gcc-avr": lambda: shutil.which("avr-gcc"),
    "libsimavr-dev": Path("/usr/include/simavr").is_dir,
    "libelf-dev": Path("/usr/include/libelf.h").is_file,
}


def missing_packages() -> list[str]:
    """The Debian packages that the simulation needs and this machine lacks."""
    return [name for name, present in _PACKAGES.items() if not present()]


def sketch_settings() -> dict[str, float]:
    """The numbers in the sketch's settings.h, by name; pins A0 to A7 are 14 to 21."""
    text = (SKETCH / "settings.h").read_text()
    found = re.findall(r"(?:#define|constexpr \w+) (\w+) (?:= )?(A?)([\d.]+)f?\b", text)
    return {name: float(number) + (14 if analogue else 0) for name, analogue, number in found}


def build_sketch(
    folder: Path, *, sketch: Path = SKETCH, library: Path = CORE, **macros: int
) -> Path:
    """Build in `folder`, with `macros` such as MONITOR_SAMPLE_HZ=500, and return the ELF file.

    A warning about the sketch or the library is an error.
    """
    output, libraries = folder / "build", folder / "libraries"
    output.mkdir(parents=True, exist_ok=True)
    libraries.mkdir(exist_ok=True)
    (libraries / "ecgfast").unlink(missing_ok=True)
    (libraries / "ecgfast").symlink_to(library.resolve())
    # Debian's avr-gcc lacks DECIMAL_DIG, which the Arduino core uses.
    flags = ["-DDECIMAL_DIG=__DECIMAL_DIG__", *(f"-D{k}={v}" for k, v in macros.items())]
    log = check_call(
        *("arduino-builder", "-compile", "-fqbn", "arduino:avr:uno", "-warnings", "all"),
        *("-hardware", _ARDUINO, "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin"),
        *("-libraries", libraries.resolve(), "-build-path", output.resolve()),
        *("-prefs", f"compiler.cpp.extra_flags={' '.join(flags)}", sketch / f"{sketch.name}.ino"),
    )
    if re.search(rf"^(?!{_ARDUINO}).*\bwarning\b", log, re.MULTILINE | re.IGNORECASE):
        raise RuntimeError(f"the sketch builds with warnings:\n{log}")
    return output / f"{sketch.name}.ino.elf"


def build_uno(folder: Path) -> Path:
    """Compile uno.c in `folder` and return the program."""
    folder.mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name("uno.c")
    libraries = ("-l:libsimavr.a", "-lelf")  # the shared library is a quarter slower
    check_call("gcc", "-O2", "-Wall", "-Werror", source, *libraries, "-o", folder / "uno")
    return folder / "uno"


def check_call(*command: object) -> str:
    """Run a tool and return what it printed; if it fails, raise with the same."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr
