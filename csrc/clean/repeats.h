/* What repeats from beat to beat is not wander. The deflections are sorted into classes by their
 * shape, and each class's mean waveform is subtracted, which lays the baseline bare between the
 * anchors too. The waveforms are measured from a first baseline: straight lines through the anchors
 * of the classes that have the best ones nearby. Private to the core. */
#ifndef ECGFAST_CLEAN_REPEATS_H
#define ECGFAST_CLEAN_REPEATS_H

#include "isoelectric.h"

enum { ECGFAST_CLASSES = 8, ECGFAST_LONE = ECGFAST_CLASSES /* in no class */ };

typedef struct {
    /* For each anchor: */
    uint8_t *class_of;
    ecgfast_real *members;    /* of its class; 1 if it is lone */
    ecgfast_real *unlikeness; /* the distance to its class's shape, over their energy */
    ecgfast_real *rank; /* how many times as doubtful as the best nearby its class's anchors are */
    ecgfast_real *line; /* the first baseline there, drawn without it */
    ecgfast_real *rise; /* from the last anchor of the first baseline to it */
    /* For each grid point: */
    int32_t *owner; /* the anchor whose beat it lies in, or the nearest */
    ecgfast_real *first_baseline;
    ecgfast_real *support; /* how many beats were averaged there; under 1 if it lies in none */
    ecgfast_real *age;     /* seconds from the start of the owner's beat */
    ecgfast_real *rest;    /* the cells less the waveforms, guarded alike */
} ecgfast_repeats;

/* Point k of the grid lies at the start of cell k step. `per_ripple` is 1 over the lead's power in
 * the band of the T waves at each anchor, of which there must be one. The result stays in the
 * arena. */
ecgfast_repeats ecgfast_repeats_find(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                                     const ecgfast_real *per_ripple, size_t points, size_t step,
                                     ecgfast_arena *arena);

/* In place, replaces each anchor's value by the mean of its class. */
void ecgfast_repeats_pool(const ecgfast_repeats *repeats, size_t count, ecgfast_real *values);

#endif
