/* Recursive least squares for one lead. Private to the core. */
#ifndef ECGFAST_FILTERS_RLS_H
#define ECGFAST_FILTERS_RLS_H

#include "taps.h"

/* A padded column of U for each tap, then D, then room for the gain vector. */
#define ECGFAST_RLS_OWN_REALS(taps) (((taps) + 2) * (((taps) + 7) / 8 * 8))

#define ECGFAST_RLS_CEILING 100 /* of D, as a multiple of its starting value, 1 / eps */

/* Sets P to I / eps; `own` must be zero. */
void ecgfast_rls_start(const ecgfast_adaptive_settings *settings, ecgfast_real *own);

void ecgfast_rls_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile);

#endif
