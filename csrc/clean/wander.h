/* The wander stage of ecgfast_clean. Two things tell where the baseline b is: the low-passed lead
 * y, which the beats disturb, and the anchors' levels v, which noise disturbs. On a grid of about
 * 5.6 Hz, b minimises
 *
 *     sum (b - y)^2 / var(y)  +  sum (b - v)^2 / var(v)  +  sum (b'')^2 / var(b'')
 *
 * with all three variances measured nearby. So b is stiff where there is no wander, and follows
 * y where there are no beats. Private to the core. */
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

ecgfast_real ecgfast_baseline_variance(const ecgfast_baseline *baseline, ecgfast_arena arena);

/* The power of the baseline's fourth difference, which smooth wander hardly has, at every `size`
 * cells. */
ecgfast_real *ecgfast_baseline_motion(const ecgfast_baseline *baseline, size_t size, size_t count,
                                      ecgfast_arena *arena);

#endif
