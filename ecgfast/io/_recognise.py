"""What a file is, by its content. Its suffix counts only where the content leaves doubt."""

import enum
import re
import struct
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io import _archives
from ecgfast.io._source import MissingFileError, file_size
from ecgfast.io._text.decode import decode

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
_HEAD_BYTES = 2**16


class Format(enum.Enum):
    BIOPAC = enum.auto()
    COMPRESSED = enum.auto()
    DICOM = enum.auto()
    EDF = enum.auto()
    HDF5 = enum.auto()
    ISHNE = enum.auto()
    JSON = enum.auto()
    MATLAB = enum.auto()
    NPY = enum.auto()
    NPZ = enum.auto()
    PARQUET = enum.auto()
    SCP = enum.auto()
    TEXT = enum.auto()
    WAV = enum.auto()
    WORKBOOK = enum.auto()
    XML = enum.auto()
    ZIP = enum.auto()


# A title such as "MATLAB export" or "RIFF" is no mark: each needs a byte that text lacks.
_MARKS = {
    rb"\xffBIOSEMI|0 {7}.{160}\d\d\.\d\d\.\d\d\d\d\.\d\d\.\d\d": Format.EDF,
    rb"MATLAB .{117}(?:\x00.IM|.\x00MI)": Format.MATLAB,
    rb"\x93NUMPY": Format.NPY,
    rb"(?:RIFF|RIFX|RF64)....WAVE": Format.WAV,
    rb"(?:.{512})?\x89HDF\r\n\x1a\n": Format.HDF5,
    rb"ISHNE1\.0": Format.ISHNE,
    rb".{128}DICM\x02\x00": Format.DICOM,
    # Section 0 of SCP-ECG lists the sections, and starts with itself, at byte 7.
    rb".{8}\x00\x00.{12}\x00\x00.{4}\x07\x00\x00\x00": Format.SCP,
    rb"PAR1\x15": Format.PARQUET,
    rb"\xd0\xcf\x11\xe0": Format.WORKBOOK,
    rb"PK(?:\x03\x04|\x05\x06)": Format.ZIP,
}
_EXPORT = "export the samples as EDF or CSV"
_REFUSALS = {
    rb"version https://git-lfs": "a Git LFS pointer; fetch the recording with `git lfs pull`",
    rb"(?:\.\./)*/?(?:\.git/)?annex/objects/": "a git-annex pointer; run `git annex get`",
    rb"%PDF-": f"a PDF; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]|GIF8[79]a": f"a picture; {_EXPORT}",
    rb"\{\\rtf": "rich text; save it as plain text",
    rb".{257}ustar[\x00 ]": "a tar archive; unpack it",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "packed by 7-Zip, RAR or zstd; unpack it",
    rb"SQLite format 3\x00": f"an SQLite database; {_EXPORT}",
    rb"\x80[\x04\x05]\x95": "a Python pickle, which is not safe to load; save it as .npy or CSV",
    rb"ANN  1\.0": "ISHNE annotations; give the recording that they go with",
    rb"@.MFR ": f"MFER; {_EXPORT}",
    rb"XDF:": f"XDF; {_EXPORT}",
}
# These say best what is wrong with a damaged file of theirs.
_BY_SUFFIX = dict.fromkeys(EDF_SUFFIXES, Format.EDF) | {
    ".mat": Format.MATLAB,  # version 4 has no mark
    ".npy": Format.NPY,
    ".npz": Format.NPZ,
    ".wav": Format.WAV,
    ".acq": Format.BIOPAC,
    ".scp": Format.SCP,
    ".dcm": Format.DICOM,
}
_XML_ROOT = re.compile(
    r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?([A-Za-z_][\w.-]*+)"
    r"(?:\s++[\w:.-]+\s*=|\s*/?>)",
    re.S | re.I,
)
_JSON = re.compile(
    r'(?:\s*+(?://|```).*+\n)*+\s*+(?:\[\s*+)*+\{\s*+(?:"[^"\n]{0,200}"\s*:|\})|\s*+\[\s*+\['
)


