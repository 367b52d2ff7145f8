/* The arithmetic of a section, shared by the sample-by-sample and the many-lane code. Private. */
#ifndef ECGFAST_FILTERS_BIQUAD_SECTION_H
#define ECGFAST_FILTERS_BIQUAD_SECTION_H

#include <float.h>

#include "../ecgfast_base.h"

#define ECGFAST_BIQUAD_TIDY_EVERY 64

/* Replaces `x` by the section's output. `type` is ecgfast_real or ecgfast_vec; `state` points to a
 * struct with `last`, `high` and `band` of that type. */
#define ECGFAST_BIQUAD_ADVANCE(type, design, state, x)                                             \
    do {                                                                                           \
        const type drive = (state)->high + ((x) - (state)->last), band = (state)->band;            \
        (state)->last = (x);                                                                       \
        (state)->high = drive - ((design)->coupling * band + (design)->leak * drive);              \
        (state)->band = band + ((design)->coupling * drive - (design)->damping * band);            \
        (x) = (design)->from_input * (x) +                                                         \
              ((design)->from_drive * drive + (design)->from_band * band);                         \
    } while (0)

/* States outside this range of sizes are cleared. */
#if defined(ECGFAST_DOUBLE) && DBL_MAX_10_EXP > 300
#define ECGFAST_BIQUAD_TINY 1e-250
#define ECGFAST_BIQUAD_HUGE DBL_MAX
#else
#define ECGFAST_BIQUAD_TINY 1e-25f
#define ECGFAST_BIQUAD_HUGE FLT_MAX
#endif

#endif
