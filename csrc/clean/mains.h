/* The mains stage of ecgfast_clean. The hum's amplitude and phase are fitted in blocks of about
 * 0.1 s and smoothed with little weight on the blocks that hold a QRS, so nothing rings. A tone
 * that is not steady from block to block is no hum, and is left. Private to the core. */
#ifndef ECGFAST_CLEAN_MAINS_H
#define ECGFAST_CLEAN_MAINS_H

#include "../base/series.h"

/* Subtracts the hum at 50 Hz and at 60 Hz, with harmonics, and gives the power of each. Where
 * kept[i] is not NULL, that hum is added to it. The guards must span two blocks, and are spoilt. */
void ecgfast_hum_remove(const ecgfast_stretch *lead, ecgfast_real *const kept[2],
                        ecgfast_real power[2], ecgfast_arena arena);

#endif
