"""Packs numbers for the writers. WFDB format 32 needs the build whose ecgfast_real is double."""

from cpython.buffer cimport PyBUF_CONTIG, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t
from libc.string cimport memcpy

from ecgfast._native.core cimport (
    ECGFAST_FLOAT64,
    ECGFAST_OK,
    ecgfast_samples,
    ecgfast_status,
    view_lead,
)


cdef extern from "ecgfast_pack.h" nogil:
    ctypedef struct ecgfast_pack_lead:
        ecgfast_samples samples
        double gain
        double peak
        uint16_t checksum

    ecgfast_status ecgfast_pack(ecgfast_pack_lead *leads, size_t count, bint wide, void *frames)


cdef extern from "ecgfast_csv.h" nogil:
    enum: ECGFAST_CSV_MAX_DECIMALS

    ctypedef struct ecgfast_csv_column:
        const double *values
        ptrdiff_t stride
        uint8_t decimals
        size_t word_count
        const char *words
        const size_t *word_edges

    size_t ecgfast_csv_room(const ecgfast_csv_column *columns, size_t count, size_t rows)
    size_t ecgfast_csv_write(
        const ecgfast_csv_column *columns, size_t count, size_t rows, char *text
    )

# The text is made in parts of about this size, so that it stays in the cache.
cdef size_t CSV_PART_BYTES = 1 << 18


def pack(signal, tuple gains, frames, list peaks, list checksums):
    cdef size_t k, count = len(gains)
    if not signal.shape == frames.shape == (len(signal), count) or frames.itemsize not in (2, 4):
        raise ValueError("the signal, gains and frames do not match")
    if not 0 < count == <size_t>len(peaks) == <size_t>len(checksums):
        raise ValueError("packing needs a lead, and a peak and a checksum for each")
    cdef ecgfast_samples first
    view_lead(signal[:, 0], &first)
    cdef ptrdiff_t apart = signal.strides[1]
    cdef Py_buffer out
    cdef ecgfast_status status
    PyObject_GetBuffer(frames, &out, PyBUF_CONTIG)
    cdef ecgfast_pack_lead *leads = <ecgfast_pack_lead *>PyMem_Malloc(count * sizeof(leads[0]))
    try:
        if leads == NULL:
            raise MemoryError
        for k in range(count):
            leads[k].samples = first
            leads[k].samples.data = <const char *>first.data + <ptrdiff_t>k * apart
            leads[k].gain = gains[k]
        with nogil:
            status = ecgfast_pack(leads, count, out.itemsize == 4, out.buf)
        if status != ECGFAST_OK:
            raise ValueError("int32 frames need double precision")
        return (
            [max(leads[k].peak, <double>peaks[k]) for k in range(count)],
            [<int16_t>(leads[k].checksum + <int16_t>checksums[k]) for k in range(count)],
        )
    finally:
        PyMem_Free(leads)
        PyBuffer_Release(&out)


cdef enum:
    NORMAL_BEAT = 1 << 10
    SKIP = 59 << 10
    LONGEST_STEP = 1023
    LONGEST_SKIP = 2147483647


cdef inline uint8_t *add_word(uint8_t *to, int64_t word) noexcept:
    to[0], to[1] = <uint8_t>word, <uint8_t>(word >> 8)
    return to + 2


def annotations(const int64_t[:] samples not None, const int64_t[:] codes, dict extras not None):
    cdef Py_ssize_t i, count = samples.shape[0], size = 2 * count + sum(map(len, extras.values()))
    cdef int64_t step, skip
    cdef bytes extra
    if codes is not None and codes.shape[0] != count:
        raise ValueError("each sample needs a code")
    for i in range(count):
        step = samples[i] - (samples[i - 1] if i else 0)
        if step > LONGEST_STEP:
            size += 6 * ((step - 1) // LONGEST_SKIP + 1)
    cdef bytes words = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t *to = words
    for i in range(count):
        step = samples[i] - (samples[i - 1] if i else 0)
        if step > LONGEST_STEP:
            while step:  # a skip is its code, and the high and the low half of its length
                skip = (step - 1) % LONGEST_SKIP + 1
                step -= skip
                to = add_word(add_word(add_word(to, SKIP), skip >> 16), skip)
        to = add_word(to, step | (NORMAL_BEAT if codes is None else codes[i]))
        if extras and i in extras:
            extra = extras[i]
            memcpy(to, <const char *>extra, len(extra))
            to += len(extra)
    return words[: to - <uint8_t *>words]


def write_csv(write, list columns):
    """Give `write` the rows of `columns`, each of which is (values, decimals, words, word_edges).

    `values` are float64. For numbers, `words` is None; see ecgfast_csv.h.
    """
    cdef size_t k, length, count = len(columns), rows = len(columns[0][0]), part
    cdef char *text = NULL
    cdef ecgfast_csv_column *table = <ecgfast_csv_column *>PyMem_Malloc(count * sizeof(table[0]))
    try:
        if table == NULL:
            raise MemoryError
        for k in range(count):
            view_column(columns[k], rows, &table[k])
        part = CSV_PART_BYTES // ecgfast_csv_room(table, count, 1) + 1
        text = <char *>PyMem_Malloc(ecgfast_csv_room(table, count, part))
        if text == NULL:
            raise MemoryError
        while rows:
            part = min(part, rows)
            with nogil:
                length = ecgfast_csv_write(table, count, part, text)
            write(PyBytes_FromStringAndSize(text, length))
            rows -= part
            for k in range(count):
                table[k].values += <ptrdiff_t>part * table[k].stride
    finally:
        PyMem_Free(text)
        PyMem_Free(table)


cdef int view_column(tuple column, size_t rows, ecgfast_csv_column *view) except -1:
    values, decimals, words, word_edges = column
    cdef ecgfast_samples samples
    cdef const size_t[::1] edges
    view_lead(values, &samples)
    if samples.type != ECGFAST_FLOAT64 or <size_t>samples.length != rows:
        raise ValueError("the columns must be float64, and of one length")
    if not 0 <= decimals <= ECGFAST_CSV_MAX_DECIMALS:
        raise ValueError(f"a column has 0 to {ECGFAST_CSV_MAX_DECIMALS} decimals")
    view[0] = ecgfast_csv_column(
        <const double *>samples.data, samples.stride, decimals, 0, NULL, NULL
    )
    if words is not None:
        edges = word_edges
        view.word_count, view.words, view.word_edges = len(edges) - 1, <bytes?>words, &edges[0]
    return 0
