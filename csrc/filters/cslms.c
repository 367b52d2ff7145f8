/* With dx = x[n] - x[n-1] and de = (d[n] - d[n-1]) - w.dx:   w += g dx,  g = mu de / (eps + |dx|^2)
 *
 * So that a sample need not wait for the last one's update and a whole dot product, the stored
 * weights v lag one update behind, and exactly   w[n].dx[n] = v.dx[n] + g[n-1] (dx[n-1].dx[n]) */
#include "cslms.h"

/* The kernel's own state. */
enum { LAST_PRIMARY, LAST_GAIN };

/* Sums over the taps, in parts. */
typedef struct {
    ecgfast_part stale[ECGFAST_PARTS], overlap[ECGFAST_PARTS]; /* v.dx and dx[n-1].dx[n] */
    ecgfast_part power[ECGFAST_PARTS], noise[ECGFAST_PARTS];   /* |dx|^2 and w.x */
} change_sums;

/* Adds an octet's terms to the sums, and to v its last update, if that has a `gain`. The first
 * octet has a `mask`, and starts the sums. */
ECGFAST_INLINE void sum_and_update(change_sums *sums, ecgfast_part *v, const ecgfast_real *x,
                                   const ecgfast_part *mask, const ecgfast_real *gain) {
    for (size_t i = 0; i < ECGFAST_PARTS; i++, x += ECGFAST_PART) {
        ecgfast_part change = ecgfast_part_load(x) - ecgfast_part_load(x - 1);
        ecgfast_part earlier = ecgfast_part_load(x - 1) - ecgfast_part_load(x - 2);
        if (mask)
            change *= mask[i], earlier *= mask[i];
        sums->stale[i] = mask ? v[i] * change : sums->stale[i] + v[i] * change;
        sums->overlap[i] = mask ? earlier * change : sums->overlap[i] + earlier * change;
        sums->power[i] = mask ? change * change : sums->power[i] + change * change;
        if (gain)
            v[i] += *gain * earlier;
        const ecgfast_part term = v[i] * ecgfast_part_load(x);
        sums->noise[i] = mask ? term : sums->noise[i] + term;
    }
}

ECGFAST_INLINE void sum_octets(change_sums *sums, ecgfast_part *v, const ecgfast_real *x,
                               size_t padded, const ecgfast_part *mask, const ecgfast_real *gain) {
    sum_and_update(sums, v, x, mask, gain);
    for (size_t k = 8; k < padded; k += 8)
        sum_and_update(sums, v + k / ECGFAST_PART, x + k, NULL, gain);
}

ECGFAST_INLINE void adapt_on_changes(const ecgfast_adaptive_settings *settings,
                                     ecgfast_taps_tile tile, ecgfast_part *v, size_t padded) {
    const ecgfast_real eps = settings->eps;
    ecgfast_part mask[ECGFAST_PARTS];
    ecgfast_taps_mask(settings->taps, mask);
    ecgfast_real last_primary = tile.own[LAST_PRIMARY], gain = tile.own[LAST_GAIN];
    for (size_t n = 0; n < tile.count; n++) {
        const ecgfast_real *x = tile.window + n, primary = tile.primary[n];
        change_sums sums;
        ecgfast_real miss = primary - last_primary;
        if (ecgfast_is_usable_gain(gain)) {
            sum_octets(&sums, v, x, padded, mask, &gain);
            miss = miss - ecgfast_octet_sum(sums.stale) - gain * ecgfast_octet_sum(sums.overlap);
        } else {
            sum_octets(&sums, v, x, padded, mask, NULL);
            miss -= ecgfast_octet_sum(sums.stale);
        }
        gain = miss * (tile.mu[n] / (eps + ecgfast_octet_sum(sums.power)));
        tile.error[n] = primary - ecgfast_octet_sum(sums.noise);
        last_primary = primary;
    }
    tile.own[LAST_PRIMARY] = last_primary;
    tile.own[LAST_GAIN] = ecgfast_is_usable_gain(gain) ? gain : 0;
}

void ecgfast_cslms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t padded = ecgfast_taps_padded(settings->taps);
    if (ECGFAST_LANES > 1 && padded == 8) {
        ecgfast_part in_registers[ECGFAST_PARTS];
        memcpy(in_registers, tile->weights, sizeof in_registers);
        adapt_on_changes(settings, *tile, in_registers, 8);
        memcpy(tile->weights, in_registers, sizeof in_registers);
    } else {
        adapt_on_changes(settings, *tile, ecgfast_parts_of(tile->weights), padded);
    }
}

ecgfast_real ecgfast_cslms_pending(const ecgfast_real *own, const ecgfast_real *tap) {
    return own[LAST_GAIN] * (tap[0] - tap[-1]);
}
