"""Delimited text to numbers."""

from libc.stdint cimport uint8_t


cdef extern from "ecgfast_table.h" nogil:
    ctypedef struct ecgfast_table_layout:
        char separator
        size_t columns
        const char *marks

    void ecgfast_table_scan(
        const ecgfast_table_layout *layout, const char *text, size_t size, size_t rows,
        double *values, uint8_t *kinds
    )


def scan(bytes text, char separator, bytes marks, double[:, ::1] values, uint8_t[:, ::1] kinds):
    cdef Py_ssize_t columns = len(marks), rows = values.shape[1]
    if not (values.shape[0] == kinds.shape[0] == columns and kinds.shape[1] == rows):
        raise ValueError("the outputs do not fit the columns")
    cdef ecgfast_table_layout layout = ecgfast_table_layout(separator, columns, marks)
    cdef const char *start = text
    cdef size_t size = len(text)
    with nogil:
        ecgfast_table_scan(&layout, start, size, rows, &values[0, 0], &kinds[0, 0])
