#include "likeness.h"

#define SHAPE_STEP_SECONDS 0.007f
/* Beats are alike within this share of their energy and this many times the noise's distance, but
 * never when they are hardly correlated. */
#define ALIKE_SHARE 0.07f
#define ALIKE_BLURS 6
#define UNLIKE_SHARE 0.7f
/* A beat counts half when its interval differs by this share of the two's sum, or this far away. */
#define HALF_TIMING 0.14f
#define HALF_BEATS 32
enum { BLUR_REACH = ECGFAST_CHUNK / 2, SHAPE_PARTS = ECGFAST_CHUNK / ECGFAST_LANES };

static ecgfast_real *take_ones(size_t count, ecgfast_arena *arena) {
    ecgfast_real *x = ecgfast_take(arena, count);
    for (size_t i = 0; i < count; i++)
        x[i] = 1;
    return x + ECGFAST_MOST_REACH;
}

ecgfast_beats ecgfast_beats_start(ptrdiff_t *peaks, size_t count, ecgfast_real fs,
                                  ecgfast_arena *arena) {
    ecgfast_beats beats = {.count = count, .peak = peaks};
    beats.stride = count + 2 * ECGFAST_MOST_REACH;
    beats.shift = ecgfast_take_zeros(arena, count);
    beats.interval = take_ones(beats.stride, arena);
    beats.noise = take_ones(beats.stride, arena);
    beats.energy = take_ones(beats.stride, arena);
    beats.blur = take_ones(beats.stride, arena);
    beats.shapes = ecgfast_take_zeros(arena, ECGFAST_SHAPE * beats.stride) + ECGFAST_MOST_REACH;
    for (size_t i = 1; i < count; i++)
        beats.interval[i] = (ecgfast_real)(peaks[i] - peaks[i - 1]) / fs;
    beats.interval[0] = beats.interval[1];
    return beats;
}

/* The squared distances from beat i's shape to those of a chunk of beats from i + first on. */
ECGFAST_INLINE void distances(const ecgfast_beats *beats, size_t i, int first, ecgfast_vec *to) {
    for (int part = 0; part < SHAPE_PARTS; part++)
        to[part] = ecgfast_splat(0);
    const ecgfast_real *own = beats->shapes + i;
    for (int k = 0; k < ECGFAST_SHAPE; k++, own += beats->stride)
        for (int part = 0; part < SHAPE_PARTS; part++)
            to[part] += *own * ecgfast_load(own + first + part * ECGFAST_LANES);
    for (int part = 0; part < SHAPE_PARTS; part++) {
        const ecgfast_vec energy = ecgfast_load(beats->energy + i + first + part * ECGFAST_LANES);
        to[part] = ecgfast_max(beats->energy[i] + energy - 2 * to[part], ecgfast_splat(0));
    }
}

static void take_shape(const ecgfast_beats *beats, const ecgfast_stretch *lead, size_t i) {
    enum { LEVELS = ECGFAST_SHAPE + 4 };
    const ecgfast_real step = SHAPE_STEP_SECONDS * lead->fs;
    const int32_t back = (int32_t)(step * LEVELS); /* keeps the places above 0 */
    const ecgfast_real *x = lead->x + beats->peak[i] - back;
    const ecgfast_real start = (ecgfast_real)back + beats->shift[i] - step * ECGFAST_SHAPE / 2;
    ecgfast_real level[LEVELS], shape[ECGFAST_SHAPE];
    for (int k = 0; k < LEVELS; k++) {
        const ecgfast_real place = start + step * (ecgfast_real)k;
        const int32_t whole = (int32_t)place;
        level[k] = x[whole] + (place - (ecgfast_real)whole) * (x[whole + 1] - x[whole]);
    }
    for (int k = 0; k < ECGFAST_SHAPE; k++)
        shape[k] = level[k + 4] + level[k + 3] - level[k + 1] - level[k];
    for (size_t k = 0; k < ECGFAST_SHAPE; k++)
        beats->shapes[k * beats->stride + i] = shape[k];
    beats->energy[i] = ecgfast_chunks_dot(shape, shape, ECGFAST_SHAPE) + lead->tiny;
}

void ecgfast_beats_describe(const ecgfast_beats *beats, const ecgfast_stretch *lead,
                            ecgfast_arena arena) {
    for (size_t i = 0; i < beats->count; i++)
        take_shape(beats, lead, i);
    for (size_t i = 0; i < beats->count; i++) {
        ecgfast_vec parts[SHAPE_PARTS];
        ecgfast_real near[ECGFAST_CHUNK], nearest = beats->energy[i];
        distances(beats, i, -BLUR_REACH, parts);
        memcpy(near, parts, sizeof near);
        for (size_t j = 0; j < ECGFAST_CHUNK; j++)
            if (j != BLUR_REACH && i + j - BLUR_REACH < beats->count)
                nearest = ecgfast_least(nearest, near[j]);
        beats->blur[i] = nearest;
    }
    ecgfast_series_quiet(beats->blur, beats->count, 1, arena);
}

void ecgfast_beats_weigh(const ecgfast_beats *beats, size_t i, int reach, ecgfast_real *weights) {
    const ecgfast_real *energy = beats->energy + i, *blur = beats->blur + i;
    const ecgfast_real *interval = beats->interval + i, *noise = beats->noise + i;
    for (int first = -reach; first < reach; first += ECGFAST_CHUNK) {
        ecgfast_vec parts[SHAPE_PARTS];
        ecgfast_real distance[ECGFAST_CHUNK], weight[ECGFAST_CHUNK];
        distances(beats, i, first, parts);
        memcpy(distance, parts, sizeof distance);
        for (int k = 0; k < ECGFAST_CHUNK; k++) {
            const int j = first + k;
            const ecgfast_real allowed = ecgfast_least(
                ALIKE_SHARE * ecgfast_least(*energy, energy[j]) + ALIKE_BLURS * (*blur + blur[j]),
                UNLIKE_SHARE * (*energy + energy[j]));
            const ecgfast_real shape = ecgfast_most(allowed - distance[k], 0) / allowed;
            const ecgfast_real timing = (*interval - interval[j]) / (*interval + interval[j]);
            const ecgfast_real unlike = (1 + ecgfast_square(timing * (1 / HALF_TIMING))) *
                                        (1 + ecgfast_square((ecgfast_real)j / HALF_BEATS));
            weight[k] =
                shape * shape * *noise / (unlike * (noise[j] + ECGFAST_OWN_WEIGHT * *noise));
        }
        memcpy(weights + first, weight, sizeof weight);
    }
}
