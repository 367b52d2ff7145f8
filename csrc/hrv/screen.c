/* Finds missed, false and ectopic beats from the intervals alone. */
#include "intervals.h"

#define NEIGHBOURS 5     /* on each side, whose median is the usual interval */
#define SPREAD_BLOCK 32u /* intervals that share a tolerance, which is taken from twice as many */
#define MISSED 1.7       /* times the usual interval, and one of the two beside it */
/* The tolerance is a multiple of the median successive difference, within these shares of the usual
 * interval. Without the upper one, frequent ectopy would excuse itself. */
#define SPREADS 6.5
#define LEAST_TOLERANCE 0.06
#define MOST_TOLERANCE 0.25
#define SHORT 0.3 /* an interval that lacks this share of the usual one is never NN */

/* Sorts `values`, and gives the one of that rank. */
static double ranked(double *values, size_t count, size_t rank) {
    for (size_t i = 1; i < count; i++) {
        const double value = values[i];
        size_t at = i;
        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
    return values[rank];
}

static double usual_interval(const hrv_series *series, size_t at) {
    double near[2 * NEIGHBOURS + 1];
    size_t count = 0;
    for (size_t i = at < NEIGHBOURS ? 0 : at - NEIGHBOURS; i <= at + NEIGHBOURS; i++)
        if (i < series->count)
            near[count++] = hrv_ms(series, i);
    return ranked(near, count, count / 2);
}

static double spread_of_block(const hrv_series *series, size_t first) {
    double steps[2 * SPREAD_BLOCK];
    size_t count = 0, i = first < SPREAD_BLOCK / 2 ? 0 : first - SPREAD_BLOCK / 2;
    for (; i + 1 < series->count && count < 2 * SPREAD_BLOCK; i++)
        steps[count++] = fabs(hrv_ms(series, i + 1) - hrv_ms(series, i));
    return count ? ranked(steps, count, count / 2) : 0;
}

static void screen_early_beats(const hrv_series *series, uint8_t *is_nn) {
    double spread = 0;
    for (size_t i = 0; i < series->count; i++) {
        if (i % SPREAD_BLOCK == 0)
            spread = spread_of_block(series, i);
        const double usual = usual_interval(series, i), interval = hrv_ms(series, i);
        const double tolerance =
            fmin(fmax(SPREADS * spread, LEAST_TOLERANCE * usual), MOST_TOLERANCE * usual);
        const bool is_last = i + 1 == series->count;
        const double before = i ? hrv_ms(series, i - 1) : usual;
        const double after = is_last ? usual : hrv_ms(series, i + 1);
        const bool dips = interval < (before + after) / 2 - tolerance &&
                          interval < fmin(before, after) - tolerance / 2 && interval < usual;
        const bool is_short = interval < usual - fmin(2 * tolerance, SHORT * usual);
        const bool alternates = interval < (1 - MOST_TOLERANCE) * fmin(before, after);
        if (dips || is_short || alternates) {
            is_nn[i] = 0;
            if (!is_last)
                is_nn[i + 1] = 0;
            /* A false beat may have split one interval into the one before and this. */
            if (i && fabs(before + interval - usual) < tolerance)
                is_nn[i - 1] = 0;
        } else if (interval > fmax(fmax(before, after), usual) + 2 * tolerance) {
            is_nn[i] = 0;
        }
    }
}

void ecgfast_hrv_screen(const double *times, size_t count, double time_scale, bool are_labelled,
                        uint8_t *is_nn) {
    const hrv_series series = {times, is_nn, count ? count - 1 : 0, time_scale};
    for (size_t i = 0; i < series.count; i++) {
        const double interval = hrv_ms(&series, i);
        const double before = i ? hrv_ms(&series, i - 1) : 0;
        const double after = i + 1 < series.count ? hrv_ms(&series, i + 1) : 0;
        /* The median is only sought where one neighbour is much shorter. */
        const bool stands_out = interval > MISSED * (before < after ? before : after);
        if (interval * time_scale >= 1000 * ECGFAST_HRV_LONGEST_S ||
            (is_nn[i] && stands_out && interval > MISSED * usual_interval(&series, i)))
            is_nn[i] = 0;
    }
    if (!are_labelled)
        screen_early_beats(&series, is_nn);
}
