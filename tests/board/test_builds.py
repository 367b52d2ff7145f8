"""The core on other processors, the plain-C example, and the make targets."""

import inspect
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from simulator import build
from simulator.run import simulate

import ecgfast
from protocols import board

CORE_FILES = sorted(build.CORE.glob("*.c"))
STRICT = "-std=c99 -ffp-contract=off -pedantic -Wall -Wextra -Wconversion -Wshadow -Wvla -Werror"
TARGETS = {
    # As Arduino does, each table gets a section: together, the offline ones pass AVR's 64 kB.
    "avr": "avr-gcc -Os -mmcu=atmega328p -fdata-sections",
    "cortex-m0": "arm-none-eabi-gcc -Os -mthumb -mcpu=cortex-m0plus",
    "cortex-m4f": "arm-none-eabi-gcc -O2 -mthumb -mcpu=cortex-m4 -mfloat-abi=hard",
}


def needs(tool):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}")


def make(target, out, *variables):
    needs("make")
    return build.check_call(
        *("make", "-C", build.CORE.parent, target),
        *(f"PYTHON={sys.executable}", f"BOARD_PYTHON={sys.executable}"),
        *(f"BOARD_OUT={out}", *variables),
    )


@pytest.mark.parametrize("target", TARGETS)
def test_the_whole_core_builds_without_warnings_heap_or_globals(target, tmp_path):
    compiler, *flags = f"{TARGETS[target]} {STRICT}".split()
    needs(compiler)
    linked = tmp_path / "core.o"
    assert not build.check_call(compiler, *flags, "-r", "-nostdlib", *CORE_FILES, "-o", linked)
    symbols = build.check_call(compiler.replace("gcc", "nm"), linked)
    assert " T ecgfast_chain_step" in symbols
    assert not re.findall(r" U (?:\w*alloc|free|\w*printf|puts|fopen)\b", symbols)
    # On AVR, constant tables count as data too.
    assert not re.findall(r" [BbC] \w+" if target == "avr" else r" [BbCDd] \w+", symbols)


def test_the_plain_c_example_finds_the_beats(tmp_path):
    needs("gcc")
    example, program = build.CORE / "examples" / "heart_rate.c", tmp_path / "heart_rate"
    flags = [*STRICT.split(), f"-I{build.CORE}", "-DECGFAST_VECTOR_BYTES=0"]  # quicker to compile
    build.check_call("gcc", *flags, example, *CORE_FILES, "-lm", "-o", program)
    ecg = ecgfast.synth.ecg(20, 250, bpm=80)
    adc = board.to_adc(ecg.signal, 250, 60)
    text = "\n".join(map(str, adc))
    done = subprocess.run([program, "250"], input=text, capture_output=True, text=True, check=True)
    times, rates = np.array(re.findall(r"([\d.]+) s +(\d+) bpm", done.stdout), float).T
    np.testing.assert_array_equal(np.round(times * 250), ecgfast.board.chain(adc).beats)
    assert len(times) >= len(ecg.beats) - 1
    assert rates[-1] == pytest.approx(80, abs=3)
    assert subprocess.run([program], input=b"", capture_output=True).returncode == 2


def test_the_sketch_builds_from_the_zip_and_runs_with_no_display(uno, tmp_path):
    make("arduino-zip", tmp_path)
    with zipfile.ZipFile(tmp_path / "ecgfast.zip") as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {"ecgfast"}
        archive.extractall(tmp_path / "unzipped")
    library = tmp_path / "unzipped" / "ecgfast"
    assert f"\nversion={ecgfast.__version__}\n" in (library / "library.properties").read_text()
    firmware = build.build_sketch(
        tmp_path,
        sketch=library / "examples" / "EcgMonitor",
        library=library,
        MONITOR_DISPLAY=0,
        MONITOR_MAINS_HZ=60,
    )
    adc = board.to_adc(ecgfast.synth.ecg(5, 250).signal, 250, 60)
    run = simulate(uno, firmware, adc)
    assert len(run.beats) >= 4
    host = ecgfast.board.chain(adc, mains=60)
    np.testing.assert_array_equal(run.beats, host.beats)
    assert np.abs(run.columns["filtered"] - host.filtered).max() <= 0.5
    assert len(run.times) == len(adc) + len(run.serial)  # nothing on the display's pins


def test_the_sketchs_multiplication_is_exact(uno, tmp_path):
    sources = Path(__file__).with_name("products.c"), build.SKETCH / "multiply.S"
    build.check_call("avr-gcc", "-Os", "-mmcu=atmega328p", *sources, "-o", tmp_path / "products")
    sent = simulate(uno, tmp_path / "products", []).serial
    a, b, product = np.frombuffer(sent, np.float32).reshape(8000, 3).T
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(product, a * b)


def test_make_simulate_saves_the_screen(uno, tmp_path):
    printed = make("simulate", tmp_path, "ARGS=--seconds 4")
    assert "1000 sent of 1000" in printed and "the same as in Python" in printed
    screen = imread(tmp_path / "screen.png")
    assert screen.shape[:2] == (512, 640)
    assert (screen[124:, :, :3] == (0, 1, 0)).all(axis=2).any(axis=0).mean() > 0.9


def test_python_has_the_defaults_of_the_sketch():
    sketch = build.sketch_settings()
    defaults = inspect.signature(ecgfast.board.chain).parameters
    names = {"fs": "MONITOR_SAMPLE_HZ", "mains": "MONITOR_MAINS_HZ"}
    names |= {"wander": "kWanderHz", "lowpass": "kLowpassHz"}
    assert {n: defaults[n].default for n in names} == {n: sketch[names[n]] or "auto" for n in names}
