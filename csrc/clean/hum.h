/* Removes a steady tone. Its amplitude and phase are fitted in blocks of about 0.1 s and smoothed
 * with little weight on the blocks that hold a QRS, so nothing rings. A tone that is not steady
 * from block to block is no hum, and is left. Private to the core. */
#ifndef ECGFAST_CLEAN_HUM_H
#define ECGFAST_CLEAN_HUM_H

#include "tones.h"

/* Subtracts tone `which` from the lead, and gives its power. The arguments are as for
 * ecgfast_tones_find. The guards must span ECGFAST_CHUNK samples, and are spoilt. */
ecgfast_real ecgfast_hum_remove(const ecgfast_stretch *lead, const ecgfast_tones *tones, int which,
                                ecgfast_real time_scale, ecgfast_arena arena);

#endif
