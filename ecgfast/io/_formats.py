"""The formats other than WFDB, told by a file's first bytes or else by its suffix."""

from collections.abc import Callable
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io._edf import Edf
from ecgfast.io._matlab import open_matlab
from ecgfast.io._numpy import open_npy, open_npz
from ecgfast.io._source import MissingFileError, Recording
from ecgfast.io._text import open_text
from ecgfast.io._text.decode import decode
from ecgfast.io._wav import Wav

Opener = Callable[[Path], Recording]

BY_SUFFIX: dict[str, Opener] = {
    ".edf": Edf,
    ".bdf": Edf,
    ".rec": Edf,
    ".mat": open_matlab,
    ".npy": open_npy,
    ".npz": open_npz,
    ".wav": Wav,
}
_BY_MAGIC: dict[bytes, Opener] = {
    b"\xffBIOSEMI": Edf,
    b"MATLAB ": open_matlab,
    b"\x93NUMPY": open_npy,
    b"RIFF": Wav,
}


def open_other(file: Path) -> Recording:
    with file.open("rb") as stream:
        head = stream.read(4096)
    suffix = file.suffix.lower()
    if suffix == ".dat" and not is_text(head):
        raise MissingFileError(
            f"its header {file.stem}.hea is missing; put it beside the file, "
            "or give the header that names it"
        )
    # A title such as "MATLAB export" is no magic.
    marked = (o for magic, o in _BY_MAGIC.items() if head.startswith(magic) and b"\0" in head)
    return next(marked, BY_SUFFIX.get(suffix, open_text))(file)


def is_text(head: bytes) -> bool:
    """Whether a file that starts so is lines of text; samples may pass for text, but for lines."""
    try:
        text = decode(head)
    except InputError:
        return False
    return 2 * sum(map(text.count, "0123456789.,;-+e \t\n")) > len(text)
