"""`ecgfast monitor`, over a pseudo-terminal."""

import os
import select
import signal
import subprocess
import sys
import threading
import time
import urllib.request
import webbrowser

import numpy as np
import psutil
import pytest
import wfdb

import ecgfast
from ecgfast._monitor import LiveStream, _live, _port
from ecgfast.cli import main
from protocols import board

termios = pytest.importorskip("termios", reason="needs pseudo-terminals")
FS = 250
ADC = board.to_adc(ecgfast.synth.ecg(8, FS).signal, FS)
COLUMN = b"".join(b"%d\r\n" % value for value in ADC)


class Cable:
    """A pseudo-terminal under a name that outlives it, as a USB port's does."""

    def __init__(self, name):
        self.name, self.ends = name, ()
        self.plug()

    def plug(self):
        self.ends = self.board_end, self.pc_end = os.openpty()
        self.name.symlink_to(os.ttyname(self.pc_end))

    def unplug(self):
        self.name.unlink(missing_ok=True)
        for end in self.ends:
            os.close(end)
        self.ends = ()

    def send(self, data):
        with open(self.board_end, "wb", closefd=False) as end:
            end.write(data)
        self.drain()

    def drain(self):
        until(lambda: not select.select([self.pc_end], [], [], 0.1)[0])


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "port")
    yield cable
    cable.unplug()


@pytest.fixture
def monitor(cable, tmp_path):
    """Starts the command, recording to tmp_path/rec, and returns once it has the port."""
    started = []

    def start(*options):
        command = [sys.executable, "-Pm", "ecgfast", "monitor", cable.name, "-o", tmp_path / "rec"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([*command, *options], text=True, **pipes))
        assert "Recording" in started[-1].stdout.readline()
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def finish(process, how=None):
    if how:
        process.send_signal(how)
    out, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    return process.returncode, out + errors


def recorded(folder):
    name = str(folder / "rec")
    return wfdb.rdrecord(name), wfdb.rdann(name, "qrs").sample


def test_the_simulated_board_is_recorded_until_ctrl_c(run_board, cable, monitor, tmp_path):
    fs = 500
    adc = board.to_adc(ecgfast.synth.ecg(5, fs, bpm=120, variability=0).signal, fs, 60)
    process = monitor()
    run = run_board(adc, fs, port=cable.board_end)
    cable.drain()
    until(lambda: "120 bpm  tachycardia" in process.stdout.readline())
    assert finish(process, signal.SIGINT)[0] == 0
    record, beats = recorded(tmp_path)
    assert (record.fs, record.sig_name) == (fs, ["ECG", "ECG filtered"])
    np.testing.assert_array_equal(record.p_signal.T, [adc, run.columns["filtered"]])
    np.testing.assert_array_equal(beats, run.beats)
    np.testing.assert_array_equal(ecgfast.read(tmp_path / "rec").signal, record.p_signal[:, :1])
    digital = wfdb.rdrecord(str(tmp_path / "rec"), physical=False)
    assert [total % 2**16 for total in digital.checksum] == digital.calc_checksum()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_bare_column_is_kept_however_the_monitor_is_stopped(cable, monitor, tmp_path, how):
    process = monitor("--fs", "250", "--gain", "225")
    cable.send(COLUMN)
    until(lambda: "bpm  normal rate" in process.stdout.readline())
    status, printed = finish(process, how)
    assert status == 0 and "0:00:08 at 250 Hz, 9 beats, median 7" in printed
    record, beats = recorded(tmp_path)
    assert record.units == ["mV", "mV"]
    np.testing.assert_allclose(record.p_signal[:, 0] * 225, ADC)
    np.testing.assert_array_equal(beats, ecgfast.board.chain(ADC).beats)


def test_even_a_kill_leaves_a_record(cable, monitor, tmp_path):
    process = monitor("--fs", "250")
    cable.send(COLUMN)
    header = tmp_path / "rec.hea"
    until(lambda: header.exists() and f" {len(ADC)}\n" in header.read_text())
    finish(process, signal.SIGKILL)
    np.testing.assert_array_equal(recorded(tmp_path)[0].p_signal[:, 0], ADC)


