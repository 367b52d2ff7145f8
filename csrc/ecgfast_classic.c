#include "ecgfast_classic.h"

#include <math.h>

#include "base/gaps.h"
#include "base/vector.h"
#include "beats/classic_rules.h"

/* The stages. */
#include "beats/activity.c"
#include "beats/classic_rules.c"

#define MARGIN_S 0.6       /* the farthest that any filter here reaches */
#define SHORTEST_RUN_S 0.3 /* a shorter stretch between gaps cannot show a complex */
#define BASELINE_S 0.2
#define SMOOTHING_S 0.018 /* about one period of the mains */
#define PLACEMENT_S 0.08  /* under half the refractory time, so marks stay in order */
#define ROWS 6            /* the whole lead, four to work in, and a copy of one run */
#define RADIX 3
#define WAYS 4     /* vectors that a pass makes at a time; it overruns its end */
#define TILE 1024  /* samples whose sums stay in the nearest cache */
#define ALIGNED 16 /* reals; rows start on a cache line, since a vector across two costs double */

/* Signals of n samples, each with a margin on both sides for its repeated ends. */
typedef struct {
    double fs;
    ptrdiff_t n, margin;
    ecgfast_real *raw, *a, *b, *c, *spare;
} rows;

static size_t aligned(size_t reals) {
    return (reals + ALIGNED - 1) / ALIGNED * ALIGNED;
}

static size_t margin_at(double fs) {
    return aligned((size_t)(MARGIN_S * fs) + 1 + WAYS * ECGFAST_MAX_LANES);
}

size_t ecgfast_classic_memory(double fs, size_t length) {
    return ROWS * (aligned(length) + 2 * margin_at(fs)) + ALIGNED;
}

size_t ecgfast_classic_capacity(double fs, size_t length) {
    /* Each stretch between gaps may start with a beat. */
    return 2 * (length / (size_t)(ECGFAST_REFRACTORY_S * fs)) + 1;
}

static void repeat_ends(const rows *r, ecgfast_real *x) {
    const ecgfast_real first = x[0], last = x[r->n - 1];
    for (ptrdiff_t i = 0; i < r->margin; i++) {
        x[i - r->margin] = first;
        x[r->n + i] = last;
    }
}

/* y[i] = scale (x[i] + x[i + step] + ... of `terms`, and y[i] if `adding`). `y` may be `x`. */
ECGFAST_INLINE void add_shifted(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t step, ptrdiff_t terms,
                                bool adding, ecgfast_real scale, ecgfast_real *y) {
    for (ptrdiff_t i = 0; i < n; i += WAYS * ECGFAST_LANES) {
        ecgfast_vec sums[WAYS];
        for (int w = 0; w < WAYS; w++) {
            sums[w] = ecgfast_load(x + i + w * ECGFAST_LANES);
            if (adding)
                sums[w] += ecgfast_load(y + i + w * ECGFAST_LANES);
        }
        for (ptrdiff_t k = 1; k < terms; k++)
            for (int w = 0; w < WAYS; w++)
                sums[w] += ecgfast_load(x + i + k * step + w * ECGFAST_LANES);
        for (int w = 0; w < WAYS; w++)
            ecgfast_store(y + i + w * ECGFAST_LANES, sums[w] * scale);
    }
}

/* A window is the odd number of samples nearest to `seconds`. */
static ptrdiff_t half_window(const rows *r, double seconds) {
    return (ptrdiff_t)(seconds * r->fs / 2);
}

/* y[i] = the mean of x[i − half] to x[i + half], for i < n. A running sum would wait on itself, so
 * the window is made of sums of 1, 3, 9, ... samples, by the digits of its length. */
static void average_span(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t half, ecgfast_real *spare,
                         ecgfast_real *y) {
    const ecgfast_real *sums = x - half;
    ptrdiff_t left = 2 * half + 1, size = 1;
    bool adding = false;
    for (; left >= RADIX * RADIX; left /= RADIX, size *= RADIX) {
        const ptrdiff_t digit = left % RADIX, reach = (left - digit - RADIX) * size;
        if (digit)
            add_shifted(sums, n, size, digit, adding, 1, y);
        adding |= digit != 0;
        add_shifted(sums + digit * size, n + reach, size, RADIX, false, 1, spare);
        sums = spare;
    }
    add_shifted(sums, n, size, left, adding, 1 / (ecgfast_real)(2 * half + 1), y);
}

