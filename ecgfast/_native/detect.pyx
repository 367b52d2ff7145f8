"""The offline beat detector, and its trust in any beats."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport exp
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport INT16_MIN, int16_t, int32_t, int64_t
from libc.string cimport memcpy

from ecgfast._native.core cimport ecgfast_index, ecgfast_samples, ecgfast_status, view_lead

import numpy as np


cdef extern from "ecgfast_detect.h" nogil:
    enum: ECGFAST_DETECT_PIECE_BEATS
    ctypedef struct ecgfast_detect:
        pass
    size_t ecgfast_detect_size(ecgfast_index length, double fs, double time_scale)
    ecgfast_status ecgfast_detect_init(ecgfast_detect *, ecgfast_index, double, double)
    bint ecgfast_detect_next(const ecgfast_detect *, ecgfast_index *start, ecgfast_index *stop)


cdef extern from "beats/inquiry.h" nogil:
    ctypedef struct ecgfast_evidence:
        bint has_gaps
    size_t ecgfast_detect_evidence_size(const ecgfast_detect *)
    size_t ecgfast_detect_inquire(
        ecgfast_detect *, const ecgfast_samples *, size_t, ecgfast_index *beats, void *evidence
    )
    ecgfast_index ecgfast_detect_done(const ecgfast_detect *)
    void ecgfast_trust_judge(
        const ecgfast_evidence *, const ecgfast_index *beats, int32_t, const ecgfast_index *edges,
        int32_t, int16_t *scores, int16_t *beat_scores
    )


cdef extern from "base/gaps.h" nogil:
    bint ecgfast_gaps_next(const ecgfast_samples *, double, bint, ecgfast_index *, ecgfast_index *)


cdef enum:
    SCORE_ONE = 256  # the core's scores are log-odds times this

cdef int16_t UNHEARD = INT16_MIN


@cython.final
cdef class Memory:
    cdef void *start
    cdef size_t size

    cdef void *at_least(self, size_t size) except NULL:
        """It keeps what it holds."""
        cdef void *larger
        if size > self.size or self.start == NULL:
            size = max(size, 2 * self.size)
            larger = PyMem_Realloc(self.start, size)
            if larger == NULL:
                raise MemoryError
            self.start, self.size = larger, size
        return self.start

    cdef int16_t *unheard(self, size_t count) except NULL:
        cdef int16_t *scores = <int16_t *>self.at_least(count * sizeof(int16_t))
        for i in range(count):
            scores[i] = UNHEARD
        return scores

    def __dealloc__(self):
        PyMem_Free(self.start)


@cython.final
cdef class Search:
    """The detector on its way through a record."""

    cdef Memory workspace, views, found
    cdef ecgfast_detect *detect
    cdef object read, piece
    cdef ecgfast_samples *leads  # of the piece
    cdef ecgfast_index start  # of the piece
    cdef ecgfast_index *beats
    cdef size_t lead_count, beat_count

    def __cinit__(self, read, int64_t length, double fs, double time_scale):
        cdef size_t size = ecgfast_detect_size(length, fs, time_scale)
        if size == 0:
            raise ValueError("the rate, the time scale or the length is out of range")
        self.read, self.workspace, self.views, self.found = read, Memory(), Memory(), Memory()
        self.detect = <ecgfast_detect *>self.workspace.at_least(size)
        ecgfast_detect_init(self.detect, length, fs, time_scale)

    cdef bint read_piece(self) except -1:
        """False at the record's end."""
        cdef ecgfast_index stop
        self.piece = None  # so that the next can have its memory, which is in the cache
        if not ecgfast_detect_next(self.detect, &self.start, &stop):
            return False
        self.piece = piece = self.read(self.start, stop)
        if len(piece) != stop - self.start:
            raise ValueError(f"asked for {stop - self.start} samples and got {len(piece)}")
        if piece.ndim == 1:
            piece = piece[:, None]
        cdef ecgfast_samples first
        view_lead(piece[:, 0], &first)
        cdef ptrdiff_t apart = piece.strides[1]
        self.lead_count = piece.shape[1]
        self.leads = <ecgfast_samples *>self.views.at_least(self.lead_count * sizeof(first))
        for lead in range(self.lead_count):
            self.leads[lead] = first
            self.leads[lead].data = <const char *>first.data + <ptrdiff_t>lead * apart
        return True

    cdef int search_piece(self, void *evidence) except -1:
        cdef size_t room = (self.beat_count + ECGFAST_DETECT_PIECE_BEATS) * sizeof(ecgfast_index)
        self.beats = <ecgfast_index *>self.found.at_least(room)
        with nogil:
            self.beat_count += ecgfast_detect_inquire(
                self.detect, self.leads, self.lead_count, self.beats + self.beat_count, evidence
            )
        return 0

    cdef list gaps(self, size_t lead, double rate):
        """Those of the piece, as (start, stop)."""
        cdef ecgfast_index start = 0, stop = 0
        spans = []
        while ecgfast_gaps_next(self.leads + lead, rate, True, &start, &stop):
            spans.append((self.start + start, self.start + stop))
        return spans

    cdef object all_beats(self):
        array = np.empty(self.beat_count, np.int64)
        cdef int64_t[::1] room = array
        if self.beat_count:
            memcpy(&room[0], self.beats, self.beat_count * sizeof(ecgfast_index))
        return array


