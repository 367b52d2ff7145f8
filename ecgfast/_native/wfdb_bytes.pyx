"""WFDB signal formats 16 and 212, the signal lines of headers, and annotation files."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from ecgfast._native.core cimport ECGFAST_OK, ecgfast_real, ecgfast_status


cdef extern from "Python.h":
    const void *PyUnicode_DATA(object)
    int PyUnicode_KIND(object)
    Py_UCS4 PyUnicode_READ(int kind, const void *marks, Py_ssize_t at)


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


cdef enum:
    END = 10  # a line feed, which no line holds
    LONGEST_FILE_NAME = 240
    LONGEST_COUNT = 18  # digits
    LONGEST_REAL = 30  # digits on each side of the point
    NUMBERS = 5  # resolution, zero, first sample, checksum, block size

# The format's own default.
cdef double USUAL_GAIN = 200
cdef object new_tuple = tuple.__new__


@cython.final
cdef class Scanner:
    """Moves along a line of a header, ten times as fast as a regular expression."""

    cdef str line
    cdef const void *marks
    cdef int kind
    cdef Py_ssize_t at, length

    cdef void begin(self, str line, Py_ssize_t start) noexcept:
        self.line, self.at, self.length = line, start, len(line)
        self.marks, self.kind = PyUnicode_DATA(line), PyUnicode_KIND(line)

    cdef inline Py_UCS4 mark_at(self, Py_ssize_t at) noexcept:
        return PyUnicode_READ(self.kind, self.marks, at) if at < self.length else <Py_UCS4>END

    cdef inline Py_UCS4 peek(self) noexcept:
        return self.mark_at(self.at)

    cdef inline bint is_at_break(self) noexcept:
        return self.peek() in " \t\n\f\v"

    cdef inline bint takes(self, Py_UCS4 mark) noexcept:
        if self.peek() != mark:
            return False
        self.at += 1
        return True

    cdef bint next_field(self) noexcept:
        """Whether there is one."""
        while self.peek() in " \t\f\v":
            self.at += 1
        return self.peek() != END

    cdef str word(self):
        cdef Py_ssize_t start = self.at
        while not self.is_at_break():
            self.at += 1
        return self.line[start : self.at]

    cdef bint file_name(self) noexcept:
        """Whether one follows, which names no other folder."""
        cdef Py_ssize_t start = self.at
        while not self.is_at_break():
            if self.peek() in "/\\\0":
                return False
            self.at += 1
        return 0 < self.at - start <= LONGEST_FILE_NAME

    cdef Py_ssize_t digits(self) noexcept:
        """How many there are."""
        cdef Py_ssize_t start = self.at
        while "0" <= self.peek() <= "9":
            self.at += 1
        return self.at - start

    cdef bint count(self, int64_t *value, Py_ssize_t longest) noexcept:
        cdef Py_ssize_t i, length = self.digits()
        if not 0 < length <= longest:
            return False
        value[0] = 0
        for i in range(self.at - length, self.at):
            value[0] = 10 * value[0] + (<int>self.mark_at(i) - ord("0"))
        return True

    cdef bint whole(self, int64_t *value) noexcept:
        """As in the WFDB library, it may have a sign, and its decimals are dropped."""
        cdef bint is_negative = not self.takes("+") and self.takes("-")
        if not self.count(value, LONGEST_COUNT):
            return False
        if is_negative:
            value[0] = -value[0]
        if self.takes("."):
            self.digits()
        return True

    cdef object real(self):
        """A float, or None."""
        cdef Py_ssize_t start = self.at
        cdef int64_t whole = 0
        if self.count(&whole, LONGEST_COUNT) and self.peek() not in ".eE":
            return <double>whole
        self.at = start
        if not self.takes("+"):
            self.takes("-")
        cdef Py_ssize_t before = self.digits(), after = self.digits() if self.takes(".") else 0
        if not 0 < max(before, after) <= LONGEST_REAL:
            return None
        if self.takes("e") or self.takes("E"):
            if not self.takes("+"):
                self.takes("-")
            if not 0 < self.digits() <= 3:
                return None
        return float(self.line[start : self.at])


def signal_lines(list lines not None, str stem not None, type kind not None):
    cdef Scanner text = Scanner.__new__(Scanner)
    cdef Py_ssize_t last_word = stem.rfind(" ") + 1
    cdef str line
    cdef list signals = []
    for line in lines:
        text.begin(line, last_word if last_word and line.startswith(stem) else 0)
        fields = signal_fields(text, len(signals))
        if fields is None:
            break
        signals.append(new_tuple(kind, fields))
    return signals


# FILE FORMAT[xPER_FRAME][:SKEW][+OFFSET] [GAIN[(BASELINE)][/UNIT] [up to five numbers] [NAME]]
cdef tuple signal_fields(Scanner text, Py_ssize_t index):
    if not text.file_name():
        return None
    cdef str line = text.line, file = line[: text.at], unit = ""

    cdef int64_t storage = 0, per_frame = 0, skew = 0, offset = 0
    if (
        not (text.next_field() and text.count(&storage, 3))
        or (text.takes("x") and not text.count(&per_frame, LONGEST_COUNT))
        or (text.takes(":") and not text.count(&skew, LONGEST_COUNT))
        or (text.takes("+") and not text.count(&offset, LONGEST_COUNT))
        or not text.is_at_break()
    ):
        return None

    cdef int64_t baseline = 0
    gain = text.real() if text.next_field() else 0
    cdef bint has_baseline = text.takes("(")
    if has_baseline and not (text.whole(&baseline) and text.takes(")")):
        return None
    if text.takes("/"):
        unit = text.word()
    if gain is None or not text.is_at_break():
        return None

    cdef int64_t numbers[NUMBERS]
    cdef int64_t number = 0
    cdef Py_ssize_t start, given = 0
    numbers[:] = [0, 0, 0, 0, 0]
    while text.next_field() and given < NUMBERS:
        start = text.at
        if not (text.whole(&number) and text.is_at_break()):
            text.at = start  # the name begins here
            break
        numbers[given] = number
        given += 1
    return (
        file,
        storage,
        per_frame or 1,
        skew,
        offset,
        gain or USUAL_GAIN,
        baseline if has_baseline else numbers[1],
        unit or "mV",
        line[text.at :] or f"signal {index}",
        numbers[2] if given > 2 else numbers[1],
        numbers[3],
        numbers[4],
    )
