#include "hum.h"

#include "spectrum.h"

#define BLOCK_SECONDS 0.1f
#define BLOCK_CYCLES 2.6f /* fewer cannot be told from the waves under them */
#define DISTINCT_HZ 5
#define RETUNE_OFFSET_HZ 0.1f
#define HEART_BAND_HZ 35 /* under this, most of what is near a tone is the heart's */
#define CLEAR_ABOVE_NOISE 10
#define OUTLIER 2 /* a jump of more than this over the noise lowers the weight */
#define WORTH_ANOTHER_PASS 0.2f
/* An average counts as far as its power is this many times what noise alone would leave in it. */
#define CAUTION 1
#define CAUTION_IN_HEART_BAND 8
enum { SLOWEST = 6, SLOW = 4, MIDDLE = 3, QUICK = 2 }; /* octaves of blocks to average over */
enum { LAG = 2, MOST_PASSES = 3 };

typedef struct {
    const ecgfast_stretch *lead;
    ecgfast_real hz, rival_hz; /* the fit is blind to the rival, another tone */
    size_t size, count;        /* of the blocks */
    ecgfast_real *ramp;        /* time from a block's centre, in blocks */
    ecgfast_phasors wave;      /* the tone over a block, at phase 0 in the centre */
    ecgfast_phasors carrier;   /* the tone at one moment of each block */
    ecgfast_phasors fit;       /* the hum in each block, relative to the tone */
    ecgfast_real *weight, *noise;
    bool in_heart_band;
    ecgfast_real power, offset_hz; /* of what is steady in `fit`; no power if that is only chance */
} tone;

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
static void demodulate(tone *hum, ecgfast_arena arena) {
    const size_t size = hum->size;
    const ecgfast_real fs = hum->lead->fs;
    const double first = (1 - (double)size) / 2;
    ecgfast_real *even = ecgfast_take(&arena, 4 * size), *odd = ecgfast_take(&arena, 4 * size);
    const ecgfast_phasors rival = {even + 2 * size, odd + 2 * size};
    const bool distinct = fabs(hum->hz - hum->rival_hz) > DISTINCT_HZ;
    ecgfast_phasors_spin(rival, size, distinct ? (double)hum->rival_hz / fs : 0, first);
    ecgfast_phasors_spin(hum->wave, size, (double)hum->hz / fs, first);
    for (size_t i = 0; i < size; i++) {
        even[i] = 1;
        odd[i] = 2 * hum->ramp[i];
        even[size + i] = odd[i] * odd[i];
        odd[size + i] = odd[i] * odd[i] * odd[i];
    }
    ecgfast_real *cosine = memcpy(even + 3 * size, hum->wave.re, size * sizeof *even);
    ecgfast_real *sine = memcpy(odd + 3 * size, hum->wave.im, size * sizeof *odd);
    solve_for_last(even, size);
    solve_for_last(odd, size);
    for (size_t i = 0; i < size; i++)
        sine[i] = -sine[i];
    ecgfast_series_dots(hum->lead->x, size, cosine, size, hum->fit.re, hum->count);
    ecgfast_series_dots(hum->lead->x, size, sine, size, hum->fit.im, hum->count);
    ecgfast_phasors_spin(hum->carrier, hum->count, (double)hum->hz / fs * (double)size, 0);
    ecgfast_phasors_rotate(hum->fit.re, hum->fit.im, hum->carrier, -1, hum->count);
}

