"""The core's shared types, and views of NumPy arrays in them."""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t


cdef extern from "ecgfast_samples.h" nogil:
    # Declared wide so that Cython never narrows a value; C has the true type.
    ctypedef double ecgfast_real
    ctypedef int64_t ecgfast_index

    ctypedef enum ecgfast_status:
        ECGFAST_OK
        ECGFAST_BAD_RATE
        ECGFAST_BAD_SETTING
        ECGFAST_NO_ROOM
        ECGFAST_DIVERGED

    ctypedef enum ecgfast_sample_type:
        ECGFAST_FLOAT32
        ECGFAST_FLOAT64
        ECGFAST_INT16
        ECGFAST_INT32

    ctypedef struct ecgfast_samples:
        const void *data
        ptrdiff_t stride
        ecgfast_index length
        ecgfast_sample_type type


cdef inline int view_lead(object lead, ecgfast_samples *view) except -1:
    """Point `view` at a 1-D slice of what `as_signal` gave. The caller keeps `lead` alive."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(lead, &buffer, PyBUF_RECORDS_RO)
    cdef char code = buffer.format[0] if buffer.ndim == 1 else 0
    cdef Py_ssize_t size = buffer.itemsize
    if code:
        view.data = buffer.buf
        view.length = buffer.shape[0]
        view.stride = buffer.strides[0] // size
    PyBuffer_Release(&buffer)
    if code == b"f" or code == b"d":
        view.type = ECGFAST_FLOAT32 if size == 4 else ECGFAST_FLOAT64
    elif code == b"h":
        view.type = ECGFAST_INT16
    elif (code == b"i" or code == b"l") and size == 4:
        view.type = ECGFAST_INT32
    else:
        raise TypeError("a lead must be one aligned row of float32, float64, int16 or int32")
    return 0
