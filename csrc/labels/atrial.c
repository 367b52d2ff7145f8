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
    MATCHED_LAGS = 12,
    LIKE_P_WAVES = 2 * ECGFAST_NETWORK_ONE, /* SAME_P_INPUT, at a correlation of a half */
    ATRIAL_MARGIN = 40 /* beats that the network is given to each side of those that it judges */
};

#define JUMP ((real)0.05)        /* of an interval, from the one before */
#define FEWEST_JUMPS ((real)0.3) /* of the beats nearby; fibrillation has twice as many */
#define PREDICTABLE ((real)0.85) /* of the variance; in fibrillation, a third */
#define ENOUGH_BEATS ((real)0.4) /* of the triangle's weight: fewer fit any rule by chance */

/* Clears the flags where each change of interval follows from the two before, as in deep breathing
 * or bigeminy. The least-squares fit is over the beats nearby. */
static void clear_predictable(sheet s, const real *intervals, const real *known, real *flags) {
    enum { ORDER = 2 };
    real *change = new_row(&s), *whole = new_row(&s), *weighted = new_row(&s);
    for (size_t i = 1; i < s.count; i++) {
        change[i] = within(intervals[i] - intervals[i - 1], LONGEST_INTERVAL);
        whole[i] = known[i] * (known - 1)[i] * (known - 2)[i];
    }
    real *sums[ORDER + 1][ORDER + 1]; /* of the products of the changes so many beats before */
    for (int a = 0; a <= ORDER; a++) {
        for (size_t i = 0; i < s.count; i++)
            weighted[i] = whole[i] * (change - a)[i];
        for (int b = a; b <= ORDER; b++) {
            sums[a][b] = new_row(&s);
            memcpy(sums[a][b], triangle_sums(s, weighted, change - b, MANY_OCTAVES),
                   s.count * sizeof(real));
        }
    }
    const real *weight = triangle_sums(s, whole, whole, MANY_OCTAVES);
    for (size_t i = 0; i < s.count; i++) {
        /* By the last change, and by what the one before it adds. */
        const real last = sums[1][1][i] + TINY, overlap = sums[1][2][i] / last;
        const real rest = sums[2][2][i] * (real)1.001 - overlap * sums[1][2][i] + TINY;
        const real explained = ecgfast_square(sums[0][1][i]) / last +
                               ecgfast_square(sums[0][2][i] - overlap * sums[0][1][i]) / rest;
        flags[i] *= !((explained > PREDICTABLE * sums[0][0][i]) & (weight[i] > ENOUGH_BEATS));
    }
}

/* 1 where enough beats are out of step, or lack the P wave of their neighbours, to ask the network;
 * else 0. */
static const real *irregularity(sheet *s, const real *intervals, const ecgfast_finding *findings) {
    real *jumps = new_row(s);
    sheet spare = *s;
    real *known = new_row(&spare);
    for (size_t i = 1; i < s->count; i++) {
        const bool other_p = findings && findings[i].p_wave[0] < LIKE_P_WAVES;
        known[i] = (intervals[i] > 0) & (intervals[i - 1] > 0);
        jumps[i] = (other_p | (size_of(intervals[i] - intervals[i - 1]) > JUMP * intervals[i])) -
                   FEWEST_JUMPS;
    }
    const real *excess = triangle_sums(spare, known, jumps, MANY_OCTAVES);
    for (size_t i = 0; i < s->count; i++)
        jumps[i] = excess[i] > 0;
    clear_predictable(spare, intervals, known, jumps);
    return jumps;
}

/* Where the run of flags from `first` stops, if it goes on across breaks shorter than that. */
static size_t run_end(const real *flags, size_t first, size_t count, size_t longest_break) {
    size_t stop = first + 1;
    for (size_t i = stop; i < count && i < stop + longest_break; i++)
        stop = flags[i] > 0 ? i + 1 : stop;
    return stop;
}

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
    real *row = new_row(&s), *premature = new_row(&s);
    for (size_t i = 0; findings && i < s.count; i++) {
        ventricular[i] = findings[i].label == 'V';
        unknown[i] = findings[i].label == 'Q';
        premature[i] = findings[i].label == 'S';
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
    put(to, premature, 2);
    for (size_t i = 0; i < s.count; i++) { /* the change that no ectopic beat explains */
        const real change = size_of(contrast(t->before[i], (t->before - 1)[i]));
        const real ectopic = premature[i] + (premature - 1)[i] + (premature - 2)[i];
        const real sinus = conducted[i] * (conducted - 1)[i] * ecgfast_most(1 - ectopic, 0);
        row[i] = sinus * (change / (change + (real)0.04) - (real)0.4);
    }
    put(to, row, 4);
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

/* The network's inputs go to `copy`, unless it is NULL. */
static void judge_stretch(sheet s, const int16_t *table, const real *intervals,
                          const ecgfast_finding *findings, int16_t *copy, int16_t *odds) {
    const timing t = new_timing(&s, intervals);
    int16_t *lines = copy ? copy : new_lines(&s.arena, s.count, ATRIAL_INPUTS);
    inputs to = new_inputs(&s, ATRIAL_INPUTS);
    put_atrial(&to, s, &t, findings);
    write_lines(&to, lines, ATRIAL_INPUTS);
    const int16_t *x = lines;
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
