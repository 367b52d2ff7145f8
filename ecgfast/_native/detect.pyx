"""The offline and the streaming beat detector."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fabs, isnan
from libc.stdint cimport int64_t, uint32_t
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
    size_t ecgfast_detect_process(
        ecgfast_detect *, const ecgfast_samples *leads, size_t lead_count, ecgfast_index *beats
    )


cdef extern from "ecgfast_detector.h" nogil:
    ctypedef struct ecgfast_detector:
        pass
    ecgfast_status ecgfast_detector_init(ecgfast_detector *, float fs, float time_scale)
    bint ecgfast_detector_step(ecgfast_detector *, float sample, uint32_t *lag)
    bint ecgfast_detector_flush(ecgfast_detector *, uint32_t *lag)


cdef object as_array(const ecgfast_index *beats, size_t count):
    array = np.empty(count, np.int64)
    cdef int64_t[::1] room
    if count:
        room = array
        memcpy(&room[0], beats, count * sizeof(ecgfast_index))
    return array


def find_beats(read, int64_t length, double fs, double time_scale):
    """The beats of the record whose pieces `read(start, stop)` gives, as (samples, leads)."""
    cdef size_t size = ecgfast_detect_size(length, fs, time_scale)
    if size == 0:
        raise ValueError("the rate, the time scale or the length is out of range")
    cdef ecgfast_detect *detect = <ecgfast_detect *>PyMem_Malloc(size)
    cdef ecgfast_index start, stop
    if detect == NULL:
        raise MemoryError
    try:
        ecgfast_detect_init(detect, length, fs, time_scale)
        found = []
        while ecgfast_detect_next(detect, &start, &stop):
            found.append(search_piece(detect, read(start, stop), stop - start))
    finally:
        PyMem_Free(detect)
    return found[0] if len(found) == 1 else np.concatenate(found or [as_array(NULL, 0)])


cdef object search_piece(ecgfast_detect *detect, piece, ecgfast_index length):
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
            count = ecgfast_detect_process(detect, leads, lead_count, beats)
    finally:
        PyMem_Free(leads)
    return as_array(beats, count)


ctypedef struct stream:
    ecgfast_detector detector
    int64_t position  # of the next sample
    double origin  # subtracted before rounding to float, so that an offset costs no precision


cdef stream *stream_in(bytearray state) except NULL:
    if len(state) != sizeof(stream):
        raise ValueError("this is not the state of a detector")
    return <stream *><char *>state


cdef inline bint advance(stream *s, double sample, ecgfast_index *beat) noexcept nogil:
    cdef uint32_t lag
    if isnan(s.origin) and fabs(sample) < 1e30:
        s.origin = sample
    s.position += 1
    if not ecgfast_detector_step(&s.detector, <float>(sample - s.origin), &lag):
        return False
    beat[0] = s.position - 1 - lag
    return True


def start_stream(double fs, double time_scale, int64_t position):
    """The state of a stream whose first sample has the index `position`."""
    state = bytearray(sizeof(stream))
    cdef stream *s = stream_in(state)
    if ecgfast_detector_init(&s.detector, <float>fs, <float>time_scale):
        raise ValueError("the rate or the time scale is out of range")
    s.position = position
    s.origin = float("nan")
    return state


def step(bytearray state, double sample):
    cdef ecgfast_index beat
    cdef bint found = advance(stream_in(state), sample, &beat)
    return as_array(&beat, found)


def process(bytearray state, const double[:] samples):
    cdef stream *s = stream_in(state)
    cdef Py_ssize_t i
    cdef size_t count = 0
    # Even at the lowest rate, beats are eight samples apart.
    beats = np.empty(samples.shape[0] // 8 + 4, np.int64)
    cdef int64_t[::1] room = beats
    with nogil:
        for i in range(samples.shape[0]):
            count += advance(s, samples[i], &room[count])
    return beats[:count].copy()


def flush(bytearray state):
    cdef stream *s = stream_in(state)
    cdef uint32_t lag
    beats = []
    while ecgfast_detector_flush(&s.detector, &lag):
        beats.append(s.position - 1 - lag)
    s.origin = float("nan")
    return np.array(beats, np.int64)
