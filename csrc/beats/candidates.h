/* Offline detection: the peaks are described, and each gets a first score. Private to the core.
 *
 * A cycle is the peaks up to and including the next large one. Once the screen has found a cycle
 * clear, those that repeat it inherit its beat's score, and cost no network. */
#ifndef ECGFAST_BEATS_CANDIDATES_H
#define ECGFAST_BEATS_CANDIDATES_H

#include "findings.h"

void ecgfast_find_candidates(ecgfast_findings *findings);

#endif
