/* The wave networks in floating point, with their loss and its gradient. A fit spends its time
 * here: with so few channels, PyTorch's own layers take five times as long. Needs GCC or Clang. */
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { CHANNELS = 16, CELLS = 16, CELL_BINS = 4, BINS = 64, MARKS = 3, PEAK = 1 };
enum { CELL_INPUTS = 14, CONTEXT = 12, LAYERS = 4, TAPS = 3, PRESENCE = MARKS * CELL_BINS };
static const int DILATIONS[LAYERS] = {1, 1, 2, 5};

#define SHARPNESS 1.5f  /* a mark's target falls by e to this power with each bin */
#define MISS_COST 0.14f /* of a Huber loss on the mean bin, which turns linear at MISS_LIMIT */
#define MISS_LIMIT 5.0f
#define PEAK_SHARE 0.5f /* a peak is moved to a turning point afterwards */
#define PRESENCE_COST 4.0f
#define UNROLLED _Pragma("GCC unroll 16")
#define INLINE static inline __attribute__((always_inline))
#define EACH_PART for (int o = 0; o < CHANNELS / LANES; o++)
#define VECS(values) ((vec *)(values))

#ifdef __AVX512F__
enum { LANES = 16, SUMS = 8 };
#else
enum { LANES = 8, SUMS = 8 };
#endif
typedef float vec __attribute__((vector_size(LANES * sizeof(float)), aligned(4), may_alias));
typedef int32_t bits __attribute__((vector_size(sizeof(vec))));
typedef float row[CHANNELS];
typedef row kernel[TAPS * CHANNELS];

/* The weights that are no convolution's. */
typedef struct {
    row context[CONTEXT], biases[LAYERS], head[CHANNELS], head_bias;
} others;

/* As EXAMPLE in network.py. */
typedef struct {
    float cells[CELLS][CELL_INPUTS], context[CONTEXT], bins[MARKS], present;
    uint8_t inside[BINS];
} example;

typedef struct {
    row before[CELLS], cells[CELLS], after[CELLS]; /* the margins stay zero */
} padded;

typedef struct {
    padded layers[LAYERS + 1];
    row sums[LAYERS][CELLS], outputs[CELLS];
} tape;

INLINE vec where_positive(vec test, vec x) {
    return (vec)((test > 0) & (bits)x);
}

/* y = bias + weights * x, with eight sums in registers. */
INLINE void convolve(const row *x, const row *weights, int inputs, int taps, int dilation,
                     const row bias, row *y) {
    const int parts = CHANNELS / LANES, together = SUMS / parts;
    for (int first = 0; first < CELLS; first += together) {
        vec sums[SUMS];
        UNROLLED for (int k = 0; k < SUMS; k++) sums[k] = VECS(bias)[k % parts];
        for (int tap = 0; tap < taps; tap++) {
            const row *from = x + first + (tap - taps / 2) * dilation;
            for (int i = 0; i < inputs; i++)
                UNROLLED for (int k = 0; k < SUMS; k++) sums[k] +=
                    from[k / parts][i] * VECS(weights[tap * CHANNELS + i])[k % parts];
        }
        UNROLLED for (int k = 0; k < SUMS; k++) VECS(y[first + k / parts])[k % parts] = sums[k];
    }
}

/* Adds the gradient of `convolve`'s weights. */
INLINE void correlate(const row *x, const row *dy, int inputs, int taps, int dilation,
                      row *slopes) {
    const int parts = CHANNELS / LANES, together = SUMS / parts;
    for (int tap = 0; tap < taps; tap++)
        for (int first = 0; first < inputs; first += together) {
            const row *from = x + (tap - taps / 2) * dilation;
            row *to = slopes + tap * CHANNELS + first;
            vec sums[SUMS];
            UNROLLED for (int k = 0; k < SUMS; k++) sums[k] = VECS(to[k / parts])[k % parts];
            for (int c = 0; c < CELLS; c++)
                UNROLLED for (int k = 0; k < SUMS; k++) sums[k] +=
                    from[c][first + k / parts] * VECS(dy[c])[k % parts];
            UNROLLED for (int k = 0; k < SUMS; k++) VECS(to[k / parts])[k % parts] = sums[k];
        }
}

/* The weights with which `convolve` carries a gradient backwards. */
static void reverse(const row *weights, int taps, row *reversed) {
    for (int tap = 0; tap < taps; tap++)
        for (int i = 0; i < CHANNELS; i++)
            for (int o = 0; o < CHANNELS; o++)
                reversed[(taps - 1 - tap) * CHANNELS + o][i] = weights[tap * CHANNELS + i][o];
}

static void forward(const kernel *kernels, const others *rest, const example *beat, tape *t) {
    row bias;
    for (int c = 0; c < CELLS; c++)
        memcpy(t->layers[0].cells + c, beat->cells[c], sizeof beat->cells[c]);
    memcpy(bias, rest->biases[0], sizeof bias);
    for (int i = 0; i < CONTEXT; i++)
        EACH_PART VECS(bias)[o] += beat->context[i] * VECS(rest->context[i])[o];
    for (int l = 0; l < LAYERS; l++) {
        const row *x = t->layers[l].cells;
        convolve(x, kernels[l], l ? CHANNELS : CELL_INPUTS, TAPS, DILATIONS[l],
                 l ? rest->biases[l] : bias, t->sums[l]);
        for (int c = 0; c < CELLS; c++)
            EACH_PART VECS(t->layers[l + 1].cells[c])[o] =
                where_positive(VECS(t->sums[l][c])[o], VECS(t->sums[l][c])[o]) +
                (float)(l > 0) * VECS(x[c])[o];
    }
    convolve(t->layers[LAYERS].cells, rest->head, CHANNELS, 1, 0, rest->head_bias, t->outputs);
}

