"""Which of a file's channels to read."""

import functools
import numbers
from collections.abc import Iterable, Sequence

from ecgfast._base._errors import InputError
from ecgfast.io._names import Role, lead_key, split_unit, unfiltered
from ecgfast.io._source import Channel, Recording
from ecgfast.io._units import fold

Leads = str | int | Sequence[str | int] | None

# More unnamed channels than a 15-lead ECG has are an EEG cap, or a table of something else.
_MOST_UNNAMED = 16
_MOST_LISTED = 24
_REMEDY = "choose with --leads (leads= in Python)"


def choose_leads(recording: Recording, leads: Leads) -> list[int]:
    """The indices of the channels that `leads` names or, without it, of the ECG leads."""
    channels = recording.channels
    if not channels:
        raise InputError("it holds no signal; give a recording")
    if leads is None:
        return recording.preferred(list(_ecg_leads(tuple(channels))))
    if isinstance(leads, str) and leads == "all":
        return list(range(len(channels)))
    several = isinstance(leads, Iterable) and not isinstance(leads, str)
    chosen: list[int] = []
    for lead in leads if several else [leads]:  # type: ignore[union-attr]
        matches = _matches(channels, lead)
        # Some databases give two leads one name: naming it twice takes both.
        chosen.append(next((i for i in matches if i not in chosen), matches[0]))
    if not chosen:
        raise InputError(f"leads is empty; leave it out, or choose from {listing(channels)}")
    return chosen


def listing(channels: Sequence[Channel]) -> str:
    names = [channel.name for channel in channels[:_MOST_LISTED]]
    return ", ".join(names + ["..."] * (len(channels) > _MOST_LISTED))


@functools.lru_cache(maxsize=16)  # a database's records mostly have the same channels
def _ecg_leads(channels: tuple[Channel, ...]) -> Sequence[int]:
    roles = [channel.likely_role() for channel in channels]
    best = min(roles)
    chosen = [i for i, role in enumerate(roles) if role == best]
    if best == Role.ECG:
        recorded = {lead_key(channels[i].name) for i in chosen if not unfiltered(channels[i].name)}
        return [i for i in chosen if unfiltered(channels[i].name) not in recorded]
    # Beside an EEG, a voltage with a strange name is likelier to be more of the same.
    if best >= Role.OTHER or Role.BIOPOTENTIAL in roles:
        raise InputError(f"no channel is named as an ECG lead; {_REMEDY} from {listing(channels)}")
    if len(chosen) > _MOST_UNNAMED or len({channels[i].group for i in chosen}) > 1:
        candidates = listing([channels[i] for i in chosen])
        raise InputError(f"it does not say which signal is the ECG; {_REMEDY} from {candidates}")
    return chosen


def _matches(channels: Sequence[Channel], lead: object) -> list[int]:
    if isinstance(lead, str):
        for spelling in (str, fold, lambda name: fold(split_unit(name)[0])):
            found = [i for i, c in enumerate(channels) if spelling(c.name) == spelling(lead)]
            if found:
                return found
        if lead.strip().isdecimal():
            lead = int(lead)
    if isinstance(lead, numbers.Integral) and 0 <= int(lead) < len(channels):
        return [int(lead)]
    raise InputError(
        f"it has no lead {lead!r}; choose from {listing(channels)}, "
        f"or by position from 0 to {len(channels) - 1}"
    )
