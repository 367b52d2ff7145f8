/* Gaps: samples that are NaN or infinite, or that are stuck at one value. Private to the core. */
#ifndef ECGFAST_BASE_GAPS_H
#define ECGFAST_BASE_GAPS_H

#include "../ecgfast_samples.h"
#include "vector.h"

#define ECGFAST_DROPOUT_S 0.02 /* so few missing samples cannot hide a beat */

ECGFAST_INLINE double ecgfast_sample_at(const ecgfast_samples *lead, ecgfast_index index) {
    const ptrdiff_t at = (ptrdiff_t)index * lead->stride;
    switch (lead->type) {
    case ECGFAST_FLOAT32:
        return ((const float *)lead->data)[at];
    case ECGFAST_FLOAT64:
        return ((const double *)lead->data)[at];
    case ECGFAST_INT16:
        return ((const int16_t *)lead->data)[at];
    default:
        return (double)((const int32_t *)lead->data)[at];
    }
}

static inline bool ecgfast_is_gap(ecgfast_real x) {
    return x - x != 0;
}

/* Fills each run of NaN or infinities with a straight line, level at the ends. Returns how many
 * samples it filled. */
size_t ecgfast_gaps_bridge(ecgfast_real *x, size_t count);

/* Sets `y` to NaN wherever `x` has a gap. */
void ecgfast_gaps_restore(const ecgfast_samples *x, ecgfast_real *y);

/* Finds the first gap [*start, *stop) from sample *stop on, which is 0 at first; false if there is
 * none. `rate` is the samples in a second of an adult's heart. A gap is:
 *
 *   - over 20 ms of NaN or infinities, which are only looked for if `any_missing`;
 *   - 3 s of one value;
 *   - 0.25 s of one value, beside a second that never rests for 80 ms. A coarse converter or a
 *     noise-free generator rests between all beats, and that is no gap. */
bool ecgfast_gaps_next(const ecgfast_samples *lead, double rate, bool any_missing,
                       ecgfast_index *start, ecgfast_index *stop);

#endif
