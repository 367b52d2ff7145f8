#include "ecgfast_fir.h"

#include "base/vector.h"

/* Independent sums in flight: enough to hide the latency of an addition. */
#define SUMS (ECGFAST_LANES > 1 ? 8 : 1)

ECGFAST_INLINE void correlate_vectors(const ecgfast_real *weights, size_t taps,
                                      const ecgfast_real *x, size_t vectors, ecgfast_real *y) {
    ecgfast_vec sums[SUMS];
    for (size_t j = 0; j < vectors; j++)
        sums[j] = weights[0] * ecgfast_load(x + j * ECGFAST_LANES);
    for (size_t k = 1; k < taps; k++)
        for (size_t j = 0; j < vectors; j++)
            sums[j] += weights[k] * ecgfast_load(x + k + j * ECGFAST_LANES);
    for (size_t j = 0; j < vectors; j++)
        ecgfast_store(y + j * ECGFAST_LANES, sums[j]);
}

void ecgfast_fir_correlate(const ecgfast_real *weights, size_t taps, const ecgfast_real *x,
                           size_t count, ecgfast_real *y) {
    size_t i = 0;
    for (; i + SUMS * ECGFAST_LANES <= count; i += SUMS * ECGFAST_LANES)
        correlate_vectors(weights, taps, x + i, SUMS, y + i);
    for (; i + ECGFAST_LANES <= count; i += ECGFAST_LANES)
        correlate_vectors(weights, taps, x + i, 1, y + i);
    for (; i < count; i++) {
        ecgfast_real sum = weights[0] * x[i];
        for (size_t k = 1; k < taps; k++)
            sum += weights[k] * x[i + k];
        y[i] = sum;
    }
}

static const ecgfast_real *kernel(const ecgfast_window *window, size_t count, size_t beyond) {
    ecgfast_real *outputs = window->memory + window->row;
    (void)beyond;
    ecgfast_fir_correlate(window->settings, window->span, window->memory, count, outputs);
    return outputs;
}

ecgfast_status ecgfast_fir_init(ecgfast_window *window, const ecgfast_real *weights, size_t taps,
                                size_t delay, ecgfast_real *memory, size_t length) {
    return ecgfast_window_init(window, kernel, weights, taps, delay, 2, memory, length);
}
