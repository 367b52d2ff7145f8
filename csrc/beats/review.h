/* Offline detection: doubtful candidates are scored again, in the light of the beats around them.
 * Where doubt is left, the context network is asked, and a verdict weighs both. The rhythm has the
 * last word (beats/chain.h, beats/cycles.h). Private to the core. */
#ifndef ECGFAST_BEATS_REVIEW_H
#define ECGFAST_BEATS_REVIEW_H

#include "findings.h"

/* Revises the scores and chooses the beats. */
void ecgfast_review(ecgfast_findings *findings);

#endif
