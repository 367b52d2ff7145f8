#include "shrinkage.h"

#include <math.h>

#define LOWEST_OCTAVE_HZ 7 /* no octave lower is touched */
#define FAINT 0.005f       /* noise under this share of the power of the ECG's changes is left */
#define FAINT_FADE 1.5f    /* how quickly the shrinkage sets in above that */
/* Over the noise's power. The higher the octave, the less of it is ECG. */
#define THRESHOLD_PER_HZ 0.35f
#define HIGHEST_THRESHOLD 30
#define FROM_BELOW 0.1f
#define STEEPEST_RISE 8
enum { NOISE_OCTAVES = 1, SIGNAL_OCTAVES = 3 /* of spans to average over */ };
enum { RUN = ECGFAST_SPAN_BLOCKS * ECGFAST_BLOCK_CELLS, HAAR_TILE = 16 * RUN };

/* The quietest of each span's blocks and the next one, which lies between the beats. */
static ecgfast_real *measure_octave(const ecgfast_real *bends, size_t spans, ecgfast_arena *arena) {
    ecgfast_real *restrict power = ecgfast_take(arena, spans);
    for (size_t k = 0; k < spans; k++) {
        const ecgfast_real *of = bends + ECGFAST_SPAN_BLOCKS * k;
        power[k] = ecgfast_least(ecgfast_least(of[0], of[1]), ecgfast_least(of[2], of[3]));
    }
    /* For white noise, a second difference has 12 times the power of the octave, and the least of
     * five blocks has 0.36 of the mean. */
    for (size_t k = 0; k < spans; k++)
        power[k] = ecgfast_least(power[k], bends[ECGFAST_SPAN_BLOCKS * (k + 1)]) *
                   (1 / (12 * 0.36f * ECGFAST_BLOCK_CELLS));
    ecgfast_series_smooth(power, spans, NOISE_OCTAVES, *arena);
    return power;
}

static void measure_octaves(const ecgfast_descent *descent, ecgfast_noise_floor *noise,
                            ecgfast_arena *arena) {
    for (int octave = 0; octave <= descent->halvings; octave++) {
        ecgfast_real *restrict power = noise->power[noise->octaves++] =
            measure_octave(descent->bends[octave], noise->spans, arena);
        /* In the band that devices pass, no noise rises this steeply from one octave to the next; a
         * heart too fast to leave pauses does. */
        for (size_t k = 0; octave && octave + 1 >= descent->halvings && k < noise->spans; k++)
            power[k] = ecgfast_least(power[k], STEEPEST_RISE * noise->power[octave - 1][k]);
    }
}

/* The ECG hides the noise in the low octaves, and fibrillation waves look like noise there, so
 * those are given what white noise would have. */
static void extend(ecgfast_noise_floor *noise, ecgfast_real hz, ecgfast_arena *arena) {
    for (; hz >= LOWEST_OCTAVE_HZ; hz /= 2, noise->octaves++) {
        ecgfast_real *power = noise->power[noise->octaves] = ecgfast_take(arena, noise->spans);
        for (size_t k = 0; k < noise->spans; k++)
            power[k] = noise->power[noise->octaves - 1][k] / 2;
    }
}

