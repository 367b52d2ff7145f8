/* The networks of ecgfast_clean take and give ratios of powers, as logarithms. Those are read from
 * and written to the bits of a float, which makes them straight between powers of 2, quick, and
 * the same on every processor. Private to the core. */
#ifndef ECGFAST_CLEAN_LEVELS_H
#define ECGFAST_CLEAN_LEVELS_H

#include "../base/network.h"
#include "../base/series.h"

#define ECGFAST_BITS_OF_ONE (INT32_C(127) << 23)

/* A network's input: a quarter of log2(ratio), from -5 to 3. */
ECGFAST_INLINE int16_t ecgfast_level_of(ecgfast_real ratio) {
    const float single = (float)ratio;
    int32_t bits;
    memcpy(&bits, &single, sizeof bits);
    const int16_t level = (int16_t)((bits >> 17) - (ECGFAST_BITS_OF_ONE >> 17));
    const int16_t least = -5 * ECGFAST_NETWORK_ONE, most = 3 * ECGFAST_NETWORK_ONE;
    const int16_t raised = level > least ? level : least;
    return raised < most ? raised : most;
}

/* From a network's output, which is half of log2(ratio) and counts from -10 to 10. */
ECGFAST_INLINE ecgfast_real ecgfast_ratio_of(int16_t level) {
    const int16_t most = 10 * ECGFAST_NETWORK_ONE;
    const int32_t held = level > most ? most : level < -most ? -most : level;
    const int32_t bits = ECGFAST_BITS_OF_ONE + held * (INT32_C(1) << 16);
    float ratio;
    memcpy(&ratio, &bits, sizeof ratio);
    return ratio;
}

/* A network's inputs, which are filled a column at a time. */
typedef struct {
    int16_t *rows;
    size_t count, width, filled;
} ecgfast_level_table;

/* The table has `reach` spare rows at each end, for ecgfast_levels_run. */
ecgfast_level_table ecgfast_levels_start(size_t count, size_t width, size_t reach,
                                         ecgfast_arena *arena);

/* Fills the next column with the levels of power[i] scale[i], or of power[i] if `scale` is NULL. */
void ecgfast_levels_add(ecgfast_level_table *table, const ecgfast_real *power,
                        const ecgfast_real *scale);

/* Repeats the first and the last row as far as the layers reach, and returns their output. */
const int16_t *ecgfast_levels_run(const ecgfast_level_table *table, const ecgfast_layer *layers,
                                  int count, ecgfast_arena *arena);

#endif
