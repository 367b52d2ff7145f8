from ecgfast._base._arrays import Array

def scan(text: bytes, separator: int, marks: bytes, values: Array, kinds: Array) -> None:
    """Fill `values` and `kinds`, both (columns, lines); `marks` has each column's decimal mark."""
