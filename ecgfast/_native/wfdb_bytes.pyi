from typing import TypeVar

from ecgfast._base._arrays import Array, FloatArray, IndexArray

_Line = TypeVar("_Line")

MAX_WIDTH: int

def decode(
    data: bytes,
    skip: int,
    storage: int,
    width: int,
    columns: list[tuple[int, int, float]],
    out: FloatArray,
) -> None:
    """Fill `out`, a contiguous row for each (slot, baseline, gain) of `columns`."""

def add_up(data: bytes, skip: int, storage: int, frames: int, sums: Array) -> None:
    """Add the frames' samples to `sums`, a uint16 for each slot of a frame."""

def annotations(data: bytes, out: IndexArray) -> int:
    """Fill rows of (sample, code, note start, note size); their number, or -1 if cut short."""

def signal_lines(lines: list[str], stem: str, kind: type[_Line]) -> list[_Line]:
    """The lines as `SignalLine`s with their defaults, up to the first whose syntax is wrong.

    A file's name may have spaces if it begins with `stem`.
    """
