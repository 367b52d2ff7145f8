/* Done as written, each sample waits for the last one's update, a dot product and a sum across
 * lanes. Here the stored weights v lag three updates behind, and the output makes up for them. With
 * g for the gain (mu e, or NLMS's normalised one):
 *
 *     w[n].x[n] = v.x[n] + sum over j = 1..3 of g[n-j] (x[n-j].x[n])
 *
 * This is exact. The products of x do not depend on the weights, and the dot products of several
 * samples are in flight at once. */
#include "lms.h"

#define LAGS 4
#define MOST_IN_REGISTERS 32

/* The kernel's own state: the last three gains, newest first, and a `correlator`. */
enum { GAINS, PHASE = GAINS + 3, HEAD };

/* A row of LAGS reals is one vector, or four plain reals. */
#if ECGFAST_LANES == 1
typedef ecgfast_real lag_part;
#define LAG_PARTS LAGS
#else
typedef ecgfast_quad lag_part __attribute__((aligned(sizeof(ecgfast_real))));
#define LAG_PARTS 1
#endif

typedef struct {
    lag_part parts[LAG_PARTS];
} lag_row;

/* Sums over the last `taps` samples. A running sum would keep the rounding error of a large
 * artefact, so nothing is subtracted: time is cut into stretches of `taps` samples, and a window is
 * the head of this stretch plus a tail of the last one. */
typedef struct {
    lag_row head;
    lag_row *tails; /* taps + 1 rows: this stretch's terms before `next`, then the tails */
    lag_row *next, *end;
} correlator;

ECGFAST_INLINE void end_stretch(correlator *sums) {
    lag_row tail = sums->head = (lag_row){0};
    while (--sums->next != sums->tails)
        for (int i = 0; i < LAG_PARTS; i++)
            sums->next->parts[i] = tail.parts[i] += sums->next->parts[i];
}

/* products = x[n-3].x[n], ..., x[n].x[n], where `newest` points at sample n. */
ECGFAST_INLINE void correlate(correlator *sums, const ecgfast_real *newest,
                              ecgfast_real *products) {
    for (int i = 0; i < LAG_PARTS; i++) {
        const lag_part term = ((const lag_part *)(newest - 3))[i] * *newest;
        sums->next->parts[i] = term;
        sums->head.parts[i] += term;
        ((lag_part *)products)[i] = sums->head.parts[i] + sums->next[1].parts[i];
    }
    sums->next++;
}

/* Gives v.x, and then adds to v the update of three samples ago. */
ECGFAST_INLINE ecgfast_real estimate_and_update(ecgfast_part *v, size_t parts,
                                                const ecgfast_part *mask, const ecgfast_real *x,
                                                ecgfast_real gain) {
    ecgfast_part sum[ECGFAST_PARTS];
    for (size_t i = 0; i < ECGFAST_PARTS; i++, x += ECGFAST_PART) {
        const ecgfast_part old = ecgfast_part_load(x - 3);
        sum[i] = v[i] * ecgfast_part_load(x);
        v[i] += gain * (mask ? mask[i] * old : old);
    }
    ECGFAST_UNROLLED
    for (size_t k = ECGFAST_PARTS; k < parts; k += ECGFAST_PARTS)
        for (size_t i = 0; i < ECGFAST_PARTS; i++, x += ECGFAST_PART) {
            sum[i] += v[k + i] * ecgfast_part_load(x);
            v[k + i] += gain * ecgfast_part_load(x - 3);
        }
    return ecgfast_octet_sum(sum);
}

/* Rounds weights under ECGFAST_LEAST_GAIN to zero, which is cheaper than testing every gain. */
ECGFAST_INLINE void drop_negligible(ecgfast_part *v, size_t parts) {
    const ecgfast_real coarse = ECGFAST_LEAST_GAIN * 1e7f;
    ECGFAST_UNROLLED
    for (size_t i = 0; i < parts; i++)
        v[i] = (v[i] + coarse) - coarse;
}

/* `mask` may be NULL where there is no padding. */
ECGFAST_INLINE void adapt(const ecgfast_adaptive_settings *settings, ecgfast_taps_tile tile,
                          ecgfast_part *weights, size_t padded, const ecgfast_part *mask) {
    const bool normalised = settings->kind == ECGFAST_NLMS;
    const ecgfast_real eps = settings->eps;
    ecgfast_real *const own = tile.own;
    lag_row *const head = (lag_row *)(own + HEAD), *const tails = head + 1;
    ecgfast_real last = own[GAINS], second = own[GAINS + 1], third = own[GAINS + 2];
    correlator sums = {*head, tails, tails + (int)own[PHASE], tails + settings->taps};
    for (size_t n = 0; n < tile.count; n++) {
        ecgfast_real products[LAGS];
        correlate(&sums, tile.window + n + padded - 1, products);
        if (sums.next == sums.end) {
            end_stretch(&sums);
            drop_negligible(weights, padded / ECGFAST_PART);
        }
        const ecgfast_real rate = normalised ? tile.mu[n] / (eps + products[3]) : tile.mu[n];
        const ecgfast_real stale =
            estimate_and_update(weights, padded / ECGFAST_PART, mask, tile.window + n, third);
        const ecgfast_real error = tile.primary[n] - third * products[0] - second * products[1] -
                                   stale - last * products[2];
        tile.error[n] = error;
        third = second;
        second = last;
        last = error * rate;
    }
    own[GAINS] = last;
    own[GAINS + 1] = second;
    own[GAINS + 2] = third;
    own[PHASE] = (ecgfast_real)(sums.next - tails);
    *head = sums.head;
}

ECGFAST_INLINE void adapt_in_registers(const ecgfast_adaptive_settings *settings,
                                       ecgfast_taps_tile tile, size_t padded,
                                       const ecgfast_part *mask) {
    ecgfast_part weights[MOST_IN_REGISTERS / ECGFAST_PART];
    ECGFAST_UNROLLED
    for (size_t i = 0; i < padded / ECGFAST_PART; i++)
        weights[i] = ecgfast_part_load(tile.weights + i * ECGFAST_PART);
    adapt(settings, tile, weights, padded, mask);
    ECGFAST_UNROLLED
    for (size_t i = 0; i < padded / ECGFAST_PART; i++)
        ecgfast_parts_of(tile.weights)[i] = weights[i];
}

void ecgfast_lms_run(const ecgfast_adaptive_settings *settings, const ecgfast_taps_tile *tile) {
    const size_t padded = ecgfast_taps_padded(settings->taps);
    ecgfast_part mask[ECGFAST_PARTS];
    ecgfast_taps_mask(settings->taps, mask);
    if (ECGFAST_LANES > 1 && padded == 8)
        adapt_in_registers(settings, *tile, 8, mask);
    else if (ECGFAST_LANES > 1 && settings->taps == 16)
        adapt_in_registers(settings, *tile, 16, NULL);
    else if (ECGFAST_LANES > 1 && settings->taps == 32)
        adapt_in_registers(settings, *tile, 32, NULL);
    else
        adapt(settings, *tile, ecgfast_parts_of(tile->weights), padded, mask);
}

ecgfast_real ecgfast_lms_pending(const ecgfast_real *own, const ecgfast_real *tap) {
    return own[GAINS] * tap[0] + own[GAINS + 1] * tap[-1] + own[GAINS + 2] * tap[-2];
}
