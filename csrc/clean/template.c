#include "template.h"

#include "likeness.h"

/* A beat's span runs from before its P wave to the next span, or to the end of a long T wave. */
#define BEFORE_SECONDS 0.24f
#define BEFORE_SHARE 0.29f /* of the interval */
#define AFTER_SECONDS 1
#define FADE_SECONDS 0.04f
#define APART_SECONDS 0.15f /* a beat closer than this to the last is ignored */
#define QRS_SECONDS 0.06f
#define MOST_SHIFT_SECONDS 0.008f
#define SLOPE_SECONDS 0.003f
#define OVERDUE_PACE 1.4f /* an interval over the one before */
#define OVERDUE_FROM_SECONDS 0.45f
#define LEAST_WEIGHT 0.05f
#define NOISE_MARGIN 1.5f /* on the noise that is left in a mean */
/* The nearest beats are taken until this many are in the mean, so a rare shape reaches far. */
enum { FIRST_MEMBERS = 6, FINAL_MEMBERS = 36, FIRST_REACH = ECGFAST_CHUNK / 2 };
enum { SPAN_TILE = 2 * ECGFAST_CHUNK, TILE_PARTS = SPAN_TILE / ECGFAST_LANES };

typedef struct {
    const ecgfast_stretch *lead;
    const ecgfast_real *unshrunk;
    ecgfast_beats beats;
    ptrdiff_t fade, *first, *end; /* a span is [first, end) */
    ecgfast_real *support,
        *left; /* the others' weight in each mean, and the share of their noise */
} averager;

/* Another beat, lined up with a span that starts `fade` early. */
typedef struct {
    const ecgfast_real *x;
    int32_t first, end; /* its weight fades in from `first`, and out until `end` */
    ecgfast_real weight;
} member;

static ptrdiff_t samples_in(const ecgfast_stretch *lead, ecgfast_real seconds) {
    return (ptrdiff_t)ecgfast_nearest(seconds * lead->fs);
}

static ptrdiff_t clamp(ptrdiff_t value, ptrdiff_t low, ptrdiff_t high) {
    return value < low ? low : value > high ? high : value;
}

static ecgfast_beats list_beats(const ecgfast_stretch *lead, const ecgfast_beat_list *given,
                                ecgfast_arena *arena) {
    const ptrdiff_t apart = samples_in(lead, APART_SECONDS);
    ptrdiff_t *peaks = ecgfast_take_bytes(arena, (lead->count / (size_t)apart + 1) * sizeof *peaks);
    size_t count = 0;
    for (const ecgfast_index *peak = given->peaks; peak < given->peaks + given->count; peak++) {
        const ecgfast_index earliest = count ? peaks[count - 1] + apart : 0;
        if (*peak >= given->origin + earliest && *peak - given->origin < (ecgfast_index)lead->count)
            peaks[count++] = (ptrdiff_t)(*peak - given->origin);
    }
    return ecgfast_beats_start(peaks, count < 2 ? 0 : count, lead->fs, arena);
}

static void set_spans(const averager *job) {
    const ecgfast_stretch *lead = job->lead;
    ptrdiff_t next = (ptrdiff_t)lead->count;
    for (size_t i = job->beats.count; i-- > 0;) {
        const ptrdiff_t peak = job->beats.peak[i];
        const ecgfast_real before =
            ecgfast_least(BEFORE_SECONDS, BEFORE_SHARE * job->beats.interval[i]);
        job->end[i] = clamp(peak + samples_in(lead, AFTER_SECONDS), 0, next);
        job->first[i] = next = clamp(peak - samples_in(lead, before), 0, peak);
    }
}

/* Lags are whole samples: in a mean of many, rounding blurs less than interpolation would. */
static member line_up(const averager *job, size_t own, size_t other, ecgfast_real weight) {
    const ecgfast_real shift = job->beats.shift[other] - job->beats.shift[own];
    const ptrdiff_t lag = job->beats.peak[other] - job->beats.peak[own] +
                          (ptrdiff_t)(shift + (shift < 0 ? -0.5f : 0.5f));
    const ptrdiff_t start = job->first[own] - job->fade + lag;
    return (member){job->unshrunk + start, (int32_t)(job->first[other] - job->fade - start),
                    (int32_t)(job->end[other] + job->fade - start), weight};
}

static int choose_members(const averager *job, size_t i, int reach, int most, member *members) {
    ecgfast_real room[2 * ECGFAST_MOST_REACH], *weights = room + ECGFAST_MOST_REACH;
    int count = 0, weighed = 0;
    ecgfast_real sum = 0, squares = 0;
    for (int turn = 2; turn < 2 * reach && count < most; turn++) {
        const int apart = turn / 2, j = turn % 2 ? apart : -apart;
        if (apart >= weighed) { /* most beats find enough others nearby */
            weighed = weighed || reach < ECGFAST_MOST_REACH ? reach : 3 * ECGFAST_CHUNK / 2;
            ecgfast_beats_weigh(&job->beats, i, weighed, weights);
        }
        if (i + (size_t)j < job->beats.count && weights[j] > LEAST_WEIGHT) {
            members[count++] = line_up(job, i, i + (size_t)j, weights[j]);
            sum += weights[j];
            squares += weights[j] * weights[j];
        }
    }
    job->support[i] = sum;
    job->left[i] = squares / ecgfast_square(sum + ECGFAST_OWN_WEIGHT);
    return count;
}

