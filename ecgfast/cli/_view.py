"""Review and correct records, or watch a board, in the browser. Stop with Ctrl-C."""

import argparse
import contextlib
import signal
import time
import webbrowser
from pathlib import Path

from ecgfast._base._arrays import check_count, check_fs, check_positive
from ecgfast._base._errors import InputError
from ecgfast._viewer import DEFAULT_PORT, DEFAULT_UPLOAD_MB, start_viewer
from ecgfast._viewer._library import Library
from ecgfast.cli._recipe_options import split_list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", metavar="RECORD|FOLDER", help="what to show (default: a demo signal)")
    add("--edits", metavar="DIR", help="the folder for your corrections (default: ask in the page)")
    add("--fs", type=float, metavar="HZ", help="the sampling rate of files that give none")
    add("--leads", metavar="A,B", help="names, positions from 0, or all (default: the ECG leads)")
    add(
        "--annotator",
        default="atr",
        metavar="EXT",
        help="the reference beats' extension (default: atr)",
    )
    add("--monitor", metavar="PORT", help="show the live traces of the board on this serial port")
    add("--baud", type=int, help="the serial port's speed (default: try the usual ones)")
    add("--port", type=int, help=f"the TCP port; 0 is any (default: {DEFAULT_PORT}, if it is free)")
    add("--no-browser", action="store_true", help="only print the address")
    add(
        "--upload-limit",
        type=float,
        default=DEFAULT_UPLOAD_MB,
        metavar="MB",
        help="the largest upload (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    if args.monitor and args.input:
        raise InputError("give either a record to explore or --monitor, not both")
    if not args.annotator.isalnum():
        raise InputError(f"--annotator takes an extension such as atr, not {args.annotator!r}")
    if args.edits is not None and (args.monitor or not args.edits):
        raise InputError("--edits takes a folder, and is for records rather than for --monitor")
    edits = Path(args.edits) if args.edits else None
    port = None if args.port is None else check_count("--port", args.port, 0, 65535)
    upload_mb = check_positive("--upload-limit", args.upload_limit)
    fs = None if args.fs is None else check_fs(args.fs)
    leads = args.leads if args.leads in (None, "all") else split_list(args.leads)
    library = Library(fs=fs, annotator=args.annotator, leads=leads)
    if args.input:
        library = library.at(args.input)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        # A plain kill, too, should delete the uploads.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        live = None
        if args.monitor:
            from ecgfast._monitor import LiveStream

            live = stack.enter_context(LiveStream(args.monitor, args.fs, args.baud))
        viewer = start_viewer(library, live=live, edits=edits, port=port, upload_mb=upload_mb)
        url = stack.enter_context(viewer)
        print(f"The viewer is at {url} (stop it with Ctrl-C)", flush=True)
        if not args.no_browser:
            webbrowser.open(url)
        while True:
            time.sleep(0.2)  # a signal that another thread receives does not end a sleep
    return 0
