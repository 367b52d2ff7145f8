#include "mains.h"

#include <math.h>

#define BLOCK_SECONDS 0.1f
#define LOWEST_ALIAS_HZ 20 /* below this, a folded tone would be mistaken for the ECG */
#define FARTHEST_OFFSET_HZ 1.5f
#define RETUNE_OFFSET_HZ 0.1f
#define CLEAR_ABOVE_NOISE 10
#define OUTLIER 4 /* a jump of more than this over the noise lowers the weight */
#define WORTH_ANOTHER_PASS 0.2f
enum { SLOW = 4, QUICK = 2 /* octaves of blocks to average over */, MOST_PASSES = 3 };
enum { MOST_HARMONICS = 12, MOST_FOLDED_HARMONIC = 3, LAG = 2 };

typedef struct {
    ecgfast_real *re, *im;
} phasors;

typedef struct {
    const ecgfast_stretch *lead;
    size_t size, count; /* of the blocks */
    ecgfast_real *ramp; /* time from a block's centre, in blocks */
} blocked_lead;

typedef struct {
    ecgfast_real hz, rival_hz; /* the fit is blind to the rival, the other mains frequency */
    phasors wave;              /* the tone over a block, at phase 0 in the centre */
    phasors carrier;           /* the tone at one moment of each block */
    phasors fit;               /* the hum in each block, relative to the tone */
    ecgfast_real *weight, *noise;
    ecgfast_real power, offset_hz; /* of what is steady in `fit`; no power if that is only chance */
} tone;

static phasors take_phasors(ecgfast_arena *arena, size_t count) {
    const phasors taken = {ecgfast_take_guarded(arena, count, 2),
                           ecgfast_take_guarded(arena, count, 2)};
    return taken;
}

/* exp(2 pi j turns (first + i)). Later values are earlier ones turned, which vectorises. */
static void spin(phasors to, size_t count, double turns, double first) {
    double c = cos(2 * ECGFAST_PI * turns), s = sin(2 * ECGFAST_PI * turns);
    to.re[0] = (ecgfast_real)cos(2 * ECGFAST_PI * turns * first);
    to.im[0] = (ecgfast_real)sin(2 * ECGFAST_PI * turns * first);
    for (size_t done = 1; done < count; done *= 2) {
        const size_t part = count - done < done ? count - done : done;
        const ecgfast_real *restrict re = to.re, *restrict im = to.im;
        ecgfast_real *restrict next_re = to.re + done, *restrict next_im = to.im + done;
        for (size_t i = 0; i < part; i++) {
            next_re[i] = re[i] * (ecgfast_real)c - im[i] * (ecgfast_real)s;
            next_im[i] = re[i] * (ecgfast_real)s + im[i] * (ecgfast_real)c;
        }
        const double doubled = c * c - s * s;
        s = 2 * c * s;
        c = doubled;
    }
}

static void rotate(ecgfast_real *restrict re, ecgfast_real *restrict im, phasors by,
                   ecgfast_real direction, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const ecgfast_real c = by.re[i], s = direction * by.im[i], turned = re[i] * c - im[i] * s;
        im[i] = re[i] * s + im[i] * c;
        re[i] = turned;
    }
}

static ecgfast_real folded(ecgfast_real hz, ecgfast_real fs) {
    return (ecgfast_real)fabs(hz - fs * floor(hz / fs + 0.5));
}

/* Makes the last of four `rows` the weights that give its least-squares share of a block. */
static void solve_for_last(ecgfast_real *rows, size_t size) {
    for (ecgfast_real *row = rows; row < rows + 4 * size; row += size) {
        const ecgfast_real energy = ecgfast_chunks_dot(row, row, size);
        /* At fs / 2, the sine or the cosine vanishes. */
        const ecgfast_real scale = energy > 0.01f * (ecgfast_real)size ? 1 / energy : 0;
        for (ecgfast_real *later = row + size; later < rows + 4 * size; later += size) {
            const ecgfast_real share = scale * ecgfast_chunks_dot(row, later, size);
            for (size_t i = 0; i < size; i++)
                later[i] -= share * row[i];
        }
        for (size_t i = 0; i < size; i++)
            row[i] *= scale;
    }
}

