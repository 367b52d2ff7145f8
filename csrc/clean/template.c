#include "template.h"

#include "average.h"

#define QRS_SECONDS 0.06f
#define MOST_SHIFT_SECONDS 0.008f
#define SLOPE_SECONDS 0.003f
#define OVERDUE_PACE 1.4f /* an interval over the one before */
#define OVERDUE_FROM_SECONDS 0.45f
#define SHRINK_SHARE 0.6f /* of the usual threshold, as the residual stage takes more noise */
/* A quiet beat needs few others in its mean: this many for each unit of its noise over the lead's
 * power. */
#define MEMBERS_PER_NOISE 400
#define FEWEST_MEMBERS 10
#define ENOUGH_MEMBERS 48

/* Against the first guess, finds how noisy a beat is and, by one Gauss-Newton step, its shift. */
static void review(const ecgfast_averager *job, size_t i, const ecgfast_real *guess,
                   ecgfast_arena arena) {
    const ptrdiff_t reach = ecgfast_length_of(job->lead, QRS_SECONDS);
    const ptrdiff_t lag = ecgfast_length_of(job->lead, SLOPE_SECONDS);
    const size_t width = (size_t)(2 * reach + 1), size = (size_t)(job->end[i] - job->first[i]);
    ecgfast_real *restrict slope = ecgfast_take(&arena, width);
    ecgfast_real *restrict error = ecgfast_take(&arena, width + size);
    const ecgfast_real *x = job->lead->x + job->beats.peak[i] - reach;
    const ecgfast_real *mean = guess + job->beats.peak[i] - reach;
    for (size_t k = 0; k < width; k++) {
        slope[k] = (mean + lag)[k] - (mean - lag)[k];
        error[k] = mean[k] - x[k];
    }
    const ecgfast_real shift = (ecgfast_real)(2 * lag) * ecgfast_series_dot(slope, error, width) /
                               (ecgfast_series_dot(slope, slope, width) + job->lead->tiny);
    const ecgfast_real most = MOST_SHIFT_SECONDS * job->lead->fs;
    job->beats.shift[i] = ecgfast_most(-most, ecgfast_least(shift, most));
    for (size_t k = 0; k < size; k++)
        error[k] = (job->lead->x + job->first[i])[k] - (guess + job->first[i])[k];
    job->beats.noise[i] =
        ecgfast_series_dot(error, error, size) / (ecgfast_real)size + job->lead->tiny;
}

/* A mean holds the noise of the beats around, with what the shrinkage took from them. */
static ecgfast_real *members_wanted(const ecgfast_averager *job, const ecgfast_noise_floor *floor,
                                    const ecgfast_real *guess, ecgfast_arena *arena) {
    const size_t count = job->beats.count;
    const ecgfast_real power =
        ecgfast_series_dot(guess, guess, job->lead->count) / (ecgfast_real)job->lead->count;
    ecgfast_real *wanted = ecgfast_take(arena, count);
    for (size_t i = 0; i < count; i++) {
        const size_t span = (size_t)job->beats.peak[i] / floor->span_size;
        ecgfast_real noise = job->beats.noise[i];
        for (int octave = 0; octave < floor->octaves; octave++)
            noise += floor->power[octave][span];
        const ecgfast_real members = MEMBERS_PER_NOISE * noise / (power + job->lead->tiny);
        wanted[i] = ecgfast_most(FEWEST_MEMBERS, ecgfast_least(members, ENOUGH_MEMBERS));
    }
    return wanted;
}

/* For each row, the beat whose span holds its middle, or else the number of beats. */
static int32_t *owners_of_rows(const ecgfast_averager *job, size_t rows, ptrdiff_t size,
                               ecgfast_arena *arena) {
    int32_t *owners = ecgfast_take_bytes(arena, rows * sizeof *owners);
    ptrdiff_t middle = size / 2;
    for (size_t k = 0, i = 0; k < rows; k++, middle += size) {
        while (i < job->beats.count && job->end[i] <= middle)
            i++;
        owners[k] =
            (int32_t)(i < job->beats.count && job->first[i] <= middle ? i : job->beats.count);
    }
    return owners;
}

/* `values` has room for one more than the beats. A row that has no beat gets 0. */
static void by_row(const ecgfast_averager *job, const int32_t *owners, size_t rows,
                   ecgfast_real *values, ecgfast_real *to) {
    values[job->beats.count] = 0;
    for (size_t k = 0; k < rows; k++)
        to[k] = values[owners[k]];
}

static void report(const ecgfast_averager *job, const int32_t *owners, const ecgfast_guess *to,
                   ecgfast_arena arena) {
    const ecgfast_beats *beats = &job->beats;
    ecgfast_real *values = ecgfast_take(&arena, beats->count + 1);
    by_row(job, owners, to->rows, job->support, to->support);
    for (size_t i = 0; i < beats->count; i++)
        values[i] = beats->blur[i] / beats->energy[i];
    by_row(job, owners, to->rows, values, to->blur);
    for (size_t i = 0; i < beats->count; i++) {
        const ecgfast_real *interval = beats->interval + (i ? i - 1 : 0);
        values[i] = ecgfast_square((interval[1] - interval[0]) / (interval[1] + interval[0]));
    }
    if (beats->count)
        ecgfast_series_quiet(values, beats->count, 3, arena);
    by_row(job, owners, to->rows, values, to->irregularity);
    memset(to->in_pause, 0, to->rows * sizeof *to->in_pause);
    for (size_t i = 0; i + 1 < beats->count; i++) {
        if (beats->interval[i + 1] <= OVERDUE_PACE * beats->interval[i])
            continue;
        const size_t from =
            (size_t)(beats->peak[i] + ecgfast_length_of(job->lead, OVERDUE_FROM_SECONDS));
        const size_t end = ((size_t)job->first[i + 1] + to->row_size / 2) / to->row_size;
        for (size_t k = (from + to->row_size / 2) / to->row_size; k < end; k++)
            to->in_pause[k] = true;
    }
}

/* Shrinks the guess by the noise that is left in it. */
static void shrink_guess(const ecgfast_averager *job, const int32_t *owners,
                         const ecgfast_noise_floor *floor, const ecgfast_guess *guess,
                         ecgfast_arena arena) {
    ecgfast_real *share = ecgfast_take(&arena, guess->rows);
    by_row(job, owners, guess->rows, job->left, share);
    ecgfast_series_halve(share, share, floor->spans);
    ecgfast_noise_floor in_guess = *floor;
    for (int octave = 0; octave < floor->octaves; octave++) {
        ecgfast_real *restrict power = in_guess.power[octave] = ecgfast_take(&arena, floor->spans);
        for (size_t k = 0; k < floor->spans; k++)
            power[k] = share[k] * floor->power[octave][k];
    }
    ecgfast_stretch averaged = *job->lead;
    averaged.x = guess->x;
    ecgfast_shrink_apply(&in_guess, 1, &averaged, arena);
}

ecgfast_guess ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_beat_list *beats,
                                     const ecgfast_noise_floor *floor, ecgfast_arena *arena) {
    ecgfast_guess guess = {.rows = 2 * floor->spans, .row_size = floor->span_size / 2};
    guess.x = ecgfast_take_guarded(arena, lead->count, lead->guard);
    guess.support = ecgfast_take(arena, guess.rows);
    guess.irregularity = ecgfast_take(arena, guess.rows);
    guess.blur = ecgfast_take(arena, guess.rows);
    guess.in_pause = ecgfast_take_bytes(arena, guess.rows * sizeof *guess.in_pause);
    ecgfast_arena spare = *arena;
    ecgfast_real *unshrunk = ecgfast_take_guarded(&spare, lead->count, lead->guard);
    memcpy(unshrunk, lead->x, lead->count * sizeof *unshrunk);
    ecgfast_series_mirror(unshrunk, lead->count, lead->guard);
    ecgfast_shrink_apply(floor, SHRINK_SHARE, lead, spare);
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);

    const ecgfast_averager job = ecgfast_averager_start(lead, unshrunk, beats, &spare);
    ecgfast_average_all(&job, NULL, guess.x, spare);
    for (size_t i = 0; i < job.beats.count; i++)
        review(&job, i, guess.x, spare);
    const ecgfast_real *wanted = members_wanted(&job, floor, guess.x, &spare);
    ecgfast_average_all(&job, wanted, guess.x, spare);
    const int32_t *owners = owners_of_rows(&job, guess.rows, (ptrdiff_t)guess.row_size, &spare);
    report(&job, owners, &guess, spare);
    shrink_guess(&job, owners, floor, &guess, spare);
    return guess;
}