/* A block that differs from both its neighbours holds a QRS, and gets little weight. */
static void weigh(tone *hum, ecgfast_arena arena) {
    const size_t count = hum->count;
    const ecgfast_real *re = hum->fit.re, *im = hum->fit.im, tiny = hum->lead->tiny;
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
static void measure(tone *hum, ecgfast_arena arena) {
    const size_t pairs = hum->count - LAG;
    ecgfast_real *restrict re = ecgfast_take(&arena, hum->count);
    ecgfast_real *restrict im = ecgfast_take(&arena, hum->count);
    for (size_t k = 0; k < hum->count; k++) {
        re[k] = hum->weight[k] * hum->fit.re[k];
        im[k] = hum->weight[k] * hum->fit.im[k];
    }
    if (hum->in_heart_band) { /* the heart's own lines nearby would turn the angle */
        ecgfast_series_smooth(re, hum->count, MIDDLE, arena);
        ecgfast_series_smooth(im, hum->count, MIDDLE, arena);
    }
    ecgfast_real *restrict along = ecgfast_take(&arena, pairs);
    ecgfast_real *restrict across = ecgfast_take(&arena, pairs);
    for (size_t k = 0; k < pairs; k++) {
        along[k] = re[k + LAG] * re[k] + im[k + LAG] * im[k];
        across[k] = im[k + LAG] * re[k] - re[k + LAG] * im[k];
    }
    const double x = ecgfast_series_mean(along, pairs), y = ecgfast_series_mean(across, pairs);
    const double by_chance =
        (ecgfast_series_dot(along, along, pairs) + ecgfast_series_dot(across, across, pairs)) /
        ((double)pairs * (double)pairs);
    const double angle = atan2(y, x) / (2 * ECGFAST_PI * LAG * (double)hum->size);
    hum->offset_hz = (ecgfast_real)angle * hum->lead->fs;
    /* Three standard errors, or nearly all that so few blocks can show. */
    const bool steady = x * x + y * y > fmin(9, 0.7 * (double)pairs) * by_chance;
    const bool near = fabs(hum->offset_hz) < ECGFAST_TONE_LEEWAY_HZ;
    hum->power = steady && near ? (ecgfast_real)sqrt(x * x + y * y) : 0;
}

static void probe(tone *hum, ecgfast_arena arena) {
    demodulate(hum, arena);
    weigh(hum, arena);
    measure(hum, arena);
}

/* Once the steady part is out of `fit`, the blocks with most left in them hold the beats. This
 * also works for a heart so fast that no two blocks in a row are free of them. */
static void weigh_by_rest(tone *hum) {
    ecgfast_real *restrict weight = hum->weight;
    for (size_t k = 0; k < hum->count; k++) {
        const ecgfast_real rest = ecgfast_square(hum->fit.re[k]) + ecgfast_square(hum->fit.im[k]);
        weight[k] = hum->noise[k] / (hum->noise[k] + rest);
    }
}

/* Moves the weighted moving average of `fit` to `found`, as far as it stands above the noise.
 * Returns the mean share that did. */
static ecgfast_real extract(tone *hum, int octaves, ecgfast_phasors found, ecgfast_arena arena) {
    const size_t count = hum->count;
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
    const ecgfast_real caution =
        hum->in_heart_band && octaves < SLOWEST ? CAUTION_IN_HEART_BAND : CAUTION;
    const ecgfast_real chance = caution / (ecgfast_real)(1 << octaves);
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

/* Takes `count` samples of the tone, from sample `first` of a block on, from `x`. */
ECGFAST_INLINE void subtract_span(const tone *hum, const ecgfast_real *line, size_t first,
                                  size_t count, ecgfast_real *restrict x) {
    const ecgfast_real *ramp = hum->ramp + first;
    const ecgfast_real *cosine = hum->wave.re + first, *sine = hum->wave.im + first;
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec time = ecgfast_load(ramp + i);
        const ecgfast_vec wave = (line[0] + line[1] * time) * ecgfast_load(cosine + i) -
                                 (line[2] + line[3] * time) * ecgfast_load(sine + i);
        ecgfast_store(x + i, ecgfast_load(x + i) - wave);
    }
}

/* Subtracts the tone, its phasor going in a straight line from one block's centre to the next. */
static void subtract(tone *hum, ecgfast_phasors found, ecgfast_arena arena) {
    const size_t size = hum->size, spans = hum->count + 2;
    const ecgfast_phasors mean = ecgfast_take_phasors(&arena, spans);
    const ecgfast_phasors change = ecgfast_take_phasors(&arena, spans);
    for (int part = 0; part < 2; part++) {
        ecgfast_real *from = part ? found.im : found.re;
        ecgfast_real *middle = part ? mean.im : mean.re, *slope = part ? change.im : change.re;
        ecgfast_series_mirror(from--, hum->count, 2);
        for (size_t k = 0; k < spans; k++) {
            middle[k] = (from[k] + from[k + 1]) / 2;
            slope[k] = from[k + 1] - from[k];
        }
    }
    ecgfast_phasors_spin(hum->carrier, spans, (double)hum->hz / hum->lead->fs * (double)size, -0.5);
    ecgfast_phasors_rotate(mean.re, mean.im, hum->carrier, 1, spans);
    ecgfast_phasors_rotate(change.re, change.im, hum->carrier, 1, spans);
    /* The first span starts before the lead, by a whole number of chunks or half a chunk more. */
    size_t first = size / 2 - size / 2 % ECGFAST_CHUNK;
    ecgfast_real *x = hum->lead->x - size / 2 % ECGFAST_CHUNK;
    const ecgfast_real *end = hum->lead->x + hum->lead->count;
    for (size_t k = 0; x < end; k++, first = 0) {
        const ecgfast_real line[4] = {mean.re[k], change.re[k], mean.im[k], change.im[k]};
        const size_t left = (size_t)(end - x), count = size - first < left ? size - first : left;
        subtract_span(hum, line, first, count, x);
        x += count;
    }
}

/* The changes of a hum are lost in the noise unless it stands well above it. */
static bool is_clear(const tone *hum) {
    return hum->power > CLEAR_ABOVE_NOISE * ecgfast_series_mean(hum->noise, hum->count);
}

/* False if the lead is too short for the blocks. */
static bool lay_out_blocks(tone *hum, ecgfast_arena *arena) {
    const ecgfast_real seconds = ecgfast_most(BLOCK_SECONDS, BLOCK_CYCLES / hum->hz);
    const size_t size = ECGFAST_CHUNK * ecgfast_nearest(seconds * hum->lead->fs / ECGFAST_CHUNK);
    const size_t count = hum->lead->count / size;
    if (count < 2 * LAG + 1)
        return false;
    hum->size = size;
    hum->count = count;
    hum->ramp = ecgfast_take(arena, size);
    for (size_t i = 0; i < size; i++)
        hum->ramp[i] = ((ecgfast_real)(int32_t)i + 0.5f) / (ecgfast_real)size - 0.5f;
    hum->wave = ecgfast_take_phasors(arena, size);
    hum->carrier = ecgfast_take_phasors(arena, count + 2);
    hum->fit = ecgfast_take_phasors(arena, count);
    hum->weight = ecgfast_take(arena, count);
    hum->noise = ecgfast_take(arena, count);
    return true;
}

/* A slow average takes the steady hum; quick ones follow what is left only while that stands out.
 */
ecgfast_real ecgfast_hum_remove(const ecgfast_stretch *lead, const ecgfast_tones *tones, int which,
                                ecgfast_real time_scale, ecgfast_arena arena) {
    tone hum = {.lead = lead, .hz = tones->hz[which]};
    hum.rival_hz = tones->hz[which ? 0 : tones->count > 1];
    if (!lay_out_blocks(&hum, &arena))
        return 0;
    hum.in_heart_band = hum.hz < HEART_BAND_HZ * time_scale;
    probe(&hum, arena);
    if (hum.power > 0 && (hum.in_heart_band || fabs(hum.offset_hz) > RETUNE_OFFSET_HZ)) {
        hum.hz += hum.offset_hz;
        probe(&hum, arena);
    }
    if (hum.power == 0)
        return 0;
    const ecgfast_phasors found = ecgfast_take_phasors(&arena, hum.count);
    memset(found.re, 0, hum.count * sizeof *found.re);
    memset(found.im, 0, hum.count * sizeof *found.im);
    for (int pass = 0; hum.in_heart_band && pass < 2; pass++) {
        extract(&hum, SLOWEST, found, arena);
        weigh_by_rest(&hum);
    }
    extract(&hum, hum.in_heart_band ? SLOW : MIDDLE, found, arena);
    bool more = is_clear(&hum);
    for (int pass = 0; more && pass < MOST_PASSES; pass++) {
        weigh(&hum, arena);
        more = extract(&hum, hum.in_heart_band ? MIDDLE : QUICK, found, arena) > WORTH_ANOTHER_PASS;
    }
    subtract(&hum, found, arena);
    return (ecgfast_series_dot(found.re, found.re, hum.count) +
            ecgfast_series_dot(found.im, found.im, hum.count)) /
           (ecgfast_real)(2 * hum.count);
}
