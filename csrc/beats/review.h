/* Offline detection, step 3: doubtful candidates are scored again, in the light of the rhythm and
 * the shapes of the beats around them. Private to the core. */
#ifndef ECGFAST_BEATS_REVIEW_H
#define ECGFAST_BEATS_REVIEW_H

#include "candidates.h"

/* Revises the scores and chooses the beats. */
void ecgfast_review(ecgfast_findings *findings);

/* The beats on both sides of a moment. */
typedef struct {
    ecgfast_real interval;   /* the median, in frames */
    ecgfast_real unevenness; /* how far the intervals lie from it, in frames */
    ecgfast_real size;
    int16_t score;
} ecgfast_rhythm;

/* The rhythm between beats[next - 1] and beats[next]. */
ecgfast_rhythm ecgfast_rhythm_at(const ecgfast_findings *findings, int32_t next);

/* The mean doubt (see qrs_doubt) of the candidates near candidates[index], times two. */
int16_t ecgfast_doubt_near(const ecgfast_findings *findings, int32_t index);

#endif