/* The mean of the members and of `own` over one tile, whose samples have the numbers `places`. */
ECGFAST_INLINE void average_tile(const member *members, int count, const ecgfast_real *own,
                                 int32_t at, int32_t ramp, const ecgfast_vec *places,
                                 ecgfast_vec *mean) {
    ecgfast_vec fading[TILE_PARTS];
    ecgfast_real whole = ECGFAST_OWN_WEIGHT;
    for (int part = 0; part < TILE_PARTS; part++) {
        mean[part] = ECGFAST_OWN_WEIGHT * ecgfast_load(own + at + part * ECGFAST_LANES);
        fading[part] = ecgfast_splat(0);
    }
    const ecgfast_real per_sample = 1 / (ecgfast_real)ramp;
    for (const member *other = members; other < members + count; other++) {
        const ecgfast_real weight = other->weight;
        if (at >= other->first + ramp && at + SPAN_TILE <= other->end - ramp) {
            for (int part = 0; part < TILE_PARTS; part++)
                mean[part] += weight * ecgfast_load(other->x + at + part * ECGFAST_LANES);
            whole += weight;
        } else if (at + SPAN_TILE > other->first && at < other->end) {
            const ecgfast_real middle = (ecgfast_real)(other->first + other->end) / 2;
            const ecgfast_real half = (ecgfast_real)other->end - middle,
                               slope = weight * per_sample;
            for (int part = 0; part < TILE_PARTS; part++) {
                const ecgfast_vec inside = half - ecgfast_abs(places[part] - middle);
                const ecgfast_vec faded = ecgfast_min(ecgfast_max(slope * inside, ecgfast_splat(0)),
                                                      ecgfast_splat(weight));
                mean[part] += faded * ecgfast_load(other->x + at + part * ECGFAST_LANES);
                fading[part] += faded;
            }
        }
    }
    for (int part = 0; part < TILE_PARTS; part++)
        mean[part] /= whole + fading[part];
}

/* Writes beat i's mean to `guess`, fading into what is there at both ends of its span. */
static void average_beat(const averager *job, size_t i, int reach, int most, ecgfast_real *guess) {
    member members[FINAL_MEMBERS];
    const int count = choose_members(job, i, reach, most, members);
    const ptrdiff_t start = job->first[i] - job->fade;
    const int32_t size = (int32_t)(job->end[i] + job->fade - start),
                  ramp = (int32_t)(2 * job->fade);
    const bool joined = i + 1 < job->beats.count && job->first[i + 1] == job->end[i];
    /* The next beat fades in over a joined end, and overwrites whatever lies past it. */
    const ecgfast_real end = (ecgfast_real)(joined ? size + ramp : size);
    ecgfast_real numbers[SPAN_TILE];
    for (int k = 0; k < SPAN_TILE; k++)
        numbers[k] = (ecgfast_real)k;
    for (int32_t at = 0; at < size; at += SPAN_TILE) {
        ecgfast_vec places[TILE_PARTS], mean[TILE_PARTS];
        for (int part = 0; part < TILE_PARTS; part++)
            places[part] = (ecgfast_real)at + ecgfast_load(numbers + part * ECGFAST_LANES);
        average_tile(members, count, job->lead->x + start, at, ramp, places, mean);
        for (int part = 0; part < TILE_PARTS; part++) {
            ecgfast_real *to = guess + start + at + part * ECGFAST_LANES;
            const ecgfast_vec inside = ecgfast_min(places[part], end - places[part]);
            const ecgfast_vec share = ecgfast_select(
                places[part] < (ecgfast_real)size,
                ecgfast_min(inside * (1 / (ecgfast_real)ramp), ecgfast_splat(1)), ecgfast_splat(0));
            ecgfast_store(to, ecgfast_load(to) + share * (mean[part] - ecgfast_load(to)));
        }
    }
}

static void average_all(const averager *job, int reach, int most, ecgfast_real *guess,
                        ecgfast_arena arena) {
    const ecgfast_stretch *lead = job->lead;
    memcpy(guess - lead->guard, lead->x - lead->guard,
           (lead->count + 2 * lead->guard) * sizeof *guess);
    if (job->beats.count)
        ecgfast_beats_describe(&job->beats, lead, arena);
    for (size_t i = 0; i < job->beats.count; i++)
        average_beat(job, i, reach, most, guess);
}

