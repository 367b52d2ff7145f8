from ecgfast._base._arrays import Array, FloatArray, IndexArray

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

def signal_fields(
    line: str, start: int, index: int
) -> tuple[str, int, int, int, int, float, int, str, str, int, int, int] | None:
    """The fields of a `SignalLine`, with the defaults filled in; None if the syntax is wrong.

    The first `start` characters belong to the file's name, whatever they are.
    """
