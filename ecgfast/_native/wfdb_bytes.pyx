"""WFDB signal formats 16 and 212, and annotation files."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from ecgfast._native.core cimport ECGFAST_OK, ecgfast_real, ecgfast_status


cdef extern from "ecgfast_wfdb.h" nogil:
    enum: ECGFAST_WFDB_MAX_WIDTH

    ctypedef struct ecgfast_wfdb_layout:
        int format
        size_t width
        size_t columns
        const uint32_t *slots
        const double *baselines
        const double *gains

    ctypedef struct ecgfast_wfdb_annotation:
        pass

    ecgfast_status ecgfast_wfdb_decode(
        const ecgfast_wfdb_layout *layout, const uint8_t *bytes, size_t size, size_t skip,
        size_t frames, ecgfast_real *out, size_t out_stride
    )
    ecgfast_status ecgfast_wfdb_add_up(
        const ecgfast_wfdb_layout *layout, const uint8_t *bytes, size_t size, size_t skip,
        size_t frames, uint16_t *sums
    )
    int64_t ecgfast_wfdb_annotations(
        const uint8_t *bytes, size_t size, ecgfast_wfdb_annotation *out
    )

MAX_WIDTH = ECGFAST_WFDB_MAX_WIDTH


def decode(
    bytes data, size_t skip, int storage, size_t width, list columns, ecgfast_real[:, :] out
):
    cdef uint32_t slots[ECGFAST_WFDB_MAX_WIDTH]
    cdef double baselines[ECGFAST_WFDB_MAX_WIDTH]
    cdef double gains[ECGFAST_WFDB_MAX_WIDTH]
    cdef Py_ssize_t c, count = len(columns)
    cdef Py_ssize_t step = sizeof(ecgfast_real), stride = out.strides[0] // step
    if count > ECGFAST_WFDB_MAX_WIDTH or count != out.shape[0] or out.strides[1] != step:
        raise ValueError("the columns do not fit the output")
    for c in range(count):
        slots[c], baselines[c], gains[c] = columns[c]
    cdef ecgfast_wfdb_layout layout = ecgfast_wfdb_layout(
        storage, width, count, &slots[0], &baselines[0], &gains[0]
    )
    cdef const uint8_t *start = data
    cdef size_t size = len(data)
    cdef ecgfast_status status
    with nogil:
        status = ecgfast_wfdb_decode(&layout, start, size, skip, out.shape[1], &out[0, 0], stride)
    if status != ECGFAST_OK:
        raise ValueError("the layout does not fit the data")


def add_up(bytes data, size_t skip, int storage, size_t frames, uint16_t[::1] sums):
    cdef ecgfast_wfdb_layout layout = ecgfast_wfdb_layout(
        storage, sums.shape[0], 0, NULL, NULL, NULL
    )
    cdef const uint8_t *start = data
    cdef size_t size = len(data)
    cdef ecgfast_status status
    with nogil:
        status = ecgfast_wfdb_add_up(&layout, start, size, skip, frames, &sums[0])
    if status != ECGFAST_OK:
        raise ValueError("the layout does not fit the data")


def annotations(bytes data, int64_t[:, ::1] out):
    cdef const uint8_t *start = data
    cdef Py_ssize_t size = len(data)
    cdef int64_t count
    if out.shape[0] < size // 2 or out.shape[1] != 4:
        raise ValueError("the output is too small")
    with nogil:
        count = ecgfast_wfdb_annotations(start, size, <ecgfast_wfdb_annotation *>&out[0, 0])
    return count
