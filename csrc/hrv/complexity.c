/* Detrended fluctuation analysis (Peng et al., 1995) and sample entropy (Richman and Moorman,
 * 2000). */
#include "../base/vector.h"
#include "intervals.h"

#define SMALLEST_BOX 4
#define LARGEST_BOX 16
#define FEWEST_BOXES 4
#define FEWEST_PATTERNS 100
#define LIKENESS 0.2   /* of SDNN */
#define STEADY_MS 1e-3 /* intervals that vary less have only rounding to measure */
#define STRIPS 256     /* that patterns are sorted into, by their first interval */
#define STRIPS_A_RADIUS 8

/* The integrated series is the beat times themselves, less a line that each box's fit removes. */
static double fluctuation(const hrv_series *series, size_t size) {
    const double n = (double)size, middle = (n - 1) / 2, spread = n * (n * n - 1) / 12;
    double residue = 0, boxes = 0;
    for (size_t first, stop = 0; hrv_next_run(series, &first, &stop);)
        for (; first + size <= stop; first += size, boxes++) {
            const double *t = series->times + first + 1, step = t[1] - t[0];
            double sum = 0, tilt = 0, squares = 0, k = 1;
            for (size_t i = 1; i < size; i++, k++) {
                const double y = t[i] - t[0] - k * step;
                sum += y, tilt += (k - middle) * y, squares += y * y;
            }
            residue += squares - sum * sum / n - tilt * tilt / spread;
        }
    return boxes >= FEWEST_BOXES && residue > 0 ? sqrt(residue / (boxes * n)) : (double)NAN;
}

static double dfa_alpha1(const hrv_series *series) {
    const double n = LARGEST_BOX - SMALLEST_BOX + 1;
    double sx = 0, sy = 0, sxx = 0, sxy = 0;
    for (size_t size = SMALLEST_BOX; size <= LARGEST_BOX; size++) {
        const double x = log((double)size), y = log(fluctuation(series, size));
        sx += x, sy += y, sxx += x * x, sxy += x * y;
    }
    return (n * sxy - sx * sy) / (n * sxx - sx * sx);
}

static bool starts_pattern(const hrv_series *series, size_t i) {
    return series->is_nn[i] && series->is_nn[i + 1] && series->is_nn[i + 2];
}

static size_t strip_of(double radii) {
    const double strip = STRIPS / 2 + STRIPS_A_RADIUS * radii;
    return strip > 0 ? strip < STRIPS - 1 ? (size_t)strip : STRIPS - 1 : 0;
}

/* Adds the pairs of the patterns that start in [first, stop) which are alike for two intervals, and
 * for three. Values are in radii from the mean, so that alike is "within 1". */
static void count_alike(const hrv_series *series, size_t first, size_t stop, double mean,
                        double radius, double *memory, double alike[2]) {
    const size_t room = stop - first + ECGFAST_MAX_LANES;
    ecgfast_real *a = (ecgfast_real *)(void *)memory, *b = a + room, *c = b + room;
    uint16_t ends[STRIPS + 1] = {0};
    for (size_t i = first; i < stop; i++)
        if (starts_pattern(series, i))
            ends[strip_of((hrv_ms(series, i) - mean) / radius) + 1]++;
    for (size_t strip = 1; strip <= STRIPS; strip++)
        ends[strip] = (uint16_t)(ends[strip] + ends[strip - 1]);
    for (size_t i = first; i < stop; i++)
        if (starts_pattern(series, i)) {
            const double value = (hrv_ms(series, i) - mean) / radius;
            const size_t at = ends[strip_of(value)]++;
            a[at] = (ecgfast_real)value;
            b[at] = (ecgfast_real)((hrv_ms(series, i + 1) - mean) / radius);
            c[at] = (ecgfast_real)((hrv_ms(series, i + 2) - mean) / radius);
        }
    for (size_t at = ends[STRIPS]; at < (size_t)ends[STRIPS] + ECGFAST_MAX_LANES; at++)
        a[at] = b[at] = c[at] = (ecgfast_real)1e30;
    const ecgfast_vec one = ecgfast_splat(1), zero = ecgfast_splat(0);
    for (size_t strip = 0, i = 0; strip < STRIPS; strip++) {
        const size_t far = strip + STRIPS_A_RADIUS + 1, end = ends[far < STRIPS ? far : STRIPS];
        /* Whole numbers under 2^24 add up exactly, in any order. */
        ecgfast_vec two = zero, three = zero;
        for (; i < ends[strip]; i++)
            for (size_t j = i + 1; j < end; j += ECGFAST_LANES) {
                const ecgfast_vec apart = ecgfast_max(ecgfast_abs(ecgfast_load(a + j) - a[i]),
                                                      ecgfast_abs(ecgfast_load(b + j) - b[i]));
                const ecgfast_vec hit = ecgfast_select(apart <= one, one, zero);
                two += hit;
                three += ecgfast_select(ecgfast_abs(ecgfast_load(c + j) - c[i]) <= one, hit, zero);
            }
        alike[0] += (double)ecgfast_sum(two), alike[1] += (double)ecgfast_sum(three);
    }
}

/* A long series is cut into equal blocks whose counts are pooled, which keeps the time linear. */
static double sample_entropy(const hrv_series *series, double mean, double sdnn, double *memory) {
    const size_t starts = series->count - 2, blocks = (starts - 1) / HRV_BLOCK + 1;
    const size_t size = (starts - 1) / blocks + 1;
    double alike[2] = {0, 0};
    for (size_t first = 0; first < starts; first += size)
        count_alike(series, first, starts - first < size ? starts : first + size, mean,
                    LIKENESS * sdnn, memory, alike);
    return alike[1] > 0 ? log(alike[0] / alike[1]) : (double)NAN;
}

static void measure_complexity(const hrv_series *series, double *memory, ecgfast_hrv *result) {
    size_t patterns = 0;
    for (size_t i = 0; i + 2 < series->count && patterns < FEWEST_PATTERNS; i++)
        patterns += starts_pattern(series, i);
    if (patterns < FEWEST_PATTERNS || !(result->sdnn_ms > STEADY_MS))
        return;
    result->dfa_alpha1 = dfa_alpha1(series);
    result->sample_entropy = sample_entropy(series, result->mean_nn_ms, result->sdnn_ms, memory);
}
