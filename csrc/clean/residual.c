#include "residual.h"

#define LOWEST_HZ 0.7f
#define ATRIAL_BELOW_HZ 18 /* under this, steady activity may be the heart's */
#define MOTION_BELOW_HZ 3
#define FAINT_MOTION 0.003f /* of the ECG's power */
/* An octave's noise is a share of the measured high-frequency noise, plus the least of these
 * multiples of its own quiet level, of the slow noise and, through that, of the baseline's motion.
 */
#define FAST_SHARE 1.5f
#define ATRIAL_FAST_SHARE 0.3f
#define PER_QUIET 12
#define PER_SLOW 28
#define PER_MOTION 0.15f
/* Its signal is half of the rest, plus the shares by which beats differ: of the ECG's power, and
 * of the guess's power in the octave. */
#define DIFFERING_OVERALL 2e-4f
#define DIFFERING_IN_PLACE 0.025f
enum { POWER_OCTAVES = 5, QUIET_OCTAVES = 6, SLOW_OCTAVES = 7 /* of blocks to average over */ };

typedef struct {
    const ecgfast_stretch *lead;
    const ecgfast_noise_floor *fast;
    size_t count;                /* whole blocks of samples */
    ecgfast_real *signal, *slow; /* for each block, the ECG's power and that of slow noise */
} context;

/* to = from smoothed by (1, 2, 1) / 4 with the taps `step` apart. */
static void blur(ecgfast_real *from, ecgfast_real *restrict to, size_t count, size_t step) {
    ecgfast_series_mirror(from, count, step);
    const ecgfast_real *before = from - step, *after = from + step;
    for (size_t i = 0; i < count; i++)
        to[i] = (before[i] + after[i]) / 4 + from[i] / 2;
}

static ecgfast_real *residual_powers(const context *job, const ecgfast_real *x,
                                     ecgfast_arena *arena) {
    const size_t size = job->fast->block_size;
    ecgfast_real *power = ecgfast_take_guarded(arena, job->fast->blocks, 1);
    for (size_t k = 0; k < job->fast->blocks; k++, x += size)
        power[k] = ecgfast_series_dot(x, x, size) / (ecgfast_real)size;
    return power;
}

static ecgfast_real centre_of(const context *job, int octave) {
    return 0.3f * job->lead->fs / (ecgfast_real)(1L << octave);
}

/* The number of octaves from the sampling rate down to `hz`. */
static int octaves_to(ecgfast_real fs, ecgfast_real hz) {
    int octaves = 0;
    for (ecgfast_real centre = 0.3f * fs; centre >= hz; centre /= 2)
        octaves++;
    return octaves;
}

/* Slow noise must show both in the residual and in the baseline: atrial waves do not move that. */
static void survey(context *job, const ecgfast_real *guess, const ecgfast_real *residual,
                   const ecgfast_real *motion, ecgfast_arena *arena) {
    const size_t blocks = job->fast->blocks;
    job->signal = residual_powers(job, guess, arena);
    ecgfast_series_smooth(job->signal, blocks, POWER_OCTAVES, *arena);
    job->slow = ecgfast_take(arena, blocks);
    ecgfast_arena spare = *arena;
    ecgfast_real *low =
        memcpy(ecgfast_take(&spare, job->count), residual, job->count * sizeof *low);
    ecgfast_series_smooth(low, job->count, octaves_to(job->lead->fs, MOTION_BELOW_HZ), spare);
    ecgfast_real *power = residual_powers(job, low, &spare);
    ecgfast_series_smooth(power, blocks, 1, spare);
    ecgfast_series_quiet(power, blocks, SLOW_OCTAVES, spare);
    for (size_t k = 0; k < blocks; k++) {
        const ecgfast_real found = ecgfast_least(power[k], PER_MOTION * motion[k]);
        job->slow[k] = ecgfast_most(found - FAINT_MOTION * job->signal[k], 0);
    }
}

/* Splits the power of one octave of the residual into noise and signal, in place for the latter. */
static ecgfast_real *split_power(const context *job, ecgfast_real *power, int octave,
                                 ecgfast_arena *arena) {
    const size_t blocks = job->fast->blocks;
    const ecgfast_real hz = centre_of(job, octave);
    const int measured = octave < job->fast->octaves ? octave : job->fast->octaves - 1;
    const ecgfast_real *fast = job->fast->power[measured];
    const ecgfast_real white = (hz < ATRIAL_BELOW_HZ ? ATRIAL_FAST_SHARE : FAST_SHARE) /
                               (ecgfast_real)(1L << (octave - measured));
    ecgfast_real *noise = ecgfast_take_guarded(arena, blocks, 1);
    if (hz < ATRIAL_BELOW_HZ)
        ecgfast_series_smooth(power, blocks, hz < MOTION_BELOW_HZ ? 2 : 1, *arena);
    memcpy(noise, power, blocks * sizeof *noise);
    ecgfast_series_quiet(noise, blocks, QUIET_OCTAVES, *arena);
    for (size_t k = 0; k < blocks; k++) {
        const ecgfast_real most =
            white * fast[k] + ecgfast_least(PER_QUIET * noise[k], PER_SLOW * job->slow[k]);
        noise[k] = ecgfast_least(power[k], most);
        power[k] = (power[k] - noise[k]) / 2 + DIFFERING_OVERALL * job->signal[k] + job->lead->tiny;
    }
    ecgfast_series_mirror(noise, blocks, 1);
    ecgfast_series_mirror(power, blocks, 1);
    return noise;
}

/* Takes the noise in `band`, an octave of the residual, from `y`. `expected` is the power of the
 * guess in that octave: beats differ most where they are largest. */
static void drop_noise(const context *job, const ecgfast_real *band, const ecgfast_real *expected,
                       int octave, ecgfast_real *restrict y, ecgfast_arena arena) {
    ecgfast_real *signal = residual_powers(job, band, &arena);
    const ecgfast_real *noise = split_power(job, signal, octave, &arena);
    const int32_t half = (int32_t)(job->fast->block_size / 2);
    const ecgfast_real per_sample = 0.5f / (ecgfast_real)half;
    for (size_t part = 0; part < 2 * job->fast->blocks; part++) {
        /* Both powers go in straight lines between the centres of the blocks. */
        const ecgfast_real *n = noise - 1 + (part + 1) / 2, *s = signal - 1 + (part + 1) / 2;
        const ecgfast_real start = (part % 2 ? 0 : 0.5f) + per_sample / 2;
        for (int32_t i = 0; i < half; i++) {
            const ecgfast_real along = start + (ecgfast_real)i * per_sample;
            const ecgfast_real bad = n[0] + along * (n[1] - n[0]);
            const ecgfast_real good =
                s[0] + along * (s[1] - s[0]) + DIFFERING_IN_PLACE * expected[i];
            y[i] -= band[i] * bad / (bad + good);
        }
        y += half, band += half, expected += half;
    }
}

static void swap(ecgfast_real **a, ecgfast_real **b) {
    ecgfast_real *first = *a;
    *a = *b;
    *b = first;
}

void ecgfast_residual_reduce(const ecgfast_stretch *lead, const ecgfast_real *first_guess,
                             const ecgfast_noise_floor *fast, const ecgfast_real *motion,
                             ecgfast_arena arena) {
    context job = {.lead = lead, .fast = fast};
    const size_t count = job.count = fast->blocks * fast->block_size;
    const int octaves = octaves_to(lead->fs, LOWEST_HZ);
    const size_t guard = (size_t)1 << octaves;
    ecgfast_real *guess = ecgfast_take_guarded(&arena, count, guard);
    ecgfast_real *residual = ecgfast_take_guarded(&arena, count, guard);
    for (size_t i = 0; i < lead->count; i++) {
        guess[i] = first_guess[i];
        residual[i] = lead->x[i] - guess[i];
    }
    ecgfast_series_mirror(guess, lead->count, count - lead->count);
    ecgfast_series_mirror(residual, lead->count, count - lead->count);
    survey(&job, guess, residual, motion, &arena);
    ecgfast_real *lower = ecgfast_take_guarded(&arena, count, guard);
    ecgfast_real *expected = ecgfast_take(&arena, count);
    for (int octave = 0; octave < octaves; octave++) {
        const size_t step = (size_t)1 << octave;
        blur(guess, lower, count, step);
        for (size_t i = 0; i < count; i++)
            guess[i] = ecgfast_square(guess[i] - lower[i]);
        blur(guess, expected, count, step);
        swap(&guess, &lower);
        blur(residual, lower, count, step);
        for (size_t i = 0; i < count; i++)
            residual[i] -= lower[i];
        drop_noise(&job, residual, expected, octave, lead->x, arena);
        swap(&residual, &lower);
    }
    /* All that is slower goes as one last band. */
    drop_noise(&job, residual, expected, octaves, lead->x, arena);
}
