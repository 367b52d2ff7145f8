"""The time at which a recording began, from the way that a file writes it."""

import datetime
import re

from ecgfast.io._source import Start

# Only a date that starts with its year is taken: 01/02/2024 may be in January or in February.
_DATE = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_TIME = re.compile(r"(?<![\d:+-])(\d\d?):(\d\d):(\d\d)(?:[.,:](\d{1,6})\d*)? ?([ap]m)?", re.I)


def parse_moment(text: str) -> Start:
    """The date and time, or the time of day, in `text`. Any time zone is left as it is."""
    if not (found := _TIME.search(text)):
        return None
    hour, minute, second = map(int, found.group(1, 2, 3))
    if found[5]:
        hour = hour % 12 + 12 * (found[5].lower() == "pm")
    try:
        time = datetime.time(hour, minute, second, int((found[4] or "").ljust(6, "0")))
        if date := _DATE.search(text):
            year, month, day = map(int, date.groups())
            return datetime.datetime.combine(datetime.date(year, month, day), time)
    except ValueError:
        return None
    return time if hour or minute or second else None  # from 0:00:00 it is the time elapsed
