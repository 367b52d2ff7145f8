#include "template.h"

#include <math.h>

/* A beat's span runs from before its P wave to the next span, or to the end of a long T wave. */
#define BEFORE_SECONDS 0.24f
#define BEFORE_SHARE 0.29f /* of the interval */
#define AFTER_SECONDS 1
#define FADE_SECONDS 0.04f
#define APART_SECONDS 0.15f /* a beat closer than this to the last is ignored */
#define SHAPE_STEP_SECONDS 0.007f
#define QRS_SECONDS 0.06f
#define MOST_SHIFT_SECONDS 0.008f
#define SLOPE_SECONDS 0.003f
/* Beats are alike within this share of their energy and this many times the noise's distance, but
 * never when they are hardly correlated. */
#define ALIKE_SHARE 0.07f
#define ALIKE_BLURS 8
#define UNLIKE_SHARE 0.7f
/* A beat counts half when its interval differs by this share of the two's sum, or this far away. */
#define HALF_TIMING 0.14f
#define HALF_BEATS 28
#define OWN_WEIGHT 0.3f /* no other beat counts for more than its inverse */
#define LEAST_WEIGHT 0.02f
enum { SHAPE = 2 * ECGFAST_CHUNK, FIRST_REACH = 6, FINAL_REACH = 32 /* beats on each side */ };

typedef struct {
    ptrdiff_t peak, first, end; /* the span is [first, end) */
    ecgfast_real shift;         /* from `peak` to where it lines up with the others */
    ecgfast_real interval, energy, blur, noise;
    ecgfast_real shape[SHAPE]; /* slopes across the QRS, which wander hardly changes */
} beat;

typedef struct {
    const ecgfast_stretch *lead;
    const ecgfast_real *unshrunk;
    beat *beats;
    size_t count, reach; /* in beats */
    ptrdiff_t fade;
    ecgfast_real *sum, *total; /* room for one span */
} averager;

static ptrdiff_t samples_in(const ecgfast_stretch *lead, ecgfast_real seconds) {
    return (ptrdiff_t)ecgfast_nearest(seconds * lead->fs);
}

static ptrdiff_t clamp(ptrdiff_t value, ptrdiff_t low, ptrdiff_t high) {
    return value < low ? low : value > high ? high : value;
}

static void set_spans(averager *job) {
    const ecgfast_stretch *lead = job->lead;
    ptrdiff_t next = (ptrdiff_t)lead->count;
    for (size_t i = job->count; i-- > 0;) {
        beat *b = job->beats + i;
        const ptrdiff_t gap = i ? b->peak - b[-1].peak : job->count > 1 ? b[1].peak - b->peak : 1;
        b->interval = (ecgfast_real)gap / lead->fs;
        const ecgfast_real before = ecgfast_least(BEFORE_SECONDS, BEFORE_SHARE * b->interval);
        b->end = clamp(b->peak + samples_in(lead, AFTER_SECONDS), 0, next);
        b->first = next = clamp(b->peak - samples_in(lead, before), 0, b->peak);
    }
}

static ecgfast_real value_at(const ecgfast_real *x, ecgfast_real place) {
    const ecgfast_real whole = (ecgfast_real)floor(place);
    x += (ptrdiff_t)whole;
    return x[0] + (place - whole) * (x[1] - x[0]);
}

static ecgfast_real distance(const beat *a, const beat *b) {
    const ecgfast_real shared = ecgfast_chunks_dot(a->shape, b->shape, SHAPE);
    return ecgfast_most(a->energy + b->energy - 2 * shared, 0);
}

static size_t first_neighbour(const averager *job, size_t i) {
    return i > job->reach ? i - job->reach : 0;
}

static size_t end_of_neighbours(const averager *job, size_t i) {
    return i + job->reach < job->count ? i + job->reach + 1 : job->count;
}

