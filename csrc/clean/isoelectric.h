/* Places where an ECG is likely to be at its baseline: the flattest moment shortly before each
 * steep deflection, which is the PR segment. Private to the core. */
#ifndef ECGFAST_CLEAN_ISOELECTRIC_H
#define ECGFAST_CLEAN_ISOELECTRIC_H

#include "../base/series.h"

typedef struct {
    size_t count;
    ecgfast_real *place; /* in samples from the start of the first, rising */
    ecgfast_real *level;
    ecgfast_real *roughness; /* a sum of squared steps around the place */
    size_t *peak;            /* the steepest moment of its deflection */
    ecgfast_real *steepness; /* there */
    ecgfast_real *interval;  /* seconds since the last */
    ecgfast_real *pace;      /* that over the usual interval: an early anchor may lie on a T wave */
} ecgfast_anchors;

/* `cells` is a lead at under 160 Hz, in a multiple of 8 samples, with mirrored guards of 0.2 s.
 * The result stays in the arena. */
ecgfast_anchors ecgfast_anchors_find(const ecgfast_stretch *cells, ecgfast_arena *arena);

#endif
