"""Delineation of one lead, in single precision."""

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from ecgfast._native.core cimport ecgfast_samples, view_lead


cdef extern from "ecgfast_waves.h" nogil:
    enum:
        ECGFAST_WAVES_MIN_RATE
        ECGFAST_WAVES_MAX_RATE
        ECGFAST_WAVES_GROUP
        ECGFAST_POINTS
        ECGFAST_AMPLITUDES

    size_t ecgfast_waves_memory(float fs, size_t length, size_t count)
    int ecgfast_waves_delineate(
        const float *lead, size_t length, float fs, const int64_t *beats, size_t count,
        int64_t *points, void *memory, size_t size,
    )
    int ecgfast_waves_amplitudes(
        const float *lead, size_t length, float fs, const int64_t *points, size_t count,
        double *amplitudes,
    )
    int ecgfast_waves_contrast(
        const float *lead, size_t length, float fs, const int64_t *beats, size_t count,
        float *contrasts,
    )


cdef extern from "ecgfast_biquad_lanes.h" nogil:
    ctypedef struct ecgfast_biquad:
        pass

    void ecgfast_samples_read(const ecgfast_samples *lead, int64_t start, size_t count, float *tile)
    size_t ecgfast_finite_prefix(const float *x, size_t count)
    int ecgfast_biquad_init_notch(ecgfast_biquad *section, float fs, float frequency, float quality)
    void ecgfast_biquad_zero_phase(
        ecgfast_biquad *chain, size_t sections, const ecgfast_samples *x, float *y
    )

MIN_RATE = ECGFAST_WAVES_MIN_RATE
MAX_RATE = ECGFAST_WAVES_MAX_RATE
GROUP = ECGFAST_WAVES_GROUP


def remove_mains(lead, float fs, float quality, float[::1] out):
    """Notch whichever of 50 and 60 Hz are in the band, in one pass each way.

    Returns whether all of `out` is finite.
    """
    cdef ecgfast_biquad chain[2]
    cdef size_t sections = 0
    cdef ecgfast_samples x
    view_lead(lead, &x)
    for hz in (50, 60):
        if hz < 0.49 * fs and not ecgfast_biquad_init_notch(&chain[sections], fs, hz, quality):
            sections += 1
    with nogil:
        if sections:
            ecgfast_biquad_zero_phase(chain, sections, &x, &out[0])
        else:
            ecgfast_samples_read(&x, 0, x.length, &out[0])
    return ecgfast_finite_prefix(&out[0], x.length) == <size_t>x.length


def delineate(const float[::1] lead, float fs, const int64_t[::1] beats, int64_t[:, ::1] points):
    """Write each beat's points into its row of `points`; -1 stands for one that is absent."""
    cdef size_t length = lead.shape[0], count = beats.shape[0]
    if points.shape[0] != beats.shape[0] or points.shape[1] != ECGFAST_POINTS:
        raise ValueError("points needs a row for each beat and a column for each point")
    cdef size_t size = ecgfast_waves_memory(fs, length, count)
    cdef void *memory = malloc(size)
    if memory == NULL:
        raise MemoryError()
    cdef int status
    with nogil:
        status = ecgfast_waves_delineate(
            &lead[0], length, fs, &beats[0], count, &points[0, 0], memory, size
        )
    free(memory)
    if status:
        raise ValueError("fs is out of range, or the beats do not rise inside the lead")


def amplitudes(const float[::1] lead, float fs, const int64_t[:, ::1] points, double[:, ::1] out):
    """Write the amplitudes of each row of `points` into its row of `out`."""
    cdef Py_ssize_t count = points.shape[0]
    if (out.shape[0], out.shape[1], points.shape[1]) != (count, ECGFAST_AMPLITUDES, ECGFAST_POINTS):
        raise ValueError("points and out need a row for each beat and a column for each value")
    cdef int status
    with nogil:
        status = ecgfast_waves_amplitudes(
            &lead[0], lead.shape[0], fs, &points[0, 0], count, &out[0, 0]
        )
    if status:
        raise ValueError("fs is out of range")


def contrast(const float[::1] lead, float fs, const int64_t[::1] beats, float[::1] out):
    """Write how far each beat's QRS stands out from the lead between beats."""
    if out.shape[0] != beats.shape[0]:
        raise ValueError("out needs a value for each beat")
    cdef int status
    with nogil:
        status = ecgfast_waves_contrast(
            &lead[0], lead.shape[0], fs, &beats[0], beats.shape[0], &out[0]
        )
    if status:
        raise ValueError("fs is out of range, or the beats do not rise inside the lead")
