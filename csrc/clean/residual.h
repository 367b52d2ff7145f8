/* The strong setting's last stage. What the lead has beyond the guess is partly noise and partly
 * real: a blocked P wave, fibrillation waves, a beat's own ST level. Octave by octave, the share
 * noise / (noise + signal) of it is dropped, so a quiet lead is left as it was. Private. */
#ifndef ECGFAST_CLEAN_RESIDUAL_H
#define ECGFAST_CLEAN_RESIDUAL_H

#include "shrinkage.h"

/* Drops the noise from `lead`. `fast` is what was measured before any was removed, and `motion` the
 * power of the baseline's changes in each of its blocks. */
void ecgfast_residual_reduce(const ecgfast_stretch *lead, const ecgfast_real *guess,
                             const ecgfast_noise_floor *fast, const ecgfast_real *motion,
                             ecgfast_arena arena);

#endif
