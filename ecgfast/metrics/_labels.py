"""Beat labels against reference labels."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._errors import InputError
from ecgfast.metrics._beats import BEAT_SYMBOLS, BeatScore, Indices, checked_beats, pair_beats

if TYPE_CHECKING:
    from ecgfast.io._annotations import Annotations

# The WFDB symbols of each class. Fusion, paced and unknown beats are in none.
CLASSES = {"N": tuple("NLRejB"), "S": tuple("AaJSn"), "V": tuple("VEr")}


def score_labels(
    reference: ArrayLike,
    symbols: ArrayLike,
    detected: ArrayLike,
    labels: ArrayLike,
    fs: float,
    tolerance: float = 0.15,
    *,
    exclude: ArrayLike = (),
    skip: float = 0.0,
) -> dict[str, BeatScore]:
    """A score for each of the classes "N", "S" and "V". Beats are matched as by `score_beats`.

    A missed beat counts against its class, and a false beat against the class that it was given.
    Reference beats of no class (fusion, paced, unknown) are not scored, nor are their matches.

    Args:
        reference: Sample indices of the true beats, in any order.
        symbols: The WFDB symbol of each, or its class.
        detected: Sample indices of the beats to score.
        labels: The label of each, as `classify` gives them, or its WFDB symbol.
        fs: Sampling rate in Hz.
        tolerance: Largest distance of a match, in seconds.
        exclude: ``(first, last)`` sample spans whose beats are left out of both lists.
        skip: Seconds left out at the start.
    """
    truth, found = checked_beats(reference, "reference"), checked_beats(detected, "detected")
    true_class = classes(_one_each(symbols, truth, "symbols"))
    given = classes(_one_each(labels, found, "labels"))
    pairs = pair_beats(truth, found, fs, tolerance, exclude, skip)
    agree = true_class[pairs.reference] == given[pairs.detected]
    scored = true_class[pairs.reference] != "Q"
    missed = np.append(pairs.missed, pairs.reference[~agree])
    false = np.append(pairs.false, pairs.detected[~agree & scored])
    scores = {}
    for name in CLASSES:
        right = int((true_class[pairs.reference[agree]] == name).sum())
        lost = np.sort(truth[missed[true_class[missed] == name]])
        wrong = np.sort(found[false[given[false] == name]])
        scores[name] = BeatScore(right, len(wrong), len(lost), lost, wrong)
    return scores


def classes(symbols: NDArray[np.str_]) -> NDArray[np.str_]:
    """The class of each WFDB beat symbol, or "Q"."""
    return np.select([np.isin(symbols, each) for each in CLASSES.values()], list(CLASSES), "Q")


def labelled_beats(annotations: "Annotations") -> tuple[Indices, NDArray[np.str_]]:
    """The annotated beats, and their symbols."""
    is_beat = np.isin(annotations.symbols, BEAT_SYMBOLS)
    return annotations.samples[is_beat], annotations.symbols[is_beat]


def _one_each(labels: ArrayLike, beats: Indices, name: str) -> NDArray[np.str_]:
    array = np.asarray(list(labels) if isinstance(labels, str) else labels, str)
    if array.shape != beats.shape or not np.isin(array, BEAT_SYMBOLS).all():
        raise InputError(
            f"{name} must hold one beat label, such as N, S, V or Q, for each of the "
            f"{len(beats)} beats; leave out the annotations that mark no beat"
        )
    return array