def find_beats(read, int64_t length, double fs, double time_scale):
    cdef Search search = Search(read, length, fs, time_scale)
    while search.read_piece():
        search.search_piece(NULL)
    return search.all_beats()


cdef size_t count_before(const int64_t *values, size_t count, int64_t limit) noexcept nogil:
    cdef size_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            count = middle
    return low


cdef object probabilities(const int16_t *scores, size_t count):
    array = np.empty(count)
    cdef double[::1] room = array
    for i in range(count):
        room[i] = 0 if scores[i] == UNHEARD else 1 / (1 + exp(<double>scores[i] / -SCORE_ONE))
    return array


@cython.final
cdef class Trial:
    """Scores the windows, and the beats in them, a piece at a time: each by its best lead."""

    cdef const int64_t[::1] edges
    cdef int64_t reach
    cdef Memory window_scores, beat_scores, near_scores
    cdef size_t windows_done, beats_done

    def __cinit__(self, const int64_t[::1] edges, int64_t reach):
        self.edges, self.reach = edges, reach
        self.window_scores, self.beat_scores, self.near_scores = Memory(), Memory(), Memory()
        self.window_scores.unheard(edges.shape[0] - 1)

    cdef int judge(
        self, const char *evidence, size_t size, size_t leads, int64_t done, const int64_t *beats,
        size_t count
    ) except -1:
        """The windows that are left whose middles lie before the sample `done`."""
        cdef const int64_t *own = &self.edges[self.windows_done]
        cdef size_t lead, windows = 0, left = self.edges.shape[0] - 1 - self.windows_done
        while windows < left and (own[windows] + own[windows + 1]) // 2 < done:
            windows += 1
        # With one more beat on each side, which shows how long a pause is.
        cdef size_t low = max(count_before(beats, count, own[0] - self.reach), <size_t>1) - 1
        cdef size_t high = min(count_before(beats, count, own[windows] + self.reach) + 1, count)
        cdef int16_t *near = self.near_scores.unheard(high - low)
        cdef int16_t *scores = <int16_t *>self.window_scores.start + self.windows_done
        with nogil:
            for lead in range(leads):
                ecgfast_trust_judge(
                    <const ecgfast_evidence *>(evidence + lead * size), beats + low,
                    <int32_t>(high - low), own, <int32_t>windows, scores, near
                )
        cdef size_t first = count_before(beats, count, own[0])
        self.beats_done = count_before(beats, count, own[windows])
        self.windows_done += windows
        scores = <int16_t *>self.beat_scores.at_least(self.beats_done * sizeof(int16_t))
        memcpy(scores + first, near + (first - low), (self.beats_done - first) * sizeof(int16_t))
        return 0


def judge(
    read, int64_t length, double fs, double time_scale, beats, const int64_t[::1] edges,
    int64_t reach
):
    if edges.shape[0] < 2 or edges[0] != 0 or edges[edges.shape[0] - 1] != length:
        raise ValueError("the windows must cover the record")
    cdef Search search = Search(read, length, fs, time_scale)
    cdef Trial trial = Trial(edges, reach)
    cdef const int64_t[::1] given = beats
    cdef size_t size = ecgfast_detect_evidence_size(search.detect), lead, waiting_leads = 0
    cdef Memory evidence = Memory(), waiting = Memory()
    cdef char *rows
    cdef int64_t done = 0
    gaps = []
    while True:
        is_over = not search.read_piece()
        if not is_over:
            rows = <char *>evidence.at_least(search.lead_count * size)
            search.search_piece(rows)
        if waiting_leads:  # a piece's last windows need the next one's first beats
            trial.judge(
                <char *>waiting.start, size, waiting_leads, done,
                <const int64_t *>search.beats if beats is None else &given[0],
                search.beat_count if beats is None else <size_t>given.shape[0],
            )
        if is_over:
            break
        for lead in range(search.lead_count):
            if not (<ecgfast_evidence *>(rows + lead * size)).has_gaps:
                break
        else:
            by_lead = [search.gaps(lead, fs / time_scale) for lead in range(search.lead_count)]
            gaps.append((done, ecgfast_detect_done(search.detect), by_lead))
        evidence, waiting, waiting_leads = waiting, evidence, search.lead_count
        done = ecgfast_detect_done(search.detect)
    return (
        search.all_beats() if beats is None else beats,
        probabilities(<int16_t *>trial.beat_scores.start, trial.beats_done),
        probabilities(<int16_t *>trial.window_scores.start, edges.shape[0] - 1),
        gaps,
    )