/* Samples [start, stop) of y = the moving average of x, whose ends must have been repeated. */
static void average_between(const rows *r, const ecgfast_real *x, double seconds, ptrdiff_t start,
                            ptrdiff_t stop, ecgfast_real *y) {
    const ptrdiff_t half = half_window(r, seconds), tile = TILE * (1 + 8 * half / TILE);
    for (ptrdiff_t at = start; at < stop; at += tile)
        average_span(x + at, stop - at < tile ? stop - at : tile, half, r->spare, y + at);
}

static void average(const rows *r, ecgfast_real *x, double seconds, ecgfast_real *y) {
    repeat_ends(r, x);
    average_between(r, x, seconds, 0, r->n, y);
}

/* |a − b|, and 0 where that is only rounding: a flat line must have no peaks. */
ECGFAST_INLINE ecgfast_vec distance(const ecgfast_real *a, const ecgfast_real *b) {
    const ecgfast_vec own = ecgfast_load(a), d = ecgfast_abs(own - ecgfast_load(b));
    return ecgfast_select(d > 2e-6f * ecgfast_abs(own), d, ecgfast_splat(0));
}

/* Samples [start, stop) of row a = the size of the signal's deflection, without wander and mains.
 * Uses row b. The ends of the raw row must have been repeated. */
static void deflection(const rows *r, ptrdiff_t start, ptrdiff_t stop) {
    const ptrdiff_t half = half_window(r, BASELINE_S);
    const ptrdiff_t first = start > half ? start - half : 0;
    const ptrdiff_t end = stop + half < r->n ? stop + half : r->n;
    average_between(r, r->raw, SMOOTHING_S, first, end, r->b);
    if (first == 0 || end == r->n)
        repeat_ends(r, r->b);
    average_between(r, r->b, BASELINE_S, start, stop, r->a);
    for (ptrdiff_t i = start; i < stop; i += ECGFAST_LANES)
        ecgfast_store(r->a + i, distance(r->b + i, r->a + i));
}

static size_t pan_tompkins(const rows *r, ecgfast_index *beats) {
    /* The paper's integer filters for 200 Hz, by their lengths in time: about 5 to 15 Hz. */
    average(r, r->raw, 0.025, r->b);
    average(r, r->b, 0.025, r->a);
    average(r, r->a, 0.125, r->b);
    for (ptrdiff_t i = 0; i < r->n; i++)
        r->a[i] -= r->b[i];
    repeat_ends(r, r->a);
    const ptrdiff_t step = (ptrdiff_t)ceil(r->fs / 400);
    for (ptrdiff_t i = 0; i < r->n; i++) {
        const ecgfast_real *x = r->a + i;
        const ecgfast_real slope = 2 * (x[step] - x[-step]) + (x[2 * step] - x[-2 * step]);
        r->c[i] = slope * slope;
    }
    average(r, r->c, 0.15, r->b);
    return ecgfast_peaks_pan_tompkins(r->b, r->a, r->c, r->n, r->fs, beats);
}

/* One level's analysis and synthesis low-pass together: Symlet 4's autocorrelation, with holes. */
static void approximate(const rows *r, ecgfast_real *x, int level, ecgfast_real *restrict y) {
    const ptrdiff_t h = (ptrdiff_t)1 << level;
    repeat_ends(r, x);
    for (ptrdiff_t i = 0; i < r->n; i++)
        y[i] = (2048 * x[i] + 1225 * (x[i - h] + x[i + h]) - 245 * (x[i - 3 * h] + x[i + 3 * h]) +
                49 * (x[i - 5 * h] + x[i + 5 * h]) - 5 * (x[i - 7 * h] + x[i + 7 * h])) /
               4096;
}

