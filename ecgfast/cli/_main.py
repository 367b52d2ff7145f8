"""Parses the command line, runs one subcommand, and turns errors into one line."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from ecgfast._base._errors import MissingExtraError, describe
from ecgfast._native import VERSION, active_isa

_COMMANDS = {
    "process": "clean records, find their beats and write the results",
    "demo": "run the main job on a noisy synthetic ECG",
    "score": "compare beats or waves with reference annotations",
    "plot": "draw a record",
    "view": "explore records in the browser",
    "monitor": "show and record a board's live ECG",
}
_WRONG_USAGE = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # No command does heavy linear algebra, and starting OpenBLAS's threads delays every one.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A record's name, or "µV", must not stop a run in a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Imports make many objects and no garbage: collecting it takes a sixth of a short run.
        gc.disable()
        try:
            args = _parser(words).parse_args(words)
            if "preload" in args:
                args.preload(args)
        finally:
            if argv is None:  # the process is ours, not a caller's
                gc.freeze()
            gc.enable()
        status: int = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        if argv is None:  # another Ctrl-C, while Python shuts down, would print a traceback
            signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
        print("ecgfast: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again on exit, which would fail the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, OSError, MissingExtraError, MemoryError) as error:
        print(f"ecgfast: error: {describe(error)}", file=sys.stderr)
        return _WRONG_USAGE
    return status


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecgfast",
        description="Clean ECG recordings, find the heartbeats and measure their waves.",
    )
    parser.add_argument(
        "--version", action="version", version=f"ecgfast {VERSION} ({active_isa()})"
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        # Only the chosen command is imported, so that none pays for another's libraries.
        if words and words[0] == name:
            module = importlib.import_module(f"ecgfast.cli._{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser
