"""The adaptive cancellers: LMS, NLMS, CSLMS and RLS, and those for mains and wander."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.object cimport PyObject_TypeCheck, PyTypeObject
from libc.math cimport sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t, uint16_t

from ecgfast._native.core cimport (
    ECGFAST_OK, ecgfast_real, ecgfast_samples, ecgfast_status, view_lead,
)

import numpy as np


cdef extern from "ecgfast_adaptive.h" nogil:
    enum:
        ECGFAST_ADAPTIVE_MAX_TAPS
        ECGFAST_RLS_MAX_TAPS

    ctypedef enum ecgfast_adaptive_kind:
        ECGFAST_LMS
        ECGFAST_NLMS
        ECGFAST_CSLMS
        ECGFAST_RLS

    ctypedef struct ecgfast_adaptive_settings:
        ecgfast_adaptive_kind kind
        uint16_t taps
        ecgfast_real mu, eps

    ctypedef struct ecgfast_adaptive:
        ecgfast_adaptive_settings settings
        size_t leads
        ecgfast_real *state

    ctypedef struct ecgfast_adaptive_output:
        ecgfast_real *data
        ptrdiff_t stride, lead_stride

    size_t ecgfast_adaptive_reals(const ecgfast_adaptive_settings *, size_t)
    void ecgfast_adaptive_reset(const ecgfast_adaptive *)
    ecgfast_status ecgfast_adaptive_process(
        const ecgfast_adaptive *, const ecgfast_real *, const ecgfast_real *, ecgfast_real *,
        size_t)
    ecgfast_status ecgfast_adaptive_process_leads(
        const ecgfast_adaptive *, const ecgfast_samples *, const ecgfast_samples *,
        ecgfast_adaptive_output)
    void ecgfast_adaptive_weights(const ecgfast_adaptive *, size_t, ecgfast_real *)

cdef extern from "ecgfast_mains.h" nogil:
    enum:
        ECGFAST_MAINS_MAX_HARMONICS
        ECGFAST_MAINS_MIN_RATE
        ECGFAST_MAINS_MAX_RATE

    ctypedef struct ecgfast_mains_tone:
        ecgfast_real re, im, cosine, sine, gain_re, gain_im

    ctypedef struct ecgfast_mains_learning:
        ecgfast_real last_error, gate

    ctypedef struct ecgfast_mains:
        ecgfast_real hz
        ecgfast_mains_learning learning
        uint8_t haste, nominal, count
        bint lags
        ecgfast_mains_tone *tones

    ecgfast_status ecgfast_mains_init(ecgfast_mains *, ecgfast_real, uint8_t, uint8_t)
    void ecgfast_mains_process(ecgfast_mains *, const ecgfast_real *, ecgfast_real *, size_t)
    ecgfast_real ecgfast_mains_frequency(const ecgfast_mains *)

cdef extern from "ecgfast_wander.h" nogil:
    ctypedef struct ecgfast_wander:
        pass

    ecgfast_status ecgfast_wander_init(ecgfast_wander *, ecgfast_real, ecgfast_real)
    void ecgfast_wander_process(ecgfast_wander *, const ecgfast_real *, ecgfast_real *, size_t)

LMS, NLMS, CSLMS, RLS = ECGFAST_LMS, ECGFAST_NLMS, ECGFAST_CSLMS, ECGFAST_RLS
MAX_TAPS, RLS_MAX_TAPS = ECGFAST_ADAPTIVE_MAX_TAPS, ECGFAST_RLS_MAX_TAPS
MAX_HARMONICS = ECGFAST_MAINS_MAX_HARMONICS
MAINS_RATES = ECGFAST_MAINS_MIN_RATE, ECGFAST_MAINS_MAX_RATE

cdef object REAL = np.dtype(f"f{sizeof(ecgfast_real)}")
cdef type FLOAT32 = np.float32, INTEGER = np.integer


cdef inline bint is_number(value) noexcept:
    return (isinstance(value, (float, int)) or PyObject_TypeCheck(value, <PyTypeObject *>FLOAT32)
            or PyObject_TypeCheck(value, <PyTypeObject *>INTEGER))


cdef ecgfast_adaptive_settings settings_of(tuple settings):
    cdef ecgfast_adaptive_settings given
    given.kind = <ecgfast_adaptive_kind><int>settings[0]
    given.taps, given.mu, given.eps = settings[1:]
    return given


def state_reals(tuple settings, size_t leads):
    cdef ecgfast_adaptive_settings given = settings_of(settings)
    return ecgfast_adaptive_reals(&given, leads)


def step(self, primary, reference):
    """One sample: a number, or an array with one for each lead. Bit for bit as `process`."""
    # A method of Canceller, which is here because a Python frame would cost a third of its time.
    core = self._core
    cleaned = None if core is None else core.step(primary, reference)
    return self._step_as_block(primary, reference) if cleaned is None else cleaned


@cython.final
cdef class Filter:
    """The core's filter on a state that the caller owns, and guards with `lock`."""

    cdef ecgfast_adaptive filter
    cdef ecgfast_real[::1] state
    cdef object locked
    cdef ecgfast_samples *views  # the primary leads, then the reference's

    def __cinit__(self, tuple settings, size_t leads, ecgfast_real[::1] state, lock):
        if not 0 < state_reals(settings, leads) == state.shape[0]:
            raise ValueError("the filter's state does not match its settings")
        self.filter.settings = settings_of(settings)
        self.filter.leads, self.filter.state = leads, &state[0]
        self.state = state
        self.locked = lock.locked
        self.views = <ecgfast_samples *>PyMem_Calloc(2 * leads, sizeof(ecgfast_samples))
        if self.views == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.views)

    def reset(self):
        ecgfast_adaptive_reset(&self.filter)

    @cython.binding(False)
    def step(self, primary, reference, /):
        """The output, or None where the caller must take the lock and use `process`.

        Taking the lock would cost more than the work. Seeing it free is enough, because the GIL
        is held from then on.
        """
        if not (self.filter.leads == 1 and is_number(primary) and is_number(reference)):
            return None
        cdef ecgfast_real d = primary, x = reference, error
        if self.locked():
            return None
        if ecgfast_adaptive_process(&self.filter, &d, &x, &error, 1) != ECGFAST_OK:
            return None
        return error

    def process(self, primary, reference, ecgfast_real[:, :] out):
        """Arrays are (samples, leads); `reference` may have one lead. False if it diverged."""
        cdef size_t lead, leads = self.filter.leads
        cdef ptrdiff_t size = sizeof(ecgfast_real)
        cdef ecgfast_adaptive_output to = ecgfast_adaptive_output(
            &out[0, 0], out.strides[0] // size, out.strides[1] // size)
        cdef ecgfast_status status
        for lead in range(leads):
            view_lead(primary[:, lead], &self.views[lead])
            view_lead(reference[:, lead % <size_t>reference.shape[1]], &self.views[leads + lead])
        with nogil:
            status = ecgfast_adaptive_process_leads(
                &self.filter, self.views, self.views + leads, to)
        return status == ECGFAST_OK

    def weights(self):
        weights = np.empty((self.filter.leads, self.filter.settings.taps), REAL)
        cdef ecgfast_real[:, ::1] rows = weights
        cdef size_t lead
        for lead in range(self.filter.leads):
            ecgfast_adaptive_weights(&self.filter, lead, &rows[lead, 0])
        return weights

    def trace(self, primary, reference, ecgfast_real[:, :] out, double[:, :] changes):
        """As `process`, and gives the length of each sample's change to the weights."""
        cdef size_t lead, leads = self.filter.leads
        cdef Py_ssize_t n
        cdef ecgfast_real[:, ::1] before = self.weights()
        cdef ecgfast_real[::1] after = np.empty(self.filter.settings.taps, REAL)
        cdef ecgfast_real[::1] inputs = np.empty(2 * leads, REAL)
        cdef const ecgfast_real[:, :] d = primary.astype(REAL)
        cdef const ecgfast_real[:, :] x = np.broadcast_to(reference.astype(REAL), primary.shape)
        cdef ecgfast_adaptive_output to = ecgfast_adaptive_output(
            NULL, 0, out.strides[1] // <ptrdiff_t>sizeof(ecgfast_real))
        cdef ecgfast_status status = ECGFAST_OK
        for lead in range(2 * leads):
            view_lead(inputs[lead:lead + 1], &self.views[lead])
        with nogil:
            for n in range(out.shape[0]):
                for lead in range(leads):
                    inputs[lead] = d[n, lead]
                    inputs[leads + lead] = x[n, lead]
                to.data = &out[n, 0]
                status = ecgfast_adaptive_process_leads(
                    &self.filter, self.views, self.views + leads, to)
                for lead in range(leads):
                    ecgfast_adaptive_weights(&self.filter, lead, &after[0])
                    changes[n, lead] = move_to(&before[lead, 0], &after[0], after.shape[0])
        return status == ECGFAST_OK


cdef double move_to(ecgfast_real *point, const ecgfast_real *target, size_t size) noexcept nogil:
    """Returns the distance."""
    cdef double squares = 0, change
    cdef size_t k
    for k in range(size):
        change = target[k] - point[k]
        squares += change * change
        point[k] = target[k]
    return sqrt(squares)


def mains_state(double fs, uint8_t nominal, uint8_t harmonics):
    """The core's struct at rest, as bytes; None if it refuses the settings."""
    cdef uint8_t[::1] state = np.zeros(sizeof(ecgfast_mains), np.uint8)
    if ecgfast_mains_init(<ecgfast_mains *>&state[0], fs, nominal, harmonics) == ECGFAST_OK:
        return state.base


ctypedef struct mains_format_1:
    ecgfast_real interval, hz, last_error, slope_sum, slip, slope, gate, haste
    uint16_t period, countdown
    uint8_t job, nominal, harmonics, count
    ecgfast_mains_tone tones[9]


def resume_mains(uint8_t[::1] state, const uint8_t[::1] stored):
    """Gives a state at rest what one of format 1 had learnt. A new round of tuning follows."""
    if stored.shape[0] != sizeof(mains_format_1):
        raise ValueError("this is not the state of a mains canceller")
    cdef ecgfast_mains *new = <ecgfast_mains *>&state[0]
    cdef const mains_format_1 *old = <const mains_format_1 *>&stored[0]
    new.hz, new.nominal, new.haste = old.hz, old.nominal, <uint8_t>(255 * old.haste)
    new.learning.last_error = old.last_error
    new.learning.gate = old.gate * 2 / 3.05  # from that format's GATE_SLOPES to the core's
    for i in range(new.count):
        new.tones[i] = old.tones[i]
        turn = complex(old.tones[i].cosine, old.tones[i].sine) ** (3 if new.lags else 1)
        gain = complex(old.tones[i].gain_re, old.tones[i].gain_im) * turn
        new.tones[i].gain_re, new.tones[i].gain_im = gain.real, gain.imag


def cancel_mains(uint8_t[::1] state, const ecgfast_real[::1] block, ecgfast_real[::1] out):
    with nogil:
        ecgfast_mains_process(<ecgfast_mains *>&state[0], &block[0], &out[0], block.shape[0])


def mains_frequency(uint8_t[::1] state):
    return ecgfast_mains_frequency(<ecgfast_mains *>&state[0])


def wander_state(double fs, double cutoff):
    cdef uint8_t[::1] state = np.zeros(sizeof(ecgfast_wander), np.uint8)
    if ecgfast_wander_init(<ecgfast_wander *>&state[0], fs, cutoff) == ECGFAST_OK:
        return state.base


def cancel_wander(uint8_t[::1] state, const ecgfast_real[::1] block, ecgfast_real[::1] out):
    with nogil:
        ecgfast_wander_process(<ecgfast_wander *>&state[0], &block[0], &out[0], block.shape[0])