ecgfast_noise_floor ecgfast_shrink_plan(const ecgfast_descent *descent, ecgfast_real *mean,
                                        ecgfast_arena *arena) {
    const size_t spans = (descent->blocks + ECGFAST_SPAN_BLOCKS - 1) / ECGFAST_SPAN_BLOCKS;
    ecgfast_noise_floor noise = {spans, ECGFAST_SPAN_BLOCKS * descent->block_size, 0, {NULL}};
    measure_octaves(descent, &noise, arena);
    extend(&noise, descent->cells.fs / 8, arena);
    ecgfast_arena spare = *arena;
    ecgfast_real *restrict total = ecgfast_take_zeros(&spare, spans);
    for (int octave = 0; octave < noise.octaves; octave++)
        for (size_t k = 0; k < spans; k++)
            total[k] += noise.power[octave][k];
    *mean = ecgfast_series_mean(total, spans);

    ecgfast_real *share = ecgfast_take(&spare, 2 * spans);
    ecgfast_series_halve(descent->changes, share, 2 * spans);
    ecgfast_series_halve(share, share, spans);
    ecgfast_series_smooth(share, spans, SIGNAL_OCTAVES, spare);
    for (size_t k = 0; k < spans; k++) {
        const ecgfast_real faint = FAINT / ECGFAST_BLOCK_CELLS * share[k] + descent->cells.tiny;
        const ecgfast_real above = 1 - ecgfast_square(faint / ecgfast_most(total[k], faint));
        share[k] = ecgfast_least(FAINT_FADE * above, 1);
    }
    for (int octave = 0; octave < noise.octaves; octave++)
        for (size_t k = 0; k < spans; k++)
            noise.power[octave][k] *= share[k];
    return noise;
}

/* A tile's arrays start `halo` samples before it. */
typedef struct {
    const ecgfast_noise_floor *noise;
    ecgfast_real fs, share;
    size_t halo, size;
    size_t *span;                                   /* of each RUN samples */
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
    const ecgfast_real factor =
        work->share * ecgfast_least(THRESHOLD_PER_HZ * hz, HIGHEST_THRESHOLD);
    const int to = octave & 1, from = !to;
    const ecgfast_real *power = work->noise->power[octave], *sums = work->sums[octave];
    const ecgfast_real *own = work->own[from], *passed = work->passed[from] - 2 * step;
    const ecgfast_real *later = work->energy[from], *earlier = later - 2 * step;
    ecgfast_real *to_own = work->own[to], *to_passed = work->passed[to];
    ecgfast_real *to_energy = work->energy[to];
    const size_t *span = work->span;
    for (size_t run = 0; run < runs; run++) {
        const ecgfast_vec level = factor * ecgfast_splat(power[span[run]]);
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

/* Finds the span of each run of the tile at `start`; false if none of them has noise. */
static bool locate(const haar_tile *work, size_t start) {
    const ecgfast_noise_floor *noise = work->noise;
    const size_t size = noise->span_size, end = start + work->size;
    size_t span = (start > work->halo ? start - work->halo : 0) / size;
    bool noisy = false;
    for (size_t k = span; k < noise->spans && k * size < end; k++)
        noisy |= noise->power[0][k] > 0;
    for (size_t run = 0; noisy && run < (work->halo + work->size) / RUN; run++) {
        span += span + 1 < noise->spans && (span + 1) * size + work->halo <= start + run * RUN;
        work->span[run] = span;
    }
    return noisy;
}

static void take_noise(const haar_tile *work, size_t first, size_t count,
                       ecgfast_real *restrict x) {
    const ecgfast_real *own = work->own[0] + work->halo + first;
    const ecgfast_real *passed = work->passed[0] + work->halo + first - 1;
    for (size_t i = 0; i < count; i++)
        x[i] -= own[i] + passed[i];
}

void ecgfast_shrink_apply(const ecgfast_noise_floor *noise, ecgfast_real share,
                          const ecgfast_stretch *lead, ecgfast_arena arena) {
    const size_t halo = ecgfast_round_up((size_t)1 << noise->octaves, RUN);
    const size_t most = HAAR_TILE > 8 * halo ? HAAR_TILE : 8 * halo, room = most + 3 * halo;
    haar_tile work = {.noise = noise, .fs = lead->fs, .share = share, .halo = halo};
    for (int octave = 1; octave < noise->octaves; octave++)
        work.sums[octave] = ecgfast_take_zeros(&arena, room);
    for (int i = 0; i < 2; i++) {
        work.own[i] = ecgfast_take(&arena, room);
        work.passed[i] = ecgfast_take_zeros(&arena, room) + halo;
        work.energy[i] = ecgfast_take_zeros(&arena, room) + halo;
    }
    work.span = ecgfast_take_bytes(&arena, room / RUN * sizeof *work.span);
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
