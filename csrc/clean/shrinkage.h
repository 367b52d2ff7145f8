/* The high-frequency stage of ecgfast_clean. The noise is measured between the beats, octave by
 * octave. Each coefficient d of an undecimated Haar transform then loses d min(1, t^2 / d^2),
 * where the threshold t follows the noise: a QRS, far above it, passes. Private to the core. */
#ifndef ECGFAST_CLEAN_SHRINKAGE_H
#define ECGFAST_CLEAN_SHRINKAGE_H

#include "descent.h"

enum { ECGFAST_SHRINK_MAX_OCTAVES = 16, ECGFAST_SPAN_BLOCKS = 4 };

typedef struct {
    size_t spans, span_size; /* in the lead's samples */
    int octaves;
    ecgfast_real *power[ECGFAST_SHRINK_MAX_OCTAVES]; /* of each span, the highest octave first */
} ecgfast_noise_floor;

/* Finds the noise in each span of the descent's blocks, and fades it to 0 where it is too faint to
 * matter. `*mean` is the mean power before that. The result stays in the arena. */
ecgfast_noise_floor ecgfast_shrink_plan(const ecgfast_descent *descent, ecgfast_real *mean,
                                        ecgfast_arena *arena);

/* Shrinks the lead in place, as if it had that `share` of the noise. */
void ecgfast_shrink_apply(const ecgfast_noise_floor *noise, ecgfast_real share,
                          const ecgfast_stretch *lead, ecgfast_arena arena);

#endif