/* Fits a cubic, the rival and the tone to each block. Even and odd parts are independent. */
static void demodulate(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    const size_t size = in->size;
    const ecgfast_real fs = in->lead->fs;
    const double first = (1 - (double)size) / 2;
    ecgfast_real *even = ecgfast_take(&arena, 4 * size), *odd = ecgfast_take(&arena, 4 * size);
    const phasors rival = {even + 2 * size, odd + 2 * size};
    const bool distinct = fabs(folded(hum->hz, fs) - folded(hum->rival_hz, fs)) > 5;
    spin(rival, size, distinct ? (double)hum->rival_hz / fs : 0, first);
    spin(hum->wave, size, (double)hum->hz / fs, first);
    for (size_t i = 0; i < size; i++) {
        even[i] = 1;
        odd[i] = 2 * in->ramp[i];
        even[size + i] = odd[i] * odd[i];
        odd[size + i] = odd[i] * odd[i] * odd[i];
    }
    ecgfast_real *cosine = memcpy(even + 3 * size, hum->wave.re, size * sizeof *even);
    ecgfast_real *sine = memcpy(odd + 3 * size, hum->wave.im, size * sizeof *odd);
    solve_for_last(even, size);
    solve_for_last(odd, size);
    for (size_t k = 0; k < in->count; k++) {
        const ecgfast_real *x = in->lead->x + k * size;
        const ecgfast_real re = ecgfast_chunks_dot(x, cosine, size);
        const ecgfast_real im = ecgfast_chunks_dot(x, sine, size);
        hum->fit.re[k] = re;
        hum->fit.im[k] = -im;
    }
    spin(hum->carrier, in->count, (double)hum->hz / fs * (double)size, 0);
    rotate(hum->fit.re, hum->fit.im, hum->carrier, -1, in->count);
}

/* A block that differs from both its neighbours holds a QRS, and gets little weight. */
static void weigh(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    const size_t count = in->count;
    const ecgfast_real *re = hum->fit.re, *im = hum->fit.im, tiny = in->lead->tiny;
    ecgfast_real *restrict jump = ecgfast_take(&arena, count + 1);
    ecgfast_real *restrict weight = hum->weight, *restrict noise = hum->noise;
    for (size_t k = 1; k < count; k++)
        jump[k] = ecgfast_square(re[k] - re[k - 1]) + ecgfast_square(im[k] - im[k - 1]) + tiny;
    jump[0] = jump[1];
    jump[count] = jump[count - 1];
    for (size_t k = 0; k < count; k++)
        weight[k] = noise[k] = ecgfast_least(jump[k], jump[k + 1]);
    ecgfast_series_quiet(noise, count, SLOW, arena);
    for (size_t k = 0; k < count; k++) {
        noise[k] *= 2.5f; /* from the least of six jumps to the variance of one block */
        weight[k] = ecgfast_least(OUTLIER * noise[k] / weight[k], 1);
    }
}

/* Hum correlates with itself LAG blocks later; the angle is its offset in frequency. */
static void measure(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    const size_t pairs = in->count - LAG;
    const ecgfast_real *re = hum->fit.re, *im = hum->fit.im;
    ecgfast_real *restrict along = ecgfast_take(&arena, pairs);
    ecgfast_real *restrict across = ecgfast_take(&arena, pairs);
    for (size_t k = 0; k < pairs; k++) {
        const ecgfast_real weight = hum->weight[k] * hum->weight[k + LAG];
        along[k] = weight * (re[k + LAG] * re[k] + im[k + LAG] * im[k]);
        across[k] = weight * (im[k + LAG] * re[k] - re[k + LAG] * im[k]);
    }
    const double x = ecgfast_series_mean(along, pairs), y = ecgfast_series_mean(across, pairs);
    const double by_chance =
        (ecgfast_series_dot(along, along, pairs) + ecgfast_series_dot(across, across, pairs)) /
        ((double)pairs * (double)pairs);
    const double angle = atan2(y, x) / (2 * ECGFAST_PI * LAG * (double)in->size);
    hum->offset_hz = (ecgfast_real)angle * in->lead->fs;
    /* Three standard errors, or nearly all that so few blocks can show. */
    const bool steady = x * x + y * y > fmin(9, 0.7 * (double)pairs) * by_chance;
    const bool near = fabs(hum->offset_hz) < FARTHEST_OFFSET_HZ;
    hum->power = steady && near ? (ecgfast_real)sqrt(x * x + y * y) : 0;
}

