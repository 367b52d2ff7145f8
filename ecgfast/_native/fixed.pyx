"""The fixed filters: FIR, morphology, UFIR and detrending. Each call does one lead."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from ecgfast._native.core cimport (
    ECGFAST_OK, ecgfast_index, ecgfast_real, ecgfast_samples, ecgfast_status, view_lead,
)

import numpy as np


cdef extern from "ecgfast_ufir.h" nogil:
    ctypedef struct ecgfast_window:
        size_t span, delay, seen

    ctypedef struct ecgfast_ufir:
        size_t horizon
        uint8_t degree, state
        double lag

    void ecgfast_window_process(ecgfast_window *, const ecgfast_real *, ecgfast_real *, size_t)
    void ecgfast_window_apply(ecgfast_window *, const ecgfast_samples *, ecgfast_real *, ptrdiff_t)
    size_t ECGFAST_FIR_MEMORY(size_t taps, size_t block)
    ecgfast_status ecgfast_fir_init(
        ecgfast_window *, const ecgfast_real *, size_t, size_t, ecgfast_real *, size_t)
    size_t ECGFAST_UFIR_MEMORY(size_t horizon, size_t ahead, size_t block)
    ecgfast_status ecgfast_ufir_weights(const ecgfast_ufir *, ecgfast_real *)
    ecgfast_status ecgfast_ufir_apply(
        const ecgfast_ufir *, const ecgfast_samples *, ecgfast_real *, ptrdiff_t, ecgfast_real *,
        size_t)
    void ecgfast_ufir_spare_complex(
        const ecgfast_ufir *, const ecgfast_samples *, ecgfast_index, ecgfast_index,
        ecgfast_real *, ptrdiff_t)

cdef extern from "ecgfast_morphology.h" nogil:
    ctypedef enum ecgfast_operation:
        pass

    ctypedef struct ecgfast_morphology:
        ecgfast_operation operation
        size_t size, closing_size

    size_t ecgfast_morphology_span(const ecgfast_morphology *)
    size_t ECGFAST_MORPHOLOGY_MEMORY(size_t span, size_t block)
    ecgfast_status ecgfast_morphology_init(
        ecgfast_window *, const ecgfast_morphology *, ecgfast_real *, size_t)

cdef extern from "ecgfast_detrend.h" nogil:
    double ecgfast_detrend_lambda(double cutoff, double fs)
    size_t ecgfast_detrend_memory(double, ecgfast_index)
    ecgfast_status ecgfast_detrend_apply(
        double, const ecgfast_samples *, ecgfast_real *, ptrdiff_t, double *, size_t)

REAL = np.dtype(f"f{sizeof(ecgfast_real)}")


cdef size_t block_for(size_t span):
    """Samples at a time: within the first-level cache, unless the window itself is not."""
    return max(2048, 2 * span)


cdef ptrdiff_t stride_of(ecgfast_real[:] out) noexcept nogil:
    return out.strides[0] // <ptrdiff_t>sizeof(ecgfast_real)


cdef check(ecgfast_status status):
    if status != ECGFAST_OK:
        raise ValueError(f"the core refused the filter's settings (status {status})")


cdef class Window:
    """A sliding-window filter with its memory. Made for one call, so never shared by threads."""

    cdef ecgfast_window window
    cdef ecgfast_morphology morphology
    cdef const ecgfast_real[::1] weights
    cdef ecgfast_real[::1] memory

    @property
    def span(self):
        return self.window.span

    @property
    def delay(self):
        return self.window.delay

    def apply(self, lead, ecgfast_real[:] out):
        cdef ecgfast_samples view
        view_lead(lead, &view)
        with nogil:
            ecgfast_window_apply(&self.window, &view, &out[0], stride_of(out))

    def resume(self, ecgfast_real[::1] state, ecgfast_real[::1] block):
        """Filter `block` in place. `state` has the last span − 1 inputs, then how many are real."""
        cdef size_t past = self.window.span - 1
        with nogil:
            memcpy(&self.memory[0], &state[0], past * sizeof(ecgfast_real))
            self.window.seen = <size_t>state[past]
            ecgfast_window_process(&self.window, &block[0], &block[0], block.shape[0])
            memcpy(&state[0], &self.memory[0], past * sizeof(ecgfast_real))
            state[past] = self.window.seen


def fir(weights, size_t delay):
    cdef Window made = Window()
    cdef size_t taps = len(weights)
    made.weights = np.ascontiguousarray(weights, REAL)
    made.memory = np.empty(ECGFAST_FIR_MEMORY(taps, block_for(taps)), REAL)
    check(ecgfast_fir_init(
        &made.window, &made.weights[0], taps, delay, &made.memory[0], made.memory.shape[0]))
    return made


def morphology(int operation, size_t size, size_t closing_size):
    cdef Window made = Window()
    made.morphology = ecgfast_morphology(<ecgfast_operation>operation, size, closing_size)
    cdef size_t span = ecgfast_morphology_span(&made.morphology)
    made.memory = np.empty(ECGFAST_MORPHOLOGY_MEMORY(span, block_for(span)), REAL)
    check(ecgfast_morphology_init(
        &made.window, &made.morphology, &made.memory[0], made.memory.shape[0]))
    return made


def ufir_weights(size_t horizon, uint8_t degree, uint8_t state, double lag):
    cdef ecgfast_ufir settings = ecgfast_ufir(horizon, degree, state, lag)
    weights = np.empty(horizon, REAL)
    cdef ecgfast_real[::1] view = weights
    check(ecgfast_ufir_weights(&settings, &view[0]))
    return weights


def ufir(lead, ecgfast_real[:] out, size_t horizon, uint8_t degree, uint8_t state, int lag):
    cdef ecgfast_ufir settings = ecgfast_ufir(horizon, degree, state, lag)
    cdef size_t length = ECGFAST_UFIR_MEMORY(horizon, max(-lag, 0), block_for(horizon))
    cdef ecgfast_real[::1] memory = np.empty(length, REAL)
    cdef ecgfast_samples view
    cdef ecgfast_status status
    view_lead(lead, &view)
    with nogil:
        status = ecgfast_ufir_apply(&settings, &view, &out[0], stride_of(out), &memory[0], length)
    check(status)


def spare_complexes(
    lead, ecgfast_real[:] out, size_t horizon, uint8_t degree, const int64_t[:, ::1] complexes
):
    cdef ecgfast_ufir settings = ecgfast_ufir(horizon, degree, 0, 0)
    cdef ecgfast_samples view
    cdef Py_ssize_t i
    view_lead(lead, &view)
    with nogil:
        for i in range(complexes.shape[0]):
            ecgfast_ufir_spare_complex(
                &settings, &view, complexes[i, 0], complexes[i, 1], &out[0], stride_of(out))


def detrend_lambda(double cutoff, double fs):
    return ecgfast_detrend_lambda(cutoff, fs)


def detrend(lead, ecgfast_real[:] out, double smoothness):
    cdef ecgfast_samples view
    cdef ecgfast_status status
    view_lead(lead, &view)
    cdef double[::1] memory = np.empty(ecgfast_detrend_memory(smoothness, view.length))
    with nogil:
        status = ecgfast_detrend_apply(
            smoothness, &view, &out[0], stride_of(out), &memory[0], memory.shape[0])
    check(status)