/* Sets the shapes, and `blur`: the distance that noise alone puts between two beats. */
static void describe(averager *job, ecgfast_arena arena) {
    const ecgfast_real step = SHAPE_STEP_SECONDS * job->lead->fs;
    for (beat *b = job->beats; b < job->beats + job->count; b++) {
        ecgfast_real level[SHAPE + 4];
        for (int k = 0; k < SHAPE + 4; k++)
            level[k] =
                value_at(job->lead->x + b->peak, b->shift + step * (ecgfast_real)(k - SHAPE / 2));
        for (int k = 0; k < SHAPE; k++)
            b->shape[k] = level[k + 4] + level[k + 3] - level[k + 1] - level[k];
        b->energy = ecgfast_chunks_dot(b->shape, b->shape, SHAPE) + job->lead->tiny;
    }
    ecgfast_real *nearest = ecgfast_take(&arena, job->count);
    for (size_t i = 0; i < job->count; i++) {
        nearest[i] = job->beats[i].energy;
        for (size_t j = first_neighbour(job, i); j < end_of_neighbours(job, i); j++)
            if (j != i)
                nearest[i] = ecgfast_least(nearest[i], distance(job->beats + i, job->beats + j));
    }
    ecgfast_series_quiet(nearest, job->count, 1, arena);
    for (size_t i = 0; i < job->count; i++)
        job->beats[i].blur = nearest[i];
}

static ecgfast_real likeness(const beat *a, const beat *b, ecgfast_real beats_apart) {
    const ecgfast_real allowed = ecgfast_least(ALIKE_SHARE * ecgfast_least(a->energy, b->energy) +
                                                   ALIKE_BLURS * (a->blur + b->blur),
                                               UNLIKE_SHARE * (a->energy + b->energy));
    const ecgfast_real shape = ecgfast_most(1 - distance(a, b) / allowed, 0);
    const ecgfast_real timing = (a->interval - b->interval) / (a->interval + b->interval);
    return shape * shape / (1 + ecgfast_square(timing / HALF_TIMING)) /
           (1 + ecgfast_square(beats_apart / HALF_BEATS));
}

/* Adds `other`, lined up with `own`, where it lies within its own span. */
static void add_beat(const averager *job, const beat *own, const beat *other, ecgfast_real weight) {
    const ecgfast_real shift = other->shift - own->shift, whole = (ecgfast_real)floor(shift);
    const ptrdiff_t lag = other->peak - own->peak + (ptrdiff_t)whole;
    const ptrdiff_t start = own->first - job->fade;
    const ptrdiff_t size = own->end + job->fade - start;
    const int32_t first = (int32_t)(other->first - job->fade - lag - start);
    const int32_t end = (int32_t)(other->end + job->fade - lag - start);
    const ecgfast_real *x = job->unshrunk + start + lag, part = shift - whole;
    const ecgfast_real slope = weight / (ecgfast_real)(2 * job->fade);
    ecgfast_real *restrict sum = job->sum, *restrict total = job->total;
    for (int32_t i = first > 0 ? first : 0, stop = end < size ? end : (int32_t)size; i < stop;
         i++) {
        const int32_t inside = i - first < end - i ? i - first : end - i;
        const ecgfast_real faded = ecgfast_least(slope * (ecgfast_real)inside, weight);
        sum[i] += faded * (x[i] + part * (x[i + 1] - x[i]));
        total[i] += faded;
    }
}

/* Writes beat i's mean to `guess`, fading into what is there at both ends of its span. */
static void average_beat(const averager *job, size_t i, ecgfast_real *guess) {
    const beat *own = job->beats + i;
    const ptrdiff_t start = own->first - job->fade, size = own->end + job->fade - start;
    for (ptrdiff_t k = 0; k < size; k++) {
        job->sum[k] = OWN_WEIGHT * job->lead->x[start + k];
        job->total[k] = OWN_WEIGHT;
    }
    for (size_t j = first_neighbour(job, i); j < end_of_neighbours(job, i); j++) {
        const beat *other = job->beats + j;
        const ecgfast_real alike = likeness(own, other, (ecgfast_real)i - (ecgfast_real)j);
        const ecgfast_real quiet = own->noise / (other->noise + OWN_WEIGHT * own->noise);
        if (j != i && alike * quiet > LEAST_WEIGHT)
            add_beat(job, own, other, alike * quiet);
    }
    const bool joined = i + 1 < job->count && own[1].first == own->end;
    for (int32_t k = 0; k < size; k++) {
        const int32_t inside = joined || k < size - k ? k : (int32_t)size - k;
        const ecgfast_real share =
            ecgfast_least((ecgfast_real)inside / (ecgfast_real)(2 * job->fade), 1);
        guess[start + k] += share * (job->sum[k] / job->total[k] - guess[start + k]);
    }
}

