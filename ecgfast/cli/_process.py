"""Clean records, find their beats, and write the results and a summary to one folder."""

import argparse
import contextlib
import errno
import importlib
import math
import os
import sys
from pathlib import Path

from ecgfast._base._arrays import check_count, check_positive
from ecgfast._base._errors import InputError
from ecgfast._base._times import seconds_option
from ecgfast._job._batch._inputs import InputSet
from ecgfast._job._batch._job import OUTPUTS, Job
from ecgfast._job._batch._record import DISK_FULL
from ecgfast._job._batch._run import run_job
from ecgfast._job._batch._summary import SUMMARY_FILE
from ecgfast._job._batch._workers import WorkerError, core_count
from ecgfast.cli._progress import Downloads, Progress
from ecgfast.cli._recipe_options import add_recipe_options, recipe_from, split_list
from ecgfast.cli._signals import ending_tidily

_SOME_FAILED = 1
_MOST_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(preload=_preload)
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a file, a folder, or physionet:DATABASE")
    add("-o", "--out", "--output", required=True, metavar="OUT", help="the folder for the results")
    add(
        "--write",
        default="clean,beats",
        metavar="LIST",
        help=f"what to write, from {','.join(OUTPUTS)} (default: %(default)s)",
    )
    add("--start", type=seconds_option, default=0.0, metavar="TIME", help="as 101.9 or 1:41.9")
    add("--duration", type=seconds_option, metavar="TIME", help="how much of each record to take")
    add("--edits", metavar="DIR", help="apply the corrections that the viewer saved there")
    add("-q", "--quiet", action="store_true", help="print failures only")

    add_recipe_options(parser)
    add = parser.add_argument_group("running").add_argument
    add("-j", "--jobs", type=int, metavar="N", help="how many cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _preload(args: argparse.Namespace) -> None:
    """Matplotlib loads faster while the garbage collector is off, and once for all workers."""
    if "plot" in split_list(args.write) and not args.scheduler:
        importlib.import_module("ecgfast.plots._overview")


def run(args: argparse.Namespace) -> int:
    job = _job(args)
    jobs = core_count() if args.jobs is None else check_count("--jobs", args.jobs, 1, _MOST_JOBS)
    inputs = InputSet(args.inputs, job.out, None if args.quiet else Downloads())
    try:
        with ending_tidily(), Progress(inputs, args.quiet) as progress:
            outcomes = run_job(job, inputs, jobs, args.scheduler, progress.note)
            with contextlib.closing(outcomes):
                for outcome in outcomes:
                    progress.add(outcome)
    except WorkerError as error:
        return _stopped(str(error))
    except OSError as error:
        if error.errno not in (*DISK_FULL, errno.EFBIG):
            raise
        return _stopped(f"{args.out}: {error.strerror}; free some space")
    if not args.quiet:
        print(f"{progress.totals()}; see {Path(args.out) / SUMMARY_FILE}")
    return _SOME_FAILED if progress.failed else 0


def _job(args: argparse.Namespace) -> Job:
    wanted = split_list(args.write)
    if not wanted or not set(wanted) <= set(OUTPUTS):
        raise InputError(f"--write takes a list from {','.join(OUTPUTS)}, not {args.write!r}")
    if not args.out:
        raise InputError("-o is empty; give a folder for the results")
    write = tuple(output for output in OUTPUTS if output in wanted)
    if not 0 <= args.start < math.inf:
        raise InputError(f"--start must be a time from 0 on, not {args.start:g}")
    duration = None if args.duration is None else check_positive("--duration", args.duration)
    recipe = recipe_from(args)._replace(start=args.start, duration=duration)
    edits = None
    if args.edits is not None:
        from ecgfast._job._edits._folder import EditFolder

        edits = EditFolder(args.edits).path.resolve()
    return Job(Path(os.path.realpath(args.out)), write, recipe, edits=edits)


def _stopped(reason: str) -> int:
    print(f"ecgfast: error: {reason}, then run the same command to carry on", file=sys.stderr)
    return _SOME_FAILED
