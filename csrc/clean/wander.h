/* The wander stage of ecgfast_clean. Three things tell where the baseline b is: the anchors' levels
 * v, the low-passed lead m, and r, the same without what repeats with the beats. On a grid of about
 * 5.6 Hz, b minimises a weighted sum of the squares of
 *
 *     b - v,   b - r,   b - m,   (b - r)',   b',   b''
 *
 * Two small networks set the weights at each anchor and each point. They never give the baseline
 * itself, so they cannot add a wave that the lead does not have. Private to the core. */
#ifndef ECGFAST_CLEAN_WANDER_H
#define ECGFAST_CLEAN_WANDER_H

#include "evidence.h"

typedef struct {
    ecgfast_real *points;
    ecgfast_grid grid;
    ecgfast_real cell_rate;
    /* For each row of the grid: */
    const int16_t *signs;    /* of motion: the ECGFAST_GRID_INPUTS of its network */
    const uint8_t *standing; /* of the beat there */
} ecgfast_baseline;

/* The `beats` may be none. The result stays in the arena. */
ecgfast_baseline ecgfast_baseline_find(const ecgfast_descent *descent,
                                       const ecgfast_beat_list *beats, ecgfast_arena *arena);

/* Subtracts the Catmull-Rom curve through the points from the lead. The result takes the lead's
 * place or, if there is a `to`, goes there and leaves the lead spoilt. */
void ecgfast_baseline_subtract(const ecgfast_baseline *baseline, const ecgfast_stretch *lead,
                               const ecgfast_destination *to, ecgfast_arena arena);

#endif
