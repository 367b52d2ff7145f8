"""Resting ECGs in the formats of clinics' carts, through ecgdatakit.

Only the leads and the time of recording are taken. The library's own words may quote the file,
so none of its warnings or errors is passed on.
"""

import re
import threading
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io._names import LONGEST_NAME, Role, role_of
from ecgfast.io._recognise import xml_root
from ecgfast.io._source import Channel, file_size, library_errors, reader_for
from ecgfast.io._table import Column, Table, in_memory
from ecgfast.io._text.decode import decode
from ecgfast.io._units import is_unit, per_millivolt

MAX_BYTES = 2**28
_PULSES_MV = (0.5, 1.0, 2.0)
_SHORTEST_PULSE_S, _LONGEST_CALIBRATION_S = 0.05, 1.5
_warnings_lock = threading.Lock()  # the filters that catch them are the whole process's


class _Reader(NamedTuple):
    kind: str
    module: str  # in ecgdatakit.parsing.parsers
    parser: str


_DICOM = _Reader("a DICOM ECG", "dicom_waveform", "DICOMWaveformParser")
_SCP = _Reader("an SCP-ECG file", "scp_ecg", "SCPECGParser")
XML_FORMATS = {
    "AnnotatedECG": _Reader("an HL7 aECG file", "hl7_aecg", "HL7aECGParser"),
    "RestingECG": _Reader("a GE MUSE file", "ge_muse_xml", "GEMuseXMLParser"),
    "restingecgdata": _Reader("a Philips ECG file", "sierra_xml", "SierraXMLParser"),
}


def open_dicom(path: Path) -> Table:
    reader_for(_DICOM.kind, "pydicom")
    return _open(path, _DICOM)


def open_scp(path: Path) -> Table:
    return _open(path, _SCP)


def open_xml(path: Path) -> Table:
    with path.open("rb") as file:
        text = decode(file.read(2**19))
    root = xml_root(text) or ""
    if root.lower() == "html":
        raise InputError("it is a web page (HTML), not a recording; download the file itself")
    if root not in XML_FORMATS:
        raise InputError(
            "it is XML, but not HL7 aECG, GE MUSE or Philips; export it as one of these, "
            "or as DICOM, EDF or CSV"
        )
    # They can only be declared before the root element, which this text reaches.
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which are never expanded; export it again")
    return _open(path, XML_FORMATS[root])


def _open(path: Path, reader: _Reader) -> Table:
    reader_for(reader.kind, "ecgdatakit")
    module = reader_for(reader.kind, f"ecgdatakit.parsing.parsers.{reader.module}")
    if file_size(path) > MAX_BYTES:
        raise InputError(f"it is over the limit of 256 MiB for {reader.kind}; export it as EDF")
    with library_errors(reader.kind):
        with _warnings_lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            record = getattr(module, reader.parser)().parse(path)
        leads = [_lead(lead) for lead in record.leads if len(lead.samples)]
    if not leads:
        raise InputError(
            f"it is {reader.kind} without a rhythm strip; export it with its waveforms"
        )
    notes = _notes(caught) + _mask_calibration(leads)
    columns = [
        Column(channel, in_memory(values[:, None]), 0, len(values), fs=fs)
        for channel, values, fs in leads
    ]
    table = Table(columns, (path,), None, logged=False)
    table.notes = notes
    table.start = record.recording.date and record.recording.date.replace(tzinfo=None)
    return table


def _lead(lead: Any) -> tuple[Channel, Array, float | None]:
    values, unit = np.array(lead.samples, np.float64), lead.units
    if lead.is_raw:
        unit = lead.resolution_unit if lead.resolution else ""
        with np.errstate(over="ignore", invalid="ignore"):
            values = values * lead.resolution + lead.offset if unit else values
    name, unit = str(lead.label)[:LONGEST_NAME], unit.translate({91: "", 93: ""})  # mm[Hg]
    role = role_of(name, unit)
    channel = Channel(
        name, unit if is_unit(unit) else "", role=Role.ECG if role < Role.OTHER else role
    )
    return channel, values, float(lead.sampling_rate) or None


def _notes(caught: list[warnings.WarningMessage]) -> tuple[str, ...]:
    notes = []
    if any(warning.category.__name__ == "ChecksumWarning" for warning in caught):
        notes.append("it does not match its checksum, so it may be damaged")
    if any(re.search("not loaded", str(warning.message)) for warning in caught):
        notes.append("it holds further waveforms, which were not read")
    return tuple(notes)


def _mask_calibration(leads: list[tuple[Channel, Array, float | None]]) -> tuple[str, ...]:
    """Blank the square pulse with which a cart may end every lead: it would pass for a beat."""
    channel, values, fs = leads[0]
    per_mv = per_millivolt(channel.unit)
    if not (per_mv and fs) or any(len(lead[1]) != len(values) for lead in leads):
        return ()
    tail = np.array([lead[1][-round(_LONGEST_CALIBRATION_S * fs) :] for lead in leads]) / per_mv
    for height in _PULSES_MV:
        # A lead that is derived from two others may have no pulse, or twice as high a one.
        high = np.count_nonzero(np.abs(tail - height) < 0.01, axis=0) > len(leads) / 2
        made = (high | (tail == 0).all(axis=0))[::-1]
        length = int(np.argmin(np.append(made, False)))
        if length and np.count_nonzero(high[-length:]) >= _SHORTEST_PULSE_S * fs:
            for lead in leads:
                lead[1][-length:] = np.nan
            return (f"its last {length / fs:.2f} s are a calibration pulse, and were left out",)
    return ()
