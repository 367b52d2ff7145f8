/* What repeats from beat to beat is not wander. Each class's mean waveform, measured from the first
 * baseline, is subtracted, which lays the baseline bare between the anchors too. Private. */
#ifndef ECGFAST_CLEAN_REPEATS_H
#define ECGFAST_CLEAN_REPEATS_H

#include "isoelectric.h"

typedef struct {
    ecgfast_deflections deflections;
    ecgfast_classes classes;
    ecgfast_anchors anchors;
} ecgfast_landmarks;

/* Point k of the grid lies at the start of cell k step. A row is two points. */
typedef struct {
    size_t points, rows, step;
} ecgfast_grid;

typedef struct {
    ecgfast_real *rest;           /* the cells less the waveforms, guarded alike */
    ecgfast_real *first_baseline; /* at each point of the rows */
    /* At the middle of each row: */
    int32_t *owner;        /* the deflection whose beat it lies in, or the nearest */
    ecgfast_real *support; /* how many beats were averaged there; under 1 if none */
    ecgfast_real *age;     /* seconds from the start of the owner's beat */
} ecgfast_repeats;

/* There must be a deflection. The result stays in the arena. */
ecgfast_repeats ecgfast_repeats_find(const ecgfast_stretch *cells, const ecgfast_landmarks *marks,
                                     const ecgfast_grid *grid, ecgfast_arena *arena);

#endif
