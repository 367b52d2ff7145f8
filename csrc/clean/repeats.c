#include "repeats.h"

#define SAME_SHAPE 0.25f  /* a distance, over the energy of both */
#define SURELY_SAME 0.06f /* then no other class is tried */
#define SHAPE_LAG_SECONDS 0.025f
#define LEAD_IN_SECONDS 0.22f /* a beat starts this long before its steepest moment */
#define LONGEST_BEAT_SECONDS 1.2f
/* An anchor is doubtful as far as it is rough, early, or of a small class. */
#define DOUBT_AT_LEAST 0.02f /* of the ripple, as the next */
#define DOUBT_PER_EARLINESS 4
#define DOUBT_OF_A_LONE 3
#define RIVALS_SECONDS 2.5f
#define WORST_RANK 2.5f
#define NO_SUPPORT 0.25f
enum { OUTLINE = 2 * ECGFAST_CHUNK };

typedef struct {
    ecgfast_real shape[OUTLINE], energy, members;
    size_t latest; /* member */
} shape_class;

static ecgfast_real unlikeness_to(const shape_class *family, const shape_class *beat) {
    const ecgfast_real shared = ecgfast_chunks_dot(family->shape, beat->shape, OUTLINE);
    return 1 - 2 * shared / (family->energy + beat->energy);
}

/* The slopes across a deflection, which wander hardly changes. */
static void outline(const ecgfast_stretch *cells, size_t peak, shape_class *beat) {
    const size_t lag = ecgfast_nearest(SHAPE_LAG_SECONDS * cells->fs);
    const ecgfast_real *before = cells->x + peak - OUTLINE / 2 - lag, *after = before + 2 * lag;
    for (int i = 0; i < OUTLINE; i++)
        beat->shape[i] = (after[i] + after[i + 1]) - (before[i] + before[i - 1]);
    beat->energy = ecgfast_chunks_dot(beat->shape, beat->shape, OUTLINE) + cells->tiny;
}

/* The place for a new class: a free one, or that of the lone member which has waited longest. */
static int vacancy(const shape_class *classes) {
    int place = ECGFAST_LONE;
    for (int c = 0; c < ECGFAST_CLASSES; c++) {
        if (classes[c].members == 0)
            return c;
        if (classes[c].members == 1 &&
            (place == ECGFAST_LONE || classes[c].latest < classes[place].latest))
            place = c;
    }
    return place;
}

static void sort_into_classes(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                              const ecgfast_repeats *found, ecgfast_arena arena) {
    const size_t bytes = ECGFAST_CLASSES * sizeof(shape_class);
    shape_class *classes = memset(ecgfast_take_bytes(&arena, bytes), 0, bytes);
    int largest = 0;
    for (size_t i = 0; i < anchors->count; i++) {
        shape_class beat;
        outline(cells, anchors->peak[i], &beat);
        int best = largest;
        ecgfast_real least = i ? unlikeness_to(classes + largest, &beat) : 1;
        for (int c = 0; least > SURELY_SAME && c < ECGFAST_CLASSES && classes[c].members > 0; c++) {
            const ecgfast_real unlikeness = c == largest ? 1 : unlikeness_to(classes + c, &beat);
            best = unlikeness < least ? c : best;
            least = ecgfast_least(unlikeness, least);
        }
        found->unlikeness[i] = least;
        if (least >= SAME_SHAPE && (best = vacancy(classes)) != ECGFAST_LONE) {
            if (classes[best].members > 0)
                found->class_of[classes[best].latest] = ECGFAST_LONE;
            classes[best].members = 0;
        }
        found->class_of[i] = (uint8_t)best;
        if (best == ECGFAST_LONE)
            continue;
        shape_class *family = classes + best;
        const ecgfast_real share = 1 / ++family->members;
        for (int k = 0; k < OUTLINE; k++)
            family->shape[k] += share * (beat.shape[k] - family->shape[k]);
        family->energy = ecgfast_chunks_dot(family->shape, family->shape, OUTLINE) + cells->tiny;
        family->latest = i;
        largest = family->members > classes[largest].members ? best : largest;
    }
    for (size_t i = 0; i < anchors->count; i++)
        found->members[i] =
            found->class_of[i] == ECGFAST_LONE ? 1 : classes[found->class_of[i]].members;
}

void ecgfast_repeats_pool(const ecgfast_repeats *repeats, size_t count, ecgfast_real *values) {
    ecgfast_real sums[ECGFAST_CLASSES + 1] = {0};
    for (size_t i = 0; i < count; i++)
        sums[repeats->class_of[i]] += values[i];
    for (size_t i = 0; i < count; i++)
        if (repeats->class_of[i] != ECGFAST_LONE)
            values[i] = sums[repeats->class_of[i]] / repeats->members[i];
}

