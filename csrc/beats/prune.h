/* Offline detection: three kinds of false beat that only show in the finished list. Private to the
 * core. */
#ifndef ECGFAST_BEATS_PRUNE_H
#define ECGFAST_BEATS_PRUNE_H

#include "findings.h"

/* Sets the scores of such beats to zero, and returns whether there were any. */
bool ecgfast_prune(ecgfast_findings *findings);

#endif
