/* The measures of the time domain and of the Poincaré plot. */
#include "intervals.h"

#define FEWEST_INTERVALS 5
#define AVERAGED_S 300.0 /* SDANN's segments, and the least for a histogram */
#define HISTOGRAM_BINS_A_SECOND 128
#define HISTOGRAM_BINS (3 * HISTOGRAM_BINS_A_SECOND)
/* Times that are whole samples put intervals right on a threshold; rounding must not tip them. */
#define ROUNDING_MS 1e-3

/* Sums about the first value, so that a small variance is not lost beside a large mean. */
typedef struct {
    double count, origin, sum, squares;
} moments;

static void add_value(moments *m, double value) {
    if (m->count == 0)
        m->origin = value;
    m->count++;
    m->sum += value - m->origin;
    m->squares += (value - m->origin) * (value - m->origin);
}

static double deviation(const moments *m) {
    return sqrt(fmax(m->squares - m->sum * m->sum / m->count, 0) / (m->count - 1));
}

/* Of the means of whole five-minute segments that are at least half NN intervals. */
static double sdann(const hrv_series *series) {
    const double *times = series->times, end = times[series->count];
    moments means = {0, 0, 0, 0};
    for (size_t i = 0; i < series->count;) {
        const double start = times[i + 1] - fmod(times[i + 1] - times[0], AVERAGED_S);
        double sum = 0, count = 0;
        do {
            if (series->is_nn[i])
                sum += hrv_ms(series, i), count++;
        } while (++i < series->count && times[i + 1] < start + AVERAGED_S);
        if (end - start >= HRV_NEARLY * AVERAGED_S && sum >= 1000 * AVERAGED_S / 2)
            add_value(&means, sum / count);
    }
    return means.count >= 2 ? deviation(&means) : (double)NAN;
}

static double tallest_bin(const hrv_series *series, double *bins) {
    const double bins_a_ms = series->time_scale * HISTOGRAM_BINS_A_SECOND / 1000;
    double tallest = 0;
    memset(bins, 0, HISTOGRAM_BINS * sizeof *bins);
    for (size_t i = 0; i < series->count; i++) {
        const double at = (hrv_ms(series, i) + ROUNDING_MS) * bins_a_ms;
        if (series->is_nn[i] && at >= 0 && at < HISTOGRAM_BINS && ++bins[(int)at] > tallest)
            tallest = bins[(int)at];
    }
    return tallest;
}

static void measure_moments(const hrv_series *series, double *memory, ecgfast_hrv *result) {
    moments all = {0, 0, 0, 0}, steps = all, sums = all;
    double squared_steps = 0, large_steps = 0;
    for (size_t first, stop = 0; hrv_next_run(series, &first, &stop);) {
        add_value(&all, hrv_ms(series, first));
        for (size_t i = first + 1; i < stop; i++) {
            const double before = hrv_ms(series, i - 1), interval = hrv_ms(series, i);
            const double step = interval - before;
            add_value(&all, interval);
            add_value(&steps, step);
            add_value(&sums, interval + before);
            squared_steps += step * step;
            large_steps += fabs(step) > 50 + ROUNDING_MS;
        }
    }
    result->intervals = all.count;
    result->covered_s = (all.count * all.origin + all.sum) / 1000;
    if (all.count > 0)
        result->mean_nn_ms = all.origin + all.sum / all.count;
    if (all.count < FEWEST_INTERVALS)
        return;
    result->sdnn_ms = deviation(&all);
    result->sdann_ms = sdann(series);
    const double span = series->times[series->count] - series->times[0];
    if (span * series->time_scale >= HRV_NEARLY * AVERAGED_S)
        result->triangular_index = all.count / tallest_bin(series, memory);
    if (steps.count < FEWEST_INTERVALS - 1)
        return;
    result->rmssd_ms = sqrt(squared_steps / steps.count);
    result->pnn50 = 100 * large_steps / steps.count;
    result->sd1_ms = deviation(&steps) / sqrt(2.0);
    result->sd2_ms = deviation(&sums) / sqrt(2.0);
}
