/* Offline detection, step 2: the trace's candidates, each with a first score. Private to the core.
 */
#ifndef ECGFAST_BEATS_CANDIDATES_H
#define ECGFAST_BEATS_CANDIDATES_H

#include "scorer.h"

/* The size of the signal is measured in blocks of this many frames. */
enum { LEVEL_BLOCK = 128 };

typedef struct {
    int16_t shape[QRS_SHAPE], context[SCREEN_CONTEXT];
    ecgfast_real around[QRS_WINDOWS];
    ecgfast_real size;   /* of its curvature */
    ecgfast_real floor;  /* the mean size of all curvatures nearby */
    ecgfast_real energy; /* the sum of its squared slopes */
    int32_t frame;
    int16_t first_score, score, revised;
    bool upright, doubtful;
    bool slight; /* far smaller than the distant level, as P waves in a pause are */
} ecgfast_candidate;

/* One lead's candidates in one piece, and those of them that are chosen as beats. */
typedef struct {
    ecgfast_candidate *candidates;
    const ecgfast_candidate **beats;
    int32_t candidate_count, beat_count;
} ecgfast_findings;

typedef struct {
    ecgfast_real largest, mean; /* of the curvatures in the block */
    ecgfast_real level;         /* the size of the complexes in the five blocks around it */
    ecgfast_real distant_level; /* the lesser of those nine seconds either way: sees past a pause */
} ecgfast_block;

ECGFAST_INLINE int32_t ecgfast_most_blocks(int32_t frames) {
    return (frames + LEVEL_BLOCK - 1) / LEVEL_BLOCK;
}

ECGFAST_INLINE int32_t ecgfast_most_candidates(int32_t frames) {
    return (frames + LEVEL_BLOCK) / (QRS_SPAN + 1) + 2;
}

/* Returns the number of candidates. `blocks` is scratch. */
int32_t ecgfast_find_candidates(const ecgfast_real *trace, int32_t frames, ecgfast_block *blocks,
                                ecgfast_candidate *candidates);

#endif
