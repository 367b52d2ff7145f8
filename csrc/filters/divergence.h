/* Notices an adaptive filter that has run away. Private to the core. */
#ifndef ECGFAST_FILTERS_DIVERGENCE_H
#define ECGFAST_FILTERS_DIVERGENCE_H

#include <math.h>

#include "../base/vector.h"
#include "../ecgfast_adaptive.h"

/* A filter's state starts with what its leads share. */
enum { ECGFAST_HAS_DIVERGED, ECGFAST_PRIMARY_PEAK, ECGFAST_SHARED_REALS };

/* Plain LMS may grow for long before it overflows. The other kinds are stable for any setting that
 * they accept, and only an absurd input overflows them. */
#define ECGFAST_LMS_RUNAWAY 1000

/* Looks over some of LMS's outputs. Gaps are left out. */
ECGFAST_INLINE void ecgfast_watch_runaway(const ecgfast_adaptive *filter,
                                          const ecgfast_real *primary, const ecgfast_real *error,
                                          size_t count) {
    ecgfast_real peak = filter->state[ECGFAST_PRIMARY_PEAK];
    int higher = 0, diverged = 0; /* not bool, which compilers do not vectorise */
    for (size_t n = 0; n < count; n++)
        higher |= fabs(primary[n]) > peak;
    for (size_t n = 0; higher && n < count; n++)
        if (fabs(primary[n]) > peak && isfinite(primary[n]))
            peak = (ecgfast_real)fabs(primary[n]);
    for (size_t n = 0; n < count; n++)
        diverged |= fabs(error[n]) > ECGFAST_LMS_RUNAWAY * peak;
    filter->state[ECGFAST_PRIMARY_PEAK] = peak;
    if (diverged)
        filter->state[ECGFAST_HAS_DIVERGED] = 1;
}

#endif
