/* What the stages of ecgfast_clean share: scratch memory and small operations on arrays. Every
 * result is the same for any number of lanes. Private to the core. */
#ifndef ECGFAST_BASE_SERIES_H
#define ECGFAST_BASE_SERIES_H

#include "vector.h"

/* Scratch memory. A function takes it by value, so what it has taken is freed when it returns. */
typedef struct {
    unsigned char *next;
} ecgfast_arena;

enum { ECGFAST_CHUNK = ECGFAST_MAX_LANES };

static inline size_t ecgfast_round_up(size_t count, size_t multiple) {
    return (count + multiple - 1) / multiple * multiple;
}

static inline void *ecgfast_take_bytes(ecgfast_arena *arena, size_t bytes) {
    unsigned char *start = arena->next + (-(uintptr_t)arena->next & 63);
    arena->next = start + bytes;
    return start;
}

static inline ecgfast_real *ecgfast_take(ecgfast_arena *arena, size_t count) {
    return ecgfast_take_bytes(arena, count * sizeof(ecgfast_real));
}

/* An array that may also be indexed `guard` places beyond each end. */
static inline ecgfast_real *ecgfast_take_guarded(ecgfast_arena *arena, size_t count, size_t guard) {
    guard = ecgfast_round_up(guard, ECGFAST_CHUNK);
    return ecgfast_take(arena, count + 2 * guard) + guard;
}

static inline ecgfast_real *ecgfast_take_zeros(ecgfast_arena *arena, size_t count) {
    return memset(ecgfast_take(arena, count), 0, count * sizeof(ecgfast_real));
}

/* A stretch of one lead with no gap, as a stage works on it. */
typedef struct {
    ecgfast_real *x; /* guarded */
    size_t count, guard;
    ecgfast_real fs;
    ecgfast_real tiny; /* a power at the level of the rounding errors, to keep divisors above 0 */
} ecgfast_stretch;

static inline ecgfast_real ecgfast_least(ecgfast_real a, ecgfast_real b) {
    return a < b ? a : b;
}

static inline ecgfast_real ecgfast_most(ecgfast_real a, ecgfast_real b) {
    return a > b ? a : b;
}

static inline ptrdiff_t ecgfast_clamp(ptrdiff_t i, ptrdiff_t low, ptrdiff_t high) {
    return i < low ? low : i > high ? high : i;
}

static inline ecgfast_real ecgfast_square(ecgfast_real a) {
    return a * a;
}

/* The nearest whole number to a positive `value`, but at least 1. */
static inline size_t ecgfast_nearest(ecgfast_real value) {
    return value < 1 ? 1 : (size_t)(value + 0.5f);
}

ECGFAST_INLINE ecgfast_vec ecgfast_chunk_fold(ecgfast_vec *parts) {
    for (int half = ECGFAST_CHUNK / ECGFAST_LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            parts[i] += parts[i + half];
    return parts[0];
}

/* Adds up ECGFAST_CHUNK partial sums, always in the same order. */
ECGFAST_INLINE ecgfast_real ecgfast_chunk_sum(ecgfast_vec *parts) {
    return ecgfast_sum(ecgfast_chunk_fold(parts));
}

/* ECGFAST_CHUNK partial sums of a[i] b[i], over a positive multiple of ECGFAST_CHUNK. */
ECGFAST_INLINE void ecgfast_chunks_products(const ecgfast_real *a, const ecgfast_real *b,
                                            size_t count, ecgfast_vec *parts) {
    for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES)
        parts[j / ECGFAST_LANES] = ecgfast_load(a + j) * ecgfast_load(b + j);
    for (size_t i = ECGFAST_CHUNK; i < count; i += ECGFAST_CHUNK)
        for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES)
            parts[j / ECGFAST_LANES] += ecgfast_load(a + i + j) * ecgfast_load(b + i + j);
}

/* Their total. */
ECGFAST_INLINE ecgfast_real ecgfast_chunks_dot(const ecgfast_real *a, const ecgfast_real *b,
                                               size_t count) {
    ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES];
    ecgfast_chunks_products(a, b, count, parts);
    return ecgfast_chunk_sum(parts);
}

/* The same over any count. */
ecgfast_real ecgfast_series_dot(const ecgfast_real *a, const ecgfast_real *b, size_t count);

