#include "average.h"

/* A beat's span runs from before its P wave to the next span, or to the end of a long T wave. */
#define BEFORE_SECONDS 0.24f
#define BEFORE_SHARE 0.29f /* of the interval */
#define AFTER_SECONDS 1
#define LAST_BEAT_SECONDS 0.46f /* a beat nearer the end would be read beyond the guard */
#define FADE_SECONDS 0.04f
#define APART_SECONDS 0.15f /* a beat closer than this to the last is ignored */
#define LEAST_WEIGHT 0.05f
enum { FIRST_MEMBERS = 4, MEMBER_ROOM = 2 * ECGFAST_MOST_REACH, NEAR = ECGFAST_CHUNK / 2 };
enum { SPAN_TILE = 2 * ECGFAST_CHUNK, TILE_PARTS = SPAN_TILE / ECGFAST_LANES };

/* Another beat, lined up with a span that starts a fade early. */
typedef struct {
    const ecgfast_real *x;
    int32_t rises, falls; /* where its weight starts to */
    ecgfast_real weight;
} member;

typedef struct {
    member *members; /* has room for MEMBER_ROOM */
    int count;
    int32_t risen, falls; /* between these, all have their whole weight */
    ecgfast_real weight;  /* of all */
} kindred;

static ecgfast_beats list_beats(const ecgfast_stretch *lead, const ecgfast_beat_list *given,
                                ecgfast_arena *arena) {
    const ptrdiff_t apart = ecgfast_length_of(lead, APART_SECONDS);
    ptrdiff_t *peaks = ecgfast_take_bytes(arena, (lead->count / (size_t)apart + 1) * sizeof *peaks);
    size_t count = 0;
    for (const ecgfast_index *peak = given->peaks; peak < given->peaks + given->count; peak++) {
        const ecgfast_index earliest = count ? peaks[count - 1] + apart : 0;
        if (*peak >= given->origin + earliest && *peak - given->origin < (ecgfast_index)lead->count)
            peaks[count++] = (ptrdiff_t)(*peak - given->origin);
    }
    return ecgfast_beats_start(peaks, count < 2 ? 0 : count, lead->fs, arena);
}

static void set_spans(ecgfast_averager *job) {
    const ecgfast_stretch *lead = job->lead;
    ptrdiff_t next = (ptrdiff_t)lead->count;
    for (size_t i = job->beats.count; i-- > 0;) {
        const ptrdiff_t peak = job->beats.peak[i];
        const ecgfast_real before =
            ecgfast_least(BEFORE_SECONDS, BEFORE_SHARE * job->beats.interval[i]);
        job->end[i] = ecgfast_clamp(peak + ecgfast_length_of(lead, AFTER_SECONDS), 0, next);
        job->first[i] = next = ecgfast_clamp(peak - ecgfast_length_of(lead, before), 0, peak);
        job->whole += peak + ecgfast_length_of(lead, LAST_BEAT_SECONDS) < (ptrdiff_t)lead->count;
    }
}

static void make_fades(ecgfast_averager *job, ecgfast_arena *arena) {
    const ptrdiff_t ramp = 2 * job->fade;
    ecgfast_real *rise = ecgfast_take_guarded(arena, (size_t)ramp, SPAN_TILE);
    ecgfast_real *fall = ecgfast_take_guarded(arena, (size_t)ramp, SPAN_TILE);
    for (ptrdiff_t k = -SPAN_TILE; k < ramp + SPAN_TILE; k++) {
        rise[k] = (ecgfast_real)ecgfast_clamp(k, 0, ramp) / (ecgfast_real)ramp;
        fall[k] = 1 - rise[k];
    }
    job->rise = rise;
    job->fall = fall;
}

