#include "ecgfast_wander.h"

#include <math.h>

/* On a flat line the error would decay into the denormals, which are slow. */
#define TINY 1e-20f

ecgfast_status ecgfast_wander_init(ecgfast_wander *wander, ecgfast_real fs, ecgfast_real cutoff) {
    if (!(fs > 0 && isfinite(fs)))
        return ECGFAST_BAD_RATE;
    if (!(cutoff > 0 && cutoff <= fs / 10))
        return ECGFAST_BAD_SETTING;
    /* A Pade approximant of tan x, the same on every processor: within 2e-6 at fs / 10. */
    const ecgfast_real x = (ecgfast_real)ECGFAST_PI * cutoff / fs;
    const ecgfast_real a = x * (15 - x * x) / (15 - 6 * x * x);
    wander->gain = 1 / (1 + a);
    wander->mu = 2 * a * wander->gain;
    ecgfast_wander_reset(wander);
    return ECGFAST_OK;
}

void ecgfast_wander_reset(ecgfast_wander *wander) {
    wander->last_sample = NAN;
    wander->residue = 0;
}

ecgfast_real ecgfast_wander_step(ecgfast_wander *wander, ecgfast_real sample) {
    ecgfast_real error = sample - wander->last_sample + wander->residue;
    if (!(fabs(error) > TINY && isfinite(error))) {
        if (!isfinite(sample))
            return NAN;
        error = 0; /* flat, the first sample, or an overflow */
    }
    wander->last_sample = sample;
    wander->residue = error - wander->mu * error;
    return error * wander->gain;
}

void ecgfast_wander_process(ecgfast_wander *wander, const ecgfast_real *samples, ecgfast_real *out,
                            size_t count) {
    ecgfast_wander local = *wander; /* stays in registers, since `out` cannot point into it */
    for (size_t n = 0; n < count; n++)
        out[n] = ecgfast_wander_step(&local, samples[n]);
    *wander = local;
}
