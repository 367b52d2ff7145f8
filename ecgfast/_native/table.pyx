"""Delimited text to numbers."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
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
    size_t ecgfast_table_count_lines(const char *text, size_t size)
    size_t ecgfast_table_line_feeds(char *text, size_t size)


def scan(str text, char separator, bytes marks, double[:, ::1] values, uint8_t[:, ::1] kinds):
    cdef Py_ssize_t columns = len(marks), rows = values.shape[1]
    if not (values.shape[0] == kinds.shape[0] == columns and kinds.shape[1] == rows):
        raise ValueError("the outputs do not fit the columns")
    cdef ecgfast_table_layout layout = ecgfast_table_layout(separator, columns, marks)
    cdef Py_ssize_t size
    cdef const char *start = PyUnicode_AsUTF8AndSize(text, &size)  # ASCII is not copied
    with nogil:
        ecgfast_table_scan(&layout, start, size, rows, &values[0, 0], &kinds[0, 0])


def with_line_feeds(str text):
    cdef bytearray data = bytearray(text, "utf-8", "replace")
    cdef char *start = data
    return start[: ecgfast_table_line_feeds(start, len(data))].decode("utf-8")


def count_lines(str text):
    cdef Py_ssize_t size
    cdef const char *start = PyUnicode_AsUTF8AndSize(text, &size)
    return ecgfast_table_count_lines(start, size)
