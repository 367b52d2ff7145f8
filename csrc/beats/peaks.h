/* Offline detection: the peaks of the trace's curvature, and the size of the signal block by block.
 * Private to the core. */
#ifndef ECGFAST_BEATS_PEAKS_H
#define ECGFAST_BEATS_PEAKS_H

#include "findings.h"

/* Needs the trace, and each block's missing frames. */
void ecgfast_find_peaks(ecgfast_findings *findings);

#endif
