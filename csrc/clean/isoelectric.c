#include "isoelectric.h"

/* An anchor lies LIKELIEST seconds before the sharpest moment, unless it is flatter earlier, as
 * before a wide QRS. Being LEEWAY from there doubles its cost. */
#define LIKELIEST 0.071f
#define LEEWAY 0.015f
#define FLAT_ENOUGH 5e-4f    /* roughness, over the square of the steepness */
#define MOST_APPROACHES 32   /* that are averaged for a class */
#define DOUBT_AT_LEAST 0.02f /* of the ripple, as the next */
#define DOUBT_PER_EARLINESS 4
#define DOUBT_OF_A_LONE 3
#define RIVALS_SECONDS 2.5f
#define WORST_RANK 3.5f
enum { MOST_RIVALS = 8 /* on each side */ };

/* The cells before one deflection or the sum of several, from two before the earliest place. */
typedef struct {
    ecgfast_real x[ECGFAST_CHUNK], steepness;
    int members;
} approach;

/* Around the start of x[0]. */
ECGFAST_INLINE ecgfast_real roughness_at(const ecgfast_real *x) {
    return ecgfast_square(x[-1] - x[-2]) + ecgfast_square(x[0] - x[-1]) +
           ecgfast_square(x[1] - x[0]);
}

/* How many cells before the sharpest moment the anchor lies. */
static ecgfast_real choose_lag(const ecgfast_stretch *cells, const ecgfast_real *run_up,
                               ecgfast_real steepness) {
    const ecgfast_real likeliest = LIKELIEST * cells->fs, per_cell = 1 / (LEEWAY * cells->fs);
    const ecgfast_real flat_enough = FLAT_ENOUGH * steepness * steepness + cells->tiny;
    const int latest = (int)ecgfast_nearest(ECGFAST_RUN_UP_SECONDS * cells->fs) - (int)likeliest;
    int best = 0;
    ecgfast_real lowest = 0;
    for (int i = 0; i <= latest; i++) {
        const ecgfast_real cost = (roughness_at(run_up + 2 + latest - i) + flat_enough) *
                                  (1 + ecgfast_square((ecgfast_real)i * per_cell));
        best = cost < lowest ? i : best;
        lowest = i ? ecgfast_least(cost, lowest) : cost;
    }
    return likeliest + (ecgfast_real)best;
}

static void place_anchors(const ecgfast_stretch *cells, const ecgfast_deflections *deflections,
                          const ecgfast_classes *classes, const ecgfast_anchors *anchors) {
    const ecgfast_real *run_up = cells->x - ecgfast_nearest(ECGFAST_RUN_UP_SECONDS * cells->fs) - 2;
    approach sums[ECGFAST_CLASSES + 1];
    memset(sums, 0, sizeof sums);
    for (size_t i = 0; i < anchors->count; i++) {
        approach *sum = sums + classes->class_of[i];
        if (sum->members == MOST_APPROACHES)
            continue;
        const ecgfast_real *x = run_up + deflections->peak[i];
        for (size_t k = 0; k < ECGFAST_CHUNK; k += ECGFAST_LANES)
            ecgfast_store(sum->x + k, ecgfast_load(sum->x + k) + (ecgfast_load(x + k) - x[0]));
        sum->steepness += deflections->steepness[i];
        sum->members++;
    }
    ecgfast_real lags[ECGFAST_CLASSES + 1] = {0};
    for (int c = 0; c < ECGFAST_CLASSES; c++)
        if (sums[c].members)
            lags[c] = choose_lag(cells, sums[c].x, sums[c].steepness);
    for (size_t i = 0; i < anchors->count; i++) {
        if (classes->class_of[i] == ECGFAST_LONE)
            lags[ECGFAST_LONE] =
                choose_lag(cells, run_up + deflections->peak[i], deflections->steepness[i]);
        const ecgfast_real place = deflections->time[i] - lags[classes->class_of[i]];
        const int32_t whole = (int32_t)place;
        const ecgfast_real *x = cells->x + whole, part = place - (ecgfast_real)whole;
        anchors->place[i] = place;
        anchors->level[i] = (x[-1] + x[0] + part * (x[1] - x[-1])) / 2; /* over two cells */
        anchors->roughness[i] = roughness_at(x);
    }
}