static void probe(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    hum->power = 0;
    if (folded(hum->hz, in->lead->fs) < LOWEST_ALIAS_HZ)
        return;
    demodulate(in, hum, arena);
    weigh(in, hum, arena);
    measure(in, hum, arena);
}

/* Moves the weighted moving average of `fit` to `found`, as far as it stands above the noise.
 * Returns the mean share that did. */
static ecgfast_real extract(const blocked_lead *in, tone *hum, int octaves, phasors found,
                            ecgfast_arena arena) {
    const size_t count = in->count;
    ecgfast_real *restrict re = ecgfast_take(&arena, count);
    ecgfast_real *restrict im = ecgfast_take(&arena, count);
    ecgfast_real *restrict gain = ecgfast_take(&arena, count), *restrict weight = hum->weight;
    for (size_t k = 0; k < count; k++) {
        re[k] = weight[k] * hum->fit.re[k];
        im[k] = weight[k] * hum->fit.im[k];
    }
    ecgfast_series_smooth(re, count, octaves, arena);
    ecgfast_series_smooth(im, count, octaves, arena);
    ecgfast_series_smooth(weight, count, octaves, arena);
    for (size_t k = 0; k < count; k++) {
        re[k] /= weight[k];
        im[k] /= weight[k];
        gain[k] = re[k] * re[k] + im[k] * im[k];
    }
    ecgfast_series_smooth(gain, count, SLOW, arena);
    const ecgfast_real chance = 2 / (ecgfast_real)(1 << octaves);
    for (size_t k = 0; k < count; k++) {
        const ecgfast_real noise = chance * hum->noise[k];
        gain[k] = 1 - noise / ecgfast_most(gain[k], noise);
        re[k] *= gain[k];
        im[k] *= gain[k];
    }
    for (size_t k = 0; k < count; k++) {
        found.re[k] += re[k];
        hum->fit.re[k] -= re[k];
    }
    for (size_t k = 0; k < count; k++) {
        found.im[k] += im[k];
        hum->fit.im[k] -= im[k];
    }
    return ecgfast_series_mean(gain, count);
}

/* Subtracts the tone, its phasor going in a straight line from one block's centre to the next. */
static void subtract(const blocked_lead *in, tone *hum, phasors found, ecgfast_arena arena) {
    const size_t size = in->size, spans = in->count + 2;
    const phasors mean = take_phasors(&arena, spans), change = take_phasors(&arena, spans);
    for (int part = 0; part < 2; part++) {
        ecgfast_real *from = part ? found.im : found.re;
        ecgfast_real *middle = part ? mean.im : mean.re, *slope = part ? change.im : change.re;
        ecgfast_series_mirror(from--, in->count, 2);
        for (size_t k = 0; k < spans; k++) {
            middle[k] = (from[k] + from[k + 1]) / 2;
            slope[k] = from[k + 1] - from[k];
        }
    }
    spin(hum->carrier, spans, (double)hum->hz / in->lead->fs * (double)size, -0.5);
    rotate(mean.re, mean.im, hum->carrier, 1, spans);
    rotate(change.re, change.im, hum->carrier, 1, spans);
    const ecgfast_real *ramp = in->ramp, *cosine = hum->wave.re, *sine = hum->wave.im;
    ecgfast_real *x = in->lead->x - size / 2;
    for (size_t k = 0; k < spans; k++, x += size) {
        const ecgfast_real re = mean.re[k], im = mean.im[k];
        const ecgfast_real re_slope = change.re[k], im_slope = change.im[k];
        for (size_t i = 0; i < size; i += ECGFAST_LANES) {
            const ecgfast_vec time = ecgfast_load(ramp + i);
            const ecgfast_vec wave = (re + re_slope * time) * ecgfast_load(cosine + i) -
                                     (im + im_slope * time) * ecgfast_load(sine + i);
            ecgfast_store(x + i, ecgfast_load(x + i) - wave);
        }
    }
}

/* The changes and the harmonics of a hum are lost in the noise unless it stands well above it. */
static bool is_clear(const blocked_lead *in, const tone *hum) {
    return hum->power > CLEAR_ABOVE_NOISE * ecgfast_series_mean(hum->noise, in->count);
}

