#include "networks.h"

#include "../weights/detect_networks.h"

enum { WIDEST = 64, ROW_UNITS = 2 * CELL_UNITS, LARGEST_SCORE = 30 * QRS_ONE };

/* clang-format off */
static const ecgfast_layer scorers[4][3] = {
    {{screen_0, SCREEN_INPUTS, 32, 1, 1, ECGFAST_RECTIFIED},
     {screen_1, 32, 16, 1, 1, ECGFAST_RECTIFIED},
     {screen_2, 16, 8, 1, 1, ECGFAST_LINEAR}},
    {{review_0, REVIEW_INPUTS, 48, 1, 1, ECGFAST_RECTIFIED},
     {review_1, 48, 16, 1, 1, ECGFAST_RECTIFIED},
     {review_2, 16, 8, 1, 1, ECGFAST_LINEAR}},
    {{verdict_0, VERDICT_INPUTS, 48, 1, 1, ECGFAST_RECTIFIED},
     {verdict_1, 48, 16, 1, 1, ECGFAST_RECTIFIED},
     {verdict_2, 16, 8, 1, 1, ECGFAST_LINEAR}},
    {{trust_0, TRUST_INPUTS, 48, 1, 1, ECGFAST_RECTIFIED},
     {trust_1, 48, 16, 1, 1, ECGFAST_RECTIFIED},
     {trust_2, 16, 8, 1, 1, ECGFAST_LINEAR}}};

static const ecgfast_layer context_layers[] = {
    {context_0, 2 * CELL_INPUTS, ROW_UNITS, 3, 1, ECGFAST_RECTIFIED},
    {context_1, ROW_UNITS, ROW_UNITS, 3, 1, ECGFAST_RESIDUAL},
    {context_2, ROW_UNITS, ROW_UNITS, 3, 2, ECGFAST_RESIDUAL},
    {context_3, ROW_UNITS, ROW_UNITS, 3, 4, ECGFAST_RESIDUAL},
    {context_4, ROW_UNITS, ROW_UNITS, 3, 8, ECGFAST_RESIDUAL},
    {context_5, ROW_UNITS, ROW_UNITS, 3, 16, ECGFAST_RESIDUAL},
    {context_6, ROW_UNITS, ROW_UNITS, 3, 2, ECGFAST_RESIDUAL},
    {context_7, ROW_UNITS, 2 * CELL_OUTPUTS, 1, 1, ECGFAST_LINEAR}};
/* clang-format on */

void ecgfast_score(ecgfast_scorer scorer, const int16_t *rows, int32_t count, int16_t *scores) {
    int16_t values[SCORER_BATCH * WIDEST], spare[SCORER_BATCH * WIDEST];
    const ecgfast_layer *layers = scorers[scorer];
    ecgfast_layer_run(layers, rows, count, values);
    const int16_t *out = ecgfast_layers_run(layers + 1, 2, values, count, spare);
    for (int32_t i = 0; i < count; i++)
        scores[i] = (int16_t)qrs_clamp(out[i * layers[2].units], -LARGEST_SCORE, LARGEST_SCORE);
}

const int16_t *ecgfast_score_context(int16_t *inputs, int32_t cells, int16_t *spare) {
    const int count = sizeof context_layers / sizeof *context_layers;
    return ecgfast_layers_run(context_layers, count, inputs, cells / 2, spare);
}
