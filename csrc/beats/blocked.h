/* Offline detection: P waves that the ventricles do not answer. Private to the core.
 *
 * With no complex beside it, a P wave can look like a small beat. It gives itself away by having
 * the shape and size of the wave that leads the far larger beats before it or after it. */
#ifndef ECGFAST_BEATS_BLOCKED_H
#define ECGFAST_BEATS_BLOCKED_H

#include "findings.h"

/* Turns down the beats that are such P waves, and returns whether there were any. */
bool ecgfast_drop_blocked(ecgfast_findings *findings);

#endif
