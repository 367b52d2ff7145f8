#include "network.h"

enum { DENSE_SHIFT = 6, LAYER_SHIFT = 10, BIAS_GAIN = 1024 };

#ifdef __AVR__
#define HOT_INLINE static inline __attribute__((always_inline)) /* in spite of -Os */
#define WEIGHT_AT(address) ((int8_t)pgm_read_byte(address))
#else
#define HOT_INLINE ECGFAST_INLINE
#define WEIGHT_AT(address) (*(address))
#endif

/* Before a loop over registers: even at -O2, their sums must not be kept in memory. */
#if ECGFAST_VECTOR_BYTES && defined(__SSE2__) && !defined(__clang__) && __GNUC__ >= 8 &&           \
    !defined(__SANITIZE_ADDRESS__)
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define UNROLLED
#endif

/* A `unit_sums` holds the sums of as many units as fit in a register. */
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
typedef int32_t unit_sums __attribute__((vector_size(sizeof(packed))));

ECGFAST_INLINE __m128i load_units(const int16_t *from) {
    __m128i narrow = _mm_setzero_si128();
    memcpy(&narrow, from, sizeof(unit_sums) / 2);
    return narrow;
}

ECGFAST_INLINE unit_sums biases_at(const int16_t *biases) {
    const __m128i narrow = load_units(biases);
    return (unit_sums)WIDEN(narrow) * BIAS_GAIN;
}

ECGFAST_INLINE unit_sums add_pair(unit_sums totals, const int16_t *weights, const int16_t *inputs) {
    packed row;
    int32_t pair;
    memcpy(&row, weights, sizeof row);
    memcpy(&pair, inputs, sizeof pair);
    totals += (unit_sums)MULTIPLY_PAIRS(row, pair);
    __asm__("" : "+x"(totals)); /* or GCC copies every sum to another register and back */
    return totals;
}

ECGFAST_INLINE void activate(unit_sums levels, ecgfast_activation activation, const int16_t *own,
                             int16_t *out) {
    __m128i narrow = NARROW((packed)levels);
    if (activation != ECGFAST_LINEAR)
        narrow = _mm_max_epi16(narrow, _mm_setzero_si128());
    if (activation == ECGFAST_RESIDUAL)
        narrow = _mm_adds_epi16(narrow, load_units(own));
    memcpy(out, &narrow, sizeof levels / 2);
}
#else
typedef int32_t unit_sums;

ECGFAST_INLINE unit_sums biases_at(const int16_t *biases) {
    return (int32_t)*biases * BIAS_GAIN;
}

ECGFAST_INLINE unit_sums add_pair(unit_sums total, const int16_t *weights, const int16_t *inputs) {
    return total + (int32_t)weights[0] * inputs[0] + (int32_t)weights[1] * inputs[1];
}

ECGFAST_INLINE int32_t saturate(int32_t level, int32_t lowest) {
    return level < lowest ? lowest : level > INT16_MAX ? INT16_MAX : level;
}

ECGFAST_INLINE void activate(unit_sums level, ecgfast_activation activation, const int16_t *own,
                             int16_t *out) {
    level = saturate(level, activation == ECGFAST_LINEAR ? INT16_MIN : 0);
    *out = (int16_t)(activation == ECGFAST_RESIDUAL ? saturate(level + *own, INT16_MIN) : level);
}
#endif

enum {
    UNITS_A_REGISTER = sizeof(unit_sums) / sizeof(int32_t),
    FEWEST_UNITS = 8,
    MOST_REGISTERS = 2 * FEWEST_UNITS / UNITS_A_REGISTER,
    ROWS_AT_ONCE = UNITS_A_REGISTER == 1 ? 1 : UNITS_A_REGISTER / 2 /* eight sums in registers */
};

/* ---- Dense layers of bytes ---- */

#ifdef __AVR_HAVE_MUL__
/* Two products of bytes, where the compiler would call a routine that takes twice as long. */
HOT_INLINE int32_t add_product(int32_t total, int8_t a, int16_t b) {
    uint8_t sign;
    __asm__("mulsu %2, %A3 $ sbc %1, %1 $ add %A0, r0 $ adc %B0, r1 $ adc %C0, %1 $ adc %D0, %1 $"
            "muls %2, %B3 $ sbc %1, %1 $ add %B0, r0 $ adc %C0, r1 $ adc %D0, %1 $ clr r1"
            : "+&r"(total), "=&r"(sign)
            : "a"(a), "a"(b));
    return total;
}
#else
HOT_INLINE int32_t add_product(int32_t total, int16_t a, int16_t b) {
    return total + (int32_t)a * b;
}
#endif

#ifdef __AVR__
/* One unit at a time keeps a board's stack small. */
enum { DENSE_REGISTERS = 1 };
#define DENSE_BIASES(biases) ((int32_t)WEIGHT_AT(biases) * BIAS_GAIN)
#define DENSE_PAIR(total, weights, inputs)                                                         \
    add_product(add_product(total, WEIGHT_AT(weights), (inputs)[0]), WEIGHT_AT((weights) + 1),     \
                (inputs)[1])
#else
enum { DENSE_REGISTERS = FEWEST_UNITS / UNITS_A_REGISTER };
#define DENSE_BIASES biases_at
#define DENSE_PAIR add_pair
#endif

