/* LMS and NLMS for one lead, with the taps in the lanes. Private to the core. */
#ifndef ECGFAST_FILTERS_LMS_H
#define ECGFAST_FILTERS_LMS_H

#include "taps.h"

#define ECGFAST_LMS_OWN_REALS(taps) (4 * (taps) + 12)

void ecgfast_lms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile);

/* What has yet to be added to the stored weight whose tap held `*tap` at the last sample. */
ecgfast_real ecgfast_lms_pending(const ecgfast_real *own, const ecgfast_real *tap);

#endif
