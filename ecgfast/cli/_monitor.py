"""Show a board's heart rate live, and record its ECG and beats as WFDB. Stop with Ctrl-C."""

import argparse
import contextlib
import math
import os
import signal
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ecgfast._base._arrays import check_positive
from ecgfast._base._errors import InputError
from ecgfast._base._times import seconds_option
from ecgfast._monitor import LiveStream
from ecgfast._monitor._port import which_ports
from ecgfast._monitor._recording import Recording

_REFRESH_S = 0.1
_STATUS_WIDTH = 40
_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "port",
        metavar="PORT",
        nargs="?",
        help="such as /dev/ttyACM0 or COM3; leave it out to see the ports",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="RECORD",
        default=".",
        help="the record to write, without a suffix, or a folder (default: ecg-DATE-TIME)",
    )
    parser.add_argument(
        "--fs",
        type=float,
        metavar="HZ",
        help="sampling rate of a bare column of values; the ecgfast sketch, and lines of "
        "millis,value, tell their own",
    )
    parser.add_argument("--baud", type=int, help="the port's speed (default: try the usual ones)")
    parser.add_argument(
        "--gain",
        type=float,
        metavar="COUNTS",
        help="ADC counts in a millivolt, to record in mV; 225 for a usual AD8232 on an Uno",
    )
    parser.add_argument(
        "--duration", type=seconds_option, metavar="SECONDS", help="stop after this much signal"
    )
    parser.add_argument(
        "--timeout",
        type=seconds_option,
        metavar="SECONDS",
        default=30.0,
        help="stop when no sample has come for this long, as after a pulled cable (default: 30)",
    )
    parser.add_argument("--view", action="store_true", help="also show the traces in the browser")


def run(args: argparse.Namespace) -> int:
    if args.port is None:
        raise InputError(f"name the board's port: {which_ports()}")
    timeout = check_positive("timeout", args.timeout)
    recording = Recording(_record_path(args.output), args.gain, args.duration)
    stream = LiveStream(args.port, args.fs, args.baud, recording=recording)
    page = _page(stream) if args.view else contextlib.nullcontext()
    with _stop_requests() as stop, contextlib.closing(recording), stream, page:
        _say(f"Recording {args.port} to {recording.path}; stop with Ctrl-C.")
        warned = _watch(stream, lambda: bool(stop) or recording.full or stream.silence > timeout)
        timed_out = not stop and stream.silence > timeout
    _say(_summary(stream, recording))
    if stream.error:
        raise stream.error
    if recording.length and not args.gain:
        _say("Its values are the board's counts. For mV, record with --gain (225 for an AD8232).")
    # The rate that has arrived is known best at the end.
    for warning in (stream.line_warning(patient=False), stream.rate_warning()):
        if warning and warning not in warned:
            _warn(warning)
    if timed_out:
        advice = "the cable" if stream.samples else "the sketch, the port and --baud"
        _warn(f"no sample from {args.port} for {timeout:g} s; check {advice}")
    return _FAILED if timed_out else 0


@contextlib.contextmanager
def _page(stream: LiveStream) -> Iterator[None]:
    from ecgfast._viewer import start_viewer

    with start_viewer(live=stream) as url:
        _say(f"The traces are at {url}")
        webbrowser.open(url)
        yield


def _record_path(output: str) -> Path:
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        return Path(output, time.strftime("ecg-%Y%m%d-%H%M%S"))
    return Path(output)


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collects Ctrl-C, a kill and a closed terminal, so that none can interrupt the saving."""
    received: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup, a hang-up is meant to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _watch(stream: LiveStream, done: Callable[[], bool]) -> list[str]:
    """Show the rate: in place on a terminal, and otherwise on a new line at each change.

    Returns the warnings that it gave, one at most of each kind.
    """
    in_place = sys.stdout.isatty()
    shown, warned = "", ["", ""]
    while not (done() or stream.error):
        for kind, warning in enumerate((stream.line_warning(), stream.rate_warning())):
            if warning and not warned[kind]:
                _say("\n" * in_place, end="")
                _warn(warning)
                warned[kind] = warning
        now = stream.snapshot(0)
        bpm = "--" if math.isnan(now.bpm) else round(now.bpm)
        status = "normal rate" if now.status == "normal" else now.status  # not a normal rhythm
        reading = f"{bpm:>3} bpm  {status}"
        line = f"{_clock(stream.samples / (stream.fs or 1))}  {reading}"
        if in_place:
            _say(f"\r{line:<{_STATUS_WIDTH}}", end="")
        elif reading != shown:
            _say(line)
        shown = reading
        time.sleep(_REFRESH_S)
    if in_place:
        _say("")
    return warned


def _summary(stream: LiveStream, recording: Recording) -> str:
    if not (recording.length and stream.fs):
        return "Nothing was recorded."
    missing = f", {stream.missing} samples missing" if stream.missing else ""
    intervals = np.diff(recording.beats) / stream.fs
    rate = f", median {60 / np.median(intervals):.0f} bpm" if len(intervals) else ""
    return (
        f"Saved {recording.path}: {_clock(recording.length / stream.fs)} at {stream.fs:g} Hz, "
        f"{len(recording.beats)} beats{rate}{missing}."
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _say(text: str, end: str = "\n") -> None:
    """The recording goes on even if nobody is reading any more."""
    with contextlib.suppress(OSError):
        print(text, end=end, flush=True)


def _warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"ecgfast: {text}", file=sys.stderr, flush=True)
