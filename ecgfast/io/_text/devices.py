"""Headers that one device or program writes in a way of its own."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ecgfast.io._moments import parse_moment
from ecgfast.io._names import LONGEST_NAME, Role, role_of, sensor_role
from ecgfast.io._source import Channel, Start

# The fields of `Header`.
Described = tuple[list[Channel], float | None, Start, int | None]


def board(labels: Sequence[str], width: int) -> Described | None:
    """Our own sketch ends each line with "250Hz:07": the rate, and a count of the lines."""
    if not labels or not (rate := re.fullmatch(r"(\d+)Hz", labels[-1])):
        return None
    names = [""] * (width - len(labels)) + list(labels)
    roles = {"raw": Role.ECG, labels[-1]: Role.COUNTER}
    channels = [Channel(name, "", role=roles.get(name)) for name in names]
    return (
        channels,
        float(rate[1]),
        None,
        names.index("leads_off") if "leads_off" in names else None,
    )


def acqknowledge(lines: Sequence[str], width: int) -> list[Channel]:
    """BIOPAC's AcqKnowledge writes "2 channels", then a line each for their names and units."""
    for at, line in enumerate(lines):
        if found := re.fullmatch(r"(\d\d?) channels?\s*", line):
            count = int(found[1])
            listed = [text.strip()[:LONGEST_NAME] for text in lines[at + 1 : at + 2 + 2 * count]]
            if len(listed) > 2 * count and 0 <= width - count <= 1 and "CH" in listed[-1]:
                clock = [Channel("time", re.split(r"\W", listed[-1])[0])] * (width - count)
                return clock + list(map(Channel, listed[:-1:2], listed[1::2]))
    return []


def opensignals(lines: Sequence[str], width: int) -> Described | None:
    """OpenSignals (BITalino, biosignalsplux) describes each device's columns in a line of JSON."""
    for line in lines:
        start = line.find("{")
        if start < 0 or '"column"' not in line:
            continue
        try:
            devices = json.loads(line[start : line.rfind("}") + 1]).values()
            devices = sorted(devices, key=lambda device: device.get("position", 0))
            channels = [channel for device in devices for channel in _device_channels(device)]
            rates = {float(device.get("sampling rate") or 0) for device in devices}
            moment = parse_moment(f"{devices[0].get('date')} {devices[0].get('time')}")
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            return None
        channels += [Channel("", "")] * width
        rate = rates.pop() if len(rates) == 1 else 0
        return channels[:width], rate if 0 < rate <= 1e6 else None, moment, None
    return None


def _device_channels(device: Mapping[str, Any]) -> list[Channel]:
    names = [str(name)[:LONGEST_NAME] for name in device["column"]]
    sensors = [str(sensor) for sensor in device.get("sensor", [])]
    pins = len(names) - len(sensors)  # the counter and the digital pins come first
    roles = [max(role_of(name), Role.OTHER) if sensors else None for name in names[:pins]]
    roles += map(sensor_role, sensors)
    return [Channel(name, "", role=role) for name, role in zip(names, roles, strict=True)]
