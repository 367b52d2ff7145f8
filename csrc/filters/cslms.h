/* The constrained-stability LMS filter for one lead. Private to the core. */
#ifndef ECGFAST_FILTERS_CSLMS_H
#define ECGFAST_FILTERS_CSLMS_H

#include "taps.h"

#define ECGFAST_CSLMS_OWN_REALS 2

void ecgfast_cslms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile);

/* What has yet to be added to the stored weight whose tap held `*tap` at the last sample. */
ecgfast_real ecgfast_cslms_pending(const ecgfast_real *own, const ecgfast_real *tap);

#endif