/* Against the first guess, finds how noisy a beat is and, by one Gauss-Newton step, its shift. */
static void review(const averager *job, size_t i, const ecgfast_real *guess, ecgfast_arena arena) {
    const ptrdiff_t reach = samples_in(job->lead, QRS_SECONDS);
    const ptrdiff_t lag = samples_in(job->lead, SLOPE_SECONDS);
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

/* Gives each block the value of the beat whose span holds its middle, or else 0. */
static void by_block(const averager *job, const ecgfast_noise_floor *floor,
                     const ecgfast_real *values, ecgfast_real *blocks) {
    ptrdiff_t middle = (ptrdiff_t)floor->block_size / 2;
    for (size_t k = 0, i = 0; k < floor->blocks; k++, middle += (ptrdiff_t)floor->block_size) {
        while (i < job->beats.count && job->end[i] <= middle)
            i++;
        blocks[k] = i < job->beats.count && job->first[i] <= middle ? values[i] : 0;
    }
}

static void report(const averager *job, const ecgfast_noise_floor *floor, const ecgfast_guess *to,
                   ecgfast_arena arena) {
    const ecgfast_beats *beats = &job->beats;
    ecgfast_real *values = ecgfast_take(&arena, beats->count);
    by_block(job, floor, job->support, to->support);
    for (size_t i = 0; i < beats->count; i++)
        values[i] = beats->blur[i] / beats->energy[i];
    by_block(job, floor, values, to->blur);
    for (size_t i = 0; i < beats->count; i++) {
        const ecgfast_real *interval = beats->interval + (i ? i - 1 : 0);
        values[i] = ecgfast_square((interval[1] - interval[0]) / (interval[1] + interval[0]));
    }
    if (beats->count)
        ecgfast_series_quiet(values, beats->count, 3, arena);
    by_block(job, floor, values, to->irregularity);
    memset(to->in_pause, 0, floor->blocks * sizeof *to->in_pause);
    for (size_t i = 0; i + 1 < beats->count; i++) {
        if (beats->interval[i + 1] <= OVERDUE_PACE * beats->interval[i])
            continue;
        const size_t from = (size_t)(beats->peak[i] + samples_in(job->lead, OVERDUE_FROM_SECONDS));
        for (size_t k = from / floor->block_size; k < (size_t)job->first[i + 1] / floor->block_size;
             k++)
            to->in_pause[k] = true;
    }
}

ecgfast_guess ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_beat_list *beats,
                                     const ecgfast_noise_floor *floor, ecgfast_arena *arena) {
    ecgfast_guess guess;
    guess.x = ecgfast_take_guarded(arena, lead->count, lead->guard);
    guess.support = ecgfast_take(arena, floor->blocks);
    guess.irregularity = ecgfast_take(arena, floor->blocks);
    guess.blur = ecgfast_take(arena, floor->blocks);
    guess.in_pause = ecgfast_take_bytes(arena, floor->blocks * sizeof *guess.in_pause);
    ecgfast_arena spare = *arena;
    ecgfast_real *unshrunk = ecgfast_take_guarded(&spare, lead->count, lead->guard);
    memcpy(unshrunk, lead->x, lead->count * sizeof *unshrunk);
    ecgfast_series_mirror(unshrunk, lead->count, lead->guard);
    ecgfast_shrink_apply(floor, lead, spare);
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);

    averager job = {.lead = lead, .unshrunk = unshrunk, .fade = samples_in(lead, FADE_SECONDS)};
    job.beats = list_beats(lead, beats, &spare);
    job.first = ecgfast_take_bytes(&spare, job.beats.count * sizeof *job.first);
    job.end = ecgfast_take_bytes(&spare, job.beats.count * sizeof *job.end);
    job.support = ecgfast_take(&spare, job.beats.count);
    job.left = ecgfast_take(&spare, job.beats.count);
    set_spans(&job);
    average_all(&job, FIRST_REACH, FIRST_MEMBERS, guess.x, spare);
    for (size_t i = 0; i < job.beats.count; i++)
        review(&job, i, guess.x, spare);
    average_all(&job, ECGFAST_MOST_REACH, FINAL_MEMBERS, guess.x, spare);
    report(&job, floor, &guess, spare);

    ecgfast_real *share = ecgfast_take(&spare, floor->blocks);
    by_block(&job, floor, job.left, share);
    ecgfast_noise_floor in_guess = *floor;
    for (int octave = 0; octave < floor->octaves; octave++) {
        ecgfast_real *restrict power = in_guess.power[octave] = ecgfast_take(&spare, floor->blocks);
        for (size_t k = 0; k < floor->blocks; k++)
            power[k] = NOISE_MARGIN * share[k] * floor->power[octave][k];
    }
    ecgfast_stretch averaged = *lead;
    averaged.x = guess.x;
    ecgfast_shrink_apply(&in_guess, &averaged, spare);
    return guess;
}
