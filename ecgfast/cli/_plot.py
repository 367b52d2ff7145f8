"""Draw a record as PNG, SVG or PDF: by default, raw above cleaned on ECG paper."""

import argparse
from pathlib import Path

from ecgfast._base._errors import InputError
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
    add("--start", type=float, default=usual.start, metavar="SECONDS", help="where to begin")
    add("--duration", type=float, metavar="SECONDS", help="how much to show (default on paper: 10)")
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
    options = Options(
        args.kind, None, args.start, args.duration, not args.no_waves, args.feature, args.annotator
    )
    draw(subject, options, path=output)
    return 0