def test_an_unplugged_cable_leaves_a_gap(cable, monitor, tmp_path):
    lines = COLUMN.splitlines(keepends=True)
    process = monitor("--fs", "250")
    cable.send(COLUMN + b"51")
    cable.unplug()
    until(lambda: "unplugged" in process.stdout.readline())
    time.sleep(1)
    cable.plug()
    until(lambda: "unplugged" not in process.stdout.readline())
    cable.send(b"".join(lines[:50]))
    assert finish(process, signal.SIGINT)[0] == 0
    raw = recorded(tmp_path)[0].p_signal[:, 0]
    np.testing.assert_array_equal(raw[: len(ADC)], ADC)
    np.testing.assert_array_equal(raw[-50:], ADC[:50])
    assert np.isnan(raw[len(ADC) : -50]).all() and len(raw) >= len(ADC) + FS


def test_a_restart_of_the_board_leaves_a_gap(cable):
    line = b"raw:0338,filtered:0,beat:0,bpm:0,leads_off:0,250Hz:%02d\r\n"
    with LiveStream(str(cable.name)) as stream:
        cable.send(line % 0 + line % 1)
        until(lambda: stream.samples == 2)
        time.sleep(1.2)
        cable.send(line % 0)
    assert stream.samples - stream.missing == 3 and stream.missing > FS


def test_it_ends_when_the_cable_stays_out(cable, monitor, tmp_path):
    process = monitor("--fs", "250", "--timeout", "2")
    cable.send(COLUMN)
    cable.unplug()
    status, printed = finish(process)
    assert status == 1 and "check the cable" in printed
    np.testing.assert_array_equal(recorded(tmp_path)[0].p_signal[:, 0], ADC)


def test_duration_and_decimals(cable, monitor, tmp_path):
    process = monitor("--fs", "250", "--duration", "1")
    cable.send(b"".join(b"%.3f\n" % volts for volts in ADC[: FS + 30] / 200))
    assert finish(process)[0] == 0
    np.testing.assert_allclose(recorded(tmp_path)[0].p_signal[:, 0], ADC[:FS] / 200)


def test_a_full_disk_keeps_what_was_saved(cable, monitor, tmp_path):
    process = monitor("--fs", "250")
    cable.send(COLUMN)
    header = tmp_path / "rec.hea"
    until(lambda: header.exists() and f" {len(ADC)}\n" in header.read_text())
    size = (tmp_path / "rec.dat").stat().st_size
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (size + 3, size + 3))
    os.write(cable.board_end, COLUMN[:500])
    status, printed = finish(process)
    assert status == 2 and "rec.dat: File too large" in printed
    np.testing.assert_array_equal(recorded(tmp_path)[0].p_signal[:, 0], ADC)


def test_the_page_is_served_and_a_wrong_fs_is_noticed(cable, tmp_path, monkeypatch, capsys):
    def send_slowly():
        for _ in range(10):
            time.sleep(0.1)
            os.write(cable.board_end, b"512\n" * 10)

    def browse(url):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            assert b"ecgfast" in page.read()
        threading.Thread(target=send_slowly).start()

    monkeypatch.setattr(webbrowser, "open", browse)
    monkeypatch.setattr(_live, "_TIMING_S", 0.1)
    options = ["-o", str(tmp_path), "--fs", "1000", "--duration", "0.1", "--view"]
    assert main(["monitor", str(cable.name), *options]) == 0
    assert "not 1000; check --fs" in capsys.readouterr().err
    assert len(list(tmp_path.glob("ecg-*-*.hea"))) == 1


def test_a_wrong_fs_is_noticed_while_the_recording_goes_on(cable, monitor):
    process = monitor("--fs", "1000")

    def warned():
        os.write(cable.board_end, b"512\n" * 5)  # 250 a second at most
        return select.select([process.stderr], [], [], 0)[0]

    until(warned)
    assert "not 1000; check --fs" in process.stderr.readline()
    assert finish(process, signal.SIGINT)[0] == 0