ecgfast_averager ecgfast_averager_start(const ecgfast_stretch *lead, const ecgfast_real *unshrunk,
                                        const ecgfast_beat_list *beats, ecgfast_arena *arena) {
    ecgfast_averager job = {.lead = lead, .unshrunk = unshrunk};
    job.fade = ecgfast_length_of(lead, FADE_SECONDS);
    job.beats = list_beats(lead, beats, arena);
    job.first = ecgfast_take_bytes(arena, job.beats.count * sizeof *job.first);
    job.end = ecgfast_take_bytes(arena, job.beats.count * sizeof *job.end);
    job.support = ecgfast_take(arena, job.beats.count + 1);
    job.left = ecgfast_take(arena, job.beats.count + 1);
    make_fades(&job, arena);
    set_spans(&job);
    return job;
}

/* A tile's worth of `rise` or `fall`, from `place` on. */
ECGFAST_INLINE const ecgfast_real *fade_from(const ecgfast_averager *job, const ecgfast_real *fade,
                                             int32_t place) {
    return fade + ecgfast_clamp((ptrdiff_t)place, -SPAN_TILE, 2 * job->fade);
}

/* Lags are whole samples: in a mean of many, rounding blurs less than interpolation would. */
static kindred line_up(const ecgfast_averager *job, size_t own, const int *chosen,
                       const ecgfast_real *weights, int count, member *members) {
    kindred of = {members, count, 0, INT32_MAX, 0};
    const ptrdiff_t *peak = job->beats.peak + own, *first = job->first + own, *end = job->end + own;
    const ecgfast_real *shift = job->beats.shift + own;
    const int32_t lift = (int32_t)job->fade; /* more than two shifts differ by, so that it rounds */
    ecgfast_real squares = 0;
    for (int i = 0; i < count; i++) {
        const int j = chosen[i];
        const int32_t rounded = (int32_t)(shift[j] - *shift + ((ecgfast_real)lift + 0.5f)) - lift;
        const ptrdiff_t start = *first + (peak[j] - *peak) + (ptrdiff_t)rounded;
        const member other = {job->unshrunk + start - job->fade, (int32_t)(first[j] - start),
                              (int32_t)(end[j] - start), weights[j]};
        members[i] = other;
        of.risen = other.rises > of.risen ? other.rises : of.risen;
        of.falls = other.falls < of.falls ? other.falls : of.falls;
        of.weight += other.weight;
        squares += other.weight * other.weight;
    }
    of.risen += 2 * (int32_t)job->fade;
    job->support[own] = of.weight;
    job->left[own] = squares / ecgfast_square(of.weight + ECGFAST_OWN_WEIGHT);
    return of;
}

/* Adds beat i + j to those chosen, if it exists and is like beat i. */
ECGFAST_INLINE int choose(const ecgfast_averager *job, size_t i, int j, const ecgfast_real *weights,
                          int *chosen, int count) {
    chosen[count] = j;
    return count + ((i + (size_t)j < job->whole) & (weights[j] > LEAST_WEIGHT));
}

/* Beats are taken outwards until there are enough, so a rare shape reaches far. If none are
 * `wanted`, the nearest few are taken. */
static kindred choose_members(const ecgfast_averager *job, size_t i, ecgfast_real wanted,
                              member *members) {
    ecgfast_real room[MEMBER_ROOM], *weights = room + ECGFAST_MOST_REACH;
    int chosen[MEMBER_ROOM], count = 0;
    ecgfast_beats_weigh(&job->beats, i, -NEAR, weights - NEAR);
    for (int j = 1; j < NEAR; j++)
        count = choose(job, i, j, weights, chosen, choose(job, i, -j, weights, chosen, count));
    count = choose(job, i, -NEAR, weights, chosen, count);
    if (wanted == 0 && count > FIRST_MEMBERS)
        count = FIRST_MEMBERS;
    for (int near = NEAR; (ecgfast_real)count < wanted && near < ECGFAST_MOST_REACH;
         near += ECGFAST_CHUNK) {
        ecgfast_beats_weigh(&job->beats, i, -near - ECGFAST_CHUNK, weights - near - ECGFAST_CHUNK);
        ecgfast_beats_weigh(&job->beats, i, near, weights + near);
        for (int j = near; j < near + ECGFAST_CHUNK && (ecgfast_real)count < wanted; j++)
            count =
                choose(job, i, -1 - j, weights, chosen, choose(job, i, j, weights, chosen, count));
    }
    return line_up(job, i, chosen, weights, count, members);
}

