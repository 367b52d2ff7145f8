/* Gaps: samples that are NaN or infinite. Private to the core. */
#ifndef ECGFAST_BASE_GAPS_H
#define ECGFAST_BASE_GAPS_H

#include "../ecgfast_samples.h"

static inline bool ecgfast_is_gap(ecgfast_real x) {
    return x - x != 0;
}

/* Fills each gap with a straight line, level at the ends. Returns how many samples it filled. */
size_t ecgfast_gaps_bridge(ecgfast_real *x, size_t count);

/* Sets `y` to NaN wherever `x` has a gap. */
void ecgfast_gaps_restore(const ecgfast_samples *x, ecgfast_real *y);

#endif
