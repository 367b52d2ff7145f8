#include "likeness.h"

#define SHAPE_STEP_SECONDS 0.012f
/* Beats are alike within this share of their energy and this many times the noise's distance, but
 * never when they are hardly correlated. */
#define ALIKE_SHARE 0.15f
#define ALIKE_BLURS 8
#define UNLIKE_SHARE 0.7f
/* A beat counts half when its interval differs by this share of the two's sum, or this far away. */
#define HALF_TIMING 0.14f
#define HALF_BEATS 64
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
    const size_t stride = beats->stride;
    for (int part = 0; part < SHAPE_PARTS; part++, first += ECGFAST_LANES) {
        ecgfast_vec even = ecgfast_splat(0), odd = even;
        const ecgfast_real *own = beats->shapes + i;
        for (int k = 0; k < ECGFAST_SHAPE; k += 2, own += 2 * stride) {
            even += own[0] * ecgfast_load(own + first);
            odd += own[stride] * ecgfast_load(own + stride + first);
        }
        const ecgfast_vec both = beats->energy[i] + ecgfast_load(beats->energy + i + first);
        to[part] = ecgfast_max(both - 2 * (even + odd), ecgfast_splat(0));
    }
}

static void take_shape(const ecgfast_beats *beats, const ecgfast_stretch *lead, size_t i) {
    enum { LEVELS = ECGFAST_SHAPE + 3 };
    const ecgfast_real step = SHAPE_STEP_SECONDS * lead->fs;
    const int32_t back = (int32_t)(step * LEVELS); /* keeps the places above 0 */
    const ecgfast_real *x = lead->x + beats->peak[i] - back;
    const ecgfast_real start = (ecgfast_real)back + beats->shift[i] - step * (LEVELS - 2) / 2;
    ecgfast_real level[LEVELS], shape[ECGFAST_SHAPE];
    for (int k = 0; k < LEVELS; k++) {
        const ecgfast_real place = start + step * (ecgfast_real)k;
        const int32_t whole = (int32_t)place;
        level[k] = x[whole] + (place - (ecgfast_real)whole) * (x[whole + 1] - x[whole]);
    }
    for (int k = 0; k < ECGFAST_SHAPE; k++)
        shape[k] = level[k + 3] + level[k + 2] - level[k + 1] - level[k];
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
        ecgfast_real near[ECGFAST_CHUNK];
        distances(beats, i, -BLUR_REACH, parts);
        memcpy(near, parts, sizeof near);
        near[BLUR_REACH] = beats->energy[i]; /* as is the distance to a beat that does not exist */
        for (int half = ECGFAST_CHUNK / 2; half; half /= 2)
            for (int j = 0; j < half; j++)
                near[j] = ecgfast_least(near[j], near[j + half]);
        beats->blur[i] = near[0];
    }
    ecgfast_series_quiet(beats->blur, beats->count, 1, arena);
}

void ecgfast_beats_weigh(const ecgfast_beats *beats, size_t i, int first, ecgfast_real *weights) {
    static const ecgfast_real numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const ecgfast_real *energy = beats->energy + i, *blur = beats->blur + i;
    const ecgfast_real *interval = beats->interval + i, *noise = beats->noise + i;
    ecgfast_vec distance[SHAPE_PARTS];
    distances(beats, i, first, distance);
    for (int k = 0; k < ECGFAST_CHUNK; k += ECGFAST_LANES) {
        const int j = first + k;
        const ecgfast_vec its_energy = ecgfast_load(energy + j);
        const ecgfast_vec its_interval = ecgfast_load(interval + j);
        const ecgfast_vec allowed =
            ecgfast_min(ALIKE_SHARE * ecgfast_min(ecgfast_splat(*energy), its_energy) +
                            ALIKE_BLURS * (*blur + ecgfast_load(blur + j)),
                        UNLIKE_SHARE * (*energy + its_energy));
        const ecgfast_vec shape =
            ecgfast_max(allowed - distance[k / ECGFAST_LANES], ecgfast_splat(0)) / allowed;
        const ecgfast_vec timing =
            (*interval - its_interval) / (HALF_TIMING * (*interval + its_interval));
        const ecgfast_vec apart =
            ((ecgfast_real)first + ecgfast_load(numbers + k)) * (1.0f / HALF_BEATS);
        const ecgfast_vec noisy = ecgfast_load(noise + j) + ECGFAST_OWN_WEIGHT * *noise;
        ecgfast_store(weights + k, shape * shape * *noise /
                                       ((1 + timing * timing) * (1 + apart * apart) * noisy));
    }
}
