"""Heart rate, its episodes and its variability, from the stretches that can be trusted."""

from ecgfast.rhythm._events import Event
from ecgfast.rhythm._hrv import hrv
from ecgfast.rhythm._quality import Quality, signal_quality
from ecgfast.rhythm._rates import heart_rate, rate_by_window, rr_intervals
from ecgfast.rhythm._summary import Episode, Summary, label, summarize

__all__ = [
    "Episode",
    "Event",
    "Quality",
    "Summary",
    "heart_rate",
    "hrv",
    "label",
    "rate_by_window",
    "rr_intervals",
    "signal_quality",
    "summarize",
]
