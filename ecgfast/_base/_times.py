"""Elapsed times as people type them."""

import argparse
import math
import re

from ecgfast._base._errors import InputError

_COLONS = re.compile(r"(?:(\d{1,9}):([0-5]?\d)|(\d{1,9})):([0-5]?\d(?:\.\d*)?)", re.ASCII)


def parse_seconds(text: str) -> float:
    """The seconds in ``101.9``, ``1:41.9`` or ``0:01:41.9``."""
    if found := _COLONS.fullmatch(text.strip()):
        hours, minutes, only_minutes, seconds = (float(part or 0) for part in found.groups())
        return 3600 * hours + 60 * (minutes + only_minutes) + seconds
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{text!r} is not a time; give seconds, or a time such as 1:41.9")
    return value


def seconds_option(text: str) -> float:
    """The `type` of every option that takes a time."""
    try:
        return parse_seconds(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
