/* One wave's network, on the core's evaluator. With conv_d a convolution over the cells of three
 * taps, d cells apart:
 *
 *     h  = relu(conv_1(cells) + dense(context))
 *     h += relu(conv_d(h))                        for d = 1, 2, 5
 *     outputs = dense(h): in each cell, a score for each mark and bin, and a share of the presence
 *
 * The layers are stored in that order, but the context's first. A row is one cell of one beat, and
 * the beats' rows of a cell lie together, so that one call convolves them all. */
#include "../base/network.h"
#include "../weights/waves.c"
#include "stages.h"

enum {
    /* More channels fit the QRS no better on new patients. */
    QRS_CHANNELS = 8,
    CHANNELS = 16,
    OUTPUTS = 16,
    RESIDUAL_LAYERS = 3,
    MARGIN = 5, /* the largest dilation: cells of zeros for the convolutions to read */
    PRESENCE = MARKS * CELL_BINS,
    LARGEST_INPUT = 8
};

#define WEIGHTS_FOR(channels)                                                                      \
    ((channels) * (1 + CONTEXT + 1 + 3 * CELL_INPUTS + RESIDUAL_LAYERS * (1 + 3 * (channels))) +   \
     OUTPUTS * (1 + (channels)))

typedef char table_fits_networks[sizeof wave_networks / sizeof *wave_networks ==
                                         WEIGHTS_FOR(QRS_CHANNELS) + 2 * WEIGHTS_FOR(CHANNELS)
                                     ? 1
                                     : -1];

/* From `count` vectors, an even number, to a row of integers for each lane. Values cross in pairs,
 * which halves the moves that no compiler can vectorise. */
ECGFAST_INLINE void to_rows(const ecgfast_vec *vectors, int count, int16_t *rows) {
    const ecgfast_vec limit = ecgfast_splat(LARGEST_INPUT);
    for (int i = 0; i < count; i += 2) {
        ecgfast_real lanes[2][ECGFAST_LANES];
        int16_t pairs[ECGFAST_LANES][2];
        for (int j = 0; j < 2; j++) { /* made positive, so that cutting off rounds down */
            const ecgfast_vec x = ecgfast_min(ecgfast_max(vectors[i + j], -limit), limit);
            ecgfast_store(lanes[j], (x + limit) * REAL(ECGFAST_NETWORK_ONE) + REAL(0.5));
        }
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            for (int j = 0; j < 2; j++)
                pairs[lane][j] =
                    (int16_t)((int32_t)lanes[j][lane] - LARGEST_INPUT * ECGFAST_NETWORK_ONE);
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            memcpy(rows + lane * count + i, pairs[lane], sizeof pairs[lane]);
    }
}

/* Two channels of a cell as vectors. */
ECGFAST_INLINE void from_rows(const int16_t *first, ecgfast_vec *vectors) {
    int16_t pairs[ECGFAST_LANES][2];
    ecgfast_real lanes[2][ECGFAST_LANES];
    for (int lane = 0; lane < ECGFAST_LANES; lane++)
        memcpy(pairs[lane], first + lane * OUTPUTS, sizeof pairs[lane]);
    for (int lane = 0; lane < ECGFAST_LANES; lane++)
        for (int j = 0; j < 2; j++)
            lanes[j][lane] = REAL(pairs[lane][j]) / ECGFAST_NETWORK_ONE;
    for (int j = 0; j < 2; j++)
        vectors[j] = ecgfast_load(lanes[j]);
}

/* Runs a layer on so many cells, and returns the next layer's table. A dilation of 0 is dense. */
static const int16_t *run(const int16_t *table, int inputs, int units, int dilation,
                          ecgfast_activation activation, const int16_t *in, int cells,
                          int16_t *out) {
    const int16_t taps = dilation ? 3 : 1, apart = (int16_t)(dilation * ECGFAST_LANES);
    const ecgfast_layer layer = {table, (int16_t)inputs, (int16_t)units, taps, apart, activation};
    ecgfast_layer_run(&layer, in, cells * ECGFAST_LANES, out);
    return table + (1 + taps * inputs) * units;
}

static const int16_t *stem(const int16_t *table, int channels, const ecgfast_waves_inputs *inputs,
                           int16_t *h) {
    enum { CELL = ECGFAST_LANES * CELL_INPUTS };
    int16_t rows[(1 + CELLS + 1) * CELL], context[ECGFAST_LANES * CHANNELS];
    to_rows(inputs->context, CONTEXT, rows);
    table = run(table, CONTEXT, channels, 0, ECGFAST_LINEAR, rows, 1, context);

    memset(rows, 0, CELL * sizeof *rows);
    memset(rows + (1 + CELLS) * CELL, 0, CELL * sizeof *rows);
    for (int c = 0; c < CELLS; c++)
        to_rows(inputs->cells[c], CELL_INPUTS, rows + (1 + c) * CELL);
    table = run(table, CELL_INPUTS, channels, 1, ECGFAST_LINEAR, rows + CELL, CELLS, h);
    for (int c = 0; c < CELLS; c++, h += ECGFAST_LANES * channels)
        for (int k = 0; k < ECGFAST_LANES * channels; k++) {
            const int16_t sum = (int16_t)(h[k] + context[k]); /* far from overflowing */
            h[k] = sum > 0 ? sum : 0;
        }
    return table;
}

void ecgfast_waves_infer(int wave, const ecgfast_waves_inputs *inputs,
                         ecgfast_waves_scores *scores) {
    static const int dilations[RESIDUAL_LAYERS] = {1, 2, MARGIN};
    const int channels = wave == QRS_WAVE ? QRS_CHANNELS : CHANNELS;
    const int16_t *table = wave_networks;
    if (wave != QRS_WAVE)
        table += WEIGHTS_FOR(QRS_CHANNELS) + (wave - T_WAVE) * WEIGHTS_FOR(CHANNELS);

    int16_t layers[2][(MARGIN + CELLS + MARGIN) * ECGFAST_LANES * CHANNELS];
    const int cell = ECGFAST_LANES * channels;
    for (int i = 0; i < 2; i++)
        for (int side = 0; side < 2; side++)
            memset(layers[i] + side * (MARGIN + CELLS) * cell, 0,
                   (size_t)(MARGIN * cell) * sizeof(int16_t));
    int16_t *h = layers[0] + MARGIN * cell, *next = layers[1] + MARGIN * cell;
    table = stem(table, channels, inputs, h);
    for (int i = 0; i < RESIDUAL_LAYERS; i++) {
        int16_t *const read = h;
        table = run(table, channels, channels, dilations[i], ECGFAST_RESIDUAL, read, CELLS, next);
        h = next;
        next = read;
    }
    run(table, channels, OUTPUTS, 0, ECGFAST_LINEAR, h, CELLS, next);

    scores->presence = ecgfast_splat(0);
    for (int c = 0; c < CELLS; c++, next += ECGFAST_LANES * OUTPUTS) {
        ecgfast_vec presence[2];
        for (int k = 0; k < PRESENCE; k += 2)
            from_rows(next + k, scores->marks[k / CELL_BINS] + c * CELL_BINS + k % CELL_BINS);
        from_rows(next + PRESENCE, presence);
        scores->presence += presence[0] / REAL(CELLS);
    }
}
