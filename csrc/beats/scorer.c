#include "scorer.h"

/* Weights fit in a byte, which is how a board keeps them, in flash. */
#ifdef __AVR__
#include <avr/pgmspace.h>
typedef int8_t weight;
#define HOT_INLINE static inline __attribute__((always_inline)) /* in spite of -Os */
#define WEIGHT_TABLE static const weight PROGMEM
#define WEIGHT_AT(address) ((int8_t)pgm_read_byte(address))
#else
typedef int16_t weight;
#define HOT_INLINE ECGFAST_INLINE
#define WEIGHT_TABLE static const weight
#define WEIGHT_AT(address) (*(address))
#endif

/* A table holds each layer in turn: a bias for each unit, then for each pair of inputs, each
 * unit's pair of weights. */
#include "../weights/beat_scorers.h"

enum { WEIGHT_SHIFT = 6, BIAS_GAIN = 1024, MOST_UNITS = REVIEW_WIDE, LARGEST_SCORE = 30 * QRS_ONE };

/* `sums` holds the sums of as many units as fit in a register. */
#if ECGFAST_VECTOR_BYTES && defined(__SSE2__)
#include <immintrin.h>
#ifdef __AVX2__
typedef __m256i packed;
#define MULTIPLY_PAIRS(weights, pair) _mm256_madd_epi16(weights, _mm256_set1_epi32(pair))
#define WIDEN(narrow) _mm256_cvtepi16_epi32(narrow)
#define NARROW(wide)                                                                               \
    _mm_packs_epi32(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1))
#else
typedef __m128i packed;
#define MULTIPLY_PAIRS(weights, pair) _mm_madd_epi16(weights, _mm_set1_epi32(pair))
#define WIDEN(narrow) _mm_srai_epi32(_mm_unpacklo_epi16(narrow, narrow), 16)
#define NARROW(wide) _mm_packs_epi32(wide, wide)
#endif
typedef int32_t sums __attribute__((vector_size(sizeof(packed))));

ECGFAST_INLINE sums biases_at(const weight *biases) {
    const __m128i narrow = _mm_loadu_si128((const __m128i *)biases);
    return (sums)WIDEN(narrow);
}

ECGFAST_INLINE sums add_pair(sums totals, const weight *weights, const int16_t *inputs) {
    packed row;
    int32_t pair;
    memcpy(&row, weights, sizeof row);
    memcpy(&pair, inputs, sizeof pair);
    return totals + (sums)MULTIPLY_PAIRS(row, pair);
}

ECGFAST_INLINE void rectify(sums levels, int16_t *out) {
    const __m128i positive = _mm_max_epi16(NARROW((packed)levels), _mm_setzero_si128());
    memcpy(out, &positive, sizeof levels / 2);
}
#else
typedef int32_t sums;

ECGFAST_INLINE sums biases_at(const weight *biases) {
    return WEIGHT_AT(biases);
}

#ifdef __AVR_HAVE_MUL__
/* Two products of bytes, where the compiler would call a routine that takes twice as long. */
HOT_INLINE sums add_product(sums total, int8_t a, int16_t b) {
    uint8_t sign;
    __asm__("mulsu %2, %A3 $ sbc %1, %1 $ add %A0, r0 $ adc %B0, r1 $ adc %C0, %1 $ adc %D0, %1 $"
            "muls %2, %B3 $ sbc %1, %1 $ add %B0, r0 $ adc %C0, r1 $ adc %D0, %1 $ clr r1"
            : "+&r"(total), "=&r"(sign)
            : "a"(a), "a"(b));
    return total;
}
#else
ECGFAST_INLINE sums add_product(sums total, int16_t a, int16_t b) {
    return total + (int32_t)a * b;
}
#endif

HOT_INLINE sums add_pair(sums total, const weight *weights, const int16_t *inputs) {
    total = add_product(total, WEIGHT_AT(weights), inputs[0]);
    return add_product(total, WEIGHT_AT(weights + 1), inputs[1]);
}