static void rank_anchors(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                         const ecgfast_real *per_ripple, const ecgfast_repeats *found,
                         ecgfast_arena arena) {
    const size_t count = anchors->count;
    ecgfast_real *restrict doubt = ecgfast_take(&arena, count);
    for (size_t i = 0; i < count; i++) {
        const ecgfast_real early = ecgfast_square(ecgfast_most(1 - anchors->pace[i], 0));
        doubt[i] =
            anchors->roughness[i] * per_ripple[i] + DOUBT_AT_LEAST + DOUBT_PER_EARLINESS * early;
        doubt[i] = (ecgfast_real)sqrt(doubt[i]); /* so that a few wild members count for less */
    }
    ecgfast_repeats_pool(found, count, doubt);
    for (size_t i = 0; i < count; i++)
        doubt[i] *= doubt[i] * (1 + DOUBT_OF_A_LONE / found->members[i]);
    const ecgfast_real *place = anchors->place, reach = RIVALS_SECONDS * cells->fs;
    for (size_t i = 0, first = 0, end = 0; i < count; i++) {
        while (place[i] - place[first] > reach)
            first++;
        while (end < count && place[end] - place[i] <= reach)
            end++;
        ecgfast_real least = doubt[i];
        for (size_t j = first; j < end; j++)
            least = ecgfast_least(least, doubt[j]);
        found->rank[i] = doubt[i] / least;
    }
}

static ecgfast_real slope_between(const ecgfast_anchors *anchors, size_t from, size_t to) {
    const ecgfast_real length = ecgfast_most(anchors->place[to] - anchors->place[from], 1);
    return (anchors->level[to] - anchors->level[from]) / length;
}

static void draw_first_baseline(const ecgfast_anchors *anchors, const ecgfast_repeats *found,
                                size_t points, size_t step, ecgfast_arena arena) {
    size_t *used = ecgfast_take_bytes(&arena, anchors->count * sizeof *used), count = 0;
    for (size_t i = 0; i < anchors->count; i++) {
        used[count] = i;
        count += found->rank[i] < WORST_RANK;
    }
    for (size_t i = 0, earlier = 0; i < anchors->count; i++) {
        const size_t later = earlier + (earlier < count && used[earlier] == i);
        const size_t from = used[earlier ? earlier - 1 : later < count ? later : 0];
        const size_t to = later < count ? used[later] : from;
        found->line[i] = anchors->level[from] + slope_between(anchors, from, to) *
                                                    (anchors->place[i] - anchors->place[from]);
        found->rise[i] = anchors->level[i] - anchors->level[from];
        earlier = later;
    }
    for (size_t j = 0, k = 0; j <= count; j++) {
        const size_t from = used[j ? j - 1 : 0], to = used[j < count ? j : count - 1];
        const size_t end =
            j < count ? (size_t)((uint32_t)anchors->place[to] / (uint32_t)step) + 1 : points + 1;
        const ecgfast_real level = anchors->level[from], slope = slope_between(anchors, from, to);
        for (; k < end; k++)
            found->first_baseline[k] =
                level + slope * ((ecgfast_real)(int32_t)(k * step) - anchors->place[from]);
    }
}

/* The first baseline at each cell. */
static void spread_over_cells(const ecgfast_real *points, size_t step, size_t count,
                              const ecgfast_real *ramp, ecgfast_real *to) {
    for (size_t start = 0; start < count; start += step, points++) {
        const ecgfast_real level = points[0], slope = (points[1] - level) / (ecgfast_real)step;
        for (size_t i = 0; i < step; i += ECGFAST_LANES)
            ecgfast_store(to + start + i, level + slope * ecgfast_load(ramp + i));
    }
}

typedef struct {
    size_t lead_in, longest, room; /* in cells; `room` is that of one waveform */
    ecgfast_real *ramp;            /* 0.5, 1.5 ... */
    ecgfast_real *waves, *support; /* of each class */
} waveforms;

/* The cells of beat i. The first ones may lie in the guard. */
static size_t beat_span(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                        const waveforms *of, size_t i) {
    const size_t end = i + 1 < anchors->count ? anchors->peak[i + 1] : cells->count + of->lead_in;
    return end - anchors->peak[i] < of->longest ? end - anchors->peak[i] : of->longest;
}

static void average_classes(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                            const ecgfast_repeats *found, const waveforms *of) {
    for (size_t i = 0; i < anchors->count; i++) {
        if (found->members[i] == 1)
            continue;
        const ptrdiff_t start = (ptrdiff_t)anchors->peak[i] - (ptrdiff_t)of->lead_in;
        const size_t size = beat_span(cells, anchors, of, i), at = found->class_of[i] * of->room;
        const ecgfast_real *x = cells->x + start, *baseline = found->rest + start;
        for (size_t k = 0; k < size; k += ECGFAST_LANES) {
            const ecgfast_vec wave = ecgfast_load(x + k) - ecgfast_load(baseline + k);
            const ecgfast_mask inside = ecgfast_load(of->ramp + k) < (ecgfast_real)size;
            ecgfast_store(of->waves + at + k, ecgfast_load(of->waves + at + k) +
                                                  ecgfast_select(inside, wave, ecgfast_splat(0)));
        }
        of->support[at + size - 1]++;
    }
    for (size_t at = 0; at < ECGFAST_CLASSES * of->room; at += of->room)
        for (size_t k = of->longest; k-- > 0;)
            of->support[at + k] += of->support[at + k + 1];
    for (size_t k = 0; k < ECGFAST_CLASSES * of->room; k++)
        of->waves[k] /= ecgfast_most(of->support[k], 1);
}

