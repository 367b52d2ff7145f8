"""Blind denoising. It computes in float32, whatever the types of the input and the output."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

from ecgfast._native.core cimport (
    ECGFAST_FLOAT32,
    ECGFAST_OK,
    ecgfast_samples,
    ecgfast_status,
    view_lead,
)


cdef extern from "ecgfast_clean.h" nogil:
    enum:
        ECGFAST_CLEAN_MIN_FS
        ECGFAST_CLEAN_MAX_FS
    ctypedef struct ecgfast_clean_settings:
        float fs
        bint mains_50, mains_60
        const int64_t *beats
        size_t beat_count
    ctypedef struct ecgfast_clean_noise:
        pass
    size_t ecgfast_clean_size(float fs, int64_t length)
    ecgfast_status ecgfast_clean(
        ecgfast_clean_settings *, ecgfast_samples *, void *, size_t, const float **,
        ecgfast_clean_noise *,
    )
    void ecgfast_samples_write(const float *, size_t, float *, ptrdiff_t)

MIN_FS = ECGFAST_CLEAN_MIN_FS
MAX_FS = ECGFAST_CLEAN_MAX_FS
NOISE_SIZE = sizeof(ecgfast_clean_noise) // sizeof(double)


cdef void store(const float *y, ecgfast_samples *out) noexcept nogil:
    cdef double *wide = <double *>out.data
    cdef ptrdiff_t i, done = 0, stride = out.stride
    if out.type == ECGFAST_FLOAT32:
        ecgfast_samples_write(y, out.length, <float *>out.data, stride)
    else:
        if stride == 1:  # a fixed multiple lets the compiler use whole vectors
            done = out.length & ~7
            for i in range(done):
                wide[i] = y[i]
        for i in range(done, out.length):
            wide[i * stride] = y[i]


def memory_size(double fs, int64_t length):
    return ecgfast_clean_size(fs, length)


def clean(
    window, out, Py_ssize_t skip, tuple options, const int64_t[::1] beats,
    unsigned char[::1] memory, double[:, ::1] noise,
):
    """Clean (samples, leads); `out` takes its rows from `skip` on. Adds to `noise`, by lead."""
    cdef ecgfast_clean_settings settings
    cdef ecgfast_samples x, to
    cdef ecgfast_status status
    cdef const float *y
    cdef Py_ssize_t lead
    settings.fs, settings.mains_50, settings.mains_60 = options
    settings.beats, settings.beat_count = &beats[0], beats.shape[0]
    inputs, outputs = window.T, out.T
    for lead in range(noise.shape[0]):
        view_lead(inputs[lead], &x)
        view_lead(outputs[lead], &to)
        with nogil:
            status = ecgfast_clean(
                &settings, &x, &memory[0], memory.shape[0], &y,
                <ecgfast_clean_noise *>&noise[lead, 0],
            )
            if status == ECGFAST_OK:
                store(y + skip, &to)
        if status != ECGFAST_OK:
            raise MemoryError(f"too little memory to clean {x.length} samples")
