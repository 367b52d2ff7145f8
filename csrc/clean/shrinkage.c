#include "shrinkage.h"

#include <math.h>

#define LOWEST_OCTAVE_HZ 7    /* no octave lower is touched */
#define CHANGE_SECONDS 0.044f /* the ECG's size is that of its changes over this time */
#define FAINT 0.004f          /* noise under this share of that power is left */
/* Over the noise's power. The higher the octave, the less of it is ECG. */
#define THRESHOLD_PER_HZ 0.3f
#define HIGHEST_THRESHOLD 30
#define FROM_BELOW 0.12f
#define STEEPEST_RISE 6
enum { NOISE_OCTAVES = 4, SIGNAL_OCTAVES = 5 /* of blocks to average over */ };
enum { BLOCK = ECGFAST_SHRINK_BLOCK, POWER_TILE = 64, RUN = 32, HAAR_TILE = 16 * RUN };

/* For the first BLOCK samples of each block, the mean square of the first difference over `lag`
 * samples or, if `second`, of the second difference. */
ECGFAST_INLINE ecgfast_real *block_powers(const ecgfast_real *x, size_t blocks, size_t stride,
                                          size_t lag, bool second, ecgfast_arena *arena) {
    ecgfast_real *power = ecgfast_take(arena, blocks);
    for (size_t start = 0; start < blocks; start += POWER_TILE) {
        const size_t count = blocks - start < POWER_TILE ? blocks - start : POWER_TILE;
        ecgfast_real squares[POWER_TILE * BLOCK + ECGFAST_CHUNK];
        for (size_t k = 0; k < count; k++, x += stride)
            for (size_t i = 0; i < BLOCK; i += ECGFAST_LANES) {
                const ecgfast_vec here = ecgfast_load(x + i),
                                  rise = here - ecgfast_load(x + i - lag);
                const ecgfast_vec change = second ? ecgfast_load(x + i + lag) - here - rise : rise;
                ecgfast_store(squares + k * BLOCK + i, change * change);
            }
        ecgfast_series_halve(squares, squares, 4 * count);
        ecgfast_series_halve(squares, squares, 2 * count);
        ecgfast_series_halve(squares, power + start, count);
    }
    return power;
}

void ecgfast_shrink_measure(ecgfast_noise_floor *noise, const ecgfast_real *averaged,
                            ecgfast_arena *arena) {
    const size_t stride = noise->block_size >> noise->octaves;
    ecgfast_real *power = block_powers(averaged, noise->blocks, stride, 1, true, arena);
    ecgfast_series_quiet(power, noise->blocks, NOISE_OCTAVES, *arena);
    /* For white noise, a second difference has 12 times the power of the octave, and the least of
     * five blocks has 0.36 of the mean. */
    for (size_t k = 0; k < noise->blocks; k++)
        power[k] *= 1 / (12 * 0.36f);
    /* In the band that devices pass, no noise rises this steeply from one octave to the next; a
     * heart too fast to leave pauses does. */
    for (size_t k = 0; noise->octaves && stride <= 2 * BLOCK && k < noise->blocks; k++)
        power[k] = ecgfast_least(power[k], STEEPEST_RISE * noise->power[noise->octaves - 1][k]);
    noise->power[noise->octaves++] = power;
}

/* The ECG hides the noise in the low octaves, and fibrillation waves look like noise there, so
 * those are given what white noise would have. */
static void extend(ecgfast_noise_floor *noise, ecgfast_real hz, ecgfast_arena *arena) {
    for (; hz >= LOWEST_OCTAVE_HZ; hz /= 2, noise->octaves++) {
        ecgfast_real *power = noise->power[noise->octaves] = ecgfast_take(arena, noise->blocks);
        for (size_t k = 0; k < noise->blocks; k++)
            power[k] = noise->power[noise->octaves - 1][k] / 2;
    }
}