/* `rest` holds the first baseline, which is all that a lone beat leaves. */
static void subtract_classes(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                             const ecgfast_repeats *found, const waveforms *of) {
    ptrdiff_t done = 0;
    for (size_t i = 0; i <= anchors->count; i++) {
        const ptrdiff_t start = i < anchors->count
                                    ? (ptrdiff_t)anchors->peak[i] - (ptrdiff_t)of->lead_in
                                    : (ptrdiff_t)cells->count;
        if (start > done)
            memcpy(found->rest + done, cells->x + done, (size_t)(start - done) * sizeof *cells->x);
        if (i == anchors->count)
            break;
        const size_t size = beat_span(cells, anchors, of, i);
        done = start + (ptrdiff_t)size;
        const ecgfast_real *x = cells->x + start, *wave = of->waves + found->class_of[i] * of->room;
        ecgfast_real *rest = found->rest + start;
        for (size_t k = 0; found->members[i] > 1 && k < size; k += ECGFAST_LANES) {
            const ecgfast_mask inside = ecgfast_load(of->ramp + k) < (ecgfast_real)size;
            const ecgfast_vec left = ecgfast_load(x + k) - ecgfast_load(wave + k);
            ecgfast_store(rest + k, ecgfast_select(inside, left, ecgfast_load(rest + k)));
        }
    }
}

static void locate_points(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                          const ecgfast_repeats *found, const waveforms *of, size_t points,
                          size_t step) {
    const ecgfast_real per_cell = 1 / cells->fs;
    size_t i = 0;
    for (size_t k = 0, at = of->lead_in; k < points; k++, at += step) {
        i += i + 1 < anchors->count && anchors->peak[i + 1] <= at;
        i += i + 1 < anchors->count && anchors->peak[i + 1] <= at;
        const bool begun = at >= anchors->peak[i];
        const size_t age = begun ? at - anchors->peak[i] : 0;
        const bool inside = begun && age < of->longest;
        const bool averaged = inside && found->members[i] > 1;
        found->owner[k] = (int32_t)i;
        found->age[k] = (ecgfast_real)(int32_t)age * per_cell;
        found->support[k] = averaged ? of->support[found->class_of[i] * of->room + age]
                            : inside ? 1
                                     : NO_SUPPORT;
    }
}

ecgfast_repeats ecgfast_repeats_find(const ecgfast_stretch *cells, const ecgfast_anchors *anchors,
                                     const ecgfast_real *per_ripple, size_t points, size_t step,
                                     ecgfast_arena *arena) {
    ecgfast_repeats found;
    found.class_of = ecgfast_take_bytes(arena, anchors->count);
    found.members = ecgfast_take(arena, anchors->count);
    found.unlikeness = ecgfast_take(arena, anchors->count);
    found.rank = ecgfast_take(arena, anchors->count);
    found.line = ecgfast_take(arena, anchors->count);
    found.rise = ecgfast_take(arena, anchors->count);
    found.owner = ecgfast_take_bytes(arena, points * sizeof *found.owner);
    found.first_baseline = ecgfast_take(arena, points + 1);
    found.support = ecgfast_take(arena, points);
    found.age = ecgfast_take(arena, points);
    found.rest = ecgfast_take_guarded(arena, cells->count, cells->guard);
    ecgfast_arena spare = *arena;
    sort_into_classes(cells, anchors, &found, spare);
    rank_anchors(cells, anchors, per_ripple, &found, spare);
    draw_first_baseline(anchors, &found, points, step, spare);

    waveforms of = {.lead_in = ecgfast_nearest(LEAD_IN_SECONDS * cells->fs),
                    .longest = ecgfast_nearest(LONGEST_BEAT_SECONDS * cells->fs)};
    of.room = ecgfast_round_up(of.longest + 1, ECGFAST_CHUNK);
    of.ramp = ecgfast_take(&spare, of.room);
    for (size_t k = 0; k < of.room; k++)
        of.ramp[k] = (ecgfast_real)(int32_t)k + 0.5f;
    of.waves = ecgfast_take_zeros(&spare, (ECGFAST_CLASSES + 1) * of.room);
    of.support = ecgfast_take_zeros(&spare, ECGFAST_CLASSES * of.room);
    spread_over_cells(found.first_baseline, step, cells->count, of.ramp, found.rest);
    ecgfast_series_mirror(found.rest, cells->count, cells->guard);
    average_classes(cells, anchors, &found, &of);
    subtract_classes(cells, anchors, &found, &of);
    ecgfast_series_mirror(found.rest, cells->count, cells->guard);
    locate_points(cells, anchors, &found, &of, points, step);
    return found;
}
