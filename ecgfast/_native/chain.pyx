"""The streaming detector and the board's chain, always in float32, as on the board."""

from libc.math cimport fabs, isnan
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from ecgfast._native.core cimport ECGFAST_OK, ecgfast_index, ecgfast_status

import numpy as np


cdef extern from "ecgfast_detector.h" nogil:
    ctypedef struct ecgfast_detector:
        pass
    ecgfast_status ecgfast_detector_init(ecgfast_detector *, float fs, float time_scale)
    size_t ecgfast_detector_process(
        ecgfast_detector *, const float *, size_t, ecgfast_index start, ecgfast_index *beats
    )
    bint ecgfast_detector_flush(ecgfast_detector *, uint32_t *lag)


cdef extern from "ecgfast_chain.h" nogil:
    enum:
        ECGFAST_CHAIN_NO_MAINS
        ECGFAST_MAINS_AUTO

    ctypedef struct ecgfast_chain:
        pass

    ctypedef struct ecgfast_chain_output:
        float filtered
        uint16_t beat_lag
        uint16_t bpm
        uint8_t state

    ecgfast_status ecgfast_chain_init(ecgfast_chain *, float, uint8_t, float, float)
    void ecgfast_chain_reset(ecgfast_chain *)
    void ecgfast_chain_process(
        ecgfast_chain *, const float *, const uint8_t *, ecgfast_chain_output *, size_t
    )
    uint8_t ecgfast_chain_label(uint16_t)

NO_MAINS = ECGFAST_CHAIN_NO_MAINS
AUTO_MAINS = ECGFAST_MAINS_AUTO


def label(uint16_t bpm):
    return ecgfast_chain_label(bpm)


cdef class Chain:
    cdef ecgfast_chain state

    def __cinit__(self, float fs, uint8_t mains, float wander, float lowpass):
        if ecgfast_chain_init(&self.state, fs, mains, wander, lowpass) != ECGFAST_OK:
            raise ValueError("a setting of the chain is outside its range")

    def reset(self):
        ecgfast_chain_reset(&self.state)

    def process(
        self,
        const float[::1] samples,
        const uint8_t[::1] leads_off,
        ecgfast_chain_output[::1] out,
    ):
        with nogil:
            ecgfast_chain_process(&self.state, &samples[0], &leads_off[0], &out[0], out.shape[0])


ctypedef struct stream:
    ecgfast_detector detector
    int64_t position  # of the next sample
    double origin  # subtracted before rounding to float, so that an offset costs no precision


cdef stream *stream_in(bytearray state) except NULL:
    if len(state) != sizeof(stream):
        raise ValueError("this is not the state of a detector")
    return <stream *><char *>state


cdef enum:
    ROUNDED_AT_ONCE = 2048


cdef size_t advance(
    stream *s, const double *samples, size_t count, ecgfast_index *beats
) noexcept nogil:
    cdef float rounded[ROUNDED_AT_ONCE]
    cdef size_t i
    cdef double origin = s.origin
    for i in range(count):
        if not isnan(origin):
            break
        if fabs(samples[i]) < 1e30:
            origin = samples[i]
    for i in range(count):
        rounded[i] = <float>(samples[i] - origin)
    s.origin = origin
    s.position += count
    return ecgfast_detector_process(&s.detector, rounded, count, s.position - count, beats)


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
    if advance(stream_in(state), &sample, 1, &beat):
        return np.array([beat], np.int64)
    return np.empty(0, np.int64)


def process(bytearray state, const double[::1] samples):
    cdef stream *s = stream_in(state)
    cdef size_t taken, done = 0, count = 0, length = samples.shape[0]
    # Even at the lowest rate, beats are eight samples apart.
    beats = np.empty(samples.shape[0] // 8 + 4, np.int64)
    cdef int64_t[::1] room = beats
    with nogil:
        while done < length:
            taken = min(length - done, <size_t>ROUNDED_AT_ONCE)
            count += advance(s, &samples[done], taken, &room[count])
            done += taken
    return beats[:count].copy()


def flush(bytearray state):
    cdef stream *s = stream_in(state)
    cdef uint32_t lag
    beats = []
    while ecgfast_detector_flush(&s.detector, &lag):
        beats.append(s.position - 1 - lag)
    s.origin = float("nan")
    return np.array(beats, np.int64)
