#include "ecgfast_quality.h"

#include <math.h>

#include "ecgfast_vector.h"

#define BINS_A_SECOND 55.0
#define LAG 2           /* bins */
#define PEAK_REACH 3    /* bins from a mark to the complex's greatest activity */
#define COMPLEX_REACH 5 /* bins that a complex disturbs on either side */

size_t ecgfast_quality_bin(double fs) {
    return fs < BINS_A_SECOND ? 1 : (size_t)(fs / BINS_A_SECOND + 0.5);
}

size_t ecgfast_quality_memory(double fs, size_t length) {
    return length + length / ecgfast_quality_bin(fs) + 1;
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

ecgfast_activity ecgfast_quality_measure(const ecgfast_samples *lead, double fs,
                                         ecgfast_index start, ecgfast_index stop,
                                         const ecgfast_index *beats, size_t count,
                                         ecgfast_real *memory) {
    const ptrdiff_t bin = (ptrdiff_t)ecgfast_quality_bin(fs), length = (ptrdiff_t)(stop - start);
    const ptrdiff_t n = length / bin - 2 * LAG; /* activity[k] belongs to bin k + LAG */
    ecgfast_activity found = {0, 0, 0};
    if (n <= 0)
        return found;
    ecgfast_real *restrict sums = memory + length, *restrict activity = memory;
    sum_bins(ecgfast_samples_borrow(lead, start, (size_t)length, memory), bin, length / bin, sums);
    for (ptrdiff_t k = 0; k < n; k++) {
        const ecgfast_real bend = sums[k + LAG] - (sums[k] + sums[k + 2 * LAG]) / 2;
        activity[k] = bend < 0 ? -bend : bend;
    }
    ptrdiff_t missing = 0, quiet = 0, inside = 0, from = 0;
    for (ptrdiff_t k = (ptrdiff_t)ecgfast_finite_prefix(activity, (size_t)n); k < n; k++)
        if (!isfinite(activity[k]))
            activity[k] = 0, missing++;

    for (size_t i = 0; i <= count; i++) {
        const ecgfast_index at = i < count ? (beats[i] - start) / bin - LAG : n + COMPLEX_REACH;
        const ptrdiff_t to = clamp(at - COMPLEX_REACH, from, n);
        found.background += energy(activity + from, to - from);
        quiet += to - from;
        from = clamp(at + COMPLEX_REACH + 1, from, n);
        if (at < 0 || at >= n)
            continue;
        ecgfast_real peak = 0;
        for (ptrdiff_t k = clamp(at - PEAK_REACH, 0, n); k <= at + PEAK_REACH && k < n; k++)
            peak = activity[k] > peak ? activity[k] : peak;
        found.beats += peak;
        inside++;
    }
    found.beats /= (double)(bin * (inside ? inside : 1));
    found.background =
        sqrt(found.background / (double)(quiet > missing ? quiet - missing : 1)) / (double)bin;
    found.missing = (double)missing / (double)n;
    return found;
}
