#include "activity.h"

#include <math.h>

#include "../base/vector.h"

#define BINS_A_SECOND 55.0
#define FAST_INTERVAL_S 0.45
#define LAG 2           /* bins */
#define PEAK_REACH 3    /* bins from a mark to the complex's greatest activity */
#define COMPLEX_REACH 5 /* bins that a complex disturbs on either side */

static size_t samples_a_bin(double fs) {
    return fs < BINS_A_SECOND ? 1 : (size_t)(fs / BINS_A_SECOND + 0.5);
}

size_t ecgfast_activity_memory(double fs, size_t length) {
    return length + length / samples_a_bin(fs) + 1;
}

/* sums[k] = the sum of bin k. Four bins at a time keep the adder busy. */
static void sum_bins(const ecgfast_real *x, ptrdiff_t bin, ptrdiff_t bins, ecgfast_real *sums) {
    ptrdiff_t k = 0;
    for (; k + 4 <= bins; k += 4, x += 4 * bin) {
        ecgfast_real a = 0, b = 0, c = 0, d = 0;
        for (ptrdiff_t i = 0; i < bin; i++) {
            a += x[i];
            b += x[i + bin];
            c += x[i + 2 * bin];
            d += x[i + 3 * bin];
        }
        sums[k] = a, sums[k + 1] = b, sums[k + 2] = c, sums[k + 3] = d;
    }
    for (; k < bins; k++, x += bin) {
        sums[k] = 0;
        for (ptrdiff_t i = 0; i < bin; i++)
            sums[k] += x[i];
    }
}

/* Σ x², in an order that is the same for any number of lanes. */
static double energy(const ecgfast_real *x, ptrdiff_t count) {
    double sums[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (int j = 0; j < 4; j++)
            sums[j] += (double)x[i + j] * x[i + j];
    for (; i < count; i++)
        sums[0] += (double)x[i] * x[i];
    return sums[0] + sums[1] + sums[2] + sums[3];
}

static ptrdiff_t clamp(ecgfast_index k, ptrdiff_t low, ptrdiff_t high) {
    return k < low ? low : k > high ? high : (ptrdiff_t)k;
}

/* Σ (x[i] − x[i − period])²/2: the energy of what does not repeat. */
static double unrepeated_energy(const ecgfast_real *x, ptrdiff_t count, ptrdiff_t period) {
    double sum = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        sum += ((double)x[i] - x[i - period]) * ((double)x[i] - x[i - period]);
    return sum / 2;
}

static ecgfast_real peak_near(const ecgfast_real *activity, ptrdiff_t n, ptrdiff_t at) {
    ecgfast_real peak = 0;
    for (ptrdiff_t k = clamp(at - PEAK_REACH, 0, n); k <= at + PEAK_REACH && k < n; k++) {
        const ecgfast_real size = activity[k] < -activity[k] ? -activity[k] : activity[k];
        peak = size > peak ? size : peak;
    }
    return peak;
}

/* Writes the `n` signed activities to the start of `memory`, and counts the gaps, set to 0. */
static ptrdiff_t find_activity(const ecgfast_samples *lead, ecgfast_index start, ptrdiff_t bin,
                               ptrdiff_t n, ecgfast_real *memory) {
    const ptrdiff_t bins = n + 2 * LAG;
    ecgfast_real *sums = memory + bins * bin;
    sum_bins(ecgfast_samples_borrow(lead, start, (size_t)(bins * bin), memory), bin, bins, sums);
    for (ptrdiff_t k = 0; k < n; k++)
        memory[k] = sums[k + LAG] - (sums[k] + sums[k + 2 * LAG]) / 2;
    ptrdiff_t missing = 0;
    for (ptrdiff_t k = (ptrdiff_t)ecgfast_finite_prefix(memory, (size_t)n); k < n; k++)
        if (!isfinite(memory[k]))
            memory[k] = 0, missing++;
    return missing;
}

ecgfast_activity ecgfast_activity_measure(const ecgfast_samples *lead, double fs,
                                          ecgfast_index start, ecgfast_index stop,
                                          const ecgfast_index *beats, size_t count,
                                          ecgfast_real *memory) {
    const ptrdiff_t bin = (ptrdiff_t)samples_a_bin(fs);
    const ptrdiff_t n = (ptrdiff_t)(stop - start) / bin - 2 * LAG;
    if (n <= 0)
        return (ecgfast_activity){0, 0, 0};
    const ptrdiff_t missing = find_activity(lead, start, bin, n, memory);
    const ecgfast_real *activity = memory; /* activity[k] belongs to bin k + LAG */

    /* Between fast beats there is no quiet, but their waves repeat and noise does not. */
    double peaks = 0, plain = 0, unrepeated = 0;
    ptrdiff_t quiet = 0, compared = 0, inside = 0, from = 0;
    for (size_t i = 0; i <= count; i++) {
        const ecgfast_index at = i < count ? (beats[i] - start) / bin - LAG : n + COMPLEX_REACH;
        const ptrdiff_t between = clamp(at - COMPLEX_REACH, from, n) - from;
        const ecgfast_index interval = i > 0 && i < count ? beats[i] - beats[i - 1] : 0;
        const ptrdiff_t period = clamp((interval + bin / 2) / bin, 0, n);
        if (interval && (double)interval < FAST_INTERVAL_S * fs && period <= from) {
            unrepeated += unrepeated_energy(activity + from, between, period);
            compared += between;
        }
        plain += energy(activity + from, between);
        quiet += between;
        from = clamp(at + COMPLEX_REACH + 1, from, n);
        if (at >= 0 && at < n) {
            peaks += peak_near(activity, n, (ptrdiff_t)at);
            inside++;
        }
    }
    double power = plain / (double)(quiet > missing ? quiet - missing : 1);
    if (2 * compared > quiet && unrepeated < power * (double)compared)
        power = unrepeated / (double)compared;
    return (ecgfast_activity){peaks / (double)(bin * (inside ? inside : 1)),
                              sqrt(power) / (double)bin, (double)missing / (double)n};
}
