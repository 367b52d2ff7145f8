/* Offline detection: which blocks the context network must study. Private to the core.
 *
 * A lead whose every beat is unusual raises the same doubt again and again. So a doubtful candidate
 * that repeats a recent one, its precedent, waits for the verdict on that. */
#ifndef ECGFAST_BEATS_DOUBTS_H
#define ECGFAST_BEATS_DOUBTS_H

#include "findings.h"

/* Whether a beat is far too small for its surroundings, or at odds with the one before or after. */
bool ecgfast_is_odd(const ecgfast_findings *findings, int32_t beat);

/* Marks as wanted the blocks with a close verdict, an odd beat or a long silence. Returns whether
 * there are any. */
bool ecgfast_doubts_raise(ecgfast_findings *findings);

/* Once those are studied, a waiting candidate takes its precedent's score if that clearly bears out
 * its own. The blocks of the others are marked as wanted. Returns whether there are any. */
bool ecgfast_doubts_settle(ecgfast_findings *findings);

#endif
