"""Blind denoising. It computes in float32, whatever the types of the input and the output."""

from libc.stdint cimport int64_t

from ecgfast._native.core cimport (
    ECGFAST_OK,
    ecgfast_samples,
    ecgfast_status,
    view_lead,
)


cdef extern from "ecgfast_clean.h" nogil:
    enum:
        ECGFAST_CLEAN_MIN_FS
        ECGFAST_CLEAN_MAX_FS
        ECGFAST_CLEAN_ANY_HUM
        ECGFAST_CLEAN_NO_HUM
    double ECGFAST_CLEAN_MAX_RANGE
    ctypedef struct ecgfast_clean_options:
        float fs, time_scale, hum_hz
        const int64_t *beats
        size_t beat_count
    ctypedef struct ecgfast_clean_findings:
        double range
    size_t ecgfast_clean_with_size(ecgfast_clean_options *, int64_t length)
    ecgfast_status ecgfast_clean_with(
        ecgfast_clean_options *, ecgfast_samples *, void *, size_t, const float **,
        ecgfast_clean_findings *,
    )

cdef extern from "clean/lead.h" nogil:
    void ecgfast_lead_store(const float *, ecgfast_samples *)

MIN_FS = ECGFAST_CLEAN_MIN_FS
MAX_FS = ECGFAST_CLEAN_MAX_FS
MAX_RANGE = ECGFAST_CLEAN_MAX_RANGE
ANY_HUM = ECGFAST_CLEAN_ANY_HUM
NO_HUM = ECGFAST_CLEAN_NO_HUM
FINDINGS_SIZE = sizeof(ecgfast_clean_findings) // sizeof(double)


def memory_size(tuple settings, int64_t length):
    cdef ecgfast_clean_options options
    options.fs, options.time_scale, options.hum_hz = settings
    return ecgfast_clean_with_size(&options, length)


def clean(
    window, out, Py_ssize_t skip, tuple settings, const int64_t[::1] beats,
    unsigned char[::1] memory, double[:, ::1] findings,
):
    """Clean (samples, leads); `out` takes its rows from `skip` on. Adds to `findings`, by lead.

    A lead whose range is found to be over MAX_RANGE is not written.
    """
    cdef ecgfast_clean_options options
    cdef ecgfast_clean_findings *found
    cdef ecgfast_samples x, to
    cdef ecgfast_status status
    cdef const float *y
    cdef Py_ssize_t lead
    options.fs, options.time_scale, options.hum_hz = settings
    options.beats, options.beat_count = &beats[0], beats.shape[0]
    inputs, outputs = window.T, out.T
    for lead in range(findings.shape[0]):
        view_lead(inputs[lead], &x)
        view_lead(outputs[lead], &to)
        found = <ecgfast_clean_findings *>&findings[lead, 0]
        with nogil:
            status = ecgfast_clean_with(&options, &x, &memory[0], memory.shape[0], &y, found)
            if status == ECGFAST_OK:
                ecgfast_lead_store(y + skip, &to)
        if status != ECGFAST_OK and found.range <= ECGFAST_CLEAN_MAX_RANGE:
            raise MemoryError(f"too little memory to clean {x.length} samples")
