"""The table of cleaning methods behind `--method` and the viewer."""

from collections.abc import Iterator

import numpy as np

from ecgfast._arrays import Array, FloatArray
from ecgfast._method import Job, Method, Setting, Settings

__all__ = ["METHODS", "Method", "Setting"]


def _clean_arguments(settings: Settings) -> Settings:
    mains = {"auto": "auto", "50": 50, "60": 60, "none": None}[settings["mains"]]
    return {**settings, "mains": mains}


def _clean(job: Job) -> Iterator[FloatArray]:
    from ecgfast._clean import clean_pieces

    return clean_pieces(job.read, job.length, job.fs, **_clean_arguments(job.settings))


def _clean_whole(x: Array, fs: float, settings: Settings) -> FloatArray:
    from ecgfast._clean import clean

    return clean(x, fs, **_clean_arguments(settings))


def _unchanged(job: Job) -> Iterator[FloatArray]:
    return job.with_margins(lambda x: x.astype(np.promote_types(x.dtype, np.float32)), 0)


METHODS: dict[str, Method] = {
    "clean": Method(
        "Measure the noise and remove only what is there",
        _clean,
        (
            Setting("mains", str, "auto", "mains frequency in Hz", ("auto", "50", "60", "none")),
            Setting(
                "strength", str, "standard", "strong also uses the beats", ("standard", "strong")
            ),
        ),
        run_whole=_clean_whole,
    ),
    "none": Method("Leave the signal as it is", _unchanged),
}