static size_t sym4(const rows *r, ecgfast_index *beats) {
    /* Two octaves of detail are the difference of two approximations; the upper ends near 25 Hz. */
    const int finer = (int)floor(log(r->fs / 50) / log(2) + 0.5);
    ecgfast_real *upper = r->raw;
    for (int level = 0; level < finer; level++) {
        ecgfast_real *next = upper == r->a ? r->b : r->a;
        approximate(r, upper, level, next);
        upper = next;
    }
    ecgfast_real *band = upper == r->a ? r->b : r->a;
    approximate(r, upper, finer, r->c);
    approximate(r, r->c, finer + 1, band);
    for (ptrdiff_t i = 0; i < r->n; i += ECGFAST_LANES) {
        const ecgfast_vec detail = distance(upper + i, band + i);
        ecgfast_store(band + i, detail * detail);
    }
    return ecgfast_peaks_over_threshold(band, r->n, r->fs, 0.1f, beats);
}

static size_t local_max(const rows *r, ecgfast_index *beats) {
    repeat_ends(r, r->raw);
    deflection(r, 0, r->n);
    return ecgfast_peaks_over_threshold(r->a, r->n, r->fs, 0.4f, beats);
}

/* Moves each mark to the largest deflection near it, and drops those that have none. */
static size_t place_marks(const rows *r, ecgfast_index *beats, size_t count) {
    const ptrdiff_t reach = (ptrdiff_t)(PLACEMENT_S * r->fs);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const ptrdiff_t near = (ptrdiff_t)beats[i], start = near > reach ? near - reach : 0;
        const ptrdiff_t stop = near + reach < r->n ? near + reach + 1 : r->n;
        deflection(r, start, stop);
        const ptrdiff_t at = ecgfast_peaks_greatest(r->a, r->n, start, stop);
        if (r->a[at] > 0)
            beats[kept++] = at;
    }
    return kept;
}

static size_t detect_run(ecgfast_classic_method method, const rows *r, ecgfast_index *beats) {
    if (method == ECGFAST_LOCAL_MAX)
        return local_max(r, beats);
    return place_marks(r, beats, method == ECGFAST_SYM4 ? sym4(r, beats) : pan_tompkins(r, beats));
}

/* Where the run of samples from `start` meets a gap. Dropped samples would each restart the
 * filters, so they get straight lines instead. */
static size_t bridge_run(ecgfast_real *x, size_t start, size_t length, double fs) {
    const size_t most_dropped = (size_t)(ECGFAST_DROPOUT_S * fs);
    for (size_t next = start;;) {
        const size_t stop = next + ecgfast_finite_prefix(x + next, length - next);
        for (next = stop; next < length && next - stop <= most_dropped && ecgfast_is_gap(x[next]);)
            next++;
        if (stop == start || next == length || next - stop > most_dropped)
            return stop;
        ecgfast_gaps_bridge(x + stop - 1, next - stop + 2);
    }
}

size_t ecgfast_classic_detect(ecgfast_classic_method method, double fs, const ecgfast_samples *lead,
                              ecgfast_real *memory, ecgfast_index *beats) {
    const size_t length = (size_t)lead->length, margin = margin_at(fs);
    const size_t row = aligned(length) + 2 * margin, place = (uintptr_t)memory / sizeof *memory;
    ecgfast_real *const whole = memory + (aligned(place) - place) + margin;
    rows r = {.fs = fs,
              .margin = (ptrdiff_t)margin,
              .a = whole + row,
              .b = whole + 2 * row,
              .c = whole + 3 * row,
              .spare = whole + 4 * row};
    ecgfast_samples_read(lead, 0, length, whole);
    size_t total = 0;
    for (size_t start = 0, stop; start < length; start = stop + 1) {
        stop = bridge_run(whole, start, length, fs);
        if ((double)(stop - start) < SHORTEST_RUN_S * fs)
            continue;
        r.n = (ptrdiff_t)(stop - start);
        /* A run's repeated end would overwrite the next run. */
        r.raw = stop == length
                    ? whole + start
                    : memcpy(whole + 5 * row, whole + start, (stop - start) * sizeof *whole);
        for (size_t count = detect_run(method, &r, beats + total); count > 0; count--)
            beats[total++] += (ecgfast_index)start;
    }
    return total;
}
