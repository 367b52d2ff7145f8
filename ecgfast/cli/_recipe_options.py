"""The options that say how to read a record, clean it and find its beats."""

import argparse

from ecgfast._base._errors import InputError
from ecgfast._beats import _detect
from ecgfast._cleaning._methods import METHODS
from ecgfast._job._recipe import Recipe, make_recipe


def add_recipe_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="the sampling rate of files that give none")
    add(
        "--leads",
        "--lead",
        metavar="A,B",
        help="names, positions from 0, or all (default: the ECG leads)",
    )
    add("--clock", action="store_true", help="also give the recording's own time of day")

    add = parser.add_argument_group("cleaning").add_argument
    add("--strength", metavar="NAME", help="standard (the default) or strong")
    add("--mains", metavar="HZ", help="auto (the default), a frequency, or none")
    add("--method", default="clean", metavar="NAME", help="how to clean (default: %(default)s)")
    add("--set", action="append", metavar="KEY=VALUE", help="a setting of the method; repeatable")
    add("--reference", metavar="LEAD", help="the lead that holds only noise, for a canceller")
    add("--list-methods", action=_ListMethods, nargs=0, help="show the methods and their settings")

    add = parser.add_argument_group("beats").add_argument
    add(
        "--detector",
        default="ecgfast",
        metavar="NAME",
        help=f"{', '.join(_detect.METHODS)} (default: %(default)s)",
    )
    add(
        "--time-scale",
        type=float,
        default=1.0,
        metavar="X",
        help="how many times as fast as an adult's the heart is: newborn 1.5, rat 4, mouse 7",
    )


def recipe_from(args: argparse.Namespace) -> Recipe:
    leads = args.leads if args.leads in (None, "all") else split_list(args.leads)
    if leads == []:
        raise InputError("--leads is empty; name the leads, or leave it out")
    recipe = make_recipe(
        args.fs, leads, args.method, _settings(args), args.reference, args.detector, args.time_scale
    )
    return recipe._replace(clock=args.clock)


def _settings(args: argparse.Namespace) -> dict[str, str]:
    flags = {"strength": args.strength, "mains": args.mains}
    settings = {key: value for key, value in flags.items() if value is not None}
    for item in args.set or ():
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {item!r}; see --list-methods")
        if settings.setdefault(key.strip(), value) != value:
            raise InputError(f"{key} is given two values; keep one")
    return settings


def split_list(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


class _ListMethods(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        for name, method in METHODS.items():
            print(f"{name}: {method.summary}{' (takes --reference)' * method.takes_reference}")
            for setting in method.settings:
                choices = f" ({', '.join(setting.choices)})" * bool(setting.choices)
                print(f"    {f'{setting.name}={setting.default}':<22} {setting.help}{choices}")
        parser.exit()
