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

ECGFAST_INLINE void adapt_on_changes(const ecgfast_adaptive_settings *settings,
                                     ecgfast_taps_tile tile, ecgfast_part *w, size_t parts) {
    const ecgfast_real eps = settings->eps;
    ecgfast_part mask[ECGFAST_PARTS];
    ecgfast_taps_mask(settings->taps, mask);
    ecgfast_real last_primary = *tile.own;
    for (size_t n = 0; n < tile.count; n++) {
        const ecgfast_real *x = tile.window + n, primary = tile.primary[n];
        ecgfast_part expected[ECGFAST_PARTS], power[ECGFAST_PARTS], noise[ECGFAST_PARTS];
        for (size_t k = 0; k < parts; k += ECGFAST_PARTS)
            for (size_t i = 0; i < ECGFAST_PARTS; i++) {
                const ecgfast_part change = change_of(x, k + i, mask);
                const ecgfast_part term = w[k + i] * ecgfast_part_load(x + (k + i) * ECGFAST_PART);
                expected[i] = k ? expected[i] + w[k + i] * change : w[i] * change;
                power[i] = k ? power[i] + change * change : change * change;
                noise[i] = k ? noise[i] + term : term;
            }
        const ecgfast_real miss = primary - last_primary - ecgfast_octet_sum(expected);
        const ecgfast_real gain = miss * (tile.mu[n] / (eps + ecgfast_octet_sum(power)));
        tile.error[n] = primary - ecgfast_octet_sum(noise);
        if (ecgfast_is_usable_gain(gain))
            for (size_t k = 0; k < parts; k++)
                w[k] += gain * change_of(x, k, mask);
        last_primary = primary;
    }
    *tile.own = last_primary;
}

void ecgfast_cslms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t parts = ecgfast_taps_padded(settings->taps) / ECGFAST_PART;
    if (ECGFAST_LANES > 1 && parts == ECGFAST_PARTS) {
        ecgfast_part in_registers[ECGFAST_PARTS];
        memcpy(in_registers, tile->weights, sizeof in_registers);
        adapt_on_changes(settings, *tile, in_registers, ECGFAST_PARTS);
        memcpy(tile->weights, in_registers, sizeof in_registers);
    } else {
        adapt_on_changes(settings, *tile, ecgfast_parts_of(tile->weights), parts);
    }
}
