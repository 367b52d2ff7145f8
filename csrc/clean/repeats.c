#include "repeats.h"

#define LEAD_IN_SECONDS 0.22f /* a beat starts this long before its sharpest moment */
#define LONGEST_BEAT_SECONDS 1.2f
#define MOST_AVERAGED 100 /* more make hardly a better mean */
#define NO_SUPPORT 0.25f
enum { BEAT_TILE = 2 * ECGFAST_CHUNK };

typedef struct {
    const ecgfast_stretch *cells;
    const ecgfast_landmarks *marks;
    int32_t lead_in, longest; /* in cells */
    size_t room;              /* of one waveform, which is 0 from `longest` on */
    ecgfast_real *ramp;       /* 0.5, 1.5 ... */
    ecgfast_real *waves[ECGFAST_CLASSES + 1], *support[ECGFAST_CLASSES + 1];
} waveforms;

/* The cells from the start of beat i to that of the next, or to the end. */
ECGFAST_INLINE int32_t beat_span(const waveforms *of, size_t i) {
    const int32_t *peak = of->marks->deflections.peak + i;
    const int32_t end = (int32_t)of->cells->count + of->lead_in;
    return (peak[1] < end ? peak[1] : end) - peak[0];
}

/* The first baseline at the start of beat i. */
ECGFAST_INLINE ecgfast_real base_of(const ecgfast_anchors *anchors, size_t i, int32_t start) {
    return anchors->base[i] + anchors->slope[i] * ((ecgfast_real)start - anchors->place[i]);
}

static void add_beat(const waveforms *of, size_t i) {
    const ecgfast_landmarks *marks = of->marks;
    const int32_t start = marks->deflections.peak[i] - of->lead_in, span = beat_span(of, i);
    const int32_t size = span < of->longest ? span : of->longest;
    const ecgfast_real base = base_of(&marks->anchors, i, start), slope = marks->anchors.slope[i];
    const ecgfast_real *x = of->cells->x + start;
    ecgfast_real *wave = of->waves[marks->classes.class_of[i]];
    ecgfast_real *support = of->support[marks->classes.class_of[i]];
    for (int32_t k = 0; k < size; k += ECGFAST_LANES) {
        const ecgfast_vec ramp = ecgfast_load(of->ramp + k);
        const ecgfast_vec inside =
            ecgfast_select(ramp < (ecgfast_real)size, ecgfast_splat(1), ecgfast_splat(0));
        const ecgfast_vec value = ecgfast_load(x + k) - (base + slope * ramp);
        ecgfast_store(wave + k, ecgfast_load(wave + k) + inside * value);
        ecgfast_store(support + k, ecgfast_load(support + k) + inside);
    }
}

static void average_classes(const waveforms *of, ecgfast_arena arena) {
    const ecgfast_classes *classes = &of->marks->classes;
    /* Steps of the golden ratio draw the members evenly, whatever the rhythm's pattern. */
    size_t *drawn = ecgfast_take_bytes(&arena, classes->count * sizeof *drawn), count = 0;
    for (size_t i = 0; i < classes->count; i++) {
        const ecgfast_real lot = (ecgfast_real)(int32_t)(uint16_t)((uint32_t)i * 40503);
        drawn[count] = i;
        count += (size_t)((classes->class_of[i] != ECGFAST_LONE) &
                          (lot * classes->members[i] < MOST_AVERAGED * 65536.0f));
    }
    for (size_t i = 0; i < count; i++)
        add_beat(of, drawn[i]);
    for (int c = 0; c < ECGFAST_CLASSES; c++)
        for (size_t k = 0; of->waves[c] && k < of->room; k += ECGFAST_LANES) {
            const ecgfast_vec support = ecgfast_load(of->support[c] + k);
            ecgfast_store(of->waves[c] + k,
                          ecgfast_load(of->waves[c] + k) / ecgfast_max(support, ecgfast_splat(1)));
        }
}

/* Each beat writes whole tiles, and the next overwrites the excess. A lone beat leaves only the
 * first baseline. */
static void subtract_classes(const waveforms *of, ecgfast_real *rest) {
    const ecgfast_landmarks *marks = of->marks;
    const ecgfast_real *x = of->cells->x;
    if (marks->deflections.peak[0] > of->lead_in)
        memcpy(rest, x, (size_t)(marks->deflections.peak[0] - of->lead_in) * sizeof *x);
    for (size_t i = 0; i < marks->deflections.count; i++) {
        const int32_t start = marks->deflections.peak[i] - of->lead_in, span = beat_span(of, i);
        const int32_t size = span < of->longest ? span : of->longest;
        const ecgfast_real *wave = of->waves[marks->classes.class_of[i]];
        ecgfast_real *to = rest + start;
        for (int32_t k = 0; wave && k < size; k += BEAT_TILE)
            for (int32_t j = k; j < k + BEAT_TILE; j += ECGFAST_LANES)
                ecgfast_store(to + j, ecgfast_load(x + start + j) - ecgfast_load(wave + j));
        const ecgfast_real base = wave ? 0 : base_of(&marks->anchors, i, start);
        for (int32_t k = 0; !wave && k < size; k += ECGFAST_LANES)
            ecgfast_store(to + k, base + marks->anchors.slope[i] * ecgfast_load(of->ramp + k));
        if (span > size)
            memcpy(to + size, x + start + size, (size_t)(span - size) * sizeof *x);
    }
}

