#include "gaps.h"

size_t ecgfast_gaps_bridge(ecgfast_real *x, size_t count) {
    size_t filled = 0, start = ecgfast_finite_prefix(x, count);
    while (start < count) {
        size_t stop = start;
        while (stop < count && ecgfast_is_gap(x[stop]))
            stop++;
        const ecgfast_real before = start ? x[start - 1] : stop < count ? x[stop] : 0;
        const ecgfast_real after = stop < count ? x[stop] : before;
        const ecgfast_real slope = (after - before) / (ecgfast_real)(stop - start + 1);
        for (size_t i = start; i < stop; i++)
            x[i] = before + slope * (ecgfast_real)(i - start + 1);
        filled += stop - start;
        start = stop + ecgfast_finite_prefix(x + stop, count - stop);
    }
    return filled;
}

void ecgfast_gaps_restore(const ecgfast_samples *x, ecgfast_real *y) {
    enum { TILE = 256 };
    ecgfast_real tile[TILE];
    for (ecgfast_index start = 0; start < x->length; start += TILE) {
        const size_t count = x->length - start < TILE ? (size_t)(x->length - start) : TILE;
        const ecgfast_real *given = ecgfast_samples_borrow(x, start, count, tile);
        ecgfast_real *to = y + start;
        for (size_t i = 0; i < count; i++)
            to[i] -= given[i] - given[i]; /* 0, or NaN */
    }
}
