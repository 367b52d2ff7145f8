#include "levels.h"

ecgfast_level_table ecgfast_levels_start(size_t count, size_t width, size_t reach,
                                         ecgfast_arena *arena) {
    int16_t *rows = ecgfast_take_bytes(arena, (count + 2 * reach) * width * sizeof *rows);
    return (ecgfast_level_table){rows + reach * width, count, width, 0};
}

void ecgfast_levels_add(ecgfast_level_table *table, const ecgfast_real *power,
                        const ecgfast_real *scale) {
    enum { BATCH = 16 * ECGFAST_CHUNK };
    const size_t width = table->width;
    int16_t *to = table->rows + table->filled++, column[BATCH];
    for (size_t start = 0; start < table->count; start += BATCH) {
        const size_t count = table->count - start < BATCH ? table->count - start : BATCH;
        for (size_t i = 0; scale && i < count; i++)
            column[i] = ecgfast_level_of(power[start + i] * scale[start + i]);
        for (size_t i = 0; !scale && i < count; i++)
            column[i] = ecgfast_level_of(power[start + i]);
        size_t i = 0;
        for (; i + 8 <= count; i += 8)
            for (size_t j = 0; j < 8; j++, to += width)
                *to = column[i + j];
        for (; i < count; i++, to += width)
            *to = column[i];
    }
}

const int16_t *ecgfast_levels_run(const ecgfast_level_table *table, const ecgfast_layer *layers,
                                  int count, ecgfast_arena *arena) {
    size_t reach = 0;
    for (int i = 0; i < count; i++)
        reach += (size_t)ecgfast_layer_reach(layers + i);
    const size_t width = table->width;
    int16_t *last = table->rows + (table->count - 1) * width;
    for (size_t i = 1; i <= reach; i++) {
        memcpy(table->rows - i * width, table->rows, width * sizeof *last);
        memcpy(last + i * width, last, width * sizeof *last);
    }
    const int16_t *in = table->rows - reach * width;
    for (const ecgfast_layer *layer = layers; layer < layers + count; layer++) {
        const size_t own = (size_t)ecgfast_layer_reach(layer);
        reach -= own;
        const size_t rows = table->count + 2 * reach;
        const size_t units = (size_t)layer->units, inputs = (size_t)layer->inputs;
        int16_t *out = ecgfast_take_bytes(arena, rows * units * sizeof *out);
        ecgfast_layer_run(layer, in + own * inputs, (int32_t)rows, out);
        in = out;
    }
    return in;
}
