"""The classic detectors."""

from libc.stdint cimport int64_t

from ecgfast._native.core cimport ecgfast_samples, view_lead

import numpy as np


cdef extern from "ecgfast_classic.h" nogil:
    ctypedef enum ecgfast_classic_method:
        pass

    size_t ecgfast_classic_memory(double, size_t)
    size_t ecgfast_classic_capacity(double, size_t)
    size_t ecgfast_classic_detect(
        ecgfast_classic_method, double, const ecgfast_samples *, float *, int64_t *)


cdef extern from "beats/activity.h" nogil:
    ctypedef struct ecgfast_activity:
        double beats, background, missing

    size_t ecgfast_activity_memory(double, size_t)
    ecgfast_activity ecgfast_activity_measure(
        const ecgfast_samples *, double, int64_t, int64_t, const int64_t *, size_t, float *)


def activity(lead, double fs, const int64_t[::1] beats):
    """The beats' activity, the background's, and the share of the lead that is missing."""
    cdef ecgfast_samples view
    cdef ecgfast_activity found
    view_lead(lead, &view)
    cdef float[::1] memory = np.empty(ecgfast_activity_memory(fs, view.length), np.float32)
    with nogil:
        found = ecgfast_activity_measure(
            &view, fs, 0, view.length, &beats[0], beats.shape[0], &memory[0])
    return found.beats, found.background, found.missing


def detect(lead, double fs, int method):
    cdef ecgfast_samples view
    cdef size_t count
    view_lead(lead, &view)
    beats = np.empty(ecgfast_classic_capacity(fs, view.length), np.int64)
    cdef int64_t[::1] found = beats
    cdef float[::1] memory = np.empty(ecgfast_classic_memory(fs, view.length), np.float32)
    with nogil:
        count = ecgfast_classic_detect(
            <ecgfast_classic_method>method, fs, &view, &memory[0], &found[0])
    return beats[:count].copy()
