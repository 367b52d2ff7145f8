/* One wave's network, on the core's evaluator. With conv_d a convolution over the cells of three
 * taps, d cells apart:
 *
 *     h  = relu(conv_1(cells) + dense(context))
 *     h += relu(conv_d(h))                        for d = 1, 2, 5
 *     outputs = dense(h): in each cell, a score for each mark and bin, and a share of the odds
 *
 * The layers are stored in that order, but the context's first. */
#include "../weights/waves.c"
#include "stages.h"

enum {
    CHANNELS = 16,
    RESIDUAL_LAYERS = 3,
    MARGIN = 5, /* the largest dilation: cells of zeros for the convolutions to read */
    PRESENCE = MARKS * CELL_BINS,
    WEIGHTS = CHANNELS *
        (1 + CONTEXT + 1 + 3 * CELL_INPUTS + RESIDUAL_LAYERS * (1 + 3 * CHANNELS) + 1 + CHANNELS)
};

typedef char
    table_fits_networks[sizeof wave_networks == WAVES * WEIGHTS * sizeof(int16_t) ? 1 : -1];

/* Runs a layer on so many rows, and returns the next layer's table. A dilation of 0 is dense. */
static const int16_t *run(const int16_t *table, int16_t inputs, int16_t dilation,
                          ecgfast_activation activation, const int16_t *in, int rows,
                          int16_t *out) {
    const ecgfast_layer layer = {table, inputs, CHANNELS, dilation ? 3 : 1, dilation, activation};
    ecgfast_layer_run(&layer, in, rows, out);
    return table + (1 + layer.taps * inputs) * CHANNELS;
}

static const int16_t *stem(const int16_t *table, const ecgfast_waves_inputs *inputs, int16_t *h) {
    int16_t context[CHANNELS];
    table = run(table, CONTEXT, 0, ECGFAST_LINEAR, inputs->context, 1, context);
    table = run(table, CELL_INPUTS, 1, ECGFAST_LINEAR, inputs->cells + CELL_INPUTS, CELLS, h);
    for (int c = 0; c < CELLS; c++, h += CHANNELS)
        for (int k = 0; k < CHANNELS; k++) {
            const int16_t sum = (int16_t)(h[k] + context[k]); /* far from overflowing */
            h[k] = sum > 0 ? sum : 0;
        }
    return table;
}

void ecgfast_waves_infer(int wave, const ecgfast_waves_inputs *inputs,
                         ecgfast_waves_scores *scores) {
    static const int16_t dilations[RESIDUAL_LAYERS] = {1, 2, MARGIN};
    enum { BORDER_VALUES = MARGIN * CHANNELS, STRIDE = BORDER_VALUES + CELLS * CHANNELS };
    int16_t layers[2 * STRIDE + BORDER_VALUES];
    for (int i = 0; i < 3; i++)
        memset(layers + i * STRIDE, 0, BORDER_VALUES * sizeof *layers);
    int16_t *h = layers + BORDER_VALUES, *next = h + STRIDE;
    const int16_t *table = stem(wave_networks + wave * WEIGHTS, inputs, h);
    for (int i = 0; i < RESIDUAL_LAYERS; i++) {
        int16_t *const read = h;
        table = run(table, CHANNELS, dilations[i], ECGFAST_RESIDUAL, read, CELLS, next);
        h = next;
        next = read;
    }
    run(table, CHANNELS, 0, ECGFAST_LINEAR, h, CELLS, next);

    int32_t odds = 0;
    for (int c = 0; c < CELLS; c++)
        odds += next[c * CHANNELS + PRESENCE];
    scores->odds = REAL(odds) / (CELLS * ECGFAST_NETWORK_ONE);
    for (int c = 0; c < CELLS; c++) {
        ecgfast_real cell[CHANNELS];
        for (int k = 0; k < CHANNELS; k++)
            cell[k] = REAL(next[c * CHANNELS + k]) / ECGFAST_NETWORK_ONE;
        for (int m = 0; m < MARKS; m++)
            memcpy(scores->marks[m] + c * CELL_BINS, cell + m * CELL_BINS,
                   CELL_BINS * sizeof *cell);
    }
}