def test_timed_lines_overrule_fs(cable, monitor, tmp_path):
    process = monitor("--fs", "360", "--duration", "0:06")
    cable.send(b"".join(b"%d,%d\r\n" % (4 * n, value) for n, value in enumerate(ADC[: 6 * FS])))
    status, printed = finish(process)
    assert status == 0 and "--gain" in printed
    assert "say 250 Hz, so --fs 360 is not used" in printed
    record, beats = recorded(tmp_path)
    assert record.fs == FS
    np.testing.assert_array_equal(record.p_signal[:, 0], ADC[: 6 * FS])
    np.testing.assert_array_equal(beats, ecgfast.board.chain(ADC[: 6 * FS]).beats)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b"ECG = 512 units", ["'ECG = 512 units'", "millis,value"]),
        (b"\x1b[2J\xf8\x80", [r"'\x1b[2J\xf8\x80'", "--baud"]),
    ],
)
def test_a_line_that_is_not_understood_is_shown(cable, monkeypatch, line, words):
    monkeypatch.setattr(_live, "_PATIENCE_S", 0.1)
    with LiveStream(str(cable.name), baud=9600) as stream:
        cable.send((line + b"\r\n") * 5)
        until(stream.line_warning)
        assert all(word in stream.line_warning() for word in words)


def test_a_bare_column_without_its_rate_is_an_error(cable, monitor, tmp_path):
    process = monitor()
    cable.send(COLUMN[:100])
    status, printed = finish(process)
    assert status == 2 and "--fs" in printed
    assert not list(tmp_path.glob("rec*"))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "name the board's port"),
        (["absent"], "no such port"),
        (["old.hea"], "cannot open old.hea"),
        (["port", "-o", "old"], "old.hea exists"),
        (["port", "-o", "a b"], "letters, digits"),
        (["port", "-o", "old.hea/rec"], "not a folder"),
        (["port", "--fs", "5"], "at least 50"),
        (["port", "--baud", "0"], "baud"),
        (["port", "--gain", "-1"], "gain"),
    ],
)
def test_wrong_usage(cable, tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.hea").write_text("an earlier recording")
    assert main(["monitor", *words]) == 2
    assert complaint in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.hea", "port"]


def test_a_port_has_one_reader(cable):
    with LiveStream(str(cable.name)), pytest.raises(ecgfast.InputError, match="in use"):
        LiveStream(str(cable.name)).__enter__()


def test_the_baud_rate_is_found(cable, monkeypatch):
    monkeypatch.setattr(_port, "_BOOT_S", 0)
    with LiveStream(str(cable.name), FS) as stream:

        def send_at_9600():
            right = termios.tcgetattr(cable.pc_end)[4] == termios.B9600
            os.write(cable.board_end, b"512\r\n" * 4 if right else b"\x00\xf8\n\x80")
            return stream.samples

        until(send_at_9600)
        time.sleep(2 * _port._TRIAL_S)
        assert termios.tcgetattr(cable.pc_end)[4] == termios.B9600


def test_snapshot(cable):
    with LiveStream(str(cable.name), FS) as stream:
        empty = stream.snapshot(3)
        assert (len(empty.raw), empty.status) == (0, "waiting for data") and np.isnan(empty.bpm)
        cable.send(COLUMN)
        until(lambda: stream.samples == len(ADC))
        now, host = stream.snapshot(3), ecgfast.board.chain(ADC)
        np.testing.assert_array_equal(now.raw, ADC[5 * FS :])
        np.testing.assert_array_equal(now.filtered, host.filtered[5 * FS :])
        np.testing.assert_array_equal(now.beats + 5 * FS, host.beats[host.beats >= 5 * FS])
        assert (now.bpm, now.status) == (host.bpm[-1], "normal")
        cable.send(b"!\r\n" * 5)
        until(lambda: stream.snapshot(0).status == "leads off")
        until(lambda: stream.snapshot(0).status == "no data")
