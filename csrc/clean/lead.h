/* Brings the caller's samples into the working array of ecgfast_clean, and out again. Both wait for
 * memory, so other work is done meanwhile. Private to the core. */
#ifndef ECGFAST_CLEAN_LEAD_H
#define ECGFAST_CLEAN_LEAD_H

#include "../base/ahead.h"
#include "../ecgfast_clean.h"
#include "descent.h"

/* R peaks, counted so that the lead starts at `origin`. Those outside it are ignored. */
typedef struct {
    const ecgfast_index *peaks;
    size_t count;
    ecgfast_index origin;
} ecgfast_beat_list;

/* The caller's array, of float32 or float64, for the samples from `skip` on. */
typedef struct {
    ecgfast_samples array;
    size_t skip;
    bool measured; /* if not, the findings may leave out tones that are too faint to remove */
} ecgfast_destination;

/* As ecgfast_clean_with, but the result goes to `to`. */
ecgfast_status ecgfast_clean_into(const ecgfast_clean_options *options, const ecgfast_samples *x,
                                  void *memory, size_t bytes, const ecgfast_destination *to,
                                  ecgfast_clean_findings *findings);

/* Asks for as much memory as lies at `run`, some way after it. It need not exist. */
ECGFAST_INLINE void ecgfast_fetch_after(const void *run, size_t bytes) {
    enum { CACHE_LINE = 64, AHEAD = 16384 };
    for (size_t i = 0; i < bytes; i += 4 * CACHE_LINE)
        for (size_t j = 0; j < 4 * CACHE_LINE; j += CACHE_LINE)
            ecgfast_prefetch((uintptr_t)run + AHEAD + i + j);
}

ecgfast_samples ecgfast_samples_part(const ecgfast_samples *x, size_t start, size_t count);

/* Reads the lead less its first value into the descent's, and returns its greatest size. */
double ecgfast_lead_load(const ecgfast_samples *from, ecgfast_descent *descent, bool *has_gaps);

/* Fourth powers must stay in range, so unusual units are scaled, exactly, to near 1. Sets `tiny`,
 * and returns the factor that restores the unit. */
ecgfast_real ecgfast_lead_normalise(ecgfast_stretch *lead, ecgfast_real peak);

void ecgfast_lead_rescale(ecgfast_real *x, size_t count, ecgfast_real factor);

/* Stores those of the samples from `first` to `end` that have a place in `to`. */
void ecgfast_lead_store(const ecgfast_real *x, size_t first, size_t end,
                        const ecgfast_destination *to);

/* Fades `to` in from `earlier`, which must not be longer. It rounds alike for either type of `to`.
 */
void ecgfast_lead_fade_in(const ecgfast_samples *to, const float *earlier, size_t count);

#endif
