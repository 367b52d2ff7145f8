/* Cancels baseline wander with no reference electrode.
 *
 * It is a one-tap NLMS filter whose reference is a constant, so that its weight w is the baseline:
 *
 *     e = d - w        w <- w + mu e        mu = 2a / (1 + a),  a = tan(pi cutoff / fs)
 *
 * The output is e / (1 + a), which has unit gain above the cut-off: a first-order Butterworth
 * high-pass. The weight starts at the first sample, so an offset causes no transient. */
#ifndef ECGFAST_WANDER_H
#define ECGFAST_WANDER_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

/* The weight is held as last_sample - residue: small steps would be lost on a large offset. */
typedef struct {
    ecgfast_real mu, gain;
    ecgfast_real last_sample; /* NaN at the start */
    ecgfast_real residue;
} ecgfast_wander;

/* `cutoff` is in Hz, above 0 and at most fs / 10. */
ecgfast_status ecgfast_wander_init(ecgfast_wander *wander, ecgfast_real fs, ecgfast_real cutoff);

void ecgfast_wander_reset(ecgfast_wander *wander);

/* The sample less the baseline. One that is not finite gives NaN, and the baseline is held. */
ecgfast_real ecgfast_wander_step(ecgfast_wander *wander, ecgfast_real sample);

/* `out` may be `samples`. */
void ecgfast_wander_process(ecgfast_wander *wander, const ecgfast_real *samples, ecgfast_real *out,
                            size_t count);

ECGFAST_END_DECLS

#endif
