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

#define SURELY_STUCK_S 3.0
#define PERHAPS_STUCK_S 0.25
#define RESTLESS_S 1.0
#define REST_S 0.08

/* Whether a sample continues a run of `value`, or a run of missing samples. */
ECGFAST_INLINE bool continues(const ecgfast_samples *lead, ecgfast_index index, double value) {
    const double sample = ecgfast_sample_at(lead, index);
    return isfinite(value) ? sample == value : !isfinite(sample);
}

/* Whether samples [start, stop) exist, and hold no value for `rest` samples. */
static bool is_restless(const ecgfast_samples *lead, ecgfast_index start, ecgfast_index stop,
                        ecgfast_index rest) {
    if (start < 0 || stop > lead->length)
        return false;
    for (ecgfast_index i = start + 1; i < stop; i++) {
        if (!continues(lead, i, ecgfast_sample_at(lead, start)))
            start = i;
        else if (i - start >= rest)
            return false;
    }
    return true;
}

static bool is_stuck(const ecgfast_samples *lead, double rate, ecgfast_index start,
                     ecgfast_index stop) {
    const double seconds = (double)(stop - start) / rate;
    if (seconds < PERHAPS_STUCK_S || seconds >= SURELY_STUCK_S)
        return seconds >= SURELY_STUCK_S;
    const ecgfast_index beside = (ecgfast_index)(RESTLESS_S * rate),
                        rest = (ecgfast_index)(REST_S * rate);
    return is_restless(lead, start - beside, start, rest) ||
           is_restless(lead, stop, stop + beside, rest);
}

bool ecgfast_gaps_next(const ecgfast_samples *lead, double rate, bool any_missing,
                       ecgfast_index *start, ecgfast_index *stop) {
    /* Every gap holds a probe, and a stuck one holds two. */
    const double probe_seconds = any_missing ? ECGFAST_DROPOUT_S : PERHAPS_STUCK_S / 2;
    const ecgfast_index step = probe_seconds * rate < 1 ? 1 : (ecgfast_index)(probe_seconds * rate);
    double previous = NAN;
    for (ecgfast_index probe = *stop; probe < lead->length; probe += step) {
        const double value = ecgfast_sample_at(lead, probe);
        const bool suspect = value == previous || !isfinite(value);
        previous = value;
        if (!suspect)
            continue;
        ecgfast_index first = probe, end = probe + 1;
        while (first > *stop && continues(lead, first - 1, value))
            first--;
        while (end < lead->length && continues(lead, end, value))
            end++;
        if (isfinite(value) ? is_stuck(lead, rate, first, end)
                            : (double)(end - first) > ECGFAST_DROPOUT_S * rate) {
            *start = first, *stop = end;
            return true;
        }
        probe = end - 1;
    }
    return false;
}
