"""Installs ecgfast in a virtual environment of its own, and says how far it has come."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
START = time.monotonic()


def say(text: str) -> None:
    print(f"{time.monotonic() - START:4.0f} s  {text}", flush=True)


def pip(folder: Path, done: str, *words: str) -> None:
    """pip's own output is shown only if it fails."""
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    command = [str(python), "-m", "pip", "--disable-pip-version-check", *words]
    run = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if run.returncode:
        sys.exit(run.stdout)
    say(done)


def main(folder: Path, extras: str, isas: str | None) -> None:
    say(f"Making {folder}")
    venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    install = "install", "--no-compile"
    options = [f"--config-settings=setup-args=-Disas={isas}"] if isas else []
    what = "this processor, about a minute" if isas else "every instruction set, a few minutes"
    say(f"Fetching the libraries, and meanwhile compiling ecgfast for {what}")
    with tempfile.TemporaryDirectory() as wheels, ThreadPoolExecutor(1) as pool:
        fetched = pool.submit(pip, folder, "Fetched", *install, *project["dependencies"])
        pip(folder, "Compiled", "wheel", "--no-deps", "-w", wheels, *options, str(ROOT))
        fetched.result()
        (wheel,) = map(str, Path(wheels).iterdir())
        pip(folder, "Installed", *install, "--no-deps", "--force-reinstall", wheel)
        if extras:
            say(f"Fetching the extras: {extras}")
            pip(folder, "Fetched", *install, f"{wheel}[{extras}]")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--extras", default="", help="such as test,lint")
    parser.add_argument("--isas", help="such as native (default: all)")
    main(**vars(parser.parse_args()))
