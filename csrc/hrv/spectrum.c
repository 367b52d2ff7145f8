/* Welch's spectrum of the NN intervals: five-minute Hann segments that overlap by half or more. */
#include "intervals.h"

#define POINTS 1024 /* of a whole segment; a shorter one is padded with zeros */
#define VLF_BIN 12  /* 0.04 Hz */
#define LF_BIN 45   /* 0.15 Hz */
#define HF_BIN 120  /* 0.4 Hz */
#define HF_NEEDS_S 60.0
#define LF_NEEDS_S 120.0
#define LEAST_COVERED 0.7 /* of a segment, by NN intervals */
#define LONGEST_HOLE 4    /* intervals that are estimated from those around them */
#define ORDER 8           /* of the autoregression that does so */
#define SWEEPS 8
#define SPECTRUM_MEMORY (3 * POINTS + 5 * HRV_BLOCK)

/* One segment: a knot at the end of each interval, with the interval less the mean. */
typedef struct {
    size_t count;
    double *time, *value;
    double *gap; /* 0 for an NN interval, and else the number of intervals in its hole */
    double *spare[2];
} knots;

/* Holes start as straight lines. Their knots are spaced as the missing normal beats would be. */
static void gather_knots(const hrv_series *series, size_t first, size_t stop, double mean,
                         knots *k) {
    size_t n = 0;
    for (size_t i = first, last = first; i < stop; i++) {
        if (!series->is_nn[i])
            continue;
        const double time = series->times[i + 1], value = hrv_ms(series, i) - mean;
        if (i > last + 1) {
            const double from = k->time[n - 1], span = series->times[i] - from;
            const double level = k->value[n - 1], usual = (mean + (level + value) / 2) / 1000;
            const double room = (double)(HRV_BLOCK - n - (stop - i));
            const double missing = fmin(fmax(floor(span / usual + 0.5), 1), room);
            for (double m = 1; m <= missing; m++, n++) {
                k->time[n] = from + span * m / missing;
                k->value[n] = level + (value - level) * m / (missing + 1);
                k->gap[n] = missing;
            }
        }
        k->time[n] = time, k->value[n] = value, k->gap[n] = 0;
        n++, last = i;
    }
    k->count = n;
}

/* Burg's method over the unbroken runs. Gives the autocorrelation of the whitening filter. */
static void fit_autoregression(const knots *k, double kernel[ORDER + 1]) {
    double *forward = k->spare[0], *backward = k->spare[1], a[ORDER + 1] = {1};
    /* NaN spreads from a hole to just the errors that would reach into it. */
    for (size_t i = 0; i < k->count; i++)
        forward[i] = backward[i] = k->gap[i] > 0 ? (double)NAN : k->value[i];
    for (size_t order = 1; order <= ORDER; order++) {
        const size_t count = k->count - order;
        double cross = 0, power = 0;
        size_t terms = 0;
        forward++;
        for (size_t i = 0; i < count; i++) {
            const double product = forward[i] * backward[i];
            if (!isnan(product))
                cross += product, power += forward[i] * forward[i] + backward[i] * backward[i],
                    terms++;
        }
        if (terms < 4 * order || !(power > 0))
            break;
        const double reflection = -2 * cross / power;
        for (size_t i = 0; i < count; i++) {
            const double ahead = forward[i], behind = backward[i];
            forward[i] = ahead + reflection * behind, backward[i] = behind + reflection * ahead;
        }
        for (size_t low = 0, high = order; low <= high && high > 0; low++, high--) {
            const double at_low = a[low], at_high = a[high];
            a[low] = at_low + reflection * at_high, a[high] = at_high + reflection * at_low;
        }
    }
    for (size_t lag = 0; lag <= ORDER; lag++) {
        kernel[lag] = 0;
        for (size_t i = lag; i <= ORDER; i++)
            kernel[lag] += a[i] * a[i - lag];
    }
}

/* A line across a hole would move power from HF to LF. Gauss-Seidel sweeps instead bring short
 * holes to the values that the segment's own rhythm makes the most likely. */
static void fill_holes(knots *k) {
    double kernel[ORDER + 1];
    fit_autoregression(k, kernel);
    for (size_t first = ORDER; first + ORDER < k->count; first++) {
        const size_t size = (size_t)k->gap[first];
        if (size == 0 || k->gap[first - 1] > 0 || size > LONGEST_HOLE ||
            first + size + ORDER > k->count)
            continue;
        for (int sweep = 0; sweep < SWEEPS; sweep++)
            for (size_t i = first; i < first + size; i++) {
                double sum = 0;
                for (size_t lag = 1; lag <= ORDER; lag++)
                    sum += kernel[lag] * (k->value[i - lag] + k->value[i + lag]);
                k->value[i] = -sum / kernel[0];
            }
    }
}

