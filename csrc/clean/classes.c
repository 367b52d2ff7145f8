#include "classes.h"

#define SAME_SHAPE 0.25f  /* a distance, over the energy of both */
#define SURELY_SAME 0.12f /* then no other class is tried */
#define SHAPE_LAG_SECONDS 0.025f
#define FOUNDERS 24 /* a class's shape is the mean of its first members' */
enum { OUTLINE = ECGFAST_CHUNK };

typedef struct {
    ecgfast_real shape[OUTLINE], energy;
    int32_t members, latest;
} shape_class;

ECGFAST_INLINE ecgfast_real unlikeness_to(const shape_class *family, const shape_class *beat) {
    const ecgfast_real shared = ecgfast_chunks_dot(family->shape, beat->shape, OUTLINE);
    return 1 - 2 * shared / (family->energy + beat->energy);
}

/* The slopes across a deflection, which wander hardly changes, for pairs of cells. */
ECGFAST_INLINE void outline(const ecgfast_real *peak, size_t lag, ecgfast_real tiny,
                            shape_class *beat) {
    const ecgfast_real *x = peak - OUTLINE;
    for (size_t i = 0; i < OUTLINE; i += ECGFAST_LANES) {
        ecgfast_vec slopes[2];
        for (int j = 0; j < 2; j++, x += ECGFAST_LANES)
            slopes[j] = ecgfast_load(x + lag + 1) - ecgfast_load(x - lag);
        ecgfast_store(beat->shape + i, ecgfast_pairs(slopes[0], slopes[1], false));
    }
    beat->energy = ecgfast_chunks_dot(beat->shape, beat->shape, OUTLINE) + tiny;
}

/* The place for a new class: a free one, or that of the lone member which has waited longest. */
static int vacancy(const shape_class *families) {
    int place = ECGFAST_LONE;
    for (int c = 0; c < ECGFAST_CLASSES; c++) {
        if (families[c].members == 0)
            return c;
        if (families[c].members == 1 &&
            (place == ECGFAST_LONE || families[c].latest < families[place].latest))
            place = c;
    }
    return place;
}

static void join(shape_class *family, const shape_class *beat, ecgfast_real tiny) {
    const ecgfast_real share = 1 / (ecgfast_real)family->members;
    for (int k = 0; k < OUTLINE; k++)
        family->shape[k] += share * (beat->shape[k] - family->shape[k]);
    family->energy = ecgfast_chunks_dot(family->shape, family->shape, OUTLINE) + tiny;
}

static void count_members(const shape_class *families, ecgfast_classes *found) {
    for (int c = 0; c < ECGFAST_CLASSES; c++) {
        if (families[c].members == 1)
            found->class_of[families[c].latest] = ECGFAST_LONE;
        found->sizes[c] = families[c].members > 1 ? (ecgfast_real)families[c].members : 0;
    }
    found->sizes[ECGFAST_LONE] = 1;
    for (size_t i = 0; i < found->count; i++)
        found->members[i] = found->sizes[found->class_of[i]];
}

ecgfast_classes ecgfast_classes_sort(const ecgfast_stretch *cells,
                                     const ecgfast_deflections *deflections, ecgfast_arena *arena) {
    ecgfast_classes found = {.count = deflections->count};
    found.class_of = ecgfast_take_bytes(arena, found.count);
    found.members = ecgfast_take(arena, found.count);
    found.unlikeness = ecgfast_take(arena, found.count);
    shape_class families[ECGFAST_CLASSES];
    memset(families, 0, sizeof families);
    const size_t lag = ecgfast_nearest(SHAPE_LAG_SECONDS * cells->fs);
    int largest = 0;
    for (size_t i = 0; i < found.count; i++) {
        shape_class beat;
        outline(cells->x + deflections->peak[i], lag, cells->tiny, &beat);
        int best = largest;
        ecgfast_real least = unlikeness_to(families + largest, &beat);
        for (int c = 0; least > SURELY_SAME && c < ECGFAST_CLASSES && families[c].members; c++) {
            const ecgfast_real unlikeness = c == largest ? 1 : unlikeness_to(families + c, &beat);
            best = unlikeness < least ? c : best;
            least = ecgfast_least(unlikeness, least);
        }
        found.unlikeness[i] = least;
        if (least >= SAME_SHAPE && (best = vacancy(families)) != ECGFAST_LONE) {
            if (families[best].members)
                found.class_of[families[best].latest] = ECGFAST_LONE;
            memset(families + best, 0, sizeof *families);
        }
        found.class_of[i] = (uint8_t)best;
        if (best == ECGFAST_LONE)
            continue;
        families[best].latest = (int32_t)i;
        if (++families[best].members <= FOUNDERS)
            join(families + best, &beat, cells->tiny);
        if (families[best].members > families[largest].members)
            largest = best;
    }
    count_members(families, &found);
    return found;
}

void ecgfast_classes_pool(const ecgfast_classes *classes, ecgfast_real *values) {
    /* Two sets of sums, so that an addition need not wait for the last. */
    ecgfast_real sums[2][ECGFAST_CLASSES + 1] = {{0}};
    for (size_t i = 0; i < classes->count; i++)
        sums[i % 2][classes->class_of[i]] += values[i];
    for (int c = 0; c < ECGFAST_CLASSES; c++)
        sums[0][c] = (sums[0][c] + sums[1][c]) / ecgfast_most(classes->sizes[c], 1);
    for (size_t i = 0; i < classes->count; i++) {
        sums[0][ECGFAST_LONE] = values[i];
        values[i] = sums[0][classes->class_of[i]];
    }
}
