/* Offline detection: a convolutional network reads the trace itself, how well the templates fit it
 * and the review's scores, 2.7 s either way, and gives an opinion on every 40 ms. It costs many
 * times what the other stages do, so only the blocks that the review leaves in doubt are studied.
 * Private to the core. */
#ifndef ECGFAST_BEATS_CONTEXT_H
#define ECGFAST_BEATS_CONTEXT_H

#include "templates.h"

enum {
    BLOCK_CELLS = LEVEL_BLOCK / CELL_FRAMES,
    HEARTLESS = 2 * QRS_ONE /* the opinion beyond which there is surely no legible heart */
};

/* The values that findings->scratch must hold. */
int32_t ecgfast_context_memory(int32_t frames);

/* The network's inputs for `count` cells from `first` on; zeros beyond the ends of the trace. */
void ecgfast_context_inputs(const ecgfast_findings *findings, const template_set *learnt,
                            int32_t first, int32_t count, bool inverted, int16_t *inputs);

/* Fills the opinions of the blocks that are wanted, and of a few cells beside them. */
void ecgfast_context_study(ecgfast_findings *findings, const template_set *learnt);

enum { OPINION_MARGIN = 4 }; /* those cells */

ECGFAST_INLINE uint8_t ecgfast_study_at(const ecgfast_findings *findings, int32_t frame) {
    return findings->studies[qrs_clamp(frame, 0, findings->frames - 1) / LEVEL_BLOCK];
}

/* The opinion nearest to a frame, which must be studied. */
ECGFAST_INLINE const ecgfast_opinion *ecgfast_opinion_at(const ecgfast_findings *findings,
                                                         int32_t frame) {
    return findings->opinions + qrs_clamp(frame, 0, findings->frames - 1) / CELL_FRAMES;
}

/* Whether a frame is studied, and found to lie in a cyclic rhythm (see beats/cycles.h). */
ECGFAST_INLINE bool ecgfast_is_cyclic(const ecgfast_findings *findings, int32_t frame) {
    return ecgfast_study_at(findings, frame) == STUDIED &&
           ecgfast_opinion_at(findings, frame)->cyclic > 0;
}

/* Whether a frame is studied, and scores above `limit` for having no legible heart. */
ECGFAST_INLINE bool ecgfast_is_heartless(const ecgfast_findings *findings, int32_t frame,
                                         int16_t limit) {
    return ecgfast_study_at(findings, frame) == STUDIED &&
           ecgfast_opinion_at(findings, frame)->heartless > limit;
}

/* The best score of a beat within so many cells of an opinion, OPINION_MARGIN at most. */
ECGFAST_INLINE int16_t ecgfast_best_opinion(const ecgfast_opinion *own, int reach) {
    int16_t best = own[-reach].beat;
    for (int i = 1 - reach; i <= reach; i++)
        best = own[i].beat > best ? own[i].beat : best;
    return best;
}

#endif
