/* The odds that all the beats of a window are right, from what the detector saw in one lead.
 * The beats may be anyone's. Private to the core. */
#ifndef ECGFAST_BEATS_TRUST_H
#define ECGFAST_BEATS_TRUST_H

#include "findings.h"

/* A candidate that is a beat, or was not far from being one. */
typedef struct {
    int16_t frame, score;
    int16_t clearance; /* its size against the floor's */
    int16_t size;      /* against that of the piece's usual beat */
    int16_t likeness;  /* to the more alike of the two beats before it */
    int16_t hiss, suddenness;
} ecgfast_clue;

/* A block: its curvatures and its range against the usual beat's size, its missing frames, and the
 * mean opinions. */
typedef struct {
    int16_t largest, mean, range, missing, heartless, cyclic;
    bool studied;
} ecgfast_backdrop;

/* All that is kept of one lead in one piece. The backdrops follow it, and then the clues. */
typedef struct {
    ecgfast_index start; /* the piece's first sample */
    double samples_a_frame;
    int32_t frames, block_count, clue_count;
    bool has_gaps;
} ecgfast_evidence;

size_t ecgfast_evidence_size(int32_t frames);

void ecgfast_trust_gather(const ecgfast_findings *findings, ecgfast_index start,
                          ecgfast_evidence *evidence);

/* Raises scores[i] to the score of the window from sample edges[i] to edges[i + 1], which must lie
 * in the piece, and beat_scores[i] to the score of beats[i] if it is in one of them. `beats` rise,
 * and should reach 20 s beyond the windows. */
void ecgfast_trust_judge(const ecgfast_evidence *evidence, const ecgfast_index *beats,
                         int32_t beat_count, const ecgfast_index *edges, int32_t windows,
                         int16_t *scores, int16_t *beat_scores);

#endif
