#include "tones.h"

#include "../base/trig.h"
#include "spectrum.h"

#define LOWEST_TONE_HZ 14.7f /* 15 Hz, less the error of a peak's place */
#define LONGEST_EXCERPT_SECONDS 2.9f
#define SHORTEST_EXCERPT_SECONDS 0.4f
#define BURST_SECONDS 0.03f /* the slope is averaged over about this long to find the QRS */
#define BURST_OVER_QUIET 1.5f
/* The spacings at which a heart's lines are looked for. Slower hearts show at multiples. */
#define LEAST_SPACING_HZ 1.9f
#define GREATEST_SPACING_HZ 13 /* a mouse's, should nobody say that it is one */
#define FASTEST_HUMAN_HZ 5
#define ALONE 5          /* a tone has this many times the power of the lines on either side */
#define ALONE_EXPECTED 3 /* where hum is expected */
/* A fast heart has few lines, some of them weak, so it is also known by their exact places. */
#define FAST_HEART_HZ 3
#define COMB_LEEWAY_HZ 0.12f
#define WEAKEST_TOOTH 0.002f /* of the line in question */
#define TEETH_TOGETHER 0.1f
#define TOOTH_OVER_GAP 8
/* Shares of the lead's power, which may be mostly that of a loud tone. */
#define FAINT_TONE 1.2e-3f
#define FAINTEST_TONE 2e-5f
#define LOUD_TONE 0.1f
#define FAINTEST_BESIDE_LOUD 2e-6f
#define POWER_LAG_SECONDS                                                                          \
    0.1f /* the power is that of the changes over this time, not of wander                         \
          */
/* A quick look takes short excerpts, and few. It passes on a line of half the faint power. */
#define GLANCE_SECONDS 0.45f
#define GLANCE_EVERY_SECONDS 15
#define GLANCE_MARGIN 2
#define GLANCE_OVER_BESIDE 1.5f
enum { MOST_HARMONICS = 12, MOST_FOLDED_HARMONIC = 3 };
enum { MOST_EXCERPT_PAIRS = 4, LOBE = 2 /* bins on each side of a line */ };

typedef struct {
    ecgfast_real *bins;
    size_t size, nearest, farthest; /* the transform's; the spacings, in bins */
    ecgfast_real bin_hz, power;     /* the lead's */
    ecgfast_real share_per_bin;     /* from a line's height to its slope's power over the lead's */
} line_spectrum;

static ecgfast_real change_power(const ecgfast_real *x, size_t length, size_t lag,
                                 ecgfast_arena arena) {
    ecgfast_real *restrict change = ecgfast_take(&arena, length);
    for (size_t i = 0; i < length - lag; i++)
        change[i] = x[i + lag] - x[i];
    return ecgfast_series_dot(change, change, length - lag) / (ecgfast_real)(2 * (length - lag));
}

/* The slope of `length` samples, with its bursts turned down, over its quiet level, which is
 * returned. */
static ecgfast_real excerpt(const ecgfast_real *x, size_t length, int octaves,
                            const ecgfast_real *window, ecgfast_real least,
                            ecgfast_real *restrict to, ecgfast_arena arena) {
    ecgfast_real *restrict size = ecgfast_take(&arena, length);
    for (size_t i = 0; i < length; i++) {
        to[i] = x[i + 1] - x[i];
        size[i] = ecgfast_most(to[i], -to[i]);
    }
    ecgfast_series_smooth(size, length, octaves, arena);
    const ecgfast_real mean = ecgfast_series_mean(size, length);
    ecgfast_real *restrict clipped = ecgfast_take(&arena, length);
    for (size_t i = 0; i < length; i++)
        clipped[i] = ecgfast_least(size[i], mean);
    const ecgfast_real quiet = BURST_OVER_QUIET * ecgfast_series_mean(clipped, length) + least;
    for (size_t i = 0; i < length; i++)
        to[i] *= window[i] * quiet / ecgfast_square(ecgfast_most(size[i], quiet));
    return quiet;
}

