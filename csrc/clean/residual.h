/* The strong setting's last stage. What the lead has beyond the guess is partly noise and partly
 * real: a blocked P wave, fibrillation waves, a beat's own ST level. It is split into octaves by a
 * Laplacian pyramid, and each value d of an octave keeps the share k / (1 + k), where
 *
 *     k = S + A (the guess's energy there) + B (the energy of d there)
 *
 * A small network sets S, A and B for each octave and each row of about 0.18 s, from the powers
 * nearby. So the result lies between the guess and the lead. Private to the core. */
#ifndef ECGFAST_CLEAN_RESIDUAL_H
#define ECGFAST_CLEAN_RESIDUAL_H

#include "template.h"
#include "wander.h"

/* Drops the noise from `lead`. `floor` and `baseline` are what the earlier stages found in it. */
void ecgfast_residual_reduce(const ecgfast_stretch *lead, const ecgfast_guess *guess,
                             const ecgfast_noise_floor *floor, const ecgfast_baseline *baseline,
                             ecgfast_arena arena);

#endif
