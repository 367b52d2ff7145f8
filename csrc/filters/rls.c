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

#define CEILING 100 /* times the starting value, 1 / eps */

void ecgfast_rls_start(const ecgfast_adaptive_settings *settings, ecgfast_real *own) {
    const size_t taps = settings->taps, padded = ecgfast_taps_padded(taps);
    for (size_t tap = 0; tap < taps; tap++) {
        own[tap * padded + padded - taps + tap] = 1;
        own[taps * padded + tap] = 1 / settings->eps;
    }
}

ECGFAST_INLINE void add_scaled(ecgfast_real *weights, ecgfast_real gain, const ecgfast_part *change,
                               size_t length) {
    gain = ecgfast_usable_gain(gain);
    for (size_t k = 0; k < length / ECGFAST_PART; k++)
        ecgfast_parts_of(weights)[k] += gain * change[k];
}

/* Updates U and D, leaves P x in `direction`, and returns mu + x.P x. */
static ecgfast_real update_factors(const ecgfast_adaptive_settings *settings,
                                   const ecgfast_taps_tile *tile, const ecgfast_real *x,
                                   ecgfast_part *direction) {
    ecgfast_real *const own = tile->own;
    const size_t taps = settings->taps, padded = ecgfast_taps_padded(taps);
    const ecgfast_real ceiling = CEILING / settings->eps, growth = 1 / settings->mu;
    ecgfast_real *const diagonal = own + taps * padded;
    ecgfast_real total = settings->mu, inverse = growth;
    memset(direction, 0, padded * sizeof *own);
    for (size_t tap = 0; tap < taps; tap++) {
        /* A column is zero below its diagonal, so only the octets down to that count. */
        const size_t height = ecgfast_taps_padded(padded - taps + tap + 1);
        ecgfast_part *const column = ecgfast_parts_of(own + tap * padded);
        const ecgfast_real along = ecgfast_taps_dot(own + tap * padded, x, height);
        const ecgfast_real weighted = diagonal[tap] * along, correction = along * inverse;
        const ecgfast_real before = total;
        total += along * weighted;
        inverse = 1 / total;
        const ecgfast_real scale = diagonal[tap] * (before * inverse) * growth;
        diagonal[tap] = scale < ceiling ? scale : ceiling;
        for (size_t k = 0; k < height / ECGFAST_PART; k++) {
            const ecgfast_part old = column[k];
            column[k] = old - correction * direction[k];
            direction[k] += weighted * old;
        }
        if (scale > ceiling) {
            const ecgfast_real weight = tile->weights[padded - taps + tap];
            add_scaled(tile->weights, weight * (ceiling / scale - 1), column, height);
        }
    }
    return total;
}

void ecgfast_rls_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t taps = settings->taps, padded = ecgfast_taps_padded(taps);
    ecgfast_part *const direction = ecgfast_parts_of(tile->own + (taps + 1) * padded);
    for (size_t n = 0; n < tile->count; n++) {
        const ecgfast_real *x = tile->window + n;
        const ecgfast_real error = tile->primary[n] - ecgfast_taps_dot(tile->weights, x, padded);
        tile->error[n] = error;
        if (tile->mu[n] == 0)
            continue;
        const ecgfast_real total = update_factors(settings, tile, x, direction);
        add_scaled(tile->weights, error / total, direction, padded);
    }
}
