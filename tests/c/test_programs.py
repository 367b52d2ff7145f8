"""Builds the core and each C test here, with warnings as errors, on every toolchain, and runs them.

One alone: pytest tests/c -k "biquad and sanitizers"
"""

import platform
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from ecgfast import _native

HERE = Path(__file__).parent
CORE = HERE.parents[1] / "csrc"
sources_behind = runpy.run_path(str(CORE / "simd" / "sources.py"))["sources_behind"]
PROGRAMS = sorted([*HERE.glob("test_*.c"), *HERE.parent.glob("promises/*/program.c")])
FLAGS = [
    *("-std=c99", "-ffp-contract=off", f"-I{CORE}", f"-I{CORE / 'host'}"),
    *("-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wvla", "-Werror", "-Wno-psabi"),
]
SANITIZE = ["-O1", "-g1", "-fsanitize=address,undefined,float-cast-overflow"]
SANITIZE += ["-fno-sanitize-recover=all"]
WIDEST = ["-mavx2"] if "avx2" in _native.AVAILABLE_ISAS else []
# name: (the compiler and its flags, what runs the program)
TOOLCHAINS = {
    "sanitizers": (["gcc", *SANITIZE, *WIDEST], []),
    "scalar-double": (["gcc", *SANITIZE, "-DECGFAST_VECTOR_BYTES=0", "-DECGFAST_DOUBLE"], []),
    "clang": (["clang", "-O2"], []),
    "clang-double": (["clang", "-O1", *WIDEST, "-DECGFAST_DOUBLE"], []),
    # AVX-512's lane count, in whatever instructions this machine has.
    "16-lanes": (["clang", "-O1", *WIDEST, "-DECGFAST_VECTOR_BYTES=64"], []),
}
if platform.machine() == "x86_64":
    TOOLCHAINS["neon"] = (["aarch64-linux-gnu-gcc", "-O2", "-static"], ["qemu-aarch64"])


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module", params=TOOLCHAINS)
def toolchain(request, tmp_path_factory):
    compiler, runner = TOOLCHAINS[request.param]
    for tool in [compiler[0], *runner]:
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")
    return [*compiler, *FLAGS], runner, tmp_path_factory.mktemp(request.param)


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_c_program(toolchain, program):
    compiler, runner, folder = toolchain
    objects = {source: folder / f"{source.stem}.o" for source in sources_behind(program)}
    for source, target in objects.items():
        if not target.exists():
            run(*compiler, "-Wconversion", "-c", source, "-o", target)
    run(*compiler, program, *objects.values(), "-lm", "-o", folder / program.stem)
    run(*runner, folder / program.stem)
