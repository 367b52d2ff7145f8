"""Blind denoising. It computes in float32, whatever the types of the input and the output."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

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
    cdef ptrdiff_t i, stride = out.stride
    if out.type == ECGFAST_FLOAT32:
        ecgfast_samples_write(y, out.length, <float *>out.data, stride)
    else:
        for i in range(out.length):
            wide[i * stride] = y[i]


cdef class Cleaner:
    """Holds the working memory, which is reused from lead to lead. For one thread."""

    cdef ecgfast_clean_settings settings
    cdef void *memory
    cdef size_t size

    def __cinit__(self, double fs, bint mains_50, bint mains_60):
        self.settings.fs = fs
        self.settings.mains_50 = mains_50
        self.settings.mains_60 = mains_60

    def __dealloc__(self):
        free(self.memory)

    cdef int reserve(self, int64_t length) except -1:
        cdef size_t size = ecgfast_clean_size(self.settings.fs, length)
        if size > self.size:
            free(self.memory)
            self.memory = malloc(size)
            self.size = size if self.memory else 0
        if not size or not self.memory:
            raise MemoryError(f"no memory to clean {length} samples")
        return 0

    def run(self, window, out, Py_ssize_t skip, const int64_t[::1] beats, double[:, ::1] noise):
        """Clean (samples, leads); `out` takes its rows from `skip` on. Adds to `noise`, by lead."""
        cdef ecgfast_samples x, to
        cdef ecgfast_status status
        cdef const float *y
        cdef Py_ssize_t lead
        self.reserve(len(window))
        self.settings.beat_count = beats.shape[0]
        self.settings.beats = &beats[0]
        inputs, outputs = window.T, out.T
        for lead in range(noise.shape[0]):
            view_lead(inputs[lead], &x)
            view_lead(outputs[lead], &to)
            with nogil:
                status = ecgfast_clean(
                    &self.settings, &x, self.memory, self.size, &y,
                    <ecgfast_clean_noise *>&noise[lead, 0],
                )
                if status == ECGFAST_OK:
                    store(y + skip, &to)
            if status != ECGFAST_OK:
                raise RuntimeError(f"cleaning failed with status {status}")
