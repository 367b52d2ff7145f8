/* Adaptive noise cancellers. With d the primary input (ECG plus noise), x the last `taps` samples
 * of the noise reference and w the weights, all zero at first, the output is e = d - w.x and then:
 *
 *     LMS      w += mu e x
 *     NLMS     w += mu e x / (eps + |x|^2)
 *     CSLMS    NLMS's update, on the changes of d and x since the last sample
 *     RLS      w minimises sum(mu^age e^2): mu is the forgetting factor, and P starts as I / eps
 *
 * Where either input is not finite the output is NaN. The weights stand still there, and for as
 * long as a missing reference sample, taken as zero, is among the taps.
 *
 * A lead's bits do not depend on the blocks, the other leads or the processor.
 *
 *     ecgfast_real state[ECGFAST_LMS_REALS(8)];
 *     const ecgfast_adaptive_settings settings = {ECGFAST_NLMS, 8, 0.02f, 0.001f};
 *     ecgfast_adaptive filter;
 *     ecgfast_adaptive_init(&filter, &settings, 1, state, ECGFAST_LMS_REALS(8));
 *     cleaned = ecgfast_adaptive_step(&filter, primary, reference); */
#ifndef ECGFAST_ADAPTIVE_H
#define ECGFAST_ADAPTIVE_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_ADAPTIVE_MAX_TAPS 16384
#define ECGFAST_RLS_MAX_TAPS 512

/* Samples that are filtered at a time; a few arrays of them are on the stack. */
#ifdef __AVR__
#define ECGFAST_ADAPTIVE_TILE 4
#else
#define ECGFAST_ADAPTIVE_TILE 128
#endif

/* Enough state for one lead, for sizing arrays. The first serves LMS, NLMS and CSLMS. */
#define ECGFAST_LMS_REALS(taps) (6 * (taps) + ECGFAST_ADAPTIVE_TILE + 32)
#define ECGFAST_RLS_REALS(taps) (((taps) + 4) * ((taps) + 7) + ECGFAST_ADAPTIVE_TILE + 7)

typedef enum { ECGFAST_LMS, ECGFAST_NLMS, ECGFAST_CSLMS, ECGFAST_RLS } ecgfast_adaptive_kind;

typedef struct {
    ecgfast_adaptive_kind kind;
    uint16_t taps;
    ecgfast_real mu;  /* above 0; for NLMS and CSLMS below 2, for RLS at most 1 */
    ecgfast_real eps; /* above 0; LMS ignores it */
} ecgfast_adaptive_settings;

/* All that changes is in `state`: to copy a filter, copy that too and point the copy at it. */
typedef struct {
    ecgfast_adaptive_settings settings;
    size_t leads;
    ecgfast_real *state;
} ecgfast_adaptive;

/* The reals of state that a filter needs; 0 if the settings are wrong or it is too large. */
size_t ecgfast_adaptive_reals(const ecgfast_adaptive_settings *settings, size_t leads);

ecgfast_status ecgfast_adaptive_init(ecgfast_adaptive *filter,
                                     const ecgfast_adaptive_settings *settings, size_t leads,
                                     ecgfast_real *state, size_t reals);

void ecgfast_adaptive_reset(const ecgfast_adaptive *filter);

/* One sample of a one-lead filter. NaN once it has diverged. */
ecgfast_real ecgfast_adaptive_step(const ecgfast_adaptive *filter, ecgfast_real primary,
                                   ecgfast_real reference);

/* A block of a one-lead filter. `out` must not overlap an input. */
ecgfast_status ecgfast_adaptive_process(const ecgfast_adaptive *filter, const ecgfast_real *primary,
                                        const ecgfast_real *reference, ecgfast_real *out,
                                        size_t count);

/* Where a block's output goes: sample n of lead i is data[n * stride + i * lead_stride]. */
typedef struct {
    ecgfast_real *data;
    ptrdiff_t stride, lead_stride;
} ecgfast_adaptive_output;

/* A block of every lead: each input is an array of one view a lead, all of one length. */
ecgfast_status ecgfast_adaptive_process_leads(const ecgfast_adaptive *filter,
                                              const ecgfast_samples *primary,
                                              const ecgfast_samples *reference,
                                              ecgfast_adaptive_output out);

/* ECGFAST_DIVERGED, until a reset, once the weights have overflowed or LMS's output has been a
 * thousand times the largest primary input. The output is then of no use. */
ecgfast_status ecgfast_adaptive_status(const ecgfast_adaptive *filter);

/* Copies out one lead's `taps` weights; weights[k] multiplies the reference of k samples ago. */
void ecgfast_adaptive_weights(const ecgfast_adaptive *filter, size_t lead, ecgfast_real *weights);

ECGFAST_END_DECLS

#endif
