/* Offline detection: how a candidate stands among the beats around it, in rhythm and in shape.
 * Private to the core. */
#ifndef ECGFAST_BEATS_NEIGHBOURS_H
#define ECGFAST_BEATS_NEIGHBOURS_H

#include "templates.h"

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

/* The REVIEW_INPUTS of candidates[index], which lies just before beats[next] or is that beat. */
void ecgfast_review_inputs(const ecgfast_findings *findings, const template_set *learnt,
                           int32_t index, int32_t next, const ecgfast_rhythm *rhythm,
                           int16_t *input);

#endif
