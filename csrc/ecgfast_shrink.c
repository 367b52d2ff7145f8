#include "ecgfast_shrink.h"

#include <math.h>

#define LOWEST_HZ 7          /* no octave lower is touched */
#define SLOPE_SECONDS 0.044f /* the ECG's size is that of its changes over this time */
#define FAINT 0.001f         /* noise under this share of that power is left */
enum { BLOCK = ECGFAST_SHRINK_BLOCK, RUN = 32, TILE = 24 * RUN };

/* The mean of (x[i - lag] - bend x[i] + (bend - 1) x[i + lag])^2 over the first BLOCK samples of
 * each block: a second difference for `bend` 2, and a first one for 1. */
ECGFAST_INLINE ecgfast_real *block_powers(const ecgfast_real *x, size_t blocks, size_t stride,
                                          size_t lag, ecgfast_real bend, ecgfast_arena *arena) {
    ecgfast_real *power = ecgfast_take(arena, blocks);
    ecgfast_arena spare = *arena;
    ecgfast_real *restrict squares = ecgfast_take(&spare, BLOCK * blocks + ECGFAST_CHUNK);
    ecgfast_real *pairs = ecgfast_take(&spare, BLOCK / 2 * blocks);
    for (size_t k = 0; k < blocks; k++, x += stride)
        for (size_t i = 0; i < BLOCK; i += ECGFAST_LANES) {
            const ecgfast_vec change = ecgfast_load(x + i - lag) - bend * ecgfast_load(x + i) +
                                       (bend - 1) * ecgfast_load(x + i + lag);
            ecgfast_store(squares + BLOCK * k + i, change * change);
        }
    ecgfast_series_halve(squares, pairs, 4 * blocks);
    ecgfast_series_halve(pairs, squares, 2 * blocks);
    ecgfast_series_halve(squares, power, blocks);
    return power;
}

void ecgfast_shrink_measure(ecgfast_noise_floor *noise, const ecgfast_real *averaged,
                            ecgfast_arena *arena) {
    const size_t stride = noise->block_size >> noise->octaves;
    ecgfast_real *power = block_powers(averaged, noise->blocks, stride, 1, 2, arena);
    ecgfast_series_quiet(power, noise->blocks, 4, *arena);
    /* For white noise, a second difference has 12 times the power of the octave, and the least of
     * five blocks has 0.36 of the mean. */
    for (size_t k = 0; k < noise->blocks; k++)
        power[k] *= 1 / (12 * 0.36f);
    /* No noise rises this steeply from octave to octave; a heart too fast to leave pauses does. */
    for (size_t k = 0; noise->octaves && k < noise->blocks; k++)
        power[k] = ecgfast_least(power[k], 6 * noise->power[noise->octaves - 1][k]);
    noise->power[noise->octaves++] = power;
}

/* The ECG hides the noise in the low octaves, and fibrillation waves look like noise there, so
 * those are given what white noise would have. */
static void extend(ecgfast_noise_floor *noise, ecgfast_real hz, ecgfast_arena *arena) {
    for (; hz >= LOWEST_HZ; hz /= 2, noise->octaves++) {
        ecgfast_real *power = noise->power[noise->octaves] = ecgfast_take(arena, noise->blocks);
        for (size_t k = 0; k < noise->blocks; k++)
            power[k] = noise->power[noise->octaves - 1][k] / 2;
    }
}

const ecgfast_real *ecgfast_shrink_plan(ecgfast_noise_floor *noise, const ecgfast_stretch *cells,
                                        ecgfast_arena *arena) {
    const size_t blocks = noise->blocks;
    extend(noise, cells->fs / 8, arena);
    ecgfast_real *restrict total = ecgfast_take_zeros(arena, blocks);
    for (int octave = 0; octave < noise->octaves; octave++)
        for (size_t k = 0; k < blocks; k++)
            total[k] += noise->power[octave][k];

    ecgfast_arena spare = *arena;
    ecgfast_real *restrict share = ecgfast_take(&spare, blocks);
    const size_t lag = ecgfast_nearest(SLOPE_SECONDS * cells->fs);
    ecgfast_real *signal = block_powers(cells->x, blocks, BLOCK, lag, 1, &spare);
    ecgfast_series_smooth(signal, blocks, 5, spare);
    for (size_t k = 0; k < blocks; k++) {
        const ecgfast_real faint = FAINT * signal[k] + cells->tiny;
        share[k] = 1 - faint / ecgfast_most(total[k], faint);
    }
    for (int octave = 0; octave < noise->octaves; octave++)
        for (size_t k = 0; k < blocks; k++)
            noise->power[octave][k] *= share[k];
    return total;
}

/* A tile's arrays start `halo` samples before it. */
typedef struct {
    size_t halo, size;
    ecgfast_real fs, share;
    ecgfast_real *sums[ECGFAST_SHRINK_MAX_OCTAVES]; /* of 2^octave samples from each one on */
    ecgfast_real *own[2], *passed[2]; /* the noise at i is own[i] + passed[i - step] */
    ecgfast_real *energy[2];          /* of the coefficients, and of the larger ones around them */
    size_t *block;                    /* of each RUN samples */
} tile;

