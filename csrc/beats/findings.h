/* What the offline detector knows of one lead in one piece. Its stages fill this in turn: trace,
 * peaks, candidates, review. Private to the core. */
#ifndef ECGFAST_BEATS_FINDINGS_H
#define ECGFAST_BEATS_FINDINGS_H

#include "../ecgfast_samples.h"
#include "networks.h"

/* The size of the signal is measured in blocks of this many frames. */
enum { LEVEL_BLOCK = 128 };

typedef struct {
    ecgfast_real largest, mean; /* of the curvatures in the block */
    ecgfast_real quiet;         /* the largest in its quietest 60 ms */
    ecgfast_real level;         /* the size of the complexes in the five blocks around it */
    ecgfast_real distant_level; /* the lesser of those nine seconds either way: sees past a pause */
    int32_t gap_first, gap_last; /* the first and the last of its missing frames, if any */
    int32_t missing;             /* its frames that lie in gaps */
} ecgfast_block;

/* A frame that curves more sharply than any within 60 ms. */
typedef struct {
    ecgfast_real size, around[QRS_WINDOWS]; /* its curvature, and the largest ones near it */
    int32_t frame;
} ecgfast_peak;

/* What the samples at a peak show and the trace does not, as inputs of the networks. */
typedef struct {
    int16_t sharpness;  /* how much of it is too quick for the trace, as a pacemaker spike is */
    int16_t hiss;       /* the same, with what is just as quick beside it */
    int16_t suddenness; /* its steepest step between samples, against its range */
    int16_t coarseness; /* how many of its samples equal the one before */
} ecgfast_texture;

/* A peak that may be a beat. */
typedef struct {
    int16_t shape[QRS_SHAPE];
    ecgfast_real size;   /* of its curvature */
    ecgfast_real floor;  /* the mean size of all curvatures nearby */
    ecgfast_real energy; /* the sum of its squared slopes */
    int32_t frame;
    ecgfast_texture texture;
    int16_t first_score, reviewed_score, score, revised;
    int16_t precedent; /* how many candidates back it is (see beats/doubts.h), or 0 */
    bool upright, doubtful;
    bool slight; /* far smaller than the distant level, as P waves in a pause are */
    bool cyclic; /* placed by beats/cycles.h */
} ecgfast_candidate;

/* What the context network says of a cell: the scores of a beat in it, of no legible heart, and of
 * a cyclic rhythm (see beats/cycles.h). */
typedef struct {
    int16_t beat, heartless, cyclic;
} ecgfast_opinion;

typedef enum { UNSTUDIED, WANTED, STUDIED } ecgfast_study;

typedef struct {
    const ecgfast_samples *lead;
    double samples_a_frame;
    ecgfast_real *trace;
    ecgfast_block *blocks;
    ecgfast_peak *peaks;
    ecgfast_candidate *candidates;
    const ecgfast_candidate **beats; /* the candidates that are chosen */
    ecgfast_opinion *opinions;       /* by cell; valid in the blocks that are studied */
    uint8_t *studies;                /* an ecgfast_study for each block */
    int16_t *scratch;                /* of the context network; shares its memory with `peaks` */
    int32_t frames, block_count, peak_count, candidate_count, beat_count;
} ecgfast_findings;

ECGFAST_INLINE int32_t ecgfast_most_blocks(int32_t frames) {
    return (frames + LEVEL_BLOCK - 1) / LEVEL_BLOCK;
}

ECGFAST_INLINE int32_t ecgfast_most_peaks(int32_t frames) {
    return (frames + LEVEL_BLOCK) / (QRS_SPAN + 1) + 2;
}

/* The block that holds a frame, or the nearest. */
ECGFAST_INLINE int32_t ecgfast_block_of(const ecgfast_findings *findings, int32_t frame) {
    return qrs_clamp(frame, 0, (findings->block_count - 1) * LEVEL_BLOCK) / LEVEL_BLOCK;
}

ECGFAST_INLINE const ecgfast_block *ecgfast_block_at(const ecgfast_findings *findings,
                                                     int32_t frame) {
    return findings->blocks + ecgfast_block_of(findings, frame);
}

/* A candidate's nearness to a gap or an end of the signal, as a network's input. */
ECGFAST_INLINE int16_t ecgfast_brink(const ecgfast_findings *findings, int32_t frame) {
    enum { REACH = LEVEL_BLOCK / 2 };
    int32_t room = qrs_clamp(findings->frames - frame, 0, qrs_clamp(frame, 0, REACH));
    for (int side = -REACH; side <= REACH; side += 2 * REACH) {
        const ecgfast_block *block = ecgfast_block_at(findings, frame + side);
        if (block->missing == 0)
            continue;
        const int32_t away = qrs_clamp(frame, block->gap_first, block->gap_last) - frame;
        room = qrs_clamp(away < 0 ? -away : away, 0, room);
    }
    return (int16_t)(8 * (REACH - room));
}

#endif
