"""Butterworth and notch chains. A chain is an array of (sections, SECTION_SIZE) reals."""

from ecgfast._native.core cimport (
    ECGFAST_OK,
    ecgfast_real,
    ecgfast_samples,
    ecgfast_status,
    view_lead,
)


cdef extern from "ecgfast_biquad_lanes.h" nogil:
    enum: ECGFAST_BIQUAD_MAX_SECTIONS
    ctypedef struct ecgfast_biquad:
        pass
    ecgfast_status ecgfast_biquad_init_highpass(
        ecgfast_biquad *, size_t, ecgfast_real, ecgfast_real
    )
    ecgfast_status ecgfast_biquad_init_lowpass(ecgfast_biquad *, size_t, ecgfast_real, ecgfast_real)
    ecgfast_status ecgfast_biquad_init_bandpass(
        ecgfast_biquad *, size_t, ecgfast_real, ecgfast_real, ecgfast_real
    )
    ecgfast_status ecgfast_biquad_init_notch(
        ecgfast_biquad *, ecgfast_real, ecgfast_real, ecgfast_real
    )
    void ecgfast_biquad_process_leads(ecgfast_biquad *, size_t, ecgfast_real *, size_t, size_t)
    void ecgfast_biquad_zero_phase(ecgfast_biquad *, size_t, ecgfast_samples *, ecgfast_real *)

MAX_SECTIONS = ECGFAST_BIQUAD_MAX_SECTIONS
SECTION_SIZE = sizeof(ecgfast_biquad) // sizeof(ecgfast_real)


def design(
    ecgfast_real[:, ::1] chain, str kind, size_t order, double fs, double first, double second
):
    cdef ecgfast_biquad *sections = <ecgfast_biquad *>&chain[0, 0]
    cdef Py_ssize_t i
    if kind == "highpass":
        return ecgfast_biquad_init_highpass(sections, order, fs, first) == ECGFAST_OK
    if kind == "lowpass":
        return ecgfast_biquad_init_lowpass(sections, order, fs, first) == ECGFAST_OK
    if kind == "bandpass":
        return ecgfast_biquad_init_bandpass(sections, order, fs, first, second) == ECGFAST_OK
    for i in range(chain.shape[0]):
        if ecgfast_biquad_init_notch(sections + i, fs, first * (i + 1), second) != ECGFAST_OK:
            return False
    return True


def process(ecgfast_real[:, :, ::1] chains, ecgfast_real[:, ::1] leads):
    with nogil:
        ecgfast_biquad_process_leads(
            <ecgfast_biquad *>&chains[0, 0, 0], chains.shape[1],
            &leads[0, 0], leads.shape[0], leads.shape[1],
        )


def zero_phase(ecgfast_real[:, ::1] chain, lead, ecgfast_real[::1] out):
    cdef ecgfast_samples x
    view_lead(lead, &x)
    with nogil:
        ecgfast_biquad_zero_phase(<ecgfast_biquad *>&chain[0, 0], chain.shape[0], &x, &out[0])