ecgfast_real ecgfast_shrink_plan(ecgfast_noise_floor *noise, const ecgfast_stretch *cells,
                                 ecgfast_arena *arena) {
    const size_t blocks = noise->blocks;
    extend(noise, cells->fs / 8, arena);
    ecgfast_real *restrict total = ecgfast_take_zeros(arena, blocks);
    for (int octave = 0; octave < noise->octaves; octave++)
        for (size_t k = 0; k < blocks; k++)
            total[k] += noise->power[octave][k];

    ecgfast_arena spare = *arena;
    ecgfast_real *restrict share = ecgfast_take(&spare, blocks);
    const size_t lag = ecgfast_nearest(CHANGE_SECONDS * cells->fs);
    ecgfast_real *signal = block_powers(cells->x, blocks, BLOCK, lag, false, &spare);
    ecgfast_series_smooth(signal, blocks, SIGNAL_OCTAVES, spare);
    for (size_t k = 0; k < blocks; k++) {
        const ecgfast_real faint = FAINT * signal[k] + cells->tiny;
        share[k] = 1 - ecgfast_square(faint / ecgfast_most(total[k], faint));
    }
    for (int octave = 0; octave < noise->octaves; octave++)
        for (size_t k = 0; k < blocks; k++)
            noise->power[octave][k] *= share[k];
    return ecgfast_series_mean(total, blocks);
}

/* A tile's arrays start `halo` samples before it. */
typedef struct {
    const ecgfast_noise_floor *noise;
    ecgfast_real fs;
    size_t halo, size;
    size_t *block;                                  /* of each RUN samples */
    ecgfast_real *sums[ECGFAST_SHRINK_MAX_OCTAVES]; /* of 2^octave samples from each one on */
    /* Octaves write these by turns. The noise at i is own[i] + passed[i - step]. */
    ecgfast_real *own[2], *passed[2], *energy[2];
} haar_tile;

static void analyse(const haar_tile *work) {
    for (int octave = 1; octave < work->noise->octaves; octave++) {
        const size_t step = (size_t)1 << (octave - 1), end = work->size + 2 * work->halo;
        const ecgfast_real *from = work->sums[octave - 1];
        ecgfast_real *to = work->sums[octave];
        for (size_t run = 0; run < end; run += RUN)
            for (size_t j = 0; j < RUN; j += ECGFAST_LANES)
                ecgfast_store(to + run + j,
                              ecgfast_load(from + run + j) + ecgfast_load(from + run + j + step));
    }
}

/* One step of the inverse transform, of the part of the coefficients that is noise. A coefficient's
 * energy includes some of the octave below, which keeps the tip of a QRS, where its own is 0. */
ECGFAST_INLINE void synthesise(const haar_tile *work, int octave, bool lowest, bool highest) {
    const size_t step = (size_t)1 << octave, runs = (work->halo + work->size) / RUN;
    /* Coefficients are sums, not means, so their power grows fourfold with each octave. */
    const ecgfast_real growth = 4 * (ecgfast_real)step * (ecgfast_real)step;
    const ecgfast_real hz = work->fs / (ecgfast_real)(4 * step);
    const ecgfast_real factor = ecgfast_least(THRESHOLD_PER_HZ * hz, HIGHEST_THRESHOLD);
    const int to = octave & 1, from = !to;
    const ecgfast_real *power = work->noise->power[octave], *sums = work->sums[octave];
    const ecgfast_real *own = work->own[from], *passed = work->passed[from] - 2 * step;
    const ecgfast_real *later = work->energy[from], *earlier = later - 2 * step;
    ecgfast_real *to_own = work->own[to], *to_passed = work->passed[to];
    ecgfast_real *to_energy = work->energy[to];
    const size_t *block = work->block;
    for (size_t run = 0; run < runs; run++) {
        const ecgfast_vec level = factor * ecgfast_splat(power[block[run]]);
        const ecgfast_vec threshold = growth * level + 1e-30f;
        for (size_t j = 0; j < RUN; j += ECGFAST_LANES) {
            const size_t i = run * RUN + j;
            const ecgfast_vec d = ecgfast_load(sums + i) - ecgfast_load(sums + i + step);
            ecgfast_vec energy = d * d, below = ecgfast_splat(0);
            if (!lowest) {
                energy += FROM_BELOW * (ecgfast_load(earlier + i) + ecgfast_load(later + i));
                below = ecgfast_load(own + i) + ecgfast_load(passed + i);
            }
            if (!highest)
                ecgfast_store(to_energy + i, energy);
            const ecgfast_vec noise = d * level / ecgfast_max(energy, threshold);
            ecgfast_store(to_own + i, below + noise);
            ecgfast_store(to_passed + i, below - noise);
        }
    }
}

