"""The speed from a raw signal to beat times, labels, events and heart-rate variability."""

import neurokit2
import pytest

import ecgfast
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe

FS = 360

pytestmark = pytest.mark.filterwarnings("ignore::Warning:neurokit2")


def neurokit_hrv(peaks):
    return neurokit2.hrv_time(peaks, FS), neurokit2.hrv_frequency(peaks, FS)


def test_from_the_raw_signal(versus, record_100):
    def ours():
        # What `--write table,labels,events,hrv` works out. None of it needs a cleaned signal.
        analysis = Analysis.of_array(record_100, FS, Recipe())
        return analysis.times, analysis.labels, analysis.events, analysis.hrv

    def theirs():
        cleaned = neurokit2.ecg_clean(record_100, FS)
        return neurokit_hrv(neurokit2.ecg_peaks(cleaned, FS, correct_artifacts=True)[1])

    label = "raw signal to times, labels, events and HRV, 30 minutes"
    versus(label, ours, {"NeuroKit2": theirs}, len(record_100), targets={"NeuroKit2": 100})


def test_beat_times(versus, record_100):
    beats = ecgfast.detect(record_100, FS)
    versus("beat_times", lambda: ecgfast.beat_times(record_100, FS, beats), {}, len(record_100))


def test_hrv(versus, record_100):
    found = ecgfast.process(record_100, FS)
    times, labels, events = found.times, found.labels, found.events
    peers = {"NeuroKit2, time and frequency alone": lambda: neurokit_hrv(found.beats)}
    versus("hrv", lambda: ecgfast.hrv(times, labels, events=events), peers, len(record_100))