/* The mean spectrum of pairs of excerpts from all over the lead, with `room` samples to a pair. */
static void measure_excerpts(const ecgfast_stretch *lead, ecgfast_real time_scale, size_t room,
                             line_spectrum *of, ecgfast_arena *arena) {
    const size_t size = of->size;
    const size_t length = size < lead->count ? size : lead->count - 1;
    const ecgfast_periodogram sum = ecgfast_periodogram_start(size, arena);
    const ecgfast_phasors pair = ecgfast_take_phasors(arena, size);
    ecgfast_real *window = ecgfast_take(arena, length);
    ecgfast_phasors_spin(pair, length, 0.5 / (double)length, 0.5);
    for (size_t i = 0; i < length; i++)
        window[i] = ecgfast_square(pair.im[i]);
    int octaves = 1;
    while ((ecgfast_real)(1L << octaves) < BURST_SECONDS * lead->fs / time_scale &&
           (size_t)4 << octaves < length)
        octaves++;
    const size_t fitting = (lead->count + room / 2) / room + (2 * lead->count < room);
    const size_t pairs = fitting < MOST_EXCERPT_PAIRS ? fitting : MOST_EXCERPT_PAIRS;
    const size_t hop = (lead->count - 1 - length) / (2 * pairs - 1);
    const ecgfast_real least = (ecgfast_real)sqrt(lead->tiny);
    const size_t lag = ecgfast_nearest(
        ecgfast_least(POWER_LAG_SECONDS * lead->fs / time_scale, (ecgfast_real)length / 2));
    ecgfast_real shares = 0, levels = 0;
    for (size_t i = 0; i < 2 * pairs; i++) {
        const ecgfast_real *x = lead->x + i * hop;
        ecgfast_real *to = i % 2 ? pair.im : pair.re;
        const ecgfast_real quiet = excerpt(x, length, octaves, window, least, to, *arena);
        levels += quiet * quiet;
        shares += quiet * quiet / (change_power(x, length, lag, *arena) + quiet * quiet / 16);
        memset(to + length, 0, (size - length) * sizeof *to);
        if (i % 2)
            ecgfast_periodogram_add(&sum, pair);
    }
    of->bins = ecgfast_periodogram_bins(&sum, arena);
    of->bin_hz = lead->fs / (ecgfast_real)size;
    of->power = levels / shares;
    /* Under the window, a tone of power p leaves p length^2 / 8 in its bin. */
    of->share_per_bin = 8 * shares / ecgfast_square((ecgfast_real)(2 * pairs * length));
}

/* Whether no two bins at the same distance on either side come near the line at `k`. Their
 * geometric mean allows for a spectrum that falls steeply. */
static bool stands_alone(const line_spectrum *of, size_t k, ecgfast_real factor) {
    const ecgfast_real *bins = of->bins, bar = ecgfast_square(bins[k] / factor);
    for (size_t apart = of->nearest; apart <= of->farthest && apart < k; apart++) {
        /* Above half the rate lies the line's own mirror image. */
        const size_t above = k + apart + 2 * LOBE < of->size / 2 ? k + apart : k - apart;
        const ecgfast_real upper =
            ecgfast_most(bins[above], ecgfast_most(bins[above - 1], bins[above + 1]));
        if (bins[k - apart] * upper >= bar)
            return false;
    }
    return true;
}

/* Under a Hann window, a line's place between the bins follows from their amplitudes. */
static ecgfast_real line_hz(const line_spectrum *of, size_t k) {
    const double below = sqrt(of->bins[k - 1]), above = sqrt(of->bins[k + 1]);
    const double part = 2 * (above - below) / (below + 2 * sqrt(of->bins[k]) + above);
    return (ecgfast_real)((double)k + part) * of->bin_hz;
}

/* The height of the line at `hz` if there is one, with a gap `half` a spacing below it. */
static ecgfast_real tooth_at(const line_spectrum *of, ecgfast_real hz, size_t half) {
    const size_t k = ecgfast_nearest(hz / of->bin_hz);
    const bool sharp =
        k > half && k < of->size / 2 && of->bins[k] > TOOTH_OVER_GAP * of->bins[k - half];
    return sharp && fabs(line_hz(of, k) - hz) < COMB_LEEWAY_HZ ? of->bins[k] : 0;
}

