/* Offline detection: waves that repeat one another share one verdict. Private to the core.
 *
 * A wave that the networks find ambiguous scores now just above zero and now just below, which
 * gives a wrong rate whichever it is. The mean of its repeats is on the right side more often. */
#ifndef ECGFAST_BEATS_CONSENSUS_H
#define ECGFAST_BEATS_CONSENSUS_H

#include "findings.h"

/* Gives each close verdict the mean score of its repeats nearby, if it has several. */
void ecgfast_find_consensus(ecgfast_findings *findings);

#endif
