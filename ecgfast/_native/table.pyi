from ecgfast._base._arrays import Array

def scan(text: str, separator: int, marks: bytes, values: Array, kinds: Array) -> None:
    """Fill `values` and `kinds`, both (columns, lines); `marks` has each column's decimal mark."""

def with_line_feeds(text: str) -> str:
    """`text` with a line feed for each line end of any system."""

def count_lines(text: str) -> int:
    """The number of line feeds, many times as fast as `str.count`."""
