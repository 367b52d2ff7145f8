"""Show a board's heart rate live, and record its ECG and beats as WFDB. Stop with Ctrl-C."""

import argparse
import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ecgfast._arrays import check_positive
from ecgfast._monitor import LiveStream
from ecgfast._monitor._recording import Recording

_REFRESH_S = 0.1
_STATUS_WIDTH = 60
_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="such as /dev/ttyACM0 or COM3")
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
        help="sampling rate of a bare column of values; the ecgfast sketch tells its own",
    )
    parser.add_argument("--baud", type=int, help="the port's speed (default: try the usual ones)")
    parser.add_argument(
        "--gain",
        type=float,
        metavar="COUNTS",
        help="ADC counts in a millivolt, to record in mV; 225 for a usual AD8232 on an Uno",
    )
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="stop after this much signal"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        default=30.0,
        help="stop when no sample has come for this long, as after a pulled cable (default: 30)",
    )


def run(args: argparse.Namespace) -> int:
    duration = math.inf if args.duration is None else check_positive("--duration", args.duration)
    timeout = check_positive("--timeout", args.timeout)
    recording = Recording(_record_path(args.output), args.gain)
    stream = LiveStream(args.port, args.fs, args.baud, recording=recording)
    with _stop_requests() as stop, contextlib.closing(recording), stream:
        _say(f"Recording {args.port} to {recording.path}; stop with Ctrl-C.")
        timed_out = _watch(stream, stop, duration, timeout)
    _say(_summary(stream, recording))
    if stream.error:
        raise stream.error
    if timed_out:
        advice = "the cable" if stream.samples else "the sketch, the port and --baud"
        print(
            f"ecgfast: no sample from {args.port} for {timeout:g} s; check {advice}",
            file=sys.stderr,
        )
    return _FAILED if timed_out else 0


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


def _watch(stream: LiveStream, stop: list[int], duration: float, timeout: float) -> bool:
    """Show the rate until it is time to stop; True if that is because the board fell silent."""
    in_place = sys.stdout.isatty()
    shown = ""
    finished = timed_out = False
    while not finished:
        time.sleep(_REFRESH_S)
        now = stream.snapshot(0)
        seconds = stream.samples / (stream.fs or 1)
        timed_out = stream.silence > timeout
        finished = bool(stop or stream.error) or timed_out or seconds >= duration
        reading = f"{'--' if math.isnan(now.bpm) else round(now.bpm):>3} bpm  {now.status}"
        line = f"{_clock(seconds)}  {reading}"
        if in_place:
            _say(f"\r{'' if stream.error else line:<{_STATUS_WIDTH}}", "\n" if finished else "")
        elif reading != shown and not stream.error:
            _say(line)
        shown = reading
    return timed_out


def _summary(stream: LiveStream, recording: Recording) -> str:
    if not (recording.length and stream.fs):
        return "Nothing was recorded."
    missing = f", {stream.missing} samples missing" if stream.missing else ""
    return (
        f"Saved {recording.path}: {_clock(recording.length / stream.fs)} at {stream.fs:g} Hz, "
        f"{len(recording.beats)} beats{missing}."
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _say(text: str, end: str = "\n") -> None:
    """The recording goes on even if nobody is reading any more."""
    with contextlib.suppress(OSError):
        print(text, end=end, flush=True)
