/* Atrial fibrillation: intervals that follow no pattern, and no P wave that keeps its place.
 *
 * A network describes each beat among its neighbours. Its descriptions are averaged over a few
 * beats and over many, and a last layer weighs both. */
#include "stages.h"

enum {
    ATRIAL_UNITS = 16,
    ATRIAL_TAPS = 3,
    FEW_OCTAVES = 3,
    MANY_OCTAVES = 5,
    PATTERN_LAGS = 4,
    MATCHED_LAGS = 12
};

/* How often an interval recurs nearby, and how often together with the one before it. A rhythm
 * with ectopic beats repeats itself; fibrillation does not. */
static void put_recurrence(inputs *to, sheet s, const timing *t, const real *conducted) {
    real *once = new_row(&s), *twice = new_row(&s), *tried = new_row(&s), *same = new_row(&s);
    real *pair = new_row(&s), *both = new_row(&s), *closest = new_row(&s);
    for (size_t lag = 1; lag <= MATCHED_LAGS; lag++) {
        for (size_t i = 0; i < s.count; i++) {
            both[i] = conducted[i] * conducted[i + lag];
            same[i] = both[i] * sameness(t->before[i], t->before[i + lag]);
        }
        for (size_t i = 0; i < s.count; i++)
            pair[i] = same[i] * (same - 1)[i];
        for (size_t i = 0; i < s.count; i++)
            tried[i] += both[i] + (both - lag)[i];
        for (size_t i = 0; i < s.count; i++)
            once[i] += same[i] + (same - lag)[i];
        for (size_t i = 0; i < s.count; i++)
            twice[i] += pair[i] + (pair - lag)[i];
        for (size_t i = 0; i < s.count; i++)
            closest[i] = ecgfast_most(closest[i], ecgfast_most(pair[i], (pair - lag)[i]));
    }
    for (size_t i = 0; i < s.count; i++) {
        twice[i] /= once[i] + (real)0.2;
        once[i] /= tried[i] + 1;
    }
    put(to, once, 4);
    put(to, twice, 4);
    put(to, closest, 4);
}

static void put_atrial(inputs *to, sheet s, const timing *t, const ecgfast_finding *findings) {
    real *ventricular = new_row(&s), *unknown = new_row(&s), *conducted = new_row(&s);
    real *row = new_row(&s);
    for (size_t i = 0; findings && i < s.count; i++) {
        ventricular[i] = findings[i].label == 'V';
        unknown[i] = findings[i].label == 'Q';
        row[i] = ventricular[i] + unknown[i];
    }
    for (size_t i = 0; i < s.count; i++)
        conducted[i] = t->known[i] * (1 - row[i]) * (1 - (row - 1)[i]);
    put_contrast(to, t->before, filled(&s, COMMON_INTERVAL));
    put(to, t->early, 8);
    put_contrast(to, t->before, t->before - 1);
    for (size_t lag = 1; lag <= PATTERN_LAGS; lag++) {
        for (size_t i = 0; i < s.count; i++) {
            const real change = size_of(contrast(t->before[i], (t->before - lag)[i]));
            row[i] = (t->known - lag)[i] * (change / (change + (real)0.04) - (real)0.4);
        }
        put(to, row, 4);
    }
    for (size_t i = 0; i < s.count; i++) {
        const real around = ((t->before - 1)[i] + t->after[i]) / 2;
        row[i] = sameness(t->before[i], around); /* breathing changes the rate smoothly */
    }
    put(to, row, 2);
    for (size_t i = 0; i < s.count; i++)
        row[i] = sameness(t->before[i] + t->after[i], 2 * (t->before - 1)[i]); /* a full pause */
    put(to, row, 2);
    for (size_t i = 0; i < s.count; i++)
        row[i] = sameness(t->before[i], 2 * t->after[i]); /* a beat that was blocked or missed */
    put(to, row, 2);
    put_recurrence(to, s, t, conducted);
    const vicinity near = new_vicinity(&s, conducted, 4);
    put_contrast(to, t->before, local_mean(&s, &near, t->before));
    put(to, t->known, 1);
    put(to, conducted, 1);
    put(to, ventricular, 1);
    put(to, unknown, 1);
    put(to, filled(&s, findings != NULL), 1);
    for (size_t k = 0; k < ECGFAST_P_WAVE_MEASURES; k++) {
        for (size_t i = 0; i < s.count; i++)
            row[i] = findings ? findings[i].p_wave[k] : 0;
        put(to, row, (real)1 / ECGFAST_NETWORK_ONE);
    }
}

/* Fills ATRIAL_UNITS columns of `to` with the means of x's under a triangle, which counts no place
 * beyond the first beat or the last. */
static void average_units(sheet s, const int16_t *x, int octaves, int16_t *to) {
    const size_t reach = ((size_t)1 << octaves) - 1, lines = s.count + 2 * reach;
    const real *ones = filled(&s, 1);
    real *restrict sums = ecgfast_take_zeros(&s.arena, lines * ATRIAL_UNITS);
    for (size_t i = 0; i < s.count * ATRIAL_UNITS; i++)
        sums[reach * ATRIAL_UNITS + i] = x[i];
    for (size_t step = (size_t)1 << octaves >> 1; step; step /= 2) {
        const size_t apart = step * ATRIAL_UNITS;
        for (size_t i = 0; i < (s.count + 2 * (step - 1)) * ATRIAL_UNITS; i += ECGFAST_LANES) {
            const ecgfast_vec sides = ecgfast_load(sums + i) + ecgfast_load(sums + i + 2 * apart);
            ecgfast_store(sums + i, sides / 4 + ecgfast_load(sums + i + apart) / 2);
        }
    }
    const real *weights = triangle_sums(s, ones, ones, octaves);
    for (size_t i = 0; i < s.count; i++) {
        const real share = (real)0.9999 / weights[i]; /* rounding cannot then overflow */
        for (size_t k = 0; k < ATRIAL_UNITS; k++)
            to[2 * i * ATRIAL_UNITS + k] = (int16_t)(sums[i * ATRIAL_UNITS + k] * share);
    }
}

static void judge_atria(sheet s, const int16_t *table, const int16_t *x, int16_t *odds) {
    const ecgfast_layer mixing =
        layer_of(ATRIAL_UNITS, ATRIAL_UNITS, ATRIAL_TAPS, 1, ECGFAST_RESIDUAL);
    x = run_layer(&table, dense_layer(ATRIAL_INPUTS, ATRIAL_UNITS), x, s.count, 1, &s.arena);
    x = run_layer(&table, mixing, x, s.count, 1, &s.arena);
    x = run_layer(&table, mixing, x, s.count, 0, &s.arena);
    int16_t *means = new_lines(&s.arena, s.count, 2 * ATRIAL_UNITS);
    average_units(s, x, FEW_OCTAVES, means);
    average_units(s, x, MANY_OCTAVES, means + ATRIAL_UNITS);
    x = run_layer(&table, dense_layer(2 * ATRIAL_UNITS, ATRIAL_UNITS), means, s.count, 0, &s.arena);
    x = run_layer(&table, output_layer(ATRIAL_UNITS), x, s.count, 0, &s.arena);
    for (size_t i = 0; i < s.count; i++)
        odds[i] = x[i * OUTPUTS];
}
