"""Beat times finer than a sample, and heart-rate variability."""

from libc.stdint cimport int64_t, uint8_t

from ecgfast._native.core cimport ecgfast_samples, ecgfast_status, view_lead

import numpy as np


cdef extern from "ecgfast_times.h" nogil:
    ctypedef struct ecgfast_times:
        pass

    size_t ecgfast_times_size(size_t)
    ecgfast_status ecgfast_times_init(ecgfast_times *, double, double, size_t)
    int64_t ecgfast_times_margin(const ecgfast_times *)
    void ecgfast_times_process(
        ecgfast_times *, const ecgfast_samples *, const int64_t *, size_t, double *)


cdef extern from "ecgfast_hrv.h" nogil:
    const double ECGFAST_HRV_SEGMENT_S
    enum: ECGFAST_HRV_BINS

    ctypedef struct ecgfast_hrv:
        pass

    void ecgfast_hrv_screen(const double *, size_t, double, bint, uint8_t *)
    size_t ecgfast_hrv_memory()
    void ecgfast_hrv_measure(
        const double *, const uint8_t *, size_t, double, double *, ecgfast_hrv *, double *)


WARM_UP_BEATS = 24  # are timed twice, as the first pass has no average to go by
SEGMENT_S = ECGFAST_HRV_SEGMENT_S
# The members of ecgfast_hrv, in order.
FIELDS = (
    "intervals", "covered_s", "mean_nn_ms", "sdnn_ms", "sdann_ms", "rmssd_ms", "pnn50",
    "triangular_index", "vlf_ms2", "lf_ms2", "hf_ms2", "sd1_ms", "sd2_ms", "dfa_alpha1",
    "sample_entropy",
)


def shifts(read, int64_t length, size_t leads, double fs, double time_scale, beats, int64_t piece):
    """The samples to add to each beat. `read` is asked for about `piece` samples at a time."""
    cdef uint8_t[::1] state = np.empty(ecgfast_times_size(leads), np.uint8)
    cdef uint8_t[::1] room = np.empty(leads * sizeof(ecgfast_samples), np.uint8)
    cdef ecgfast_times *timer = <ecgfast_times *>&state[0]
    cdef ecgfast_samples *views = <ecgfast_samples *>&room[0]
    if ecgfast_times_init(timer, fs, time_scale, leads):
        raise ValueError("the rate is out of range")
    result = np.empty(len(beats))
    cdef double[::1] found = result
    cdef const int64_t[::1] marks
    cdef int64_t margin = ecgfast_times_margin(timer), start
    cdef Py_ssize_t first, stop, count
    for count in (min(WARM_UP_BEATS, len(beats)), len(beats)):
        first = 0
        while first < count:
            stop = min(beats.searchsorted(beats[first] + piece), count)
            start = max(beats[first] - margin, 0)
            record = read(start, min(int(beats[stop - 1]) + margin, length))
            for lead in range(leads):
                view_lead(record[:, lead], &views[lead])
            marks = beats[first:stop] - start
            with nogil:
                ecgfast_times_process(timer, views, &marks[0], stop - first, &found[first])
            first = stop
    return result


def screen(const double[::1] times, uint8_t[::1] is_nn, double time_scale, bint are_labelled):
    """Clears the flags of the intervals whose length gives them away."""
    with nogil:
        ecgfast_hrv_screen(&times[0], times.shape[0], time_scale, are_labelled, &is_nn[0])


def measure(
    const double[::1] times, const uint8_t[::1] is_nn, const int64_t[::1] edges, double time_scale
):
    """A row of FIELDS for the beats between each two `edges`, and the last row's spectrum."""
    result, spectrum = np.empty((edges.shape[0] - 1, len(FIELDS))), np.empty(ECGFAST_HRV_BINS)
    cdef double[:, ::1] rows = result
    cdef double[::1] density = spectrum, memory = np.empty(ecgfast_hrv_memory())
    cdef Py_ssize_t row
    with nogil:
        for row in range(rows.shape[0]):
            ecgfast_hrv_measure(
                &times[0] + edges[row], &is_nn[0] + edges[row], edges[row + 1] - edges[row],
                time_scale, &memory[0], <ecgfast_hrv *>&rows[row, 0], &density[0])
    return result, spectrum
