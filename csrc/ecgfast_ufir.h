/* Unbiased FIR estimation: a least-squares polynomial over `horizon` samples, read `lag` samples
 * behind the newest. State 0 is its value, 1 its slope, 2 its curvature, all per sample.
 * For a stream, give ecgfast_ufir_weights to ecgfast_fir_init. */
#ifndef ECGFAST_UFIR_H
#define ECGFAST_UFIR_H

#include "ecgfast_fir.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_UFIR_MAX_DEGREE 8

typedef struct {
    size_t horizon; /* more than `degree` */
    uint8_t degree;
    uint8_t state; /* at most `degree` */
    double lag;    /* (horizon − 1)/2 is Savitzky–Golay, 0 filters, below 0 predicts */
} ecgfast_ufir;

/* Writes `horizon` weights, oldest sample first. */
ecgfast_status ecgfast_ufir_weights(const ecgfast_ufir *ufir, ecgfast_real *weights);

/* Reals of memory for the offline calls; `ahead` is −lag for a prediction, and else 0. */
#define ECGFAST_UFIR_MEMORY(horizon, ahead, block)                                                 \
    ((horizon) + (ahead) + ECGFAST_FIR_MEMORY((horizon) + (ahead), block))

/* Offline, aligned with the input; the lag must be a whole number below `horizon`. Where a window
 * would pass an end or a gap, the nearest whole one is read at another lag. */
ecgfast_status ecgfast_ufir_apply(const ecgfast_ufir *ufir, const ecgfast_samples *lead,
                                  ecgfast_real *out, ptrdiff_t out_stride, ecgfast_real *memory,
                                  size_t length);

/* The adaptive horizon: redoes, in the centred estimate `out`, the samples around one complex.
 * From q to s the horizon is degree + 1, which leaves the signal as it is. On either side it
 * grows by two a sample, so that no window reaches into the complex. */
void ecgfast_ufir_spare_complex(const ecgfast_ufir *ufir, const ecgfast_samples *lead,
                                ecgfast_index q, ecgfast_index s, ecgfast_real *out,
                                ptrdiff_t out_stride);

ECGFAST_END_DECLS

#endif