/* Whether the line at `k` is a multiple of some rate, and has three of its six neighbours. */
static bool is_in_comb(const line_spectrum *of, size_t k) {
    const ecgfast_real hz = line_hz(of, k), widest = (ecgfast_real)of->farthest * of->bin_hz;
    for (ecgfast_real order = (ecgfast_real)ceil(hz / widest); hz > FAST_HEART_HZ * order;
         order++) {
        const ecgfast_real spacing = hz / order;
        const size_t half = ecgfast_nearest(spacing / 2 / of->bin_hz);
        int teeth = 0;
        ecgfast_real together = 0;
        for (int i = -3; i <= 3; i++) {
            const ecgfast_real tooth = i ? tooth_at(of, hz + (ecgfast_real)i * spacing, half) : 0;
            teeth += tooth > WEAKEST_TOOTH * of->bins[k];
            together += tooth;
        }
        if (teeth >= 3 && together > TEETH_TOGETHER * of->bins[k])
            return true;
    }
    return false;
}

/* The line's share of the lead's power. */
static ecgfast_real share_of(const line_spectrum *of, size_t k) {
    const ecgfast_real gain = 2 * ecgfast_turn((ecgfast_real)k / (ecgfast_real)(2 * of->size)).sin;
    return of->bins[k] * of->share_per_bin / (gain * gain);
}

/* `expected` holds the sampled frequencies of the hum that was asked for, and of both mains. */
static bool is_tone(const line_spectrum *of, size_t k, const ecgfast_real *expected,
                    bool beside_loud) {
    const ecgfast_real hz = (ecgfast_real)k * of->bin_hz;
    const bool asked = fabs(hz - expected[0]) < ECGFAST_TONE_LEEWAY_HZ;
    const bool likely = asked || fabs(hz - expected[1]) < ECGFAST_TONE_LEEWAY_HZ ||
                        fabs(hz - expected[2]) < ECGFAST_TONE_LEEWAY_HZ;
    const ecgfast_real faint = beside_loud ? FAINTEST_BESIDE_LOUD : FAINTEST_TONE;
    return (asked || hz + of->bin_hz / 2 >= LOWEST_TONE_HZ) &&
           stands_alone(of, k, likely ? ALONE_EXPECTED : ALONE) && share_of(of, k) > faint &&
           !is_in_comb(of, k);
}

/* Harmonics of the `sampled` tone fold to the same places as those of the true one. */
static bool is_harmonic(ecgfast_real hz, ecgfast_real sampled, ecgfast_real nominal_hz,
                        ecgfast_real fs) {
    for (int harmonic = 2; harmonic <= MOST_HARMONICS; harmonic++) {
        if (harmonic > MOST_FOLDED_HARMONIC && 2 * (ecgfast_real)harmonic * nominal_hz > fs)
            break;
        const ecgfast_real place = ecgfast_folded((ecgfast_real)harmonic * sampled, fs);
        if (fabs(hz - place) < ECGFAST_TONE_LEEWAY_HZ)
            return true;
    }
    return false;
}

bool ecgfast_tone_belongs(const ecgfast_tones *tones, int which, ecgfast_real nominal_hz,
                          ecgfast_real fs) {
    const ecgfast_real sampled = ecgfast_folded(nominal_hz, fs);
    int first = 0;
    while (first < tones->count && fabs(tones->hz[first] - sampled) >= ECGFAST_TONE_LEEWAY_HZ)
        first++;
    const ecgfast_real fundamental = first < tones->count ? tones->hz[first] : sampled;
    return first == which || is_harmonic(tones->hz[which], fundamental, nominal_hz, fs);
}

