/* What the adaptive kernels share. Private to the core.
 *
 * Taps are handled in octets, oldest first, padded at the old end with weights that stay zero. A
 * sum over taps keeps eight partial sums on every processor, so its rounding is always the same. */
#ifndef ECGFAST_FILTERS_TAPS_H
#define ECGFAST_FILTERS_TAPS_H

#include <math.h>

#include "../base/vector.h"
#include "../ecgfast_adaptive.h"

/* Samples that a kernel may read from before its first window. */
#define ECGFAST_TAPS_BEHIND 3

/* A smaller update is dropped: on a flat line the weights would decay into the slow denormals. */
#define ECGFAST_LEAST_GAIN 1e-20f

/* Consecutive samples of one lead, all finite, ready for a kernel. */
typedef struct {
    size_t count;
    const ecgfast_real *primary;
    const ecgfast_real *window; /* sample n's padded taps start at window[n] */
    const ecgfast_real *mu;     /* for each sample; 0 where the weights must stand still */
    ecgfast_real *weights;      /* padded */
    ecgfast_real *own;          /* the kernel's other state */
    ecgfast_real *error;        /* the output */
} ecgfast_taps_tile;

ECGFAST_INLINE size_t ecgfast_taps_padded(size_t taps) {
    return (taps + 7) / 8 * 8;
}

/* True for NaN, so that an overflow shows in the weights. */
ECGFAST_INLINE bool ecgfast_is_usable_gain(ecgfast_real gain) {
    return !(fabs(gain) < ECGFAST_LEAST_GAIN);
}

/* Unrolling early lets a small array live in registers. */
#if ECGFAST_LANES > 1 && __GNUC__ >= 8
#define ECGFAST_UNROLLED _Pragma("GCC unroll 4")
#define ECGFAST_OCTET_UNROLLED _Pragma("GCC unroll 8")
#else
#define ECGFAST_UNROLLED
#define ECGFAST_OCTET_UNROLLED
#endif

/* An octet is ECGFAST_PARTS parts of ECGFAST_PART reals. */
#define ECGFAST_PART (ECGFAST_LANES < 8 ? ECGFAST_LANES : 8)
#define ECGFAST_PARTS (8 / ECGFAST_PART)
#if ECGFAST_LANES == 1
typedef ecgfast_real ecgfast_part;
#else
/* Aligned like a real, so that it can point anywhere into an array of them. */
typedef ecgfast_real ecgfast_part __attribute__((vector_size(ECGFAST_PART * sizeof(ecgfast_real)),
                                                 aligned(sizeof(ecgfast_real))));
typedef ecgfast_real ecgfast_quad __attribute__((vector_size(4 * sizeof(ecgfast_real))));
#endif

/* Whether an octet is one register, whose lanes can be shuffled. */
#if ECGFAST_PART == 8 && (defined(__clang__) || __GNUC__ >= 12)
#define ECGFAST_WHOLE_OCTETS 1
#else
#define ECGFAST_WHOLE_OCTETS 0
#endif

ECGFAST_INLINE ecgfast_part ecgfast_part_load(const ecgfast_real *from) {
    return *(const ecgfast_part *)from;
}

ECGFAST_INLINE ecgfast_part *ecgfast_parts_of(ecgfast_real *reals) {
    return (ecgfast_part *)reals;
}

/* For the first octet: 0 for the padding and 1 for the taps. */
ECGFAST_INLINE void ecgfast_taps_mask(size_t taps, ecgfast_part *mask) {
    const int padding = (int)(ecgfast_taps_padded(taps) - taps);
    ecgfast_real lanes[8];
    for (int i = 0; i < 8; i++)
        lanes[i] = i < padding ? 0 : 1;
    memcpy(mask, lanes, sizeof lanes);
}

/* Adds up an octet by halves, and overwrites it. */
ECGFAST_INLINE ecgfast_real ecgfast_octet_sum(ecgfast_part *octet) {
    for (int half = ECGFAST_PARTS / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            octet[i] += octet[i + half];
#if ECGFAST_PART == 1
    return octet[0];
#elif ECGFAST_PART == 2
    return octet[0][0] + octet[0][1];
#else
    const union {
        ecgfast_part whole;
        ecgfast_quad halves[ECGFAST_PART / 4];
    } split = {octet[0]};
    ecgfast_quad sum = split.halves[0];
#if ECGFAST_PART == 8
    sum += split.halves[1];
#endif
    sum += (ecgfast_quad){sum[2], sum[3], sum[2], sum[3]};
    return sum[0] + sum[1];
#endif
}

/* The sums of eight octets, with the bits of ecgfast_octet_sum. Overwrites them. */
ECGFAST_INLINE void ecgfast_octet_sums(ecgfast_part (*octets)[ECGFAST_PARTS], ecgfast_real *sums) {
#if ECGFAST_WHOLE_OCTETS
    ecgfast_part quads[4], pairs[2];
    for (int i = 0; i < 4; i++) {
        const ecgfast_part a = *octets[i], b = *octets[i + 4];
        quads[i] = __builtin_shufflevector(a, b, 0, 1, 2, 3, 12, 13, 14, 15) +
                   __builtin_shufflevector(a, b, 4, 5, 6, 7, 8, 9, 10, 11);
    }
    for (int i = 0; i < 2; i++) {
        const ecgfast_part a = quads[2 * i], b = quads[2 * i + 1];
        pairs[i] = __builtin_shufflevector(a, b, 0, 1, 10, 11, 4, 5, 14, 15) +
                   __builtin_shufflevector(a, b, 2, 3, 8, 9, 6, 7, 12, 13);
    }
    *ecgfast_parts_of(sums) =
        __builtin_shufflevector(pairs[0], pairs[1], 0, 2, 8, 10, 4, 6, 12, 14) +
        __builtin_shufflevector(pairs[0], pairs[1], 1, 3, 9, 11, 5, 7, 13, 15);
#else
    for (int i = 0; i < 8; i++)
        sums[i] = ecgfast_octet_sum(octets[i]);
#endif
}

/* a.b over `length` reals, a multiple of 8. */
ECGFAST_INLINE ecgfast_real ecgfast_taps_dot(const ecgfast_real *a, const ecgfast_real *b,
                                             size_t length) {
    ecgfast_part sum[ECGFAST_PARTS] = {0};
    for (size_t k = 0; k < length;)
        for (int i = 0; i < ECGFAST_PARTS; i++, k += ECGFAST_PART)
            sum[i] += ecgfast_part_load(a + k) * ecgfast_part_load(b + k);
    return ecgfast_octet_sum(sum);
}

#endif