static void draw_on_grid(const ecgfast_anchors *anchors, const ecgfast_grid *grid,
                         const ecgfast_real *ramp, ecgfast_real *to) {
    const ecgfast_real step = (ecgfast_real)grid->step;
    int32_t k = 0;
    for (; (ecgfast_real)k * step <= anchors->place[0]; k++)
        to[k] = anchors->base[0];
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t end = i + 1 < anchors->count ? (int32_t)(anchors->place[i + 1] / step) + 1
                                                   : (int32_t)(2 * grid->rows);
        const ecgfast_vec since = (ecgfast_load(ramp) - 0.5f) * step;
        for (; k < end; k += ECGFAST_LANES) {
            const ecgfast_vec time = (since + (ecgfast_real)k * step) - anchors->place[i];
            ecgfast_store(to + k, anchors->base[i] + anchors->slope[i] * time);
        }
        k = end;
    }
}

static void locate_rows(const waveforms *of, const ecgfast_grid *grid, const ecgfast_repeats *found,
                        ecgfast_arena arena) {
    const int32_t *peak = of->marks->deflections.peak, size = 2 * (int32_t)grid->step;
    const int32_t first = of->lead_in + size / 4;
    /* Each beat marks the first row that it owns. */
    int32_t *owner = memset(found->owner, 0, (grid->rows + 1) * sizeof *owner);
    int32_t *restrict rows =
        ecgfast_take_bytes(&arena, of->marks->deflections.count * sizeof *rows);
    for (size_t i = 0; i < of->marks->deflections.count; i++)
        rows[i] = (int32_t)((double)(peak[i] - first + size - 1) / (double)size);
    for (size_t i = 0; i < of->marks->deflections.count; i++)
        owner[rows[i]] = (int32_t)i;
    const ecgfast_real per_cell = 1 / of->cells->fs;
    int32_t i = 0, at = first;
    for (size_t k = 0; k < grid->rows; k++, at += size) {
        i = owner[k] = owner[k] > i ? owner[k] : i;
        const int32_t age = at - peak[i];
        const int32_t held = (uint32_t)age < (uint32_t)of->longest ? age : of->longest;
        found->age[k] = (ecgfast_real)(age > 0 ? age : 0) * per_cell;
        found->support[k] = of->support[of->marks->classes.class_of[i]][held];
    }
    for (size_t k = 0; k < grid->rows; k++)
        found->support[k] = ecgfast_most(found->support[k], NO_SUPPORT);
}

ecgfast_repeats ecgfast_repeats_find(const ecgfast_stretch *cells, const ecgfast_landmarks *marks,
                                     const ecgfast_grid *grid, ecgfast_arena *arena) {
    ecgfast_repeats found;
    found.owner = ecgfast_take_bytes(arena, (grid->rows + 1) * sizeof *found.owner);
    found.first_baseline = ecgfast_take(arena, 2 * grid->rows + ECGFAST_CHUNK);
    found.support = ecgfast_take(arena, grid->rows);
    found.age = ecgfast_take(arena, grid->rows);
    found.rest = ecgfast_take_guarded(arena, cells->count, cells->guard);

    ecgfast_arena spare = *arena;
    waveforms of = {.cells = cells, .marks = marks};
    of.lead_in = (int32_t)ecgfast_nearest(LEAD_IN_SECONDS * cells->fs);
    of.longest = (int32_t)ecgfast_nearest(LONGEST_BEAT_SECONDS * cells->fs);
    of.room = ecgfast_round_up((size_t)of.longest + 1, BEAT_TILE);
    of.ramp = ecgfast_take(&spare, of.room);
    of.support[ECGFAST_LONE] = ecgfast_take(&spare, of.room);
    for (int32_t k = 0; k < (int32_t)of.room; k++) {
        of.ramp[k] = (ecgfast_real)k + 0.5f;
        of.support[ECGFAST_LONE][k] = k < of.longest;
    }
    for (int c = 0; c < ECGFAST_CLASSES; c++)
        if (marks->classes.sizes[c] > 0) {
            of.waves[c] = ecgfast_take_zeros(&spare, 2 * of.room);
            of.support[c] = of.waves[c] + of.room;
        }
    average_classes(&of, spare);
    subtract_classes(&of, found.rest);
    ecgfast_series_mirror(found.rest, cells->count, 2 * grid->step + 2 * ECGFAST_CHUNK);
    draw_on_grid(&marks->anchors, grid, of.ramp, found.first_baseline);
    locate_rows(&of, grid, &found, spare);
    return found;
}