/* Moves the highest line that is a tone from the spectrum to `tones`; false if there is none. */
static bool take_highest(const line_spectrum *of, const ecgfast_real *expected, ecgfast_real fs,
                         ecgfast_tones *tones) {
    ecgfast_real *bins = of->bins, height = 0;
    size_t best = 0;
    for (size_t k = 2; k <= of->size / 2; k++) {
        /* Few bins get past the first test, which stands_alone would make too. */
        const size_t below = k > of->nearest ? k - of->nearest : 0;
        const ecgfast_real bar = ecgfast_least(bins[below], bins[k + of->nearest]);
        if (bins[k] > ecgfast_most(ALONE_EXPECTED * bar, height) && bins[k] >= bins[k - 1] &&
            bins[k] >= bins[k + 1] && is_tone(of, k, expected, tones->any_loud)) {
            best = k;
            height = bins[k];
        }
    }
    if (!best)
        return false;
    const ecgfast_real hz = line_hz(of, best), share = share_of(of, best);
    tones->hz[tones->count] = hz;
    const bool wanted = fabs(hz - expected[0]) < ECGFAST_TONE_LEEWAY_HZ ||
                        (tones->any_loud && is_harmonic(hz, tones->hz[0], tones->hz[0], fs));
    tones->faint[tones->count++] = wanted || share > FAINT_TONE ? 0 : share * of->power;
    tones->any_loud |= share > LOUD_TONE;
    /* The line goes with its skirts, so that it hides no other. */
    const size_t first = best > of->nearest ? best - of->nearest : 0;
    const ecgfast_real beside = ecgfast_least(bins[first], bins[best + of->nearest]);
    for (size_t k = first + 1; k < best + of->nearest; k++)
        bins[k] = beside;
    return true;
}

ecgfast_tones ecgfast_tones_find(const ecgfast_stretch *lead, ecgfast_real time_scale,
                                 ecgfast_real expected_hz, ecgfast_arena arena) {
    ecgfast_tones tones = {0};
    const ecgfast_real fs = lead->fs;
    if ((ecgfast_real)lead->count < SHORTEST_EXCERPT_SECONDS * fs)
        return tones;
    line_spectrum of = {.size = ECGFAST_LEAST_TRANSFORM};
    while (3 * of.size < lead->count && (ecgfast_real)(2 * of.size) <= LONGEST_EXCERPT_SECONDS * fs)
        of.size *= 2;
    measure_excerpts(lead, time_scale, 2 * of.size, &of, &arena);
    const size_t lobe = LOBE * (of.size < lead->count ? 1 : of.size / lead->count + 1);
    const size_t least = ecgfast_nearest(LEAST_SPACING_HZ / of.bin_hz);
    of.nearest = least > lobe + 1 ? least : lobe + 2;
    of.farthest = ecgfast_nearest(ecgfast_most(GREATEST_SPACING_HZ, FASTEST_HUMAN_HZ * time_scale) /
                                  of.bin_hz);
    const ecgfast_real expected[3] = {expected_hz > 0 ? ecgfast_folded(expected_hz, fs) : -fs,
                                      ecgfast_folded(50, fs), ecgfast_folded(60, fs)};
    while (tones.count < ECGFAST_MOST_TONES && take_highest(&of, expected, fs, &tones))
        continue;
    return tones;
}

bool ecgfast_tones_audible(const ecgfast_stretch *lead, ecgfast_real time_scale,
                           ecgfast_arena arena) {
    line_spectrum of = {.size = ECGFAST_LEAST_TRANSFORM};
    while ((ecgfast_real)of.size < GLANCE_SECONDS * lead->fs)
        of.size *= 2;
    if (lead->count < 4 * of.size)
        return true;
    const size_t room = ecgfast_nearest(2 * GLANCE_EVERY_SECONDS * lead->fs);
    measure_excerpts(lead, time_scale, room, &of, &arena);
    /* As share_of, with a bound under the gain 2 sin(a / 2) for the angle a of a sample. */
    const ecgfast_real per_bin = (ecgfast_real)(2 * ECGFAST_PI) / (ecgfast_real)of.size;
    const ecgfast_real bar = FAINT_TONE / GLANCE_MARGIN / of.share_per_bin;
    const int32_t last = (int32_t)(of.size / 2);
    int32_t over = 0;
    for (int32_t k = (int32_t)(LOWEST_TONE_HZ / of.bin_hz + 0.5f); k <= last; k++) {
        const ecgfast_real angle = per_bin * (ecgfast_real)k;
        const ecgfast_real beside = ecgfast_least(of.bins[k - LOBE - 1], of.bins[k + LOBE + 1]);
        over += (of.bins[k] > bar * ecgfast_square(angle - angle * angle * angle * (1.0f / 24))) &
                (of.bins[k] > GLANCE_OVER_BESIDE * beside);
    }
    return over > 0;
}