/* Cross-entropy against the blurred mark, and the Huber loss. Sets the mark's part of `slopes`. */
static float mark_loss(const example *beat, int mark, const row *outputs, row *slopes) {
    float scores[BINS], chance[BINS], target[BINS], top = -1e9f;
    float chances = 0, targets = 0, mean = 0, wanted = 0, entropy = 0;
    for (int c = 0; c < CELLS; c++)
        memcpy(scores + c * CELL_BINS, (const float *)(outputs + c) + mark * CELL_BINS,
               CELL_BINS * sizeof(float));
    for (int k = 0; k < BINS; k++)
        top = fmaxf(top, scores[k] += 100.0f * (beat->inside[k] - 1));
    for (int k = 0; k < BINS; k++) {
        const float away = fminf(SHARPNESS * fabsf(k - beat->bins[mark]), 60);
        chances += chance[k] = expf(fmaxf(scores[k] - top, -30));
        targets += target[k] = beat->inside[k] * expf(-away);
        mean += chance[k] * k;
        wanted += target[k] * k;
    }
    mean /= chances;
    const float miss = mean - wanted / targets, pull = fmaxf(fminf(miss, MISS_LIMIT), -MISS_LIMIT);
    const float share = mark == PEAK ? PEAK_SHARE : 1;
    for (int k = 0; k < BINS; k++) {
        const float aim = target[k] / targets;
        entropy += aim * (top - scores[k]);
        scores[k] = share * (chance[k] / chances * (1 + MISS_COST * pull * (k - mean)) - aim);
    }
    for (int c = 0; c < CELLS; c++)
        memcpy((float *)(slopes + c) + mark * CELL_BINS, scores + c * CELL_BINS,
               CELL_BINS * sizeof(float));
    return share * (entropy + logf(chances) + MISS_COST * pull * (miss - pull / 2));
}

static float presence_loss(const example *beat, const row *outputs, row *slopes) {
    float odds = 0;
    for (int c = 0; c < CELLS; c++)
        odds += outputs[c][PRESENCE] / CELLS;
    odds = fmaxf(odds, -25);
    for (int c = 0; c < CELLS; c++)
        slopes[c][PRESENCE] = PRESENCE_COST * (1 / (1 + expf(-odds)) - beat->present) / CELLS;
    return PRESENCE_COST * (log1pf(expf(-odds)) + odds * (1 - beat->present));
}

/* outputs[beat][cell][channel] */
void infer(const kernel *kernels, const others *rest, const example *beats, row *outputs,
           int count) {
    tape t = {0};
    for (int i = 0; i < count; i++) {
        forward(kernels, rest, beats + i, &t);
        memcpy(outputs + i * CELLS, t.outputs, sizeof t.outputs);
    }
}

/* Returns the sum of the losses of the `batch` of beats, and adds its gradient to the slopes. */
float gradient(const kernel *kernels, const others *rest, const example *beats,
               kernel *kernel_slopes, others *slopes, const int64_t *batch, int count) {
    kernel reversed[LAYERS], reversed_head;
    for (int l = 1; l < LAYERS; l++)
        reverse(kernels[l], TAPS, reversed[l]);
    reverse(rest->head, 1, reversed_head);
    tape t = {0};
    padded dz = {0};
    float loss = 0;
    for (int n = 0; n < count; n++) {
        const example *beat = beats + batch[n];
        for (size_t at = 0; n + 1 < count && at < sizeof *beat; at += 64)
            __builtin_prefetch((const char *)(beats + batch[n + 1]) + at);
        row dy[CELLS] = {{0}}, dh[CELLS], passed[CELLS];
        forward(kernels, rest, beat, &t);
        loss += presence_loss(beat, t.outputs, dy);
        for (int mark = 0; mark < MARKS; mark++)
            if (beat->bins[mark] > -BINS)
                loss += mark_loss(beat, mark, t.outputs, dy);

        for (int c = 0; c < CELLS; c++)
            EACH_PART VECS(slopes->head_bias)[o] += VECS(dy[c])[o];
        correlate(t.layers[LAYERS].cells, dy, CHANNELS, 1, 0, slopes->head);
        convolve(dy, reversed_head, PRESENCE + 1, 1, 0, (row){0}, dh);
        for (int l = LAYERS - 1; l >= 0; l--) {
            row total = {0};
            for (int c = 0; c < CELLS; c++)
                EACH_PART VECS(total)[o] += VECS(dz.cells[c])[o] =
                    where_positive(VECS(t.sums[l][c])[o], VECS(dh[c])[o]);
            EACH_PART VECS(slopes->biases[l])[o] += VECS(total)[o];
            correlate(t.layers[l].cells, dz.cells, l ? CHANNELS : CELL_INPUTS, TAPS, DILATIONS[l],
                      kernel_slopes[l]);
            if (l == 0) {
                for (int i = 0; i < CONTEXT; i++)
                    EACH_PART VECS(slopes->context[i])[o] += beat->context[i] * VECS(total)[o];
                break;
            }
            convolve(dz.cells, reversed[l], CHANNELS, TAPS, DILATIONS[l], (row){0}, passed);
            for (int c = 0; c < CELLS; c++)
                EACH_PART VECS(dh[c])[o] += VECS(passed[c])[o];
        }
    }
    return loss;
}
