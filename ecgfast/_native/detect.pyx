"""The offline beat detector, and its trust in any beats."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from ecgfast._native.core cimport ecgfast_index, ecgfast_samples, ecgfast_status, view_lead

import numpy as np


cdef extern from "ecgfast_detect.h" nogil:
    enum: ECGFAST_DETECT_PIECE_BEATS
    ctypedef struct ecgfast_detect:
        pass
    size_t ecgfast_detect_size(ecgfast_index length, double fs, double time_scale)
    ecgfast_status ecgfast_detect_init(ecgfast_detect *, ecgfast_index, double, double)
    bint ecgfast_detect_next(const ecgfast_detect *, ecgfast_index *start, ecgfast_index *stop)


cdef extern from "beats/inquiry.h" nogil:
    ctypedef struct ecgfast_evidence:
        bint has_gaps
    size_t ecgfast_detect_evidence_size(const ecgfast_detect *)
    size_t ecgfast_detect_inquire(
        ecgfast_detect *, const ecgfast_samples *, size_t, ecgfast_index *beats, void *evidence
    )
    ecgfast_index ecgfast_detect_done(const ecgfast_detect *)
    void ecgfast_trust_judge(
        const ecgfast_evidence *, const ecgfast_index *beats, int32_t, const ecgfast_index *edges,
        int32_t, int16_t *scores, int16_t *beat_scores
    )


cdef extern from "base/gaps.h" nogil:
    bint ecgfast_gaps_next(const ecgfast_samples *, double, bint, ecgfast_index *, ecgfast_index *)


cdef object as_array(const ecgfast_index *values, size_t count):
    array = np.empty(count, np.int64)
    cdef int64_t[::1] room
    if count:
        room = array
        memcpy(&room[0], values, count * sizeof(ecgfast_index))
    return array


cdef ecgfast_detect *start_on(int64_t length, double fs, double time_scale) except NULL:
    cdef size_t size = ecgfast_detect_size(length, fs, time_scale)
    if size == 0:
        raise ValueError("the rate, the time scale or the length is out of range")
    cdef ecgfast_detect *detect = <ecgfast_detect *>PyMem_Malloc(size)
    if detect == NULL:
        raise MemoryError
    ecgfast_detect_init(detect, length, fs, time_scale)
    return detect


cdef object search_piece(ecgfast_detect *detect, piece, ecgfast_index length, void *evidence):
    if len(piece) != length:
        raise ValueError(f"asked for {length} samples and got {len(piece)}")
    cdef ecgfast_index beats[ECGFAST_DETECT_PIECE_BEATS]
    cdef size_t count, lead, lead_count = piece.shape[1]
    cdef ecgfast_samples *leads = <ecgfast_samples *>PyMem_Malloc(lead_count * sizeof(leads[0]))
    if leads == NULL:
        raise MemoryError
    try:
        for lead in range(lead_count):
            view_lead(piece[:, lead], leads + lead)
        with nogil:
            count = ecgfast_detect_inquire(detect, leads, lead_count, beats, evidence)
    finally:
        PyMem_Free(leads)
    return as_array(beats, count)


def find_beats(read, int64_t length, double fs, double time_scale):
    """The beats of the record whose pieces `read(start, stop)` gives, as (samples, leads)."""
    cdef ecgfast_detect *detect = start_on(length, fs, time_scale)
    cdef ecgfast_index start, stop
    try:
        found = []
        while ecgfast_detect_next(detect, &start, &stop):
            found.append(search_piece(detect, read(start, stop), stop - start, NULL))
    finally:
        PyMem_Free(detect)
    return found[0] if len(found) == 1 else np.concatenate(found or [as_array(NULL, 0)])


def inquire(read, int64_t length, double fs, double time_scale):
    """For each piece in turn: the sample up to which the record is done, the new beats, a row of
    evidence for each lead, and each lead's gaps, unless some lead has none."""
    cdef ecgfast_detect *detect = start_on(length, fs, time_scale)
    cdef ecgfast_index start, stop
    cdef int64_t[:, ::1] rows
    cdef Py_ssize_t lead
    try:
        while ecgfast_detect_next(detect, &start, &stop):
            piece = read(start, stop)
            words = ecgfast_detect_evidence_size(detect) // sizeof(int64_t)
            rows = evidence = np.empty((piece.shape[1], words), np.int64)
            beats = search_piece(detect, piece, stop - start, &rows[0, 0])
            for lead in range(rows.shape[0]):
                if not (<ecgfast_evidence *>&rows[lead, 0]).has_gaps:
                    gaps = []
                    break
            else:
                gaps = [start + gaps_of(column, fs / time_scale) for column in piece.T]
            yield ecgfast_detect_done(detect), beats, evidence, gaps
    finally:
        PyMem_Free(detect)


cdef object gaps_of(lead, double rate):
    cdef ecgfast_samples view
    cdef ecgfast_index start = 0, stop = 0
    view_lead(lead, &view)
    ends = []
    while ecgfast_gaps_next(&view, rate, True, &start, &stop):
        ends += [start, stop]
    return np.array(ends, np.int64).reshape(-1, 2)


def judge(
    const int64_t[:, ::1] evidence,
    const int64_t[::1] beats,
    const int64_t[::1] edges,
    int16_t[::1] scores,
    int16_t[::1] beat_scores,
):
    """Raises the scores of the windows, and of the beats in them, to the best of any lead's."""
    if edges.shape[0] != scores.shape[0] + 1 or beats.shape[0] != beat_scores.shape[0]:
        raise ValueError("there must be a score for each window and for each beat")
    cdef Py_ssize_t lead
    with nogil:
        for lead in range(evidence.shape[0]):
            ecgfast_trust_judge(
                <const ecgfast_evidence *>&evidence[lead, 0], &beats[0], <int32_t>beats.shape[0],
                &edges[0], <int32_t>scores.shape[0], &scores[0], &beat_scores[0])
