/* Offline detection: one beat a cycle in a cyclic rhythm. Private to the core.
 *
 * In a fast ventricular rhythm the complex and its T wave can run together, almost into a sine. No
 * peak then looks more like a beat than the opposite one, so scores cannot choose. Where the
 * context network finds such a rhythm, its period chooses instead. */
#ifndef ECGFAST_BEATS_CYCLES_H
#define ECGFAST_BEATS_CYCLES_H

#include "findings.h"

/* Moves a candidate to each cycle's peak and scores it by how well the waves repeat there. The
 * others lose. Returns whether there was any such rhythm. */
bool ecgfast_count_cycles(ecgfast_findings *findings);

#endif
