/* With dx = x[n] - x[n-1] and de = (d[n] - d[n-1]) - w.dx:   w += mu de dx / (eps + |dx|^2) */
#include "cslms.h"

/* Part `index` of dx, where x is the window at `x`. */
ECGFAST_INLINE ecgfast_part change_of(const ecgfast_real *x, size_t index,
                                      const ecgfast_part *mask) {
    const ecgfast_real *part = x + index * ECGFAST_PART;
    const ecgfast_part change = ecgfast_part_load(part) - ecgfast_part_load(part - 1);
    if (index < ECGFAST_PARTS)
        return change * mask[index];
    return change;
}

void ecgfast_cslms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t padded = ecgfast_taps_padded(settings->taps), parts = padded / ECGFAST_PART;
    ecgfast_part *const w = ecgfast_parts_of(tile->weights);
    ecgfast_part mask[ECGFAST_PARTS];
    ecgfast_taps_mask(settings->taps, mask);
    ecgfast_real last_primary = *tile->own;
    for (size_t n = 0; n < tile->count; n++) {
        const ecgfast_real *x = tile->window + n, primary = tile->primary[n];
        ecgfast_part expected[ECGFAST_PARTS] = {0}, power[ECGFAST_PARTS] = {0};
        for (size_t k = 0; k < parts; k += ECGFAST_PARTS)
            for (size_t i = 0; i < ECGFAST_PARTS; i++) {
                const ecgfast_part change = change_of(x, k + i, mask);
                expected[i] += w[k + i] * change;
                power[i] += change * change;
            }
        const ecgfast_real rate = tile->mu[n] / (settings->eps + ecgfast_octet_sum(power));
        const ecgfast_real gain =
            ecgfast_usable_gain((primary - last_primary - ecgfast_octet_sum(expected)) * rate);
        tile->error[n] = primary - ecgfast_taps_dot(tile->weights, x, padded);
        for (size_t k = 0; k < parts; k++)
            w[k] += gain * change_of(x, k, mask);
        last_primary = primary;
    }
    *tile->own = last_primary;
}