def recognise(path: Path) -> Format:
    """Raises `InputError` for what is known to be no recording, or not known at all."""
    if file_size(path) == 0:
        raise InputError("it is empty; record or export it again")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if marked := next((f for mark, f in _MARKS.items() if re.match(mark, head, re.S)), None):
        is_matlab = marked == Format.HDF5 and suffix == ".mat"
        return _zipped(path) if marked == Format.ZIP else Format.MATLAB if is_matlab else marked
    if _archives.is_compressed(head) and (suffix != ".dat" or head[2] == 8):
        return Format.COMPRESSED
    for mark, kind in _REFUSALS.items():
        if re.match(mark, head, re.S):
            raise InputError(f"it is {kind}")
    try:
        text = decode(head)
    except InputError:
        if suffix != ".dat" and suffix not in _BY_SUFFIX and not _is_biopac(head):
            raise
        text = ""
    if xml_root(text) or text.lstrip().startswith("<?xml"):
        return Format.XML
    if is_json(text):
        return Format.JSON
    if suffix == ".dat" and not (is_numeric_text(head) or _has_lines(text)):
        raise MissingFileError(
            f"its header {path.stem}.hea is missing; put it beside the file, "
            "or give the header that names it"
        )
    if text and _has_lines(text) and is_numeric_text(head) and b"\0" not in head:
        return Format.TEXT
    return _BY_SUFFIX.get(suffix, Format.TEXT if text else Format.BIOPAC)


def xml_root(text: str) -> str | None:
    """The name of the first element, if `text` starts like XML or HTML."""
    found = _XML_ROOT.match(text)
    # A sketch may print "<start>", but then no other tags.
    return found[1] if found and re.search("</|/>|xmlns|<[?!]", text) else None


def is_json(text: str) -> bool:
    """Whether `text` starts like a JSON document, or is mostly lines of JSON objects."""
    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    objects = sum(line.startswith('{"') and line.rstrip(" ,").endswith("}") for line in lines)
    if 2 * objects > len(lines):
        return True
    # A table may have a line of JSON for its header.
    is_header = len(lines) > 2 and lines[0].rstrip().endswith("}") and "{" not in lines[-2]
    return bool(_JSON.match(text)) and not is_header and not _is_printed_array(text)


def is_numeric_text(head: bytes) -> bool:
    """Whether a file that starts so is mostly numbers; binary samples may pass for other text."""
    try:
        text = decode(head)
    except InputError:
        return False
    data = text.encode(errors="replace")
    return 2 * (len(data) - len(data.translate(None, b"0123456789.,;-+e \t\n"))) > len(text)


def _has_lines(text: str) -> bool:
    lines = text.split("\n", 64)[1:-1]
    readable = [line for line in lines if line.replace("\t", "").isprintable()]
    return len(readable) > 0.9 * len(lines) > 2 and "\ufffd" not in "".join(lines[-8:])


def _is_printed_array(text: str) -> bool:
    """NumPy prints "[[1 2]⏎ [3 4]]", without commas."""
    return text.lstrip().startswith("[[") and "," not in text[:1000]


def _is_biopac(head: bytes) -> bool:
    """It has no mark, but starts with its revision and the size of its first header."""
    for order in "<>" if len(head) >= 10 else "":
        _, revision, size = struct.unpack_from(f"{order}hii", head)
        if 30 <= revision <= 200 and 100 < size < 2**20:
            return True
    return False


def _zipped(path: Path) -> Format:
    with _archives.opened(path) as members:
        names = members.names
    if "xl/workbook.xml" in names:
        return Format.WORKBOOK
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("it is an office document; save the table as .xlsx or CSV")
    is_numpy = names and all(name.endswith(".npy") for name in names)
    return Format.NPZ if is_numpy and path.suffix.lower() != ".zip" else Format.ZIP
