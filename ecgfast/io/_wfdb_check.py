"""Whether a WFDB signal file is what its header says: its size, checksums and first samples."""

import itertools
import math

from ecgfast._base._errors import InputError
from ecgfast.io._source import check_size
from ecgfast.io._wfdb_storage import PACKING, SignalFile

# Adding up a file this large takes long enough to be worth remembering.
_REMEMBERED_BYTES = 2**22
_MOST_REMEMBERED = 4096
_remembered: dict[object, list[int]] = {}
_PADDING_BYTES = 3  # a writer may fill its last block
_OFFSET_BINARY = 2**15


def check_signal_file(file: SignalFile, frames: int) -> list[str]:
    """Refuse a file whose layout is in doubt. Returns notes on lesser disagreements."""
    name, spare = file.path.name, 0
    if file.is_compressed:
        file.stored(frames - 1, frames)  # only decoding shows its true length
    else:
        needed = file.bytes_for(frames)
        check_size(file.path, file.offset + needed, file.whole_size)
        spare = file.size - needed
    if not frames:
        return []
    is_longer = spare > max(_PADDING_BYTES, file.lines[0].block_size)
    # Writers that work out no checksum put 0.
    checked = len([line for line in file.lines if line.checksum])
    wrong = _wrong_sums(file, frames) if checked else []
    if is_longer and wrong and not _wrong_sums(file, file.frames_held()):
        wrong = []  # only the number of samples is wrong
    unconfirmed = len(wrong) == checked
    if is_longer and unconfirmed and (checked or _fits_another_layout(file, frames)):
        raise _contradiction(name, "size and checksums" if checked else "size")
    if _starts_otherwise(file, bool(wrong) and unconfirmed):
        raise _contradiction(name, "first samples")
    notes = []
    if is_longer:
        notes.append(
            f"{name} holds {spare:,} bytes more than its header counts, which were not read"
        )
    if wrong:
        notes.append(
            f"the header's checksum is wrong for {', '.join(wrong)}: some samples in {name} may "
            "have been changed or damaged"
        )
    return notes


def _wrong_sums(file: SignalFile, frames: int) -> list[str]:
    pairs = zip(file.lines, _checksums(file, frames), strict=True)
    return [line.name for line, found in pairs if line.checksum and (line.checksum - found) % 2**16]


def _checksums(file: SignalFile, frames: int) -> list[int]:
    if file.size < _REMEMBERED_BYTES:
        return file.checksums(frames)
    status = file.path.stat()
    key = file.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns, frames, *file.lines
    if (sums := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        sums = _remembered[key] = file.checksums(frames)
    return sums


def _starts_otherwise(file: SignalFile, sums_disagree: bool) -> bool:
    """Formats 16 and 160 differ by 2^15 a sample, which an even count hides from the checksum."""
    if not sums_disagree and (
        file.storage not in (16, 160)
        or abs(file.first_of_16_bits() - file.lines[0].first) != _OFFSET_BINARY
    ):
        return False
    frame = file.stored(0, 1)[0].tolist()
    slots = itertools.accumulate((line.per_frame for line in file.lines), initial=0)
    errors = [abs(frame[slot] - line.first) for line, slot in zip(file.lines, slots, strict=False)]
    if sums_disagree:
        given = [error for error, line in zip(errors, file.lines, strict=True) if line.first]
        return any(given)
    return any(line.first for line in file.lines) and set(errors) == {_OFFSET_BINARY}


def _fits_another_layout(file: SignalFile, frames: int) -> bool:
    """Whether more signals, or a wider format, would fill the file exactly."""
    samples, size = PACKING[file.storage]
    more_signals = round(file.size * samples / size / frames) * size / samples
    wider = (file.width * size / samples for samples, size in PACKING.values())
    return any(
        math.isclose(frames * frame_bytes, file.size, abs_tol=_PADDING_BYTES)
        for frame_bytes in (more_signals, *wider)
    )


def _contradiction(name: str, evidence: str) -> InputError:
    return InputError(
        f"the header disagrees with {name} in its {evidence}: the number of signals or the format "
        "is wrong, or the file was copied as text; correct the header, or copy the record again"
    )
