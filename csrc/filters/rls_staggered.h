/* RLS with up to eight taps, on eight samples at once. Private to the core. */
#ifndef ECGFAST_FILTERS_RLS_STAGGERED_H
#define ECGFAST_FILTERS_RLS_STAGGERED_H

#include "rls.h"

/* The state and the bits are those of rls.c. False, with the state unchanged, where that must do
 * the tile: for more taps, a few samples, narrow registers, or a D that reaches its ceiling. */
bool ecgfast_rls_run_staggered(const ecgfast_adaptive_settings *settings,
                               const ecgfast_taps_tile *tile);

#endif