/* The natural cubic spline's second derivatives, over six, in spare[0]. */
static void fit_spline(knots *k) {
    const double *t = k->time, *y = k->value;
    double *bend = k->spare[0], *carry = k->spare[1];
    const size_t last = k->count - 1;
    double slope = (y[1] - y[0]) / (t[1] - t[0]);
    bend[0] = carry[0] = bend[last] = 0;
    for (size_t i = 1; i < last; i++) {
        const double before = t[i] - t[i - 1], after = t[i + 1] - t[i];
        const double next = (y[i + 1] - y[i]) / after;
        const double pivot = 1 / (2 * (before + after) - before * carry[i - 1]);
        carry[i] = after * pivot;
        bend[i] = (next - slope - before * bend[i - 1]) * pivot;
        slope = next;
    }
    for (size_t i = last - 1; i > 0; i--)
        bend[i] -= carry[i] * bend[i + 1];
}

/* Samples the spline under a Hann window, less its mean. Gives the window's energy outside the
 * long holes, where there is no variability to measure. */
static double sample_spline(const knots *k, double step, double *x, double *window) {
    const double *t = k->time, *y = k->value, *bend = k->spare[0];
    const size_t count = (size_t)fmin((t[k->count - 1] - t[0]) / step + 1, POINTS);
    const double turn = 2 * cos(2 * ECGFAST_PI / (double)count);
    double cosine = cos(ECGFAST_PI / (double)count), previous = cosine, sum = 0, energy = 0, at = 0;
    for (size_t j = 0, i = 1; j < count; i++) {
        const double width = t[i] - t[i - 1], from = t[i - 1] - t[0];
        const double slope = (y[i] - y[i - 1]) / width - width * (2 * bend[i - 1] + bend[i]);
        const double square = 3 * bend[i - 1], cube = (bend[i] - bend[i - 1]) / width;
        const double end = i + 1 < k->count ? t[i] - t[0] : (double)INFINITY;
        const double counts = k->gap[i] > LONGEST_HOLE ? 0 : 1;
        for (; j < count && at <= end; j++, at += step) {
            const double u = at - from, weight = (1 - cosine) / 2, next = turn * cosine - previous;
            const double value = y[i - 1] + u * (slope + u * (square + u * cube));
            x[j] = value, window[j] = weight;
            sum += weight * value, energy += counts * weight * weight;
            previous = cosine, cosine = next;
        }
    }
    const double mean = 2 * sum / (double)count;
    for (size_t j = 0; j < POINTS; j++)
        x[j] = j < count ? window[j] * (x[j] - mean) : 0;
    return energy;
}

/* Gentleman and Sande's FFT of POINTS / 2 interleaved complex values, left in bit-reversed order.
 * `turns` holds the cosine and the sine of −2 pi k / POINTS for k < POINTS / 2. */
static void transform(double *z, const double *turns) {
    for (size_t span = POINTS / 2, stride = 4; span > 4; span /= 2, stride *= 2)
        for (size_t i = 0, at = 0; i < span; i += 2, at += stride) {
            const double cosine = turns[at], sine = turns[at + 1];
            for (double *p = z + i; p < z + POINTS - span; p += 2 * span) {
                const double a = p[0], b = p[1], c = p[span], d = p[span + 1];
                p[0] = a + c, p[1] = b + d;
                p[span] = (a - c) * cosine - (b - d) * sine;
                p[span + 1] = (a - c) * sine + (b - d) * cosine;
            }
        }
    /* The last two passes need no product. */
    for (double *p = z; p < z + POINTS; p += 8) {
        const double a = p[0] + p[4], b = p[1] + p[5], c = p[2] + p[6], d = p[3] + p[7];
        const double e = p[0] - p[4], f = p[1] - p[5], g = p[3] - p[7], h = p[6] - p[2];
        p[0] = a + c, p[1] = b + d, p[2] = a - c, p[3] = b - d;
        p[4] = e + g, p[5] = f + h, p[6] = e - g, p[7] = f - h;
    }
}

/* Of nine bits, those of POINTS / 2. */
static size_t reversed(size_t k) {
    static const uint8_t three[8] = {0, 4, 2, 6, 1, 5, 3, 7};
    return 64u * three[k % 8] + 8u * three[k / 8 % 8] + three[k / 64 % 8];
}

/* |X[k]|² of the real series whose even and odd points `transform` took as one complex series. */
static double power_at(const double *z, const double *turns, size_t k) {
    const double *p = z + 2 * reversed(k), *q = z + 2 * reversed(POINTS / 2 - k);
    const double odd_re = p[1] + q[1], odd_im = q[0] - p[0];
    const double re = p[0] + q[0] + odd_re * turns[2 * k] - odd_im * turns[2 * k + 1];
    const double im = p[1] - q[1] + odd_re * turns[2 * k + 1] + odd_im * turns[2 * k];
    return (re * re + im * im) / 4;
}

