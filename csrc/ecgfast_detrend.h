/* Smoothness-priors detrending, offline: out = x − (I + λ²·D₂ᵀD₂)⁻¹ x, in linear time.
 * Stretches between gaps are detrended apart. */
#ifndef ECGFAST_DETREND_H
#define ECGFAST_DETREND_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

/* The λ that halves a sine of `cutoff` Hz: the trend's gain is 1/(1 + λ²·(2·sin(ω/2))⁴). */
double ecgfast_detrend_lambda(double cutoff, double fs);

/* How many doubles of memory a lead of `length` samples needs. */
size_t ecgfast_detrend_memory(double lambda, ecgfast_index length);

ecgfast_status ecgfast_detrend_apply(double lambda, const ecgfast_samples *lead, ecgfast_real *out,
                                     ptrdiff_t out_stride, double *memory, size_t length);

ECGFAST_END_DECLS

#endif
