/* What a lead shows of its baseline, on a grid of about 5.6 Hz, and the inputs from which the
 * networks of wander.c judge how far each sign of it can be trusted. Private to the core. */
#ifndef ECGFAST_CLEAN_EVIDENCE_H
#define ECGFAST_CLEAN_EVIDENCE_H

#include "levels.h"
#include "repeats.h"

enum {
    ECGFAST_ANCHOR_INPUTS = 24,
    ECGFAST_ANCHOR_REACH = 1,
    ECGFAST_ANCHOR_OUTPUTS = 8, /* a row's inputs start with these, of its anchor */
    ECGFAST_GRID_INPUTS = 16
};

enum { ECGFAST_USUAL, ECGFAST_UNUSUAL, ECGFAST_IN_PAUSE, ECGFAST_STANDINGS };

typedef struct {
    ecgfast_grid grid;
    /* At each point: */
    ecgfast_real *mean; /* the lead under about 2 Hz, moved to the level of `rest` */
    ecgfast_real *rest; /* the same of what does not repeat with the beats */
    /* For each row: */
    uint8_t *standing; /* how ordinary the beat is there */
    int32_t *owner;    /* its anchor; NULL if there are none */
    size_t anchors;
    ecgfast_real *place, *level; /* of each anchor; the place is in points */
    ecgfast_level_table of_anchors, of_rows;
} ecgfast_baseline_evidence;

/* `beats` is as for ecgfast_deflections_find. The result stays in the arena. */
ecgfast_baseline_evidence ecgfast_baseline_evidence_gather(const ecgfast_descent *descent,
                                                           const ecgfast_beat_list *beats,
                                                           ecgfast_arena *arena);

#endif
