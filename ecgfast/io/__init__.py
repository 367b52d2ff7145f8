"""Reading recordings and annotations from files."""

from ecgfast.io._annotations import Annotations, read_annotations
from ecgfast.io._read import Record, read

__all__ = ["Annotations", "Record", "read", "read_annotations"]