HOT_INLINE void weigh_inputs(unit_sums *totals, const ecgfast_weight *weights, int units,
                             const int16_t *inputs, int count) {
    unit_sums first = totals[0]; /* a board has no other, and keeps it in registers only so */
    for (int i = 0; i < count; i += 2, weights += 2 * units) {
        first = DENSE_PAIR(first, weights, inputs + i);
        for (int r = 1; r < DENSE_REGISTERS; r++)
            totals[r] = DENSE_PAIR(totals[r], weights + 2 * UNITS_A_REGISTER * r, inputs + i);
    }
    totals[0] = first;
}

const ecgfast_weight *ecgfast_dense(const ecgfast_weight *table, const int16_t *head,
                                    int head_count, const int16_t *tail, int tail_count,
                                    int16_t *out, int units) {
    for (int first = 0; first < units; first += DENSE_REGISTERS * UNITS_A_REGISTER) {
        const ecgfast_weight *weights = table + units + 2 * first;
        unit_sums totals[DENSE_REGISTERS];
        for (int r = 0; r < DENSE_REGISTERS; r++)
            totals[r] = DENSE_BIASES(table + first + UNITS_A_REGISTER * r);
        weigh_inputs(totals, weights, units, head, head_count);
        weigh_inputs(totals, weights + head_count * units, units, tail, tail_count);
        for (int r = 0; r < DENSE_REGISTERS; r++)
            activate(totals[r] >> DENSE_SHIFT, ECGFAST_RECTIFIED, out,
                     out + first + UNITS_A_REGISTER * r);
    }
    return table + (1 + head_count + tail_count) * units;
}

int32_t ecgfast_dense_sum(const ecgfast_weight *table, const int16_t *inputs, int count) {
    int32_t sum = (int32_t)WEIGHT_AT(table) * BIAS_GAIN;
    for (int i = 0; i < count; i++)
        sum = add_product(sum, WEIGHT_AT(table + 1 + i), inputs[i]);
    return sum / (1 << DENSE_SHIFT);
}

/* ---- Layers over many rows ---- */

/* So many registers of units from `first` on, for so many rows: each weight is loaded once. */
ECGFAST_INLINE void run_block(const ecgfast_layer *layer, const int16_t *in, int16_t *out,
                              int first, int registers, int rows) {
    const ptrdiff_t inputs = layer->inputs, units = layer->units;
    const int16_t *weights = layer->table + units + 2 * first;
    unit_sums totals[ROWS_AT_ONCE][MOST_REGISTERS];
    UNROLLED
    for (int row = 0; row < rows; row++) {
        UNROLLED
        for (int r = 0; r < registers; r++)
            totals[row][r] =
                biases_at(layer->table + first + UNITS_A_REGISTER * r) + (1 << (LAYER_SHIFT - 1));
    }
    const int16_t *tap = in - ecgfast_layer_reach(layer) * inputs;
    for (int taps = layer->taps;; tap += layer->dilation * inputs) {
        for (ptrdiff_t i = 0; i < inputs; i += 2, weights += 2 * units) {
            UNROLLED
            for (int row = 0; row < rows; row++) {
                UNROLLED
                for (int r = 0; r < registers; r++)
                    totals[row][r] = add_pair(totals[row][r], weights + 2 * UNITS_A_REGISTER * r,
                                              tap + row * inputs + i);
            }
        }
        if (--taps == 0)
            break;
    }
    const ecgfast_activation activation = layer->activation;
    UNROLLED
    for (int row = 0; row < rows; row++) {
        UNROLLED
        for (int r = 0; r < registers; r++) {
            const ptrdiff_t at = row * units + first + UNITS_A_REGISTER * r;
            activate(totals[row][r] >> LAYER_SHIFT, activation,
                     activation == ECGFAST_RESIDUAL ? in + at : in, out + at);
        }
    }
}

ECGFAST_INLINE void run_rows(const ecgfast_layer *layer, const int16_t *in, int16_t *out,
                             int rows) {
    int first = 0;
    for (; first + 2 * FEWEST_UNITS <= layer->units; first += 2 * FEWEST_UNITS)
        run_block(layer, in, out, first, MOST_REGISTERS, rows);
    if (first < layer->units)
        run_block(layer, in, out, first, MOST_REGISTERS / 2, rows);
}

void ecgfast_layer_run(const ecgfast_layer *layer, const int16_t *in, int32_t rows, int16_t *out) {
    int32_t row = 0;
    for (; row + ROWS_AT_ONCE <= rows; row += ROWS_AT_ONCE)
        run_rows(layer, in + row * layer->inputs, out + row * layer->units, ROWS_AT_ONCE);
    for (; row < rows; row++)
        run_rows(layer, in + row * layer->inputs, out + row * layer->units, 1);
}

const int16_t *ecgfast_layers_run(const ecgfast_layer *layers, int count, int16_t *values,
                                  int32_t rows, int16_t *spare) {
    for (const ecgfast_layer *layer = layers; layer < layers + count; layer++) {
        const int32_t reach = ecgfast_layer_reach(layer);
        int16_t *const result = spare;
        rows -= 2 * reach;
        ecgfast_layer_run(layer, values + reach * layer->inputs, rows, result);
        spare = values;
        values = result;
    }
    return values;
}
