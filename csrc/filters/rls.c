/* The textbook recursion, k = P x / (mu + x.P x), P = (P - k x'P) / mu, w += k e, fails in two
 * ways.
 *
 * Rounding makes P indefinite. So P is kept as U D U', with U unit upper triangular and D diagonal,
 * and updated by Bierman's method, in which D stays positive.
 *
 * P grows without end in directions that the reference never takes: all of them if it is silent,
 * and all but two if it is one tone. So D has a ceiling, which a reference that fills every
 * direction does not reach. Where it is reached the weights also shrink along that direction, as
 * in ridge regression; or else they would grow for days, fitting the reference's rounding errors.
 */
#include "rls.h"

#include "rls_staggered.h"

void ecgfast_rls_start(const ecgfast_adaptive_settings *settings, ecgfast_real *own) {
    const size_t taps = settings->taps, padded = ecgfast_taps_padded(taps);
    for (size_t tap = 0; tap < taps; tap++) {
        own[tap * padded + padded - taps + tap] = 1;
        own[taps * padded + tap] = 1 / settings->eps;
    }
}

ECGFAST_INLINE void add_scaled(ecgfast_real *weights, ecgfast_real gain, const ecgfast_part *change,
                               size_t length) {
    if (ecgfast_is_usable_gain(gain))
        for (size_t k = 0; k < length / ECGFAST_PART; k++)
            ecgfast_parts_of(weights)[k] += gain * change[k];
}

typedef struct {
    ecgfast_real *weights, *columns, *diagonal;
    ecgfast_real ceiling, growth;
    size_t taps, padded;
} factors;

/* Updates the columns of U that end in the octet above `height`, and their D. A column is zero
 * below its diagonal, so no later octet counts. Adds their share to `direction` and to `total`. */
ECGFAST_INLINE ecgfast_real update_octet(factors p, size_t height, const ecgfast_real *x,
                                         ecgfast_part *direction, ecgfast_real total) {
    const size_t padding = p.padded - p.taps, skipped = height == 8 ? padding : 0;
    const size_t first = height - 8 - padding; /* the octet's first tap; it wraps if skipped */
    ecgfast_part products[8][ECGFAST_PARTS] = {0};
    ecgfast_real along[8];
    ECGFAST_OCTET_UNROLLED
    for (size_t j = 0; j < 8; j++)
        for (size_t k = 0; j >= skipped && k < height / ECGFAST_PART; k += ECGFAST_PARTS)
            for (size_t i = 0; i < ECGFAST_PARTS; i++) {
                const ecgfast_part term =
                    ecgfast_parts_of(p.columns + (first + j) * p.padded)[k + i] *
                    ecgfast_part_load(x + (k + i) * ECGFAST_PART);
                products[j][i] = k ? products[j][i] + term : term;
            }
    ecgfast_octet_sums(products, along);
    ecgfast_real inverse = 1 / total;
    ECGFAST_OCTET_UNROLLED
    for (size_t j = 0; j < 8; j++) {
        if (j < skipped)
            continue;
        const size_t tap = first + j;
        ecgfast_part *const column = ecgfast_parts_of(p.columns + tap * p.padded);
        const ecgfast_real weighted = p.diagonal[tap] * along[j], correction = along[j] * inverse;
        const ecgfast_real before = total;
        total += along[j] * weighted;
        inverse = 1 / total;
        const ecgfast_real scale = p.diagonal[tap] * (before * inverse) * p.growth;
        p.diagonal[tap] = scale < p.ceiling ? scale : p.ceiling;
        for (size_t k = 0; k < height / ECGFAST_PART; k++) {
            const ecgfast_part old = column[k];
            column[k] = old - correction * direction[k];
            direction[k] += weighted * old;
        }
        if (scale > p.ceiling)
            add_scaled(p.weights, p.weights[padding + tap] * (p.ceiling / scale - 1), column,
                       height);
    }
    return total;
}

ECGFAST_INLINE void adapt_factors(const ecgfast_adaptive_settings *settings, ecgfast_taps_tile tile,
                                  size_t taps, ecgfast_part *direction) {
    const size_t padded = ecgfast_taps_padded(taps);
    const ecgfast_real forgetting = settings->mu;
    const factors p = {tile.weights,
                       tile.own,
                       tile.own + taps * padded,
                       ECGFAST_RLS_CEILING / settings->eps,
                       1 / forgetting,
                       taps,
                       padded};
    for (size_t n = 0; n < tile.count; n++) {
        const ecgfast_real *x = tile.window + n;
        const ecgfast_real error = tile.primary[n] - ecgfast_taps_dot(tile.weights, x, padded);
        tile.error[n] = error;
        if (tile.mu[n] == 0)
            continue;
        ecgfast_real total = forgetting; /* becomes mu + x.P x, and `direction` P x */
        memset(direction, 0, padded * sizeof *x);
        for (size_t height = 8; height <= padded; height += 8)
            total = update_octet(p, height, x, direction, total);
        add_scaled(tile.weights, error / total, direction, padded);
    }
}

void ecgfast_rls_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t taps = settings->taps;
    if (ecgfast_rls_run_staggered(settings, tile))
        return;
    if (ECGFAST_LANES > 1 && taps == 8) {
        ecgfast_part in_registers[ECGFAST_PARTS];
        adapt_factors(settings, *tile, 8, in_registers);
    } else {
        ecgfast_real *room = tile->own + (taps + 1) * ecgfast_taps_padded(taps);
        adapt_factors(settings, *tile, taps, ecgfast_parts_of(room));
    }
}