/* The even lanes of two vectors, in the order that is cheapest to get, and what sorts them. */
#if ECGFAST_LANES == 16
#define ECGFAST_EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#define ECGFAST_ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31
#elif ECGFAST_LANES == 8
#define ECGFAST_EVEN_LANES 0, 2, 8, 10, 4, 6, 12, 14
#define ECGFAST_ODD_LANES 1, 3, 9, 11, 5, 7, 13, 15
#define ECGFAST_LANES_SORTED 0, 1, 4, 5, 2, 3, 6, 7
#elif ECGFAST_LANES == 4
#define ECGFAST_EVEN_LANES 0, 2, 4, 6
#define ECGFAST_ODD_LANES 1, 3, 5, 7
#elif ECGFAST_LANES == 2
#define ECGFAST_EVEN_LANES 0, 2
#define ECGFAST_ODD_LANES 1, 3
#endif

ECGFAST_INLINE ecgfast_vec ecgfast_pairs_unsorted(ecgfast_vec low, ecgfast_vec high, bool peaks) {
#if ECGFAST_LANES == 1
    const ecgfast_vec even = low, odd = high;
#else
    const ecgfast_vec even = ECGFAST_SHUFFLE(low, high, ECGFAST_EVEN_LANES);
    const ecgfast_vec odd = ECGFAST_SHUFFLE(low, high, ECGFAST_ODD_LANES);
#endif
    return peaks ? ecgfast_max(even, odd) : even + odd;
}

/* The sum, or the greater, of each two neighbours in a run of values that fills two vectors. */
ECGFAST_INLINE ecgfast_vec ecgfast_pairs(ecgfast_vec low, ecgfast_vec high, bool peaks) {
    const ecgfast_vec both = ecgfast_pairs_unsorted(low, high, peaks);
#ifdef ECGFAST_LANES_SORTED
    return ECGFAST_SHUFFLE(both, both, ECGFAST_LANES_SORTED);
#else
    return both;
#endif
}

/* The sum of each eight neighbours in a run that fills eight vectors, added pair by pair. */
ECGFAST_INLINE ecgfast_vec ecgfast_eights(const ecgfast_vec *run) {
    ecgfast_vec fours[2];
    for (int i = 0; i < 2; i++, run += 4)
        fours[i] = ecgfast_pairs_unsorted(ecgfast_pairs_unsorted(run[0], run[1], false),
                                          ecgfast_pairs_unsorted(run[2], run[3], false), false);
#ifdef ECGFAST_LANES_SORTED
    return ECGFAST_SHUFFLE(fours[0], fours[1], 0, 1, 2, 3, 8, 9, 10, 11) +
           ECGFAST_SHUFFLE(fours[0], fours[1], 4, 5, 6, 7, 12, 13, 14, 15);
#else
    return ecgfast_pairs(fours[0], fours[1], false);
#endif
}

/* to[k] is the sum of x[k hop + i] taps[i] over `size`, a positive multiple of ECGFAST_CHUNK. */
void ecgfast_series_dots(const ecgfast_real *x, size_t hop, const ecgfast_real *taps, size_t size,
                         ecgfast_real *to, size_t count);

ecgfast_real ecgfast_series_mean(const ecgfast_real *x, size_t count);
ecgfast_real ecgfast_series_variance(const ecgfast_real *x, size_t count, ecgfast_arena arena);

/* Fills `guard` places beyond each end with the mirror image: ... x1 x0 | x0 x1 ... */
void ecgfast_series_mirror(ecgfast_real *x, size_t count, size_t guard);

/* to[i] is the mean of from[2 i] and from[2 i + 1]. `to` may be `from`. */
void ecgfast_series_halve(const ecgfast_real *from, ecgfast_real *to, size_t count);

/* As ecgfast_series_smooth, of an array that starts 2^octaves - 1 places early, runs as much and a
 * chunk further, and is left starting on time. */
void ecgfast_series_smooth_padded(ecgfast_real *x, size_t count, int octaves);

/* In place, a moving average whose triangular weights reach 0 at 2^octaves places each side. */
void ecgfast_series_smooth(ecgfast_real *x, size_t count, int octaves, ecgfast_arena arena);

/* The level of `power` between its bursts: in place, the least of each five neighbours, smoothed.
 */
void ecgfast_series_quiet(ecgfast_real *power, size_t count, int octaves, ecgfast_arena arena);

#endif