/* Adds the members' tile at `at` to `sums`, and where some are fading, their weights to `totals`.
 */
ECGFAST_INLINE void add_members(const ecgfast_averager *job, const kindred *of, int32_t at,
                                bool rising, bool falling, ecgfast_vec *sums, ecgfast_vec *totals) {
    for (const member *other = of->members; other < of->members + of->count; other++) {
        const ecgfast_real *rise = fade_from(job, job->rise, at - other->rises);
        const ecgfast_real *fall = fade_from(job, job->fall, at - other->falls);
        for (int part = 0, k = 0; part < TILE_PARTS; part++, k += ECGFAST_LANES) {
            ecgfast_vec weight = ecgfast_splat(other->weight);
            if (rising)
                weight *= ecgfast_load(rise + k);
            if (falling)
                weight *= ecgfast_load(fall + k);
            if (rising || falling)
                totals[part] += weight;
            sums[part] += weight * ecgfast_load(other->x + at + k);
        }
    }
}

/* Writes beat i's mean to `guess`, fading into what is there at both ends of its span. */
static void average_beat(const ecgfast_averager *job, size_t i, const kindred *of,
                         ecgfast_real *guess) {
    const ptrdiff_t start = job->first[i] - job->fade;
    const int32_t length = (int32_t)(job->end[i] - job->first[i]);
    const int32_t size = length + 2 * (int32_t)job->fade;
    /* The next beat fades in over a joined end, and overwrites whatever lies past it. */
    const bool joined = i + 1 < job->beats.count && job->first[i + 1] == job->end[i];
    for (int32_t at = 0; at < size; at += SPAN_TILE) {
        const bool rising = at < of->risen;
        const bool falling = at + SPAN_TILE > of->falls;
        const ecgfast_real *own = job->lead->x + start + at;
        ecgfast_vec sums[TILE_PARTS], totals[TILE_PARTS];
        for (int part = 0; part < TILE_PARTS; part++) {
            sums[part] = ECGFAST_OWN_WEIGHT * ecgfast_load(own + part * ECGFAST_LANES);
            totals[part] = ecgfast_splat(ECGFAST_OWN_WEIGHT + (rising || falling ? 0 : of->weight));
        }
        if (rising && falling)
            add_members(job, of, at, true, true, sums, totals);
        else if (rising)
            add_members(job, of, at, true, false, sums, totals);
        else if (falling)
            add_members(job, of, at, false, true, sums, totals);
        else
            add_members(job, of, at, false, false, sums, totals);
        const ecgfast_real *rise = fade_from(job, job->rise, at);
        const ecgfast_real *fall = fade_from(job, job->fall, at - (joined ? size : length));
        ecgfast_real *to = guess + start + at;
        for (int part = 0, k = 0; part < TILE_PARTS; part++, k += ECGFAST_LANES) {
            const ecgfast_vec share = ecgfast_load(rise + k) * ecgfast_load(fall + k);
            const ecgfast_vec old = ecgfast_load(to + k);
            ecgfast_store(to + k, old + share * (sums[part] / totals[part] - old));
        }
    }
}

void ecgfast_average_all(const ecgfast_averager *job, const ecgfast_real *wanted,
                         ecgfast_real *guess, ecgfast_arena arena) {
    const ecgfast_stretch *lead = job->lead;
    memcpy(guess - lead->guard, lead->x - lead->guard,
           (lead->count + 2 * lead->guard) * sizeof *guess);
    if (job->beats.count)
        ecgfast_beats_describe(&job->beats, lead, arena);
    member *members = ecgfast_take_bytes(&arena, MEMBER_ROOM * sizeof *members);
    for (size_t i = 0; i < job->beats.count; i++) {
        const kindred of = choose_members(job, i, wanted ? wanted[i] : 0, members);
        average_beat(job, i, &of, guess);
    }
}
