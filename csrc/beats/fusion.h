/* Offline detection: the leads vote. Private to the core.
 *
 * A lead votes with its scores, and against any beat that it has no candidate for. Its weight is
 * its trust at that moment, so a lead that is dead or noisy for a while loses its say. */
#ifndef ECGFAST_BEATS_FUSION_H
#define ECGFAST_BEATS_FUSION_H

#include "neighbours.h"

/* Candidates less than this many frames apart are one event, so a cell this long holds one. */
enum { FUSION_CELL = 16 };

/* Where a beat's main peak is. */
typedef struct {
    ecgfast_real frame;
    int32_t lead;
    bool up;
} ecgfast_mark;

typedef struct {
    ecgfast_real against; /* the weight of the leads that have no candidate here */
    ecgfast_real weight, votes;
    ecgfast_real claim; /* of the lead that placed the mark */
    ecgfast_mark mark;
    int32_t frame; /* of the event, if `weight` says that there is one */
} ecgfast_cell;

/* A lead's trace, and its polarity (see qrs_points_up). */
typedef struct {
    const ecgfast_real *trace;
    int32_t index;
    int8_t polarity;
} ecgfast_voter;

ECGFAST_INLINE int32_t ecgfast_fusion_cells(int32_t frames) {
    return (frames + LEVEL_BLOCK) / FUSION_CELL + 2;
}

ECGFAST_INLINE ecgfast_mark ecgfast_mark_of(const ecgfast_voter *lead, int32_t frame,
                                            qrs_lobes lobes) {
    const bool up = qrs_points_up(lobes.balance, lead->polarity);
    const ecgfast_mark mark = {
        (ecgfast_real)frame + ecgfast_qrs_peak(lead->trace + frame, lobes, up), lead->index, up};
    return mark;
}

/* Adds a lead's votes to `cells`, which start as zeros. */
void ecgfast_fusion_vote(ecgfast_cell *cells, int32_t cell_count, const ecgfast_voter *lead,
                         const ecgfast_findings *findings);

/* Stores the marks of the events that won, and returns how many. */
int32_t ecgfast_fusion_count(const ecgfast_cell *cells, int32_t cell_count, ecgfast_mark *marks);

#endif
