/* The number type that kernels are written over: ECGFAST_LANES reals in a vector register, or one
 * plain real on a board. + - * / and comparisons work on it, also with a real on either side.
 * Private to the core. States never hold one, so that they are the same on every processor. */
#ifndef ECGFAST_BASE_VECTOR_H
#define ECGFAST_BASE_VECTOR_H

#include <math.h>
#include <string.h>

#include "../ecgfast_base.h"

#ifndef ECGFAST_VECTOR_BYTES
#if !defined(__GNUC__)
#define ECGFAST_VECTOR_BYTES 0
#elif defined(__AVX512BW__)
#define ECGFAST_VECTOR_BYTES 64
#elif defined(__AVX2__)
#define ECGFAST_VECTOR_BYTES 32
#elif defined(__SSE2__) || defined(__aarch64__)
#define ECGFAST_VECTOR_BYTES 16
#else
#define ECGFAST_VECTOR_BYTES 0
#endif
#endif

/* The most lanes that any build has: sizes buffers that are the same in all. */
#define ECGFAST_MAX_LANES 16

#if defined(__GNUC__) && ECGFAST_VECTOR_BYTES
#define ECGFAST_INLINE static inline __attribute__((always_inline))
#else
#define ECGFAST_INLINE static inline
#endif

#if ECGFAST_VECTOR_BYTES
#include "vector_wide.h"
#else

#define ECGFAST_LANES 1
typedef ecgfast_real ecgfast_vec;
typedef int ecgfast_mask; /* what comparing two vectors gives; combine with & and | */

ECGFAST_INLINE ecgfast_vec ecgfast_splat(ecgfast_real value) {
    return value;
}

/* `yes` in the lanes where the comparison held, `no` in the others. */
ECGFAST_INLINE ecgfast_vec ecgfast_select(ecgfast_mask mask, ecgfast_vec yes, ecgfast_vec no) {
    return mask ? yes : no;
}

/* Bit i is set where the comparison held in lane i. */
ECGFAST_INLINE uint32_t ecgfast_mask_bits(ecgfast_mask mask) {
    return mask != 0;
}

/* Both give `b` where either argument is NaN. */
ECGFAST_INLINE ecgfast_vec ecgfast_min(ecgfast_vec a, ecgfast_vec b) {
    return a < b ? a : b;
}

ECGFAST_INLINE ecgfast_vec ecgfast_max(ecgfast_vec a, ecgfast_vec b) {
    return a > b ? a : b;
}

ECGFAST_INLINE ecgfast_vec ecgfast_abs(ecgfast_vec value) {
    return (ecgfast_vec)fabs(value);
}

/* Exchanges the rows and columns of ECGFAST_LANES vectors. */
ECGFAST_INLINE void ecgfast_transpose(ecgfast_vec *rows) {
    (void)rows;
}

#endif

/* Loads and stores need no alignment. */
ECGFAST_INLINE ecgfast_vec ecgfast_load(const ecgfast_real *from) {
    ecgfast_vec value;
    memcpy(&value, from, sizeof value);
    return value;
}

ECGFAST_INLINE void ecgfast_store(ecgfast_real *to, ecgfast_vec value) {
    memcpy(to, &value, sizeof value);
}

/* The rounding depends on the number of lanes: not for results that must match across builds. */
ECGFAST_INLINE ecgfast_real ecgfast_sum(ecgfast_vec value) {
    ecgfast_real lanes[ECGFAST_LANES];
    ecgfast_store(lanes, value);
    for (int half = ECGFAST_LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            lanes[i] += lanes[i + half];
    return lanes[0];
}

ECGFAST_INLINE ecgfast_real ecgfast_largest_lane(ecgfast_vec values) {
    ecgfast_real lanes[ECGFAST_LANES];
    ecgfast_store(lanes, values);
    for (int half = ECGFAST_LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            lanes[i] = lanes[i] > lanes[i + half] ? lanes[i] : lanes[i + half];
    return lanes[0];
}

#endif
