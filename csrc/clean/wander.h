/* The wander stage of ecgfast_clean. Three things tell where the baseline b is: the anchors' levels
 * v, the low-passed lead m, and r, the same without what repeats with the beats. On a grid of about
 * 5.6 Hz, b minimises a weighted sum of the squares of
 *
 *     b - v,   b - r,   b - m,   (b - r)',   b',   b''
 *
 * Two small networks set the weights at each anchor and each point. They never give the baseline
 * itself, so they cannot add a wave that the lead does not have. Under electrode motion, b then
 * moves a part of the way to r. Private to the core. */
#ifndef ECGFAST_CLEAN_WANDER_H
#define ECGFAST_CLEAN_WANDER_H

#include "../base/series.h"

typedef struct {
    ecgfast_real *points; /* point k lies at the start of cell k step */
    size_t count, step;
    ecgfast_real cell_rate;
} ecgfast_baseline;

/* `cells` is as ecgfast_anchors_find takes it, but with guards of 0.6 s. */
ecgfast_baseline ecgfast_baseline_find(const ecgfast_stretch *cells, ecgfast_arena *arena);

/* Subtracts the Catmull-Rom curve through the points from the lead that the cells are means of. */
void ecgfast_baseline_subtract(const ecgfast_baseline *baseline, const ecgfast_stretch *lead,
                               ecgfast_arena arena);

#endif
