"""The lists for review, and the corrections that the toolbar makes."""

import numpy as np
import pytest

from ecgfast import synth
from ecgfast._job._analysis import Analysis
from ecgfast._job._edits._apply import Correction, Edits
from ecgfast._job._recipe import Recipe
from ecgfast._viewer import _readouts
from ecgfast._viewer._analyst import Analyst, Choices
from ecgfast._viewer._beats import Beats, settle
from ecgfast._viewer._editor import beat_correction, peak_near
from ecgfast._viewer._library import Library
from ecgfast._viewer._lists import review_lists
from ecgfast._viewer._measures import measure

FS = 250
MADE = synth.ecg(60, FS)


def shown(samples, labels="N", edits=None):
    analysis = Analysis.of_array(MADE.signal, FS, Recipe()).knowing(beats=samples)
    analysis = analysis.corrected(Edits(tuple(edits or ())))
    return Beats(analysis, np.resize(list(labels), len(analysis.beats)), [], None, True)


def doubts(beats):
    starts, _, kinds = review_lists(beats)["doubtful"]
    return dict(zip(np.round(starts * FS).tolist(), kinds, strict=True))


def test_odd_beats_are_doubted_once_they_count_and_until_they_are_reviewed():
    after_missed, extra, misplaced = MADE.beats[[21, 40, 60]] + [0, 110, -95]
    samples = np.sort(np.append(np.delete(MADE.beats, [20, 60]), [extra, misplaced]))
    whole = 0, len(MADE.signal)
    assert not doubts(shown(samples, edits=[Correction("unusable", *whole)]))
    usable = Correction("usable", *whole)
    beats = shown(samples, edits=[usable])
    expected = {after_missed: "a beat missed before?", extra: "an extra beat?"}
    assert doubts(beats).items() >= (expected | {misplaced: "hardly like a beat"}).items()
    confirmed = beat_correction(beats, "label", int(after_missed), label="N")
    left = doubts(shown(samples, edits=[usable, confirmed]))
    assert doubts(beats).keys() - left.keys() == {after_missed}


@pytest.mark.parametrize(("labels", "count"), [("N", 0), ("Q", 0), ("N" * 30 + "Q" + "N" * 50, 1)])
def test_an_unknown_beat_is_doubted_but_not_a_paced_rhythm(labels, count):
    assert len(doubts(shown(MADE.beats, labels))) == count


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_record_with_hardly_a_beat_has_its_lists(count):
    assert not doubts(shown(MADE.beats[:count]))


@pytest.mark.parametrize("apart", [1, 2, 20, 74, 75, 200])
def test_a_correction_never_touches_another_beat(apart):
    beats = shown([1000, 1000 + apart])
    for correction, expected in (
        (beat_correction(beats, "delete", 1000), [1000 + apart]),
        (beat_correction(beats, "add", 1000 - apart), [1000 - apart, 1000, 1000 + apart]),
        (beat_correction(beats, "move", 1000, 1001 + apart), [1000 + apart, 1001 + apart]),
    ):
        assert shown(beats.samples, edits=[correction]).samples.tolist() == expected


def test_a_click_snaps_to_a_peak_only_if_one_is_near():
    beat = MADE.beats[5]
    for sign in (1, -1):
        assert abs(peak_near(sign * MADE.signal, beat / FS + 0.03, 0.12, FS, 1) - beat) <= 1
    assert peak_near(MADE.signal, (beat + 3) / FS, 0.004, FS, 1) == beat + 3


def test_atrial_fibrillation_is_listed_and_named_beside_the_rate(data_dir):
    recording = Library().open(data_dir / "mitdb" / "221.hea", None)
    findings = Analyst(recording).analyse(Choices(fused=True))
    findings.beats = settle(findings.uncorrected, recording)
    assert "atrial fibrillation" in review_lists(findings.beats)["events"].kinds
    assert "atrial fibrillation" in _readouts.cards(findings, measure(findings, 0, 10))[0]