static void analyse(tile *work, int octaves) {
    for (int octave = 1; octave < octaves; octave++) {
        const ecgfast_real *from = work->sums[octave - 1];
        const ecgfast_real *later = from + ((size_t)1 << (octave - 1));
        ecgfast_real *to = work->sums[octave];
        for (size_t i = 0, end = work->size + 2 * work->halo; i < end; i += ECGFAST_LANES)
            ecgfast_store(to + i, ecgfast_load(from + i) + ecgfast_load(later + i));
    }
}

/* One step of the inverse transform, of the part of the coefficients that is noise. */
ECGFAST_INLINE void synthesise(const tile *work, int octave, const ecgfast_real *power,
                               bool lowest) {
    const size_t step = (size_t)1 << octave;
    const ecgfast_real *sums = work->sums[octave], scale = 0.25f / (ecgfast_real)(step * step);
    /* The higher the octave, the less of it is ECG, and the higher its threshold. Coefficients are
     * sums, not means, so their power grows fourfold with each octave. */
    const ecgfast_real hz = work->fs / (ecgfast_real)(4 * step);
    const ecgfast_real factor = work->share * ecgfast_least(0.3f * hz, 30) / scale;
    const ecgfast_real *own = work->own[~octave & 1];
    const ecgfast_real *passed = work->passed[~octave & 1] - 2 * step;
    const ecgfast_real *above = work->energy[~octave & 1];
    ecgfast_real *to_energy = work->energy[octave & 1];
    ecgfast_real *to_own = work->own[octave & 1], *to_passed = work->passed[octave & 1];
    for (size_t run = 0, runs = (work->halo + work->size) / RUN; run < runs; run++) {
        const ecgfast_real threshold = factor * power[work->block[run]];
        const ecgfast_vec least = ecgfast_splat(threshold + 1e-30f);
        for (size_t j = 0; j < RUN; j += ECGFAST_LANES) {
            const size_t i = run * RUN + j;
            const ecgfast_vec d = ecgfast_load(sums + i) - ecgfast_load(sums + i + step);
            ecgfast_vec energy = d * d;
            if (!lowest)
                energy += 0.12f * (ecgfast_load(above + i) + ecgfast_load(above + i - 2 * step));
            ecgfast_store(to_energy + i, energy);
            const ecgfast_vec noise = d * (scale * threshold) / ecgfast_max(energy, least);
            const ecgfast_vec below =
                lowest ? ecgfast_splat(0) : ecgfast_load(own + i) + ecgfast_load(passed + i);
            ecgfast_store(to_own + i, below + noise);
            ecgfast_store(to_passed + i, below - noise);
        }
    }
}

/* Finds the block of each run of the tile at `start`; false if none of them has noise. */
static bool locate(tile *work, const ecgfast_noise_floor *noise, size_t start) {
    size_t block = (start > work->halo ? start - work->halo : 0) / noise->block_size;
    bool noisy = false;
    for (size_t run = 0; run < (work->halo + work->size) / RUN; run++) {
        while (block + 1 < noise->blocks &&
               (block + 1) * noise->block_size + work->halo <= start + run * RUN)
            block++;
        work->block[run] = block;
        noisy |= noise->power[noise->octaves - 1][block] > 0;
    }
    return noisy;
}

void ecgfast_shrink_apply(const ecgfast_noise_floor *noise, ecgfast_real share,
                          const ecgfast_stretch *lead, ecgfast_real *y, ecgfast_arena arena) {
    const int octaves = noise->octaves;
    tile work = {
        .halo = ecgfast_round_up((size_t)1 << octaves, RUN), .fs = lead->fs, .share = share};
    const size_t most = TILE > 8 * work.halo ? TILE : 8 * work.halo, room = most + 3 * work.halo;
    for (int octave = 1; octave < octaves; octave++)
        work.sums[octave] = ecgfast_take_zeros(&arena, room);
    for (int i = 0; i < 2; i++) {
        work.energy[i] = ecgfast_take_zeros(&arena, room) + work.halo;
        work.own[i] = ecgfast_take(&arena, room);
        work.passed[i] = ecgfast_take_zeros(&arena, room) + work.halo;
    }
    work.block = ecgfast_take_bytes(&arena, room / RUN * sizeof *work.block);
    for (size_t start = 0; start < lead->count; start += most) {
        const ecgfast_real *x = lead->x + start;
        work.size = lead->count - start < most ? ecgfast_round_up(lead->count - start, RUN) : most;
        if (!locate(&work, noise, start)) {
            memcpy(y + start, x, work.size * sizeof *x);
            continue;
        }
        work.sums[0] = lead->x + start - work.halo;
        analyse(&work, octaves);
        synthesise(&work, octaves - 1, noise->power[octaves - 1], true);
        for (int octave = octaves - 2; octave >= 0; octave--)
            synthesise(&work, octave, noise->power[octave], false);
        const ecgfast_real *own = work.own[0] + work.halo, *passed = work.passed[0] + work.halo - 1;
        for (size_t i = 0; i < work.size; i++)
            y[start + i] = x[i] - (own[i] + passed[i]);
    }
}
