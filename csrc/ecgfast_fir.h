/* FIR filters and moving averages. Weights run from the oldest sample to the newest:
 *     y[n] = Σ weights[k]·x[n − (taps − 1) + k]
 * Each output is a fresh sum in that order, so nothing drifts after an artefact. */
#ifndef ECGFAST_FIR_H
#define ECGFAST_FIR_H

#include "ecgfast_window.h"

ECGFAST_BEGIN_DECLS

/* Reals of memory to do `block` samples at a time: 1 on a board, about 2048 on a host. */
#define ECGFAST_FIR_MEMORY(taps, block) (2 * ((taps) - 1 + (block)))

/* `weights` is not copied. `delay` is how far behind the newest sample the output belongs. */
ecgfast_status ecgfast_fir_init(ecgfast_window *window, const ecgfast_real *weights, size_t taps,
                                size_t delay, ecgfast_real *memory, size_t length);

/* The bare kernel: y[i] = Σ weights[k]·x[i + k] for i < count. `y` must not overlap `x`. */
void ecgfast_fir_correlate(const ecgfast_real *weights, size_t taps, const ecgfast_real *x,
                           size_t count, ecgfast_real *y);

ECGFAST_END_DECLS

#endif
