/* Sustained tachycardia. The networks may know its first beats by their earliness, but the later
 * ones look like a fast sinus rhythm. The sinus node speeds up and slows down gradually, and an
 * ectopic rhythm starts and stops within one beat. */
#include "stages.h"

enum {
    RATE_BEATS = 5,    /* whose median interval is the rate before a run, or at its start */
    SHORTEST_RUN = 8,  /* beats */
    MOST_VISITS = 256, /* to a beat by runs that fail, which keeps the time linear */
    LONGEST_BREAK = 8  /* beats in a row that may be out of step: ventricular, missed or false */
};

#define TACHYCARDIA ((real)0.6) /* seconds: 100 a minute */
#define SUDDEN ((real)0.78)     /* the run's interval against that before it and after it */
#define IN_STEP ((real)0.12)    /* of the run's interval */
#define STEADY ((real)0.8)      /* the least share of its beats that are in step */

static real median_interval(const real *intervals) {
    real sorted[RATE_BEATS];
    for (int n = 0; n < RATE_BEATS; n++) {
        int i = n;
        for (; i > 0 && sorted[i - 1] > intervals[n]; i--)
            sorted[i] = sorted[i - 1];
        sorted[i] = intervals[n];
    }
    return sorted[RATE_BEATS / 2];
}

/* Whether a steady rhythm jumps to a faster one. Twice the rate is the end of a block instead. */
static bool jumps_at(const real *interval) {
    if (!(interval[0] < SUDDEN * interval[-1]))
        return false;
    const real before = median_interval(interval - RATE_BEATS);
    for (const real *earlier = interval - RATE_BEATS; earlier < interval; earlier++)
        if (!(size_of(*earlier - before) < IN_STEP * before))
            return false;
    return size_of(2 * median_interval(interval) - before) > IN_STEP / 3 * before;
}

typedef struct {
    size_t last;  /* beat */
    real slowest; /* pace */
    bool ectopic; /* it starts and stops at once, and is fast and steady in between */
} fast_run;

static fast_run follow_run(const real *intervals, size_t first, size_t count) {
    real level = median_interval(intervals + first);
    fast_run found = {first, level, false};
    if (!(level < SUDDEN * median_interval(intervals + first - RATE_BEATS)))
        return found;
    size_t in_step = 0, latest = first;
    for (size_t i = first; i < count && i <= found.last + LONGEST_BREAK + 2; i++) {
        if (!(level < TACHYCARDIA))
            return found;
        if (!(size_of(intervals[i] - level) < IN_STEP * level))
            continue;
        level += (intervals[i] - level) / 4;
        found.slowest = ecgfast_most(found.slowest, level);
        found.last = latest + 1 == i ? i : found.last; /* one interval may be in step by chance */
        latest = i;
        in_step++;
    }
    real after = 0;
    for (size_t i = found.last + 1; i < count && i <= found.last + LONGEST_BREAK; i++)
        after += intervals[i] / LONGEST_BREAK;
    const bool stops = count - found.last <= LONGEST_BREAK || level < SUDDEN * after;
    const bool steady = (real)in_step >= STEADY * (real)(found.last - first);
    found.ectopic = stops && steady && in_step >= SHORTEST_RUN;
    return found;
}

/* One kind goes to all the beats that keep the run's pace. */
static void label_run(const real *intervals, ecgfast_finding *findings, size_t count,
                      real slowest) {
    size_t ventricular = 0, unknown = 0;
    for (size_t i = 0; i < count; i++) {
        ventricular += findings[i].label == 'V';
        unknown += findings[i].label == 'Q';
    }
    if (2 * unknown > count)
        return;
    const int16_t label = 3 * ventricular > count ? 'V' : 'S';
    for (size_t i = 0; i < count; i++) {
        const real before = (intervals + i)[-1];
        const bool on_time = size_of(intervals[i] - before) < IN_STEP / 2 * before;
        if (findings[i].label == 'N' ? intervals[i] < (1 + IN_STEP) * slowest
                                     : on_time && findings[i].label != 'Q')
            findings[i].label = label;
    }
}

static void extend_runs(const real *intervals, ecgfast_finding *findings, size_t count) {
    for (size_t first = RATE_BEATS + 1; first + SHORTEST_RUN <= count; first++) {
        if (findings[first].label != 'S' && findings[first].label != 'V' &&
            !jumps_at(intervals + first))
            continue;
        const fast_run found = follow_run(intervals, first, count);
        const size_t length = found.last - first;
        if (found.ectopic)
            label_run(intervals + first, findings + first, length + 1, found.slowest);
        first += found.ectopic ? length : length / MOST_VISITS;
    }
}
