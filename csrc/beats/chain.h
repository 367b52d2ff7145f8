/* Offline detection: where noise leaves the scores close to even, the lead's own rhythm decides.
 * Private to the core.
 *
 * The intervals between the piece's sure beats say which intervals this heart makes, whether it is
 * regular, in bigeminy or fibrillating. Viterbi's algorithm then finds the chain of studied
 * candidates whose scores and intervals are best together. Only a candidate that is large enough to
 * hold a usual beat can gain by this, so the P waves of a pause never do. */
#ifndef ECGFAST_BEATS_CHAIN_H
#define ECGFAST_BEATS_CHAIN_H

#include "findings.h"

/* Moves the scores of the candidates that it overrules just across zero. Returns whether any. */
bool ecgfast_chain_beats(ecgfast_findings *findings);

#endif