/* What a cubic spline keeps of a sine's amplitude, at an `angle` of pi times its cycles for each
 * knot, which has that `sine`. */
static double spline_gain(double angle, double sine) {
    const double sinc = angle > 0 ? sine / angle : 1;
    return sinc * sinc * sinc * sinc * 3 / (3 - 2 * sine * sine);
}

/* Adds the segment of intervals [first, stop) to `sums`, and gives its weight. */
static double add_segment(const hrv_series *series, size_t first, size_t stop, double seconds,
                          double *memory, double *sums) {
    double covered = 0, count = 0;
    while (first < stop && !series->is_nn[first])
        first++;
    for (size_t i = first; i < stop; i++)
        if (series->is_nn[i])
            covered += hrv_ms(series, i), count++;
    if (covered < 1000 * LEAST_COVERED * seconds || count < 2 * ORDER ||
        stop - first > HRV_BLOCK / 2)
        return 0;
    double *turns = memory, *x = turns + POINTS, *window = x + POINTS, *rest = window + POINTS;
    const size_t n = HRV_BLOCK;
    knots k = {0, rest, rest + n, rest + 2 * n, {rest + 3 * n, rest + 4 * n}};
    gather_knots(series, first, stop, covered / count, &k);
    if ((double)k.count > count)
        fill_holes(&k);
    fit_spline(&k);
    const double step = ECGFAST_HRV_SEGMENT_S / series->time_scale / POINTS;
    const double energy = sample_spline(&k, step, x, window);
    transform(x, turns);
    /* Above half the heart rate there are only images of what lies below it. */
    const double cycles_a_bin = covered / count / 1000 / (step * POINTS);
    const double angle = ECGFAST_PI * cycles_a_bin, turn = 2 * cos(angle);
    double sine = 0, previous = -sin(angle);
    for (size_t bin = 0; bin < ECGFAST_HRV_BINS && (double)bin * cycles_a_bin <= 0.5; bin++) {
        const double gain = spline_gain((double)bin * angle, sine), next = turn * sine - previous;
        previous = sine, sine = next;
        sums[bin] += 2 * step * power_at(x, turns, bin) / (gain * gain);
    }
    return energy;
}

static void fill_turns(double *turns) {
    const double re = cos(2 * ECGFAST_PI / POINTS), im = -sin(2 * ECGFAST_PI / POINTS);
    turns[0] = 1, turns[1] = 0;
    for (size_t i = 2; i < POINTS; i += 2) {
        turns[i] = turns[i - 2] * re - turns[i - 1] * im;
        turns[i + 1] = turns[i - 2] * im + turns[i - 1] * re;
    }
}

static double band(const double *density, size_t low, size_t high, double time_scale) {
    double sum = (density[low] + density[high]) / 2;
    for (size_t bin = low + 1; bin < high; bin++)
        sum += density[bin];
    return sum * time_scale / ECGFAST_HRV_SEGMENT_S;
}

static void measure_spectrum(const hrv_series *series, double *memory, ecgfast_hrv *result,
                             double *density) {
    const double *times = series->times, scale = series->time_scale;
    const double span = times[series->count] - times[0];
    const double seconds = fmin(span, ECGFAST_HRV_SEGMENT_S / scale);
    double weight = 0;
    memset(density, 0, ECGFAST_HRV_BINS * sizeof *density);
    if (span * scale >= HRV_NEARLY * HF_NEEDS_S) {
        fill_turns(memory);
        const double hops = ceil(2 * (span - seconds) / seconds - 0.05);
        const double hop = hops > 0 ? (span - seconds) / hops : span;
        size_t first = 0, stop = 0;
        for (double n = 0; n <= hops; n++) {
            const double start = times[0] + n * hop;
            while (first < series->count && times[first] < start)
                first++;
            while (stop < series->count && times[stop + 1] - start <= seconds + hop * 1e-9)
                stop++;
            weight += add_segment(series, first, stop, seconds, memory, density);
            /* Skips to the end of a long gap. */
            if (stop < series->count)
                n = fmax(n, floor((times[stop + 1] - seconds - times[0]) / hop) - 1);
            if (n + 1 == n)
                break;
        }
    }
    for (size_t bin = 0; bin < ECGFAST_HRV_BINS; bin++)
        density[bin] = weight > 0 ? density[bin] / weight : (double)NAN;
    result->hf_ms2 = band(density, LF_BIN, HF_BIN, scale);
    if (span * scale >= HRV_NEARLY * LF_NEEDS_S)
        result->lf_ms2 = band(density, VLF_BIN, LF_BIN, scale);
    if (span * scale >= HRV_NEARLY * ECGFAST_HRV_SEGMENT_S)
        result->vlf_ms2 = band(density, 0, VLF_BIN, scale);
}
