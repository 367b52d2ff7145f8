/* Butterworth and notch filters, as chains of second-order sections.
 *
 *     ecgfast_biquad filter[ECGFAST_BIQUAD_SECTIONS(4)];
 *     ecgfast_biquad_init_lowpass(filter, 4, 250, 40);
 *     y = ecgfast_biquad_step(filter, ECGFAST_BIQUAD_SECTIONS(4), x);
 *
 * The responses are those of SciPy's butter and iirnotch. A section is a state-variable filter
 * with trapezoidal integrators, driven by the change of its input:
 *
 *     drive = high + (x - last)
 *     y     = from_input x + from_drive drive + from_band band
 *     high  = drive - (coupling band + leak drive)
 *     band  = band + (coupling drive - damping band)
 *
 * The coefficients are small numbers, not numbers close to 1, and an offset never enters the
 * state, so float is accurate even at 0.5 Hz in 20 kHz.
 *
 * A sample that is NaN or infinite gives NaN and leaves the state as it was. A state that has
 * overflowed, or decayed nearly to a slow denormal number, is cleared within 64 samples. */
#ifndef ECGFAST_BIQUAD_H
#define ECGFAST_BIQUAD_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

/* The most sections in a chain. */
#define ECGFAST_BIQUAD_MAX_SECTIONS 32

/* The sections of a high-pass or low-pass filter. */
#define ECGFAST_BIQUAD_SECTIONS(order) (((order) + 1) / 2)

/* Ten reals, so that a chain can be stored as an array of them. */
typedef struct {
    ecgfast_real damping, coupling, leak, from_input, from_drive, from_band;
    ecgfast_real last, high, band;
    ecgfast_real age; /* samples since the state was last tidied */
} ecgfast_biquad;

/* Each init leaves the chain at rest. Frequencies are in Hz, between 0 and fs / 2. */
ecgfast_status ecgfast_biquad_init_highpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                            ecgfast_real cutoff);
ecgfast_status ecgfast_biquad_init_lowpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                           ecgfast_real cutoff);

/* Fills `order` sections. */
ecgfast_status ecgfast_biquad_init_bandpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                            ecgfast_real low, ecgfast_real high);

/* Fills one section, whose -3 dB width is frequency / quality. Chain several for harmonics. */
ecgfast_status ecgfast_biquad_init_notch(ecgfast_biquad *section, ecgfast_real fs,
                                         ecgfast_real frequency, ecgfast_real quality);

/* As if the input had always been 0. */
void ecgfast_biquad_reset(ecgfast_biquad *chain, size_t sections);

/* As if the input had always been `level`, so that an offset gives no transient. */
void ecgfast_biquad_settle(ecgfast_biquad *chain, size_t sections, ecgfast_real level);

ecgfast_real ecgfast_biquad_step(ecgfast_biquad *chain, size_t sections, ecgfast_real x);

/* `x` and `y` may be the same array. */
void ecgfast_biquad_process(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                            ecgfast_real *y, size_t count);

ECGFAST_END_DECLS

#endif
