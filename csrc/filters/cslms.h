/* The constrained-stability LMS filter for one lead. Private to the core. */
#ifndef ECGFAST_FILTERS_CSLMS_H
#define ECGFAST_FILTERS_CSLMS_H

#include "taps.h"

#define ECGFAST_CSLMS_OWN_REALS 1 /* the last primary sample */

void ecgfast_cslms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile);

#endif