/* Removes a tone that has been probed, and gives its power. A slow average takes the steady hum;
 * quick ones follow what is left only while that stands out. */
static ecgfast_real remove_tone(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    if (hum->power > 0 && fabs(hum->offset_hz) > RETUNE_OFFSET_HZ) {
        hum->hz += hum->offset_hz;
        probe(in, hum, arena);
    }
    if (hum->power == 0)
        return 0;
    const phasors found = take_phasors(&arena, in->count);
    memset(found.re, 0, in->count * sizeof *found.re);
    memset(found.im, 0, in->count * sizeof *found.im);
    extract(in, hum, SLOW, found, arena);
    bool more = is_clear(in, hum);
    for (int pass = 0; more && pass < MOST_PASSES; pass++) {
        weigh(in, hum, arena);
        more = extract(in, hum, QUICK, found, arena) > WORTH_ANOTHER_PASS;
    }
    subtract(in, hum, found, arena);
    return (ecgfast_series_dot(found.re, found.re, in->count) +
            ecgfast_series_dot(found.im, found.im, in->count)) /
           (ecgfast_real)(2 * in->count);
}

/* The fundamental, and its harmonics until two in a row are absent. */
static ecgfast_real remove_series(const blocked_lead *in, tone *hum, ecgfast_arena arena) {
    ecgfast_real power = remove_tone(in, hum, arena);
    if (power == 0 || !is_clear(in, hum))
        return power;
    const ecgfast_real fundamental = hum->rival_hz = hum->hz;
    for (int harmonic = 2, last = 1; harmonic <= MOST_HARMONICS && harmonic <= last + 2;
         harmonic++) {
        hum->hz = fundamental * (ecgfast_real)harmonic;
        if (harmonic > MOST_FOLDED_HARMONIC && 2 * hum->hz > in->lead->fs)
            break;
        probe(in, hum, arena);
        power += remove_tone(in, hum, arena);
        if (hum->power > 0)
            last = harmonic;
    }
    return power;
}

static ecgfast_real set_aside(const blocked_lead *in, tone *hum, ecgfast_real *kept,
                              ecgfast_arena arena) {
    if (!kept || hum->power == 0)
        return remove_series(in, hum, arena);
    const size_t count = in->lead->count;
    ecgfast_real *before = memcpy(ecgfast_take(&arena, count), in->lead->x, count * sizeof *kept);
    const ecgfast_real power = remove_series(in, hum, arena);
    for (size_t i = 0; i < count; i++)
        kept[i] += before[i] - in->lead->x[i];
    return power;
}

void ecgfast_hum_remove(const ecgfast_stretch *lead, ecgfast_real *const kept[2],
                        ecgfast_real power[2], ecgfast_arena arena) {
    const size_t size = ECGFAST_CHUNK * ecgfast_nearest(BLOCK_SECONDS * lead->fs / ECGFAST_CHUNK);
    const blocked_lead in = {lead, size, lead->count / size, ecgfast_take(&arena, size)};
    power[0] = power[1] = 0;
    if (in.count < 2 * LAG + 1)
        return;
    for (size_t i = 0; i < size; i++)
        in.ramp[i] = ((ecgfast_real)(int32_t)i + 0.5f) / (ecgfast_real)size - 0.5f;
    tone hums[2] = {{.hz = 50, .rival_hz = 60}, {.hz = 60, .rival_hz = 50}};
    for (int i = 0; i < 2; i++) {
        hums[i].wave = take_phasors(&arena, size);
        hums[i].carrier = take_phasors(&arena, in.count + 2);
        hums[i].fit = take_phasors(&arena, in.count);
        hums[i].weight = ecgfast_take(&arena, in.count);
        hums[i].noise = ecgfast_take(&arena, in.count);
        probe(&in, &hums[i], arena);
    }
    const int louder = hums[1].power > hums[0].power, other = !louder;
    power[louder] = set_aside(&in, &hums[louder], kept[louder], arena);
    if (hums[other].power > 0) { /* it may have been only a trace of the louder one */
        probe(&in, &hums[other], arena);
        power[other] = set_aside(&in, &hums[other], kept[other], arena);
    }
}
