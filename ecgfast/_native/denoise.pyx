"""Blind denoising. It computes in float32, whatever the types of the input and the output."""

from cpython.exc cimport PyErr_CheckSignals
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

cdef extern from "clean/lead.h" nogil:
    ctypedef struct ecgfast_destination:
        ecgfast_samples array
        size_t skip
        bint measured
    ecgfast_status ecgfast_clean_into(
        ecgfast_clean_options *, ecgfast_samples *, void *, size_t, ecgfast_destination *,
        ecgfast_clean_findings *,
    )
    ecgfast_samples ecgfast_samples_part(ecgfast_samples *, size_t start, size_t count)
    void ecgfast_lead_fade_in(ecgfast_samples *, const float *, size_t)
    void ecgfast_samples_read(ecgfast_samples *, int64_t start, size_t count, float *)

MIN_FS = ECGFAST_CLEAN_MIN_FS
MAX_FS = ECGFAST_CLEAN_MAX_FS
MAX_RANGE = ECGFAST_CLEAN_MAX_RANGE
ANY_HUM = ECGFAST_CLEAN_ANY_HUM
NO_HUM = ECGFAST_CLEAN_NO_HUM
FINDINGS_SIZE = sizeof(ecgfast_clean_findings) // sizeof(double)


def memory_size(tuple settings, windows):
    cdef ecgfast_clean_options options
    cdef int64_t length = max([last - first for first, _, _, _, last in windows])
    options.fs, options.time_scale, options.hum_hz, _ = settings
    return ecgfast_clean_with_size(&options, length)


cdef ecgfast_samples _part(
    ecgfast_samples first_lead, Py_ssize_t offset, int64_t start, int64_t stop
) noexcept nogil:
    """Of the lead that lies `offset` bytes after the first."""
    first_lead.data = <const char *>first_lead.data + offset
    return ecgfast_samples_part(&first_lead, start, stop - start)


def clean(
    record, out, windows, tuple settings, find_beats, unsigned char[::1] memory,
    double[:, ::1] findings, float[:, ::1] tails,
):
    """Clean the `windows` of (samples, leads) into `out`, which starts where the first one does.

    `find_beats` is None, or is given each window's samples. A window that does not start the record
    fades in from `tails`, and one that hands over leaves its own there. Adds to `findings`. Both
    have a row a lead. Returns the greatest range so far, at once if that is over MAX_RANGE.
    """
    cdef ecgfast_clean_options options
    cdef ecgfast_clean_findings *found
    cdef ecgfast_samples inputs, outputs, x
    cdef ecgfast_destination to
    cdef ecgfast_status status = ECGFAST_OK
    cdef const int64_t[::1] beats
    cdef int64_t first, start, handover, stop, last, origin = windows[0][1]
    cdef Py_ssize_t lead, fade = tails.shape[1]
    cdef Py_ssize_t input_step = record.strides[1], output_step = out.strides[1]
    cdef double widest = 0
    options.fs, options.time_scale, options.hum_hz, to.measured = settings
    options.beats, options.beat_count = NULL, 0
    view_lead(record[:, 0], &inputs)
    view_lead(out[:, 0], &outputs)
    for first, start, handover, stop, last in windows:
        PyErr_CheckSignals()
        if find_beats is not None:
            beats = find_beats(record[first:last])
            options.beats, options.beat_count = &beats[0], beats.shape[0]
        to.skip = start - first
        with nogil:
            for lead in range(findings.shape[0]):
                x = _part(inputs, lead * input_step, first, last)
                to.array = _part(outputs, lead * output_step, start - origin, stop - origin)
                found = <ecgfast_clean_findings *>&findings[lead, 0]
                status = ecgfast_clean_into(&options, &x, &memory[0], memory.shape[0], &to, found)
                widest = max(widest, found.range)
                if status != ECGFAST_OK:
                    break
                if start > 0:
                    ecgfast_lead_fade_in(&to.array, &tails[lead, 0], fade)
                if stop > handover:
                    ecgfast_samples_read(&to.array, handover - start, fade, &tails[lead, 0])
        if widest > ECGFAST_CLEAN_MAX_RANGE:
            break
        if status != ECGFAST_OK:
            raise MemoryError(f"too little memory to clean {last - first} samples")
    return widest
