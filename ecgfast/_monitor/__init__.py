"""A board's live ECG: serial port, lines, samples and, if asked, a recording."""

from ecgfast._monitor._live import LiveStream, Snapshot

__all__ = ["LiveStream", "Snapshot"]
