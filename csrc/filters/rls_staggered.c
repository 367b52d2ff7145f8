/* A column of U waits only for the columns before it. So each has a lane, and works on the sample
 * that the column before has just finished. The last column is in lane 0, and a sample's sums move
 * down a lane at each step. No sum then runs across lanes, except for the output. */
#include "rls_staggered.h"

#if ECGFAST_WHOLE_OCTETS
#define STAGGER 7 /* steps from the first column to the last */

typedef __typeof__((ecgfast_part){0} < (ecgfast_part){0}) part_mask;

typedef struct {
    ecgfast_part rows[8], diagonal;   /* U and D */
    ecgfast_part direction[8], total; /* P x and mu + x.P x, as far as each lane's column */
} staggered_factors;

ECGFAST_INLINE ecgfast_part moved_down(ecgfast_part lanes, ecgfast_real top) {
    return __builtin_shufflevector(lanes, top - (ecgfast_part){0}, 1, 2, 3, 4, 5, 6, 7, 15);
}

/* Lane i has the sample whose taps start at x[i], and stands still unless it is `active`. */
ECGFAST_INLINE void update_columns(staggered_factors *p, const ecgfast_real *x, part_mask active,
                                   ecgfast_real forgetting) {
    ecgfast_part sums[4];
    ECGFAST_UNROLLED
    for (int i = 0; i < 4; i++)
        sums[i] =
            p->rows[i] * ecgfast_part_load(x + i) + p->rows[i + 4] * ecgfast_part_load(x + i + 4);
    const ecgfast_part sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    const ecgfast_part along = (ecgfast_part)(active & (part_mask)sum);
    const ecgfast_part before = moved_down(p->total, forgetting);
    const ecgfast_part weighted = p->diagonal * along, correction = along * (1 / before);
    p->total = before + along * weighted;
    const ecgfast_part scale = p->diagonal * (before * (1 / p->total)) * (1 / forgetting);
    p->diagonal = (ecgfast_part)((active & (part_mask)scale) | (~active & (part_mask)p->diagonal));
    ECGFAST_OCTET_UNROLLED
    for (int i = 0; i < 8; i++) {
        const ecgfast_part direction = moved_down(p->direction[i], 0), old = p->rows[i];
        p->rows[i] = old - correction * direction;
        p->direction[i] = direction + weighted * old;
    }
}

ECGFAST_INLINE ecgfast_part lowest_lanes(const ecgfast_part *rows) {
    ecgfast_part pairs[4];
    ECGFAST_UNROLLED
    for (int i = 0; i < 4; i++)
        pairs[i] = __builtin_shufflevector(rows[2 * i], rows[2 * i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    return __builtin_shufflevector(
        __builtin_shufflevector(pairs[0], pairs[1], 0, 1, 8, 9, 4, 5, 12, 13),
        __builtin_shufflevector(pairs[2], pairs[3], 0, 1, 8, 9, 4, 5, 12, 13), 0, 1, 2, 3, 8, 9, 10,
        11);
}

ECGFAST_INLINE bool is_any_set(part_mask mask) {
    mask |= __builtin_shufflevector(mask, mask, 4, 5, 6, 7, 0, 1, 2, 3);
    mask |= __builtin_shufflevector(mask, mask, 2, 3, 0, 1, 6, 7, 4, 5);
    return mask[0] | mask[1];
}

bool ecgfast_rls_run_staggered(const ecgfast_adaptive_settings *settings,
                               const ecgfast_taps_tile *tile) {
    const size_t taps = settings->taps, count = tile->count;
    const ecgfast_real forgetting = settings->mu, ceiling = ECGFAST_RLS_CEILING / settings->eps;
    if (taps > 8 || count < 2 * STAGGER)
        return false;
    ecgfast_real stored[9][8] = {{0}}; /* the rows, and D */
    for (size_t tap = 0; tap < taps; tap++) {
        for (size_t i = 0; i < 8; i++)
            stored[i][taps - 1 - tap] = tile->own[8 * tap + i];
        stored[8][taps - 1 - tap] = tile->own[8 * taps + tap];
    }
    part_mask capped = ecgfast_part_load(stored[8]) == ceiling;
    if (is_any_set(capped))
        return false;
    /* Idle samples stand before and after the tile. */
    ecgfast_real window[ECGFAST_ADAPTIVE_TILE + 3 * STAGGER] = {0};
    ecgfast_real mu[ECGFAST_ADAPTIVE_TILE + 2 * STAGGER] = {0};
    memcpy(window + STAGGER, tile->window, (count + 7) * sizeof *window);
    memcpy(mu + STAGGER, tile->mu, count * sizeof *mu);

    staggered_factors p = {.diagonal = ecgfast_part_load(stored[8]),
                           .total = (ecgfast_part){0} + forgetting};
    ECGFAST_OCTET_UNROLLED
    for (int i = 0; i < 8; i++)
        p.rows[i] = ecgfast_part_load(stored[i]);
    ecgfast_part weights = ecgfast_part_load(tile->weights);
    for (size_t step = 0; step < count + STAGGER; step++) {
        update_columns(&p, window + step, ecgfast_part_load(mu + step) != 0, forgetting);
        capped |= ~(p.diagonal < ceiling);
        if (step < STAGGER)
            continue;
        const ecgfast_real error =
            tile->primary[step - STAGGER] -
            ecgfast_taps_dot((const ecgfast_real *)&weights, window + step, 8);
        const ecgfast_real gain = error / p.total[0];
        tile->error[step - STAGGER] = error;
        if (mu[step] != 0 && ecgfast_is_usable_gain(gain))
            weights += gain * lowest_lanes(p.direction);
    }
    if (is_any_set(capped))
        return false;

    *ecgfast_parts_of(tile->weights) = weights;
    *ecgfast_parts_of(stored[8]) = p.diagonal;
    ECGFAST_OCTET_UNROLLED
    for (int i = 0; i < 8; i++)
        *ecgfast_parts_of(stored[i]) = p.rows[i];
    for (size_t tap = 0; tap < taps; tap++) {
        for (size_t i = 0; i < 8; i++)
            tile->own[8 * tap + i] = stored[i][taps - 1 - tap];
        tile->own[8 * taps + tap] = stored[8][taps - 1 - tap];
    }
    return true;
}
#else
bool ecgfast_rls_run_staggered(const ecgfast_adaptive_settings *settings,
                               const ecgfast_taps_tile *tile) {
    (void)settings, (void)tile;
    return false;
}
#endif
