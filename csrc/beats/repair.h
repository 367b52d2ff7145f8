/* Offline detection: takes gaps and hum out of the trace. Private to the core. */
#ifndef ECGFAST_BEATS_REPAIR_H
#define ECGFAST_BEATS_REPAIR_H

#include "findings.h"

/* Bridges every gap (see ecgfast_gaps_next), and counts each block's missing frames. Returns
 * whether there are any. */
bool ecgfast_repair_gaps(ecgfast_findings *findings, double rate, bool any_missing);

/* The reals of scratch that ecgfast_repair_hum needs. */
int32_t ecgfast_repair_memory(int32_t frames);

/* Subtracts steady tones wherever the blocks are never quiet. Returns whether it found any. */
bool ecgfast_repair_hum(ecgfast_findings *findings, double time_scale, void *scratch);

#endif
