/* The mains stage of ecgfast_clean. The hum's amplitude and phase are fitted in blocks of about
 * 0.1 s and smoothed with little weight on the blocks that hold a QRS, so nothing rings. A tone
 * that is not steady from block to block is no hum, and is left. Private to the core. */
#ifndef ECGFAST_HUM_H
#define ECGFAST_HUM_H

#include "ecgfast_series.h"

/* Subtracts the hum at 50 Hz, at 60 Hz or both, with harmonics, and gives the power of each.
 * The guards must span two blocks, and are spoilt. */
void ecgfast_hum_remove(const ecgfast_stretch *lead, const bool wanted[2], ecgfast_real power[2],
                        ecgfast_arena arena);

#endif
