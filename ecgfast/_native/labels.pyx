"""Beat labels, and the evidence for fibrillation, in single precision."""

from libc.stdint cimport int16_t, int64_t
from libc.stdlib cimport free, malloc

from ecgfast._native.core cimport ecgfast_samples, view_lead

import numpy as np


cdef extern from "ecgfast_labels.h" nogil:
    enum:
        ECGFAST_ODDS_ONE
        ECGFAST_ODDS_NO_SIGNAL
        ECGFAST_P_WAVE_MEASURES
        ECGFAST_ATRIAL_REACH
    const double ECGFAST_LABELS_BLOCK_SECONDS

    ctypedef struct ecgfast_finding:
        pass

    size_t ecgfast_labels_blocks(double fs, size_t length)
    size_t ecgfast_labels_survey_memory(double fs, size_t length, size_t leads, size_t count)
    size_t ecgfast_labels_atrial_memory(size_t count)
    void ecgfast_labels_extend_runs(const float *, ecgfast_finding *, size_t count)


cdef extern from "labels/networks.h" nogil:
    enum:
        LEAD_INPUTS
        RHYTHM_INPUTS
        ATRIAL_INPUTS
        BLOCK_INPUTS

    ctypedef struct ecgfast_label_weights:
        const int16_t *screen
        const int16_t *lead
        const int16_t *beat
        const int16_t *ventricular
        const int16_t *atrial

    ctypedef struct ecgfast_label_inputs:
        int16_t *lead
        int16_t *rhythm
        int16_t *block
        int16_t *suspect
        int16_t *atrial

    const ecgfast_label_weights ecgfast_shipped_label_weights

    int ecgfast_labels_survey_with(
        const ecgfast_label_weights *, const ecgfast_label_inputs *, const ecgfast_samples *,
        size_t, double, const int64_t *, size_t, ecgfast_finding *, int16_t *, void *, size_t)
    int ecgfast_labels_atrial_with(
        const ecgfast_label_weights *, const ecgfast_label_inputs *, const float *,
        const ecgfast_finding *, size_t, int16_t *, void *, size_t)

BLOCK_SECONDS = ECGFAST_LABELS_BLOCK_SECONDS
ODDS_ONE = ECGFAST_ODDS_ONE
NO_SIGNAL = ECGFAST_ODDS_NO_SIGNAL
FINDING_COLUMNS = 1 + ECGFAST_P_WAVE_MEASURES
ATRIAL_REACH = ECGFAST_ATRIAL_REACH


cdef int16_t *_start(array) except? NULL:
    """Of a contiguous array, which the caller keeps alive."""
    cdef const int16_t[::1] flat = array.reshape(-1)
    return <int16_t *>&flat[0]


cdef const int16_t *_table(dict weights, str name, const int16_t *shipped) except NULL:
    return _start(weights[name]) if weights and name in weights else shipped


cdef ecgfast_label_weights _chosen(dict weights) except *:
    cdef ecgfast_label_weights chosen = ecgfast_shipped_label_weights
    chosen.screen = _table(weights, "screen", chosen.screen)
    chosen.lead = _table(weights, "lead", chosen.lead)
    chosen.beat = _table(weights, "beat", chosen.beat)
    chosen.ventricular = _table(weights, "ventricular", chosen.ventricular)
    chosen.atrial = _table(weights, "atrial", chosen.atrial)
    return chosen


cdef int16_t *_copy_to(dict inputs, str name, tuple shape) except? NULL:
    if not inputs or name not in inputs:
        return NULL
    inputs[name] = np.zeros(shape, np.int16)
    return _start(inputs[name])


def survey(record, double fs, const int64_t[::1] beats, dict weights=None, dict inputs=None):
    """A line of findings for each beat, and each block's log odds of ventricular fibrillation.

    The fit gives its own `weights`, and gets each network's inputs that `inputs` has a key for.
    """
    cdef size_t length = record.shape[0], lead_count = record.shape[1], count = beats.shape[0]
    cdef size_t blocks = ecgfast_labels_blocks(fs, length), number
    cdef ecgfast_label_weights chosen = _chosen(weights)
    cdef ecgfast_label_inputs copies
    copies.lead = _copy_to(inputs, "lead", (lead_count, count, LEAD_INPUTS))
    copies.rhythm = _copy_to(inputs, "rhythm", (count, RHYTHM_INPUTS))
    copies.block = _copy_to(inputs, "block", (lead_count, blocks, BLOCK_INPUTS))
    copies.suspect = _copy_to(inputs, "suspect", (lead_count, blocks))
    findings, odds = np.empty((count, FINDING_COLUMNS), np.int16), np.empty(blocks, np.int16)
    cdef ecgfast_finding *first_finding = <ecgfast_finding *>_start(findings)
    cdef int16_t *first_odds = _start(odds)
    cdef size_t size = ecgfast_labels_survey_memory(fs, length, lead_count, count)
    cdef ecgfast_samples *leads = <ecgfast_samples *>malloc(
        lead_count * sizeof(ecgfast_samples) + size)
    if leads == NULL:
        raise MemoryError()
    cdef int status
    try:
        for number in range(lead_count):
            view_lead(record[:, number], leads + number)
        with nogil:
            status = ecgfast_labels_survey_with(
                &chosen, &copies, leads, lead_count, fs, &beats[0], count, first_finding,
                first_odds, leads + lead_count, size)
    finally:
        free(leads)
    if status:
        raise ValueError("fs is out of range, or the beats do not rise inside the record")
    return findings, odds


def atrial(const float[::1] intervals, findings=None, dict weights=None, dict inputs=None):
    """Each beat's log odds of atrial fibrillation. `weights` and `inputs` are as for `survey`."""
    cdef size_t count = intervals.shape[0], size = ecgfast_labels_atrial_memory(count)
    cdef const ecgfast_finding *found = NULL
    if findings is not None:
        findings = np.ascontiguousarray(findings)
        if findings.shape != (count, FINDING_COLUMNS):
            raise ValueError("findings needs a line for each beat")
        found = <const ecgfast_finding *>_start(findings)
    cdef ecgfast_label_weights chosen = _chosen(weights)
    cdef ecgfast_label_inputs copies
    copies.atrial = _copy_to(inputs, "atrial", (count, ATRIAL_INPUTS))
    odds = np.empty(count, np.int16)
    cdef int16_t *first_odds = _start(odds)
    cdef void *memory = malloc(size)
    if memory == NULL:
        raise MemoryError()
    with nogil:
        ecgfast_labels_atrial_with(
            &chosen, &copies, &intervals[0], found, count, first_odds, memory, size)
    free(memory)
    return odds


def extend_runs(const float[::1] intervals, int16_t[:, ::1] findings):
    """Labels all the beats of each tachycardia that starts and stops at once, in place."""
    if findings.shape[0] != intervals.shape[0] or findings.shape[1] != FINDING_COLUMNS:
        raise ValueError("findings needs a line for each beat")
    with nogil:
        ecgfast_labels_extend_runs(
            &intervals[0], <ecgfast_finding *>&findings[0, 0], intervals.shape[0])