/* Against the first guess, finds how noisy a beat is and, by one Gauss-Newton step, its shift. */
static void review(const averager *job, beat *b, const ecgfast_real *guess) {
    const ecgfast_real *x = job->lead->x;
    const ptrdiff_t reach = samples_in(job->lead, QRS_SECONDS);
    const ptrdiff_t lag = samples_in(job->lead, SLOPE_SECONDS);
    ecgfast_real along = 0, norm = job->lead->tiny;
    for (ptrdiff_t k = b->peak - reach; k <= b->peak + reach; k++) {
        const ecgfast_real slope = (guess[k + lag] - guess[k - lag]) / (ecgfast_real)(2 * lag);
        along += slope * (guess[k] - x[k]);
        norm += slope * slope;
    }
    const ecgfast_real most = MOST_SHIFT_SECONDS * job->lead->fs;
    b->shift = ecgfast_most(-most, ecgfast_least(along / norm, most));
    const size_t size = (size_t)(b->end - b->first);
    for (size_t k = 0; k < size; k++)
        job->sum[k] = (x + b->first)[k] - (guess + b->first)[k];
    b->noise = ecgfast_series_dot(job->sum, job->sum, size) / (ecgfast_real)size + job->lead->tiny;
}

static void list_beats(averager *job, const ecgfast_beat_list *given, ecgfast_arena *arena) {
    const ptrdiff_t apart = samples_in(job->lead, APART_SECONDS);
    job->beats = ecgfast_take_bytes(arena, (job->lead->count / (size_t)apart + 1) * sizeof(beat));
    for (const ecgfast_index *peak = given->peaks; peak < given->peaks + given->count; peak++) {
        const ecgfast_index earliest = job->count ? job->beats[job->count - 1].peak + apart : 0;
        if (*peak >= given->origin + earliest &&
            *peak - given->origin < (ecgfast_index)job->lead->count)
            job->beats[job->count++] =
                (beat){.peak = (ptrdiff_t)(*peak - given->origin), .noise = 1};
    }
}

static void average_all(averager *job, size_t reach, ecgfast_real *guess, ecgfast_arena arena) {
    const ecgfast_stretch *lead = job->lead;
    memcpy(guess - lead->guard, lead->x - lead->guard,
           (lead->count + 2 * lead->guard) * sizeof *guess);
    if (job->count < 2)
        return;
    job->reach = reach;
    describe(job, arena);
    for (size_t i = 0; i < job->count; i++)
        average_beat(job, i, guess);
}

void ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_real *unshrunk,
                            const ecgfast_beat_list *beats, ecgfast_real *guess,
                            ecgfast_arena arena) {
    averager job = {.lead = lead, .unshrunk = unshrunk, .fade = samples_in(lead, FADE_SECONDS)};
    const size_t span = (size_t)(samples_in(lead, BEFORE_SECONDS + AFTER_SECONDS) + 4 * job.fade);
    job.sum = ecgfast_take(&arena, span);
    job.total = ecgfast_take(&arena, span);
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);
    list_beats(&job, beats, &arena);
    set_spans(&job);
    average_all(&job, FIRST_REACH, guess, arena);
    for (size_t i = 0; i < job.count; i++)
        review(&job, job.beats + i, guess);
    average_all(&job, FINAL_REACH, guess, arena);
}
