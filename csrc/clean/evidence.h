/* What a lead shows of its baseline, on a grid of about 5.6 Hz, and the inputs from which the
 * networks of wander.c judge how far each sign of it can be trusted. Private to the core. */
#ifndef ECGFAST_CLEAN_EVIDENCE_H
#define ECGFAST_CLEAN_EVIDENCE_H

#include "isoelectric.h"
#include "levels.h"

enum {
    ECGFAST_ANCHOR_INPUTS = 16,
    ECGFAST_ANCHOR_REACH = 1,
    ECGFAST_ANCHOR_OUTPUTS = 8, /* a point's inputs start with these, of its anchor */
    ECGFAST_POINT_INPUTS = 16
};

enum { ECGFAST_USUAL, ECGFAST_UNUSUAL, ECGFAST_IN_PAUSE };

typedef struct {
    size_t count, step;  /* point k lies at the start of cell k step */
    ecgfast_real *mean;  /* the lead under about 2 Hz, moved to the level of `rest` */
    ecgfast_real *rest;  /* the same of what does not repeat with the beats */
    ecgfast_real *scale; /* 1 over the lead's power in the band of the T waves */
    /* How ordinary the beat is there: ECGFAST_USUAL, ECGFAST_UNUSUAL or ECGFAST_IN_PAUSE. */
    uint8_t *standing;
    int32_t *owner;          /* each point's anchor; NULL if there are none */
    ecgfast_anchors anchors; /* with their places in points */
    ecgfast_level_table of_anchors, of_points;
} ecgfast_baseline_evidence;

/* `cells` is as ecgfast_anchors_find takes it, but with guards of 0.6 s. */
ecgfast_baseline_evidence ecgfast_baseline_evidence_gather(const ecgfast_stretch *cells,
                                                           ecgfast_arena *arena);

#endif
