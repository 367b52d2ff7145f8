/* One wave's network. With conv_d a convolution over the cells of three taps, d cells apart:
 *
 *     h  = relu(conv_1(cells) + A·context + b)
 *     h += relu(conv_d(h) + b_d)                  for d = 1, 2, 4, 8
 *     scores = S·h, for each mark and each bin of a cell;  presence = p·mean(h) + p_0
 *
 * The weights are stored in that order, each bias before its matrix, each matrix by input. */
#include "ecgfast_waves_private.h"

/* Outputs and cells done at a time: their sums fill half the registers. */
#define OUTPUTS 4
#define PAIR 2
#define NO_SCORE REAL(-1e30)

/* An empty cell at each end lets a pair of cells hang half over it. */
typedef struct {
    ecgfast_vec cells[CELLS + 2][CHANNELS];
} layer;

/* sums[cell][o] += Σ x[cell][i]·weights[i][o], where a row of `weights` has `outputs` entries. */
ECGFAST_INLINE void accumulate(const layer *x, int cell, int inputs, const float *weights,
                               int outputs, ecgfast_vec sums[PAIR][OUTPUTS]) {
    for (int i = 0; i < inputs; i++)
        for (int o = 0; o < OUTPUTS; o++)
            for (int c = 0; c < PAIR; c++)
                sums[c][o] += x->cells[1 + cell + c][i] * REAL(weights[i * outputs + o]);
}

/* y = relu(conv(x) + bias), plus x if `residual`. */
ECGFAST_INLINE void convolve(const layer *x, int inputs, const float *weights,
                             const ecgfast_vec *bias, int dilation, bool residual, layer *y) {
    for (int cell = 0; cell < CELLS; cell += PAIR)
        for (int first = 0; first < CHANNELS; first += OUTPUTS) {
            ecgfast_vec sums[PAIR][OUTPUTS];
            for (int o = 0; o < OUTPUTS; o++)
                sums[0][o] = sums[1][o] = bias[first + o];
            for (int tap = 0; tap < 3; tap++) {
                const int source = cell + (tap - 1) * dilation;
                if (source > -PAIR && source < CELLS)
                    accumulate(x, source, inputs, weights + tap * inputs * CHANNELS + first,
                               CHANNELS, sums);
            }
            for (int c = 0; c < PAIR; c++)
                for (int o = 0; o < OUTPUTS; o++) {
                    const ecgfast_vec active = ecgfast_max(sums[c][o], ecgfast_splat(0));
                    y->cells[1 + cell + c][first + o] =
                        residual ? x->cells[1 + cell + c][first + o] + active : active;
                }
        }
}

/* Each of the next three returns the weights after its own. */
static const float *stem(const float *weights, const ecgfast_waves_inputs *inputs, layer *spare,
                         layer *h) {
    ecgfast_vec bias[CHANNELS];
    for (int o = 0; o < CHANNELS; o++) {
        bias[o] = ecgfast_splat(REAL(weights[CONTEXT * CHANNELS + o]));
        for (int i = 0; i < CONTEXT; i++)
            bias[o] += inputs->context[i] * REAL(weights[i * CHANNELS + o]);
    }
    for (int c = 0; c < CELLS; c++)
        memcpy(spare->cells[1 + c], inputs->cells[c], sizeof inputs->cells[c]);
    weights += (CONTEXT + 1) * CHANNELS;
    convolve(spare, CELL_INPUTS, weights, bias, 1, false, h);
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
    for (int cell = 0; cell < CELLS; cell += PAIR)
        for (int m = 0; m < MARKS; m++) {
            ecgfast_vec sums[PAIR][OUTPUTS];
            for (int o = 0; o < OUTPUTS; o++)
                sums[0][o] = sums[1][o] = ecgfast_splat(0);
            accumulate(h, cell, CHANNELS, weights + m * CELL_BINS, MARKS * CELL_BINS, sums);
            memcpy(scores[m] + cell * CELL_BINS, sums, sizeof sums);
        }
    return weights + CHANNELS * MARKS * CELL_BINS;
}

static ecgfast_vec presence(const float *weights, const layer *h) {
    ecgfast_vec odds = ecgfast_splat(REAL(weights[0]));
    for (int i = 0; i < CHANNELS; i++) {
        ecgfast_vec total = ecgfast_splat(0);
        for (int c = 1; c <= CELLS; c++)
            total += h->cells[c][i];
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

void ecgfast_waves_infer(const float *weights, const ecgfast_waves_inputs *inputs,
                         ecgfast_waves_outputs *outputs) {
    layer layers[2];
    for (int i = 0; i < 2; i++)
        for (int o = 0; o < CHANNELS; o++)
            layers[i].cells[0][o] = layers[i].cells[CELLS + 1][o] = ecgfast_splat(0);
    weights = stem(weights, inputs, &layers[1], &layers[0]);
    for (int i = 0; i < RESIDUAL_LAYERS; i++)
        weights = refine(weights, &layers[i % 2], 1 << i, &layers[1 - i % 2]);
    const layer *h = &layers[RESIDUAL_LAYERS % 2];

    ecgfast_vec scores[MARKS][BINS];
    outputs->presence = presence(score(weights, h, scores), h);
    const ecgfast_vec peak = best_bin(scores[PEAK], inputs->inside);
    outputs->bins[PEAK] = peak;
    outputs->bins[ONSET] = expected_bin(scores[ONSET], inputs->inside, peak, -1);
    outputs->bins[OFFSET] = expected_bin(scores[OFFSET], inputs->inside, peak, 1);
}
