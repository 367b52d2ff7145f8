"""The commands and the sketch of docs/board.md, as they are printed, with a simulated board."""

import csv
import os
import re
import shlex
import subprocess
import sys
import threading
import webbrowser
import zipfile

import numpy as np
import pytest
from matplotlib.image import imread
from simulator import build
from simulator.run import simulate

import ecgfast
from ecgfast._monitor._lines import LineReader
from ecgfast.cli import main
from protocols import board

ROOT = build.CORE.parent
FS = 250
PORT = "/dev/ttyACM0"


def blocks(language):
    guide = (ROOT / "docs" / "board.md").read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", guide, re.S | re.M)


def commands(program):
    lines = map(shlex.split, "".join(blocks("sh")).splitlines())
    return [words[1:] for words in lines if words[0] == program]


def test_every_command_is_run_below_or_installs():
    programs = {line.split()[0] for line in "".join(blocks("sh")).splitlines()}
    assert programs == {"python", "ecgfast", "pip", "sudo"}


def test_the_route_without_make(uno, tmp_path):
    for script, *words in commands("python"):
        subprocess.run([sys.executable, ROOT / script, *words], cwd=tmp_path, check=True)
    with zipfile.ZipFile(tmp_path / "ecgfast.zip") as archive:
        assert "ecgfast/examples/EcgMonitor/EcgMonitor.ino" in archive.namelist()
    assert imread(tmp_path / "out/board/screen.png").shape[:2] == (512, 640)
    assert ecgfast.read(tmp_path / "out/board/serial.txt").signal.shape == (8 * FS, 1)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")
def test_a_recording_is_one_lead_in_true_millivolts(tmp_path, monkeypatch):
    ecg = ecgfast.synth.ecg(60, FS)
    adc = board.to_adc(ecg.signal, FS)
    filtered = ecgfast.board.chain(adc).filtered.round()
    line = b"raw:%04d,filtered:%d,beat:0,bpm:72,leads_off:0,250Hz:%02d\r\n"
    lines = b"".join(line % (adc[n], filtered[n], n % 32) for n in range(len(adc)))
    board_end, pc_end = os.openpty()
    with os.fdopen(board_end, "wb") as cable, os.fdopen(pc_end, "rb"):
        sender = threading.Thread(target=lambda: (cable.write(lines), cable.flush()), daemon=True)
        monkeypatch.setattr(webbrowser, "open", lambda url: sender.start())
        monkeypatch.chdir(tmp_path)
        for words in commands("ecgfast"):
            assert main([os.ttyname(pc_end) if word == PORT else word for word in words]) == 0

    assert imread("rest.png").size
    cleaned = ecgfast.read("results/rest", leads="all")
    assert (cleaned.signal.shape, list(cleaned.units)) == ((60 * FS, 1), ["mV"])
    heights = cleaned.signal[ecg.beats, 0] / ecg.signal[ecg.beats]
    assert np.median(heights) == pytest.approx(1, abs=0.05)
    with (tmp_path / "results" / "summary.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["mean_bpm"]) == pytest.approx(60 * FS / np.diff(ecg.beats).mean(), abs=1)


def test_the_small_sketch_is_understood(uno, tmp_path):
    sketch = tmp_path / "Small"
    sketch.mkdir()
    (code,) = blocks("cpp")
    (sketch / "Small.ino").write_text(code)
    adc = board.to_adc(ecgfast.synth.ecg(2, FS).signal, FS)
    run = simulate(uno, build.build_sketch(tmp_path, sketch=sketch), adc)
    reader = LineReader(PORT, None)
    raw = reader.feed(run.serial).signal[:, 0]
    assert reader.format.fs == FS
    np.testing.assert_array_equal(raw[: len(adc)], adc)
