"""The activity behind the signal-quality figure."""

from libc.stdint cimport int64_t

from ecgfast._native.core cimport ecgfast_samples, view_lead

import numpy as np


cdef extern from "beats/quality.h" nogil:
    ctypedef struct ecgfast_activity:
        double beats, background, missing

    size_t ecgfast_quality_memory(double, size_t)
    ecgfast_activity ecgfast_quality_measure(
        const ecgfast_samples *, double, int64_t, int64_t, const int64_t *, size_t, float *)


def activity(record, double fs, const int64_t[::1] edges, const int64_t[::1] beats, double clear=0):
    """(3, windows, leads): the beats' activity, the background's, and the missing share.

    Once a lead has a whole window with background < clear·beats, its later leads are left at 0.
    """
    cdef Py_ssize_t windows = edges.shape[0] - 1, longest = 0, lead, w, first, stop
    cdef int64_t near = <int64_t>(fs / 4)
    cdef ecgfast_samples view
    cdef ecgfast_activity found
    for w in range(windows):
        longest = max(longest, edges[w + 1] - edges[w])
    cdef float[::1] memory = np.empty(ecgfast_quality_memory(fs, longest), np.float32)
    cdef unsigned char[::1] settled = np.zeros(windows, np.uint8)
    cdef Py_ssize_t unsettled = windows
    result = np.zeros((3, windows, record.shape[1]))
    cdef double[:, :, ::1] table = result
    for lead in range(table.shape[2]):
        if not unsettled:
            break
        view_lead(record[:, lead], &view)
        with nogil:
            first = stop = 0
            for w in range(windows):
                while first < beats.shape[0] and beats[first] < edges[w] - near:
                    first += 1
                while stop < beats.shape[0] and beats[stop] < edges[w + 1] + near:
                    stop += 1
                if settled[w]:
                    continue
                found = ecgfast_quality_measure(
                    &view, fs, edges[w], edges[w + 1], &beats[first], stop - first, &memory[0])
                table[0, w, lead] = found.beats
                table[1, w, lead] = found.background
                table[2, w, lead] = found.missing
                settled[w] = found.missing == 0 and found.background < clear * found.beats
                unsettled -= settled[w]
    return result
