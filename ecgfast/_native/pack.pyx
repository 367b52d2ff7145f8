"""Packs signals for the WFDB writer. Format 32 needs the build whose ecgfast_real is double."""

from cpython.buffer cimport PyBUF_CONTIG, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport uint16_t

from ecgfast._native.core cimport ECGFAST_OK, ecgfast_samples, ecgfast_status, view_lead


cdef extern from "ecgfast_pack.h" nogil:
    ctypedef struct ecgfast_pack_lead:
        ecgfast_samples samples
        double gain
        double peak
        uint16_t checksum

    ecgfast_status ecgfast_pack(ecgfast_pack_lead *leads, size_t count, bint wide, void *frames)


def pack(signal, tuple gains, frames):
    """Fill the int16 or int32 `frames` from `signal`; return each lead's peak and checksum."""
    cdef size_t k, count = len(gains)
    if not signal.shape == frames.shape == (len(signal), count) or frames.itemsize not in (2, 4):
        raise ValueError("the signal, gains and frames do not match")
    cdef Py_buffer out
    cdef ecgfast_status status
    PyObject_GetBuffer(frames, &out, PyBUF_CONTIG)
    cdef ecgfast_pack_lead *leads = <ecgfast_pack_lead *>PyMem_Malloc(count * sizeof(leads[0]))
    try:
        if leads == NULL:
            raise MemoryError
        for k, lead in enumerate(signal.T):
            view_lead(lead, &leads[k].samples)
            leads[k].gain = gains[k]
        with nogil:
            status = ecgfast_pack(leads, count, out.itemsize == 4, out.buf)
        if status != ECGFAST_OK:
            raise ValueError("packing needs a lead, and double precision for int32 frames")
        return [leads[k].peak for k in range(count)], [leads[k].checksum for k in range(count)]
    finally:
        PyMem_Free(leads)
        PyBuffer_Release(&out)
