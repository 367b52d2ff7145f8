"""Draw a record as PNG, SVG or PDF: by default, raw above cleaned on ECG paper."""

import argparse
import sys
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast._base._paper import standard_columns
from ecgfast._base._times import seconds_option
from ecgfast.cli._recipe_options import add_recipe_options, recipe_from
from ecgfast.plots._figures import format_of
from ecgfast.plots._plot import KINDS, Options, draw
from ecgfast.plots._subject import open_subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, Options()
    add("record", metavar="RECORD", help="a file, a WFDB record, or physionet:DATABASE/RECORD")
    add("-o", "--output", "--out", required=True, metavar="FILE", help="ends in .png, .svg or .pdf")
    add(
        "--kind",
        choices=KINDS,
        metavar="KIND",
        help=f"{', '.join(KINDS)} (default: twelve-lead for a record of those leads, else strip)",
    )
    add("--start", type=seconds_option, default=0.0, metavar="TIME", help="as 101.9 or 1:41.9")
    add("--duration", type=seconds_option, metavar="TIME", help="how much to show (on paper: 10 s)")
    add("--no-waves", action="store_true", help="do not mark P, QRS and T on a strip")
    add(
        "--feature",
        default=usual.feature,
        metavar="NAME",
        help="for a histogram (default: %(default)s)",
    )
    add(
        "--annotator",
        default=usual.annotations,
        metavar="EXT",
        help="for errors: the reference beats' extension (default: %(default)s)",
    )
    add_recipe_options(parser)


def run(args: argparse.Namespace) -> int:
    format_of(args.output)
    subject = open_subject(args.record, recipe_from(args))
    output = Path(args.output)
    if output.exists() and subject.path and output.samefile(subject.path):
        raise InputError(f"{output} is the record itself; give the picture another name")
    # Leads that were asked for are all drawn: the standard twelve on their sheet, unless told.
    is_sheet = args.kind is None and len(subject.leads) == 12 and standard_columns(subject.leads)
    leads = None if args.leads is None or is_sheet else range(len(subject.leads))
    if args.clock and subject.clock is None:
        print(f"{args.record} does not say when it began, so times are elapsed", file=sys.stderr)
    options = Options(
        args.kind, leads, args.start, args.duration, not args.no_waves, args.feature, args.annotator
    )
    draw(subject, options, path=output)
    return 0
