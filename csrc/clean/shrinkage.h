/* The high-frequency stage of ecgfast_clean. The noise is measured between the beats, octave by
 * octave. Each coefficient d of an undecimated Haar transform then loses d min(1, t^2 / d^2),
 * where the threshold t follows the noise: a QRS, far above it, passes. Private to the core. */
#ifndef ECGFAST_CLEAN_SHRINKAGE_H
#define ECGFAST_CLEAN_SHRINKAGE_H

#include "../base/series.h"

enum {
    ECGFAST_SHRINK_MAX_OCTAVES = 16,
    ECGFAST_SHRINK_BLOCK = 8 /* in cells: the lead's samples, averaged down to under 160 Hz */
};

typedef struct {
    size_t blocks, block_size;
    int octaves;
    ecgfast_real *power[ECGFAST_SHRINK_MAX_OCTAVES]; /* of each block, the highest octave first */
} ecgfast_noise_floor;

/* Adds the next octave, from the lead averaged down by 2 for each octave so far. */
void ecgfast_shrink_measure(ecgfast_noise_floor *noise, const ecgfast_real *averaged,
                            ecgfast_arena *arena);

/* Adds the low octaves, and fades the powers to 0 where the noise is too faint to matter. Returns
 * the mean power before that. `cells` is the lead as it was last measured. */
ecgfast_real ecgfast_shrink_plan(ecgfast_noise_floor *noise, const ecgfast_stretch *cells,
                                 ecgfast_arena *arena);

/* Shrinks the lead in place. */
void ecgfast_shrink_apply(const ecgfast_noise_floor *noise, const ecgfast_stretch *lead,
                          ecgfast_arena arena);

#endif
