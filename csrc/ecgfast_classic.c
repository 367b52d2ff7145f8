#include "ecgfast_classic.h"

#include <math.h>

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
#define ROWS 5
#define RADIX 8

/* Signals of n samples, each with a margin on both sides for its repeated ends. */
typedef struct {
    double fs;
    ptrdiff_t n, margin;
    ecgfast_real *raw, *a, *b, *c, *spare;
} rows;

static ptrdiff_t margin_at(double fs) {
    return (ptrdiff_t)(MARGIN_S * fs) + 1 + 4 * ECGFAST_MAX_LANES; /* sums overrun their end */
}

size_t ecgfast_classic_memory(double fs, size_t length) {
    return ROWS * (length + 2 * (size_t)margin_at(fs));
}

size_t ecgfast_classic_capacity(double fs, size_t length) {
    /* Each stretch between gaps may start with a beat. */
    return 2 * (length / (size_t)(ECGFAST_REFRACTORY_S * fs)) + 1;
}

static void repeat_ends(const rows *r, ecgfast_real *x) {
    for (ptrdiff_t i = 1; i <= r->margin; i++) {
        x[-i] = x[0];
        x[r->n - 1 + i] = x[r->n - 1];
    }
}

/* y[i] = scale (x[i] + x[i + step] + ... of `terms`, and y[i] if `adding`). `y` may be `x`. */
static void add_shifted(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t step, ptrdiff_t terms,
                        bool adding, ecgfast_real scale, ecgfast_real *y) {
    enum { WAYS = 4 };
    for (ptrdiff_t i = 0; i < n; i += WAYS * ECGFAST_LANES) {
        ecgfast_vec sums[WAYS];
        for (int w = 0; w < WAYS; w++)
            sums[w] = adding ? ecgfast_load(y + i + w * ECGFAST_LANES) : ecgfast_splat(0);
        for (ptrdiff_t k = 0; k < terms; k++)
            for (int w = 0; w < WAYS; w++)
                sums[w] += ecgfast_load(x + i + k * step + w * ECGFAST_LANES);
        for (int w = 0; w < WAYS; w++)
            ecgfast_store(y + i + w * ECGFAST_LANES, sums[w] * scale);
    }
}

/* y = the mean of x over the odd number of samples nearest to `seconds`. A running sum would wait
 * on itself, so the window is made of sums of 1, 8, 64, ... samples, by the digits of its length.
 */
static void average(const rows *r, ecgfast_real *x, double seconds, ecgfast_real *y) {
    const ptrdiff_t half = (ptrdiff_t)(seconds * r->fs / 2);
    const ecgfast_real *sums = x - half;
    ptrdiff_t left = 2 * half + 1, size = 1;
    bool adding = false;
    repeat_ends(r, x);
    for (; left >= 2 * RADIX; left /= RADIX, size *= RADIX) {
        const ptrdiff_t digit = left % RADIX, reach = (left - digit - RADIX) * size;
        if (digit)
            add_shifted(sums, r->n, size, digit, adding, 1, y);
        adding |= digit != 0;
        add_shifted(sums + digit * size, r->n + reach, size, RADIX, false, 1, r->spare);
        sums = r->spare;
    }
    add_shifted(sums, r->n, size, left, adding, 1 / (ecgfast_real)(2 * half + 1), y);
}

/* y = |x − y|, and 0 where that is only rounding: a flat line must have no peaks. */
static void distance(const rows *r, const ecgfast_real *x, ecgfast_real *y) {
    for (ptrdiff_t i = 0; i < r->n; i += ECGFAST_LANES) {
        const ecgfast_vec own = ecgfast_load(x + i), d = ecgfast_abs(own - ecgfast_load(y + i));
        ecgfast_store(y + i, ecgfast_select(d > 2e-6f * ecgfast_abs(own), d, ecgfast_splat(0)));
    }
}

/* Row a = the size of the signal's deflection, without wander and mains. Uses row b. */
static void deflection(const rows *r) {
    average(r, r->raw, SMOOTHING_S, r->b);
    average(r, r->b, BASELINE_S, r->a);
    distance(r, r->b, r->a);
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
    for (ptrdiff_t i = 0; i < r->n; i++)
        r->a[i] = (ecgfast_real)fabs(r->a[i]);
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
    distance(r, upper, band);
    for (ptrdiff_t i = 0; i < r->n; i++)
        band[i] *= band[i];
    return ecgfast_peaks_over_threshold(band, r->n, r->fs, 0.1f, beats);
}

static size_t detect_run(ecgfast_classic_method method, const rows *r, ecgfast_index *beats) {
    size_t count = method == ECGFAST_PAN_TOMPKINS ? pan_tompkins(r, beats)
                   : method == ECGFAST_SYM4       ? sym4(r, beats)
                                                  : 0;
    deflection(r);
    if (method == ECGFAST_LOCAL_MAX)
        return ecgfast_peaks_over_threshold(r->a, r->n, r->fs, 0.4f, beats);
    const ptrdiff_t reach = (ptrdiff_t)(PLACEMENT_S * r->fs);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const ptrdiff_t near = (ptrdiff_t)beats[i];
        const ptrdiff_t at = ecgfast_peaks_greatest(r->a, r->n, near - reach, near + reach + 1);
        if (r->a[at] > 0)
            beats[kept++] = at;
    }
    return kept;
}

size_t ecgfast_classic_detect(ecgfast_classic_method method, double fs, const ecgfast_samples *lead,
                              ecgfast_real *memory, ecgfast_index *beats) {
    const ptrdiff_t margin = margin_at(fs), row = (ptrdiff_t)lead->length + 2 * margin;
    ecgfast_real *raw = memory + margin;
    ecgfast_samples run;
    size_t total = 0;
    for (ecgfast_index at = 0; ecgfast_samples_next_run(lead, &at, &run, NULL, 0);
         at += run.length) {
        if ((double)run.length < SHORTEST_RUN_S * fs)
            continue;
        const rows r = {fs,        (ptrdiff_t)run.length, margin,        raw,
                        raw + row, raw + 2 * row,         raw + 3 * row, raw + 4 * row};
        ecgfast_samples_read(&run, 0, (size_t)run.length, raw);
        for (size_t count = detect_run(method, &r, beats + total); count > 0; count--)
            beats[total++] += at;
    }
    return total;
}