/* Finds the block of each run of the tile at `start`; false if none of them has noise. */
static bool locate(const haar_tile *work, size_t start) {
    const ecgfast_noise_floor *noise = work->noise;
    const size_t first = (start > work->halo ? start - work->halo : 0) / noise->block_size;
    const ecgfast_real *power = noise->power[0];
    size_t block = first;
    while (block < noise->blocks && block * noise->block_size < start + work->size &&
           power[block] == 0)
        block++;
    if (block == noise->blocks || power[block] == 0)
        return false;
    block = first;
    for (size_t run = 0; run < (work->halo + work->size) / RUN; run++) {
        while (block + 1 < noise->blocks &&
               (block + 1) * noise->block_size + work->halo <= start + run * RUN)
            block++;
        work->block[run] = block;
    }
    return true;
}

static void take_noise(const haar_tile *work, size_t first, size_t count,
                       ecgfast_real *restrict x) {
    const ecgfast_real *own = work->own[0] + work->halo + first;
    const ecgfast_real *passed = work->passed[0] + work->halo + first - 1;
    for (size_t i = 0; i < count; i++)
        x[i] -= own[i] + passed[i];
}

void ecgfast_shrink_apply(const ecgfast_noise_floor *noise, const ecgfast_stretch *lead,
                          ecgfast_arena arena) {
    const size_t halo = ecgfast_round_up((size_t)1 << noise->octaves, RUN);
    const size_t most = HAAR_TILE > 8 * halo ? HAAR_TILE : 8 * halo, room = most + 3 * halo;
    haar_tile work = {.noise = noise, .fs = lead->fs, .halo = halo};
    for (int octave = 1; octave < noise->octaves; octave++)
        work.sums[octave] = ecgfast_take_zeros(&arena, room);
    for (int i = 0; i < 2; i++) {
        work.own[i] = ecgfast_take(&arena, room);
        work.passed[i] = ecgfast_take_zeros(&arena, room) + halo;
        work.energy[i] = ecgfast_take_zeros(&arena, room) + halo;
    }
    work.block = ecgfast_take_bytes(&arena, room / RUN * sizeof *work.block);
    /* The next tile reads this one's end, so the new end is held back until it has. */
    ecgfast_real *held = ecgfast_take(&arena, halo), *due = NULL;
    ecgfast_series_mirror(lead->x, lead->count, 3 * halo);
    for (size_t start = 0; start < lead->count; start += most) {
        work.size = lead->count - start < most ? ecgfast_round_up(lead->count - start, halo) : most;
        work.sums[0] = lead->x + start - halo;
        const bool noisy = locate(&work, start);
        if (noisy) {
            analyse(&work);
            synthesise(&work, noise->octaves - 1, true, false);
            for (int octave = noise->octaves - 2; octave > 0; octave--)
                synthesise(&work, octave, false, false);
            if (noise->octaves > 1)
                synthesise(&work, 0, false, true);
        }
        if (due)
            memcpy(due, held, halo * sizeof *held);
        due = noisy ? lead->x + start + work.size - halo : NULL;
        if (noisy) {
            take_noise(&work, 0, work.size - halo, lead->x + start);
            take_noise(&work, work.size - halo, halo, memcpy(held, due, halo * sizeof *held));
        }
    }
    if (due)
        memcpy(due, held, halo * sizeof *held);
}