static void rank_anchors(const ecgfast_stretch *cells, const ecgfast_deflections *deflections,
                         const ecgfast_classes *classes, const ecgfast_real *per_ripple,
                         const ecgfast_anchors *anchors) {
    const size_t count = anchors->count;
    ecgfast_real *restrict doubt = anchors->doubt;
    for (size_t i = 0; i < count; i++) {
        /* An early anchor may lie on a T wave. */
        const ecgfast_real shortfall = 1 - deflections->pace[i];
        const ecgfast_real early = shortfall * (shortfall + (ecgfast_real)fabs(shortfall)) / 2;
        doubt[i] =
            anchors->roughness[i] * per_ripple[i] + DOUBT_AT_LEAST + DOUBT_PER_EARLINESS * early;
        doubt[i] = (ecgfast_real)sqrt(doubt[i]); /* so that a few wild members count for less */
    }
    ecgfast_classes_pool(classes, doubt);
    for (size_t i = 0; i < count; i++)
        doubt[i] *= doubt[i] * (1 + DOUBT_OF_A_LONE / classes->members[i]);
    ecgfast_series_mirror(doubt, count, MOST_RIVALS + ECGFAST_CHUNK);
    ecgfast_series_mirror(anchors->place, count, MOST_RIVALS + ECGFAST_CHUNK);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec own = ecgfast_load(doubt + i), place = ecgfast_load(anchors->place + i);
        ecgfast_vec least = own;
        for (int j = -MOST_RIVALS; j <= MOST_RIVALS; j++) {
            const ecgfast_vec apart = ecgfast_abs(ecgfast_load(anchors->place + i + j) - place);
            least = ecgfast_min(least, ecgfast_select(apart <= RIVALS_SECONDS * cells->fs,
                                                      ecgfast_load(doubt + i + j), own));
        }
        ecgfast_store(anchors->rank + i, own / least);
    }
}

static void draw_first_baseline(const ecgfast_anchors *anchors, ecgfast_arena arena) {
    const size_t count = anchors->count;
    const ecgfast_real *place = anchors->place, *level = anchors->level;
    size_t *used = ecgfast_take_bytes(&arena, (count + 2) * sizeof *used), good = 0;
    for (size_t i = 0; i < count; i++) {
        used[1 + good] = i;
        good += anchors->rank[i] < WORST_RANK;
    }
    /* At an end, the line is level with the nearest other anchor. */
    used[1] = good ? used[1] : 0;
    for (size_t i = 0, earlier = 0; i < count; i++) {
        const bool own = anchors->rank[i] < WORST_RANK;
        const size_t later = earlier + own;
        const size_t from = used[earlier ? earlier : later < good ? 1 + later : 1];
        const size_t to = later < good ? used[1 + later] : from;
        const ecgfast_real part =
            (place[i] - place[from]) / ecgfast_most(place[to] - place[from], 1);
        anchors->line[i] = level[from] + part * (level[to] - level[from]);
        earlier = later;
    }
    ecgfast_real *restrict base = anchors->base, *restrict slope = anchors->slope;
    for (size_t i = 0; i < count; i++) {
        const ecgfast_real own = level[i], others = anchors->line[i];
        base[i] = anchors->rank[i] < WORST_RANK ? own : others;
    }
    for (size_t i = 0; i + 1 < count; i++)
        slope[i] = (base[i + 1] - base[i]) / ecgfast_most(place[i + 1] - place[i], 1);
    slope[count - 1] = 0;
}

ecgfast_anchors ecgfast_anchors_find(const ecgfast_stretch *cells,
                                     const ecgfast_deflections *deflections,
                                     const ecgfast_classes *classes, const ecgfast_real *per_ripple,
                                     ecgfast_arena *arena) {
    const size_t count = deflections->count, guard = MOST_RIVALS + ECGFAST_CHUNK;
    ecgfast_anchors anchors = {.count = count};
    anchors.place = ecgfast_take_guarded(arena, count, guard);
    anchors.level = ecgfast_take(arena, count);
    anchors.roughness = ecgfast_take(arena, count);
    anchors.doubt = ecgfast_take_guarded(arena, count, guard);
    anchors.rank = ecgfast_take(arena, count + ECGFAST_CHUNK);
    anchors.base = ecgfast_take(arena, count);
    anchors.slope = ecgfast_take(arena, count);
    anchors.line = ecgfast_take(arena, count);
    place_anchors(cells, deflections, classes, &anchors);
    rank_anchors(cells, deflections, classes, per_ripple, &anchors);
    draw_first_baseline(&anchors, *arena);
    return anchors;
}
