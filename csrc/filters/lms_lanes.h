/* LMS and NLMS with few taps, and the leads in the lanes. Private to the core. */
#ifndef ECGFAST_FILTERS_LMS_LANES_H
#define ECGFAST_FILTERS_LMS_LANES_H

#include "../ecgfast_adaptive.h"

#define ECGFAST_LMS_LANES_MAX_TAPS 4

/* After the shared reals, the state is rows of one real a lead: the weights, newest tap first; the
 * samples for which they must yet stand still; and the past reference samples, newest first. */
#define ECGFAST_LMS_LANES_ROWS(taps) (2 * (taps))

void ecgfast_lms_lanes_run(const ecgfast_adaptive *filter, const ecgfast_samples *primary,
                           const ecgfast_samples *reference, ecgfast_adaptive_output out);

#endif