ECGFAST_INLINE void rectify(sums level, int16_t *out) {
    *out = (int16_t)qrs_clamp(level, 0, INT16_MAX);
}
#endif

#ifdef __AVR__
enum { GROUP = 1 }; /* units summed at once: one keeps a board's stack small */
#else
enum { GROUP = MOST_UNITS };
#endif
enum { UNITS_A_REGISTER = sizeof(sums) / sizeof(int32_t) };

ECGFAST_INLINE void weigh(sums *totals, int group, const weight *weights, int units,
                          const int16_t *inputs, int count) {
    sums first = totals[0]; /* a board has no other, and keeps it in registers only so */
    QRS_UNROLL(2)           /* unrolled further, the sums no longer stay in registers */
    for (int i = 0; i < count; i += 2, weights += 2 * units) {
        first = add_pair(first, weights, inputs + i);
        QRS_UNROLL(12)
        for (int r = 1; r < group / UNITS_A_REGISTER; r++)
            totals[r] = add_pair(totals[r], weights + 2 * UNITS_A_REGISTER * r, inputs + i);
    }
    totals[0] = first;
}

/* One layer of rectifiers, whose inputs come in two parts. Returns the next layer's table. */
ECGFAST_INLINE const weight *layer(const weight *table, const int16_t *head, int head_count,
                                   const int16_t *tail, int tail_count, int16_t *out, int units) {
    const int group = units < GROUP ? units : GROUP;
    for (int first = 0; first < units; first += group) {
        const weight *weights = table + units + 2 * first;
        sums totals[GROUP / UNITS_A_REGISTER];
        QRS_UNROLL(12)
        for (int r = 0; r < group / UNITS_A_REGISTER; r++)
            totals[r] = biases_at(table + first + UNITS_A_REGISTER * r) * BIAS_GAIN;
        weigh(totals, group, weights, units, head, head_count);
        weigh(totals, group, weights + head_count * units, units, tail, tail_count);
        QRS_UNROLL(12)
        for (int r = 0; r < group / UNITS_A_REGISTER; r++)
            rectify(totals[r] >> WEIGHT_SHIFT, out + first + UNITS_A_REGISTER * r);
    }
    return table + (1 + head_count + tail_count) * units;
}

ECGFAST_INLINE int16_t score(const weight *table, const int16_t *shape, const int16_t *context,
                             int context_count, int16_t *wide, int wide_count, int narrow_count) {
    int16_t narrow[REVIEW_NARROW];
    table = layer(table, shape, QRS_SHAPE, context, context_count, wide, wide_count);
    table = layer(table, wide, wide_count, wide, 0, narrow, narrow_count);
    int32_t sum = (int32_t)WEIGHT_AT(table) * BIAS_GAIN;
    for (int i = 0; i < narrow_count; i++)
        sum += (int32_t)WEIGHT_AT(table + 1 + i) * narrow[i];
    return (int16_t)qrs_clamp(sum / (1 << WEIGHT_SHIFT), -LARGEST_SCORE, LARGEST_SCORE);
}

int16_t ecgfast_score_stream(const int16_t *shape, const int16_t *context) {
    int16_t wide[STREAM_WIDE];
    return score(stream_weights, shape, context, STREAM_CONTEXT, wide, STREAM_WIDE, STREAM_NARROW);
}

int16_t ecgfast_score_screen(const int16_t *shape, const int16_t *context) {
    int16_t wide[SCREEN_WIDE];
    return score(screen_weights, shape, context, SCREEN_CONTEXT, wide, SCREEN_WIDE, SCREEN_NARROW);
}

int16_t ecgfast_score_review(const int16_t *shape, const int16_t *context) {
    int16_t wide[REVIEW_WIDE];
    return score(review_weights, shape, context, REVIEW_CONTEXT, wide, REVIEW_WIDE, REVIEW_NARROW);
}
