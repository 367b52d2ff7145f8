/* Offline detection: the peaks are described, and each gets a first score. Private to the core.
 *
 * A cycle is the peaks up to and including the next large one. The last few cycles that the screen
 * found clear are models: one that repeats a model inherits its beat's score, and costs no network.
 */
#ifndef ECGFAST_BEATS_CANDIDATES_H
#define ECGFAST_BEATS_CANDIDATES_H

#include "findings.h"

void ecgfast_find_candidates(ecgfast_findings *findings);

#endif
