/* Gaps: samples that are NaN or infinite. Private to the core. */
#ifndef ECGFAST_GAPS_H
#define ECGFAST_GAPS_H

#include "ecgfast_samples.h"
#include "ecgfast_vector.h"

static inline bool ecgfast_is_gap(ecgfast_real x) {
    return x - x != 0;
}

/* How many samples come before the first gap. */
static inline size_t ecgfast_until_gap(const ecgfast_real *x, size_t count) {
    enum { GROUP = 8 * ECGFAST_LANES };
    size_t i = 0;
    for (; i + GROUP <= count; i += GROUP) {
        ecgfast_vec total = ecgfast_load(x + i);
        for (size_t j = ECGFAST_LANES; j < GROUP; j += ECGFAST_LANES)
            total += ecgfast_load(x + i + j);
        if (ecgfast_mask_bits(total - total != 0))
            break;
    }
    while (i < count && !ecgfast_is_gap(x[i]))
        i++;
    return i;
}

/* Fills each gap with a straight line, level at the ends. Returns how many samples it filled. */
size_t ecgfast_gaps_bridge(ecgfast_real *x, size_t count);

/* Sets `y` to NaN wherever `x` has a gap. */
void ecgfast_gaps_restore(const ecgfast_samples *x, ecgfast_real *y);

#endif
