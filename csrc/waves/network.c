/* One wave's network. With conv_d a convolution over the cells of three taps, d cells apart:
 *
 *     h  = relu(conv_1(cells) + A·context + b)
 *     h += relu(conv_d(h) + b_d)                  for d = 1, 2, 4, 8
 *     scores = S·h, for each mark and each bin of a cell;  presence = p·mean(h) + p_0
 *
 * The weights are stored in that order, each bias before its matrix, each matrix by input. */
#include "stages.h"

/* Cells done at a time: each weight is loaded once for as many sums, which stay in registers. */
#define RUN 8
#define NO_SCORE REAL(-1e30)

typedef ecgfast_waves_layer layer;

/* sums[c] += Σ x[cell + c][i]·weights[i·outputs] */
ECGFAST_INLINE void accumulate(const layer *x, int cell, int inputs, const float *weights,
                               int outputs, ecgfast_vec sums[RUN]) {
    const ecgfast_vec *input = CELL(x, cell), *const end = input + inputs;
    for (; input < end; input++, weights += outputs)
        for (int c = 0; c < RUN; c++)
            sums[c] += input[c * CELL_SIZE] * REAL(*weights);
}

/* y = relu(conv(x) + bias), plus x if `residual`. The dilation is at most MARGIN, or is RUN. */
static void convolve(const layer *x, int inputs, const float *weights, const ecgfast_vec *bias,
                     int dilation, bool residual, layer *y) {
    for (int cell = 0; cell < CELLS; cell += RUN)
        for (int o = 0; o < CHANNELS; o++) {
            ecgfast_vec sums[RUN];
            for (int c = 0; c < RUN; c++)
                sums[c] = bias[o];
            for (int tap = 0; tap < 3; tap++) {
                const int source = cell + (tap - 1) * dilation;
                if (source > -RUN && source < CELLS)
                    accumulate(x, source, inputs, weights + tap * inputs * CHANNELS + o, CHANNELS,
                               sums);
            }
            const ecgfast_vec *before = CELL(x, cell) + o;
            ecgfast_vec *after = CELL(y, cell) + o;
            for (int c = 0; c < RUN; c++) {
                const ecgfast_vec active = ecgfast_max(sums[c], ecgfast_splat(0));
                after[c * CELL_SIZE] = residual ? before[c * CELL_SIZE] + active : active;
            }
        }
}

/* Each of the next three returns the weights after its own. */
static const float *stem(const float *weights, const ecgfast_waves_inputs *inputs, layer *h) {
    ecgfast_vec bias[CHANNELS];
    for (int o = 0; o < CHANNELS; o++) {
        bias[o] = ecgfast_splat(REAL(weights[CONTEXT * CHANNELS + o]));
        for (int i = 0; i < CONTEXT; i++)
            bias[o] += inputs->context[i] * REAL(weights[i * CHANNELS + o]);
    }
    weights += (CONTEXT + 1) * CHANNELS;
    convolve(&inputs->layer, CELL_INPUTS, weights, bias, 1, false, h);
    return weights + 3 * CELL_INPUTS * CHANNELS;
}

static const float *refine(const float *weights, const layer *h, int dilation, layer *next) {
    ecgfast_vec bias[CHANNELS];
    for (int o = 0; o < CHANNELS; o++)
        bias[o] = ecgfast_splat(REAL(weights[o]));
    convolve(h, CHANNELS, weights + CHANNELS, bias, dilation, true, next);
    return weights + (1 + 3 * CHANNELS) * CHANNELS;
}

static const float *score(const float *weights, const layer *h, ecgfast_vec scores[MARKS][BINS]) {
    for (int cell = 0; cell < CELLS; cell += RUN)
        for (int o = 0; o < MARKS * CELL_BINS; o++) {
            ecgfast_vec sums[RUN];
            for (int c = 0; c < RUN; c++)
                sums[c] = ecgfast_splat(0);
            accumulate(h, cell, CHANNELS, weights + o, MARKS * CELL_BINS, sums);
            for (int c = 0; c < RUN; c++)
                scores[o / CELL_BINS][(cell + c) * CELL_BINS + o % CELL_BINS] = sums[c];
        }
    return weights + CHANNELS * MARKS * CELL_BINS;
}

static ecgfast_vec presence(const float *weights, const layer *h) {
    ecgfast_vec odds = ecgfast_splat(REAL(weights[0]));
    for (int i = 0; i < CHANNELS; i++) {
        ecgfast_vec total = ecgfast_splat(0);
        for (int c = 0; c < CELLS; c++)
            total += CELL(h, c)[i];
        odds += total * (REAL(weights[1 + i]) / REAL(CELLS));
    }
    return odds;
}

/* The best bin that leaves room for an onset and an offset, or -1. */
static ecgfast_vec best_bin(const ecgfast_vec *scores, const ecgfast_vec *inside) {
    ecgfast_vec best = ecgfast_splat(-1), top = ecgfast_splat(NO_SCORE);
    for (int k = 1; k < BINS - 1; k++) {
        const ecgfast_mask better = (inside[k - 1] * inside[k + 1] > 0) & (scores[k] > top);
        top = ecgfast_select(better, scores[k], top);
        best = ecgfast_select(better, ecgfast_splat(REAL(k)), best);
    }
    return best;
}

/* The mean bin on one `side` of the peak under a softmax, with (1 + x/16)^16 for exp(x). */
static ecgfast_vec expected_bin(ecgfast_vec *scores, const ecgfast_vec *inside, ecgfast_vec peak,
                                ecgfast_real side) {
    const ecgfast_vec zero = ecgfast_splat(0), none = ecgfast_splat(NO_SCORE);
    ecgfast_vec top = none, total = zero, moment = zero;
    for (int k = 0; k < BINS; k++) {
        scores[k] = ecgfast_select(inside[k] * side * (REAL(k) - peak) > 0, scores[k], none);
        top = ecgfast_max(scores[k], top);
    }
    for (int k = 0; k < BINS; k++) {
        ecgfast_vec weight = 1 + (scores[k] - top) / 16;
        /* Cut off before its 16th power could be denormal, which is slow. */
        weight = ecgfast_select(weight > REAL(0.01), weight, zero);
        for (int squarings = 0; squarings < 4; squarings++)
            weight *= weight;
        total += weight;
        moment += weight * REAL(k);
    }
    return moment / total;
}

void ecgfast_waves_infer(const float *weights, ecgfast_waves_inputs *inputs,
                         ecgfast_waves_outputs *outputs) {
    layer first, *layers[2] = {&first, &inputs->layer};
    for (int i = 0; i < 2; i++) {
        memset(CELL(layers[i], -MARGIN), 0, MARGIN * CELL_SIZE * sizeof(ecgfast_vec));
        memset(CELL(layers[i], CELLS), 0, MARGIN * CELL_SIZE * sizeof(ecgfast_vec));
    }
    weights = stem(weights, inputs, &first);
    for (int i = 0; i < RESIDUAL_LAYERS; i++)
        weights = refine(weights, layers[i % 2], 1 << i, layers[1 - i % 2]);

    ecgfast_vec scores[MARKS][BINS];
    weights = score(weights, layers[RESIDUAL_LAYERS % 2], scores);
    outputs->presence = presence(weights, layers[RESIDUAL_LAYERS % 2]);
    const ecgfast_vec peak = best_bin(scores[PEAK], inputs->inside);
    outputs->bins[PEAK] = peak;
    outputs->bins[ONSET] = expected_bin(scores[ONSET], inputs->inside, peak, -1);
    outputs->bins[OFFSET] = expected_bin(scores[OFFSET], inputs->inside, peak, 1);
}
