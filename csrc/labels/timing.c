/* Each beat's intervals against those around it: first all of them, then the usual beats' alone. */
#include "stages.h"

#define COMMON_INTERVAL ((real)0.8)
#define LONGEST_INTERVAL ((real)3) /* a longer one is a pause or a gap, and sets no rhythm */

/* `intervals` are 0 where they are unknown. The mean of those nearby then stands in. */
static timing new_timing(sheet *s, const real *intervals) {
    const timing t = {new_row(s), new_row(s), new_row(s), new_row(s), new_row(s), new_row(s)};
    sheet spare = *s;
    real *weight = new_row(&spare);
    for (size_t i = 0; i < s->count; i++) {
        t.known[i] = intervals[i] > 0 && intervals[i] < LONGEST_INTERVAL;
        t.before[i] = t.known[i] > 0 ? intervals[i] : COMMON_INTERVAL;
        weight[i] = t.known[i] + (real)1e-4;
    }
    const vicinity near = new_vicinity(&spare, weight, 3);
    const real *mean = local_mean(&spare, &near, t.before);
    for (size_t i = 0; i < s->count; i++)
        if (!(t.known[i] > 0))
            t.before[i] = intervals[i] > 0 ? LONGEST_INTERVAL : mean[i];
    t.before[-1] = mean[0];
    t.before[s->count] = mean[s->count - 1];
    memcpy(t.after, t.before + 1, s->count * sizeof(real));
    for (size_t i = 0; i < s->count; i++) {
        t.early[i] = contrast(t.before[i], mean[i]);
        t.late[i] = contrast(t.after[i], mean[i]);
        t.length[i] = t.known[i] * ecgfast_square(ecgfast_square(t.before[i] / mean[i]));
    }
    return t;
}

/* From 1 for equal intervals, through a half where they are 6 % apart, to 0. */
static real sameness(real a, real b) {
    const real square = ecgfast_square(a + b);
    return square / (square + ecgfast_square(32 * (a - b)) + TINY);
}

static void put_timing(inputs *to, sheet s, const timing *t) {
    const vicinity near = new_vicinity(&s, t->known, 3), wide = new_vicinity(&s, t->known, 4);
    const real *common = filled(&s, COMMON_INTERVAL), *mean = local_mean(&s, &near, t->before);
    real *change = new_row(&s), *steady = new_row(&s), *pair = new_row(&s);
    for (size_t i = 0; i < s.count; i++) {
        const real before = t->before[i], previous = (t->before - 1)[i];
        change[i] = size_of(contrast(before, previous));
        steady[i] = sameness(before, previous);
        pair[i] = (before + t->after[i]) / 2;
    }
    /* Weighted by length, the mean follows the sinus node where most beats are premature. */
    const vicinity longer = new_vicinity(&s, t->length, 4);
    put_contrast(to, t->before, common);
    put_contrast(to, t->before, t->before - 1);
    put_contrast(to, t->after, t->before);
    put(to, t->early, 8);
    put(to, t->late, 8);
    put_contrast(to, t->before, local_mean(&s, &longer, t->before));
    put_contrast(to, mean, common);
    put_contrast(to, pair, mean);
    put(to, local_mean(&s, &wide, change), 16);
    put(to, local_mean(&s, &wide, steady), 4);
    put(to, t->known, 1);
    put(to, t->known + 1, 1);
}

/* The weighted mean of the last few intervals before each beat, or with `step` -1, after it. */
static real *trailing_mean(sheet *s, const real *interval, const real *weight, const real *start,
                           ptrdiff_t step) {
    real *mean = new_row(s);
    ptrdiff_t i = step > 0 ? 0 : (ptrdiff_t)s->count - 1;
    real level = start[i];
    for (size_t done = 0; done < s->count; done++, i += step) {
        mean[i] = level;
        level += weight[i] / 2 * (interval[i] - level);
    }
    return mean;
}

static void put_rhythm(inputs *to, sheet s, const timing *t, const screening *screen,
                       const real *shown) {
    real *weight = new_row(&s), *pair = new_row(&s), *spread = new_row(&s), *score = new_row(&s);
    for (size_t i = 0; i < s.count; i++) {
        const real usual = screen->usual[i], previous = (screen->usual - 1)[i];
        weight[i] = t->known[i] * usual * usual * (previous * previous + (real)0.05);
        pair[i] = (t->before[i] + t->after[i]) / 2;
    }
    const vicinity near = new_vicinity(&s, weight, 2), wide = new_vicinity(&s, weight, 5);
    const vicinity all = new_vicinity(&s, t->known, 4);
    const real *close = local_mean(&s, &near, t->before), *mean = local_mean(&s, &wide, t->before);
    for (size_t i = 0; i < s.count; i++)
        spread[i] = size_of(contrast(t->before[i], close[i]));
    const real *usual_spread = local_mean(&s, &wide, spread);
    for (size_t i = 0; i < s.count; i++) {
        const real off = contrast(t->before[i], close[i]);
        score[i] = off / (size_of(off) + 4 * usual_spread[i] + (real)0.01);
    }
    put(to, screen->usual, 2);
    put(to, screen->ventricular, 2);
    put(to, local_mean(&s, &all, screen->usual), 4);
    put_contrast(to, t->before, t->before - 1);
    put_contrast(to, t->after, t->before);
    put_contrast(to, t->before, close);
    put_contrast(to, t->before, mean);
    put_contrast(to, t->after, mean);
    put_contrast(to, pair, close);
    put_contrast(to, t->before, trailing_mean(&s, t->before, weight, mean, 1));
    put_contrast(to, t->before, trailing_mean(&s, t->before, weight, mean, -1));
    put_contrast(to, t->before, filled(&s, overall_mean(&s, &wide, t->before)));
    put_contrast(to, t->before, filled(&s, COMMON_INTERVAL));
    put_log_ratio(to, usual_spread, filled(&s, (real)0.02));
    put(to, score, 4);
    for (size_t i = 0; i < s.count; i++)
        score[i] = shown[i] > 1;
    put(to, score, 1);
}
