"""The board's chain, always in float32, as on the board."""

from libc.stdint cimport uint8_t, uint16_t

from ecgfast._native.core cimport ECGFAST_OK, ecgfast_status


cdef extern from "ecgfast_chain.h" nogil:
    enum:
        ECGFAST_CHAIN_NO_MAINS
        ECGFAST_MAINS_AUTO

    ctypedef struct ecgfast_chain:
        pass

    ctypedef struct ecgfast_chain_output:
        float filtered
        uint16_t beat_lag
        uint16_t bpm
        uint8_t state

    ecgfast_status ecgfast_chain_init(ecgfast_chain *, float, uint8_t, float, float)
    void ecgfast_chain_reset(ecgfast_chain *)
    void ecgfast_chain_process(
        ecgfast_chain *, const float *, const uint8_t *, ecgfast_chain_output *, size_t
    )
    uint8_t ecgfast_chain_label(uint16_t)

NO_MAINS = ECGFAST_CHAIN_NO_MAINS
AUTO_MAINS = ECGFAST_MAINS_AUTO


def label(uint16_t bpm):
    return ecgfast_chain_label(bpm)


cdef class Chain:
    cdef ecgfast_chain state

    def __cinit__(self, float fs, uint8_t mains, float wander, float lowpass):
        if ecgfast_chain_init(&self.state, fs, mains, wander, lowpass) != ECGFAST_OK:
            raise ValueError("a setting of the chain is outside its range")

    def reset(self):
        ecgfast_chain_reset(&self.state)

    def process(
        self,
        const float[::1] samples,
        const uint8_t[::1] leads_off,
        ecgfast_chain_output[::1] out,
    ):
        with nogil:
            ecgfast_chain_process(&self.state, &samples[0], &leads_off[0], &out[0], out.shape[0])
