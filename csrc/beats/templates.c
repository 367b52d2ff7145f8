#include "templates.h"

enum {
    MOST_MODELS = 96, /* beats that the patterns are learnt from */
    CLEAREST = 9 * QRS_ONE
};

/* The energy of the slopes from which a complex counts as wide. */
#define WIDE QRS_REAL(3.7 * QRS_ONE * QRS_ONE)

/* Slow artefacts distort the slopes of a complex more than these. */
ECGFAST_INLINE void find_curves(const int16_t *slopes, int16_t curves[CURVES]) {
    const int16_t *from = slopes + (QRS_SLOPES - CURVES) / 2;
    for (int i = 0; i < CURVES; i++)
        curves[i] = (int16_t)(2 * from[i] - from[i - 1] - from[i + 1]);
}

/* How much a beat counts as a model: 0 for a doubtful one, and most far above the noise. */
static ecgfast_real clarity(const ecgfast_candidate *beat) {
    const ecgfast_real margin = (ecgfast_real)qrs_clamp(beat->score, 0, CLEAREST) / CLEAREST;
    const ecgfast_real height = beat->size / (beat->size + 10 * beat->floor);
    const ecgfast_real squared = margin * height * margin * height;
    return squared * squared;
}

static void finish_pattern(pattern *mean, const ecgfast_real *sums) {
    if (mean->weight == 0)
        return;
    for (int i = 0; i < QRS_SLOPES; i++)
        mean->slopes[i] = (int16_t)(sums[i] / mean->weight);
    find_curves(mean->slopes, mean->curves);
    mean->energy = slopes_dot(mean->slopes, mean->slopes);
    mean->size = mean->weight / (mean->size + QRS_TINY);
}

void ecgfast_templates_learn(const ecgfast_findings *findings, template_set *learnt) {
    ecgfast_real sums[2][2][QRS_SLOPES] = {{{0}}}, rates = QRS_TINY,
                 paired = QRS_USUAL_INTERVAL * QRS_TINY;
    memset(learnt, 0, sizeof *learnt);
    const int32_t count = findings->beat_count, models = qrs_clamp(count, 0, MOST_MODELS);
    for (int32_t model = 0; model < models; model++) {
        /* The models are spread evenly, and jittered so as not to fall in step with a rhythm. */
        const int32_t i =
            (model * count + (model * 37 % models) * (count - models) / models) / models;
        const ecgfast_candidate *beat = findings->beats[i];
        const ecgfast_real weight = clarity(beat);
        const bool wide = beat->energy > WIDE;
        pattern *mean = &learnt->patterns[beat->upright][wide];
        learnt->weight += weight;
        learnt->size += weight / beat->size;
        mean->weight += weight;
        mean->size += weight / beat->size; /* a harmonic mean is not moved by a huge artefact */
        for (int j = 0; j < QRS_SLOPES; j++)
            sums[beat->upright][wide][j] += weight * beat->shape[j];
        if (i >= 2) {
            const ecgfast_real both = qrs_smaller(weight, clarity(findings->beats[i - 1]));
            paired += both;
            rates += both * 2 / (ecgfast_real)(beat->frame - findings->beats[i - 2]->frame);
        }
    }
    learnt->interval = paired / rates;
    learnt->size = learnt->weight / (learnt->size + QRS_TINY);
    for (int kind = 0; kind < 4; kind++)
        finish_pattern(&learnt->patterns[kind / 2][kind % 2], sums[kind / 2][kind % 2]);
}

int16_t *ecgfast_templates_match(const template_set *learnt, const ecgfast_candidate *own,
                                 bool rarer, int16_t *context) {
    const pattern *mean = pattern_for(learnt, own, rarer);
    int16_t curves[CURVES];
    find_curves(own->shape, curves);
    const ecgfast_real dot = slopes_dot(own->shape, mean->slopes);
    *context++ = qrs_likeness(dot, own->energy, mean->energy);
    *context++ = qrs_likeness((ecgfast_real)qrs_dot(curves, mean->curves, CURVES),
                              (ecgfast_real)qrs_dot(curves, curves, CURVES),
                              (ecgfast_real)qrs_dot(mean->curves, mean->curves, CURVES));
    *context++ = (int16_t)(2 * qrs_contrast(own->size, mean->size));
    *context++ = qrs_contrast(mean->weight, learnt->weight / 5);
    return context;
}

enum { SLID_CELLS = 32, SLID_FRAMES = SLID_CELLS * CELL_FRAMES, SLID_SPARE = 2 * QRS_SLOPES };

/* Two patterns' slopes, or their curves, in the units of the values that they slide along. */
typedef struct {
    ecgfast_real weights[2][QRS_SLOPES], energies[2];
} matched_filters;

static void set_filter(matched_filters *pair, int which, const int16_t *values, int taps,
                       ecgfast_real gain) {
    pair->energies[which] = QRS_TINY;
    for (int tap = 0; tap < taps; tap++) {
        const ecgfast_real weight = pair->weights[which][tap] = gain * values[tap];
        pair->energies[which] += weight * weight;
    }
}

/* The likeness of each filter to `values` from each frame on, at its best within each cell. */
ECGFAST_INLINE void slide(const ecgfast_real *values, const matched_filters *pair, int taps,
                          int32_t cells, int16_t *inputs) {
    ecgfast_real likeness[2][SLID_FRAMES];
    for (int32_t i = 0; i < cells * CELL_FRAMES; i += ECGFAST_LANES) {
        ecgfast_vec first = ecgfast_splat(0), second = first, energy = first;
        for (int tap = 0; tap < taps; tap++) {
            const ecgfast_vec value = ecgfast_load(values + i + tap);
            first += pair->weights[0][tap] * value;
            second += pair->weights[1][tap] * value;
            energy += value * value;
        }
        ecgfast_store(likeness[0] + i, first / (energy + pair->energies[0]) * (4 * QRS_ONE));
        ecgfast_store(likeness[1] + i, second / (energy + pair->energies[1]) * (4 * QRS_ONE));
    }
    for (int32_t cell = 0; cell < cells; cell++) {
        for (int which = 0; which < 2; which++) {
            const ecgfast_real *own = likeness[which] + cell * CELL_FRAMES;
            inputs[cell * CELL_INPUTS + 2 * which] =
                (int16_t)qrs_larger(qrs_larger(own[0], own[1]), qrs_larger(own[2], own[3]));
        }
    }
}

/* Kinds count through the patterns in order; the earlier wins a tie. */
static int commonest_kind(const template_set *learnt, int excluded) {
    int best = excluded == 0;
    for (int kind = 1; kind < 4; kind++)
        if (kind != excluded && learnt->patterns[kind / 2][kind % 2].weight >
                                    learnt->patterns[best / 2][best % 2].weight)
            best = kind;
    return best;
}

void ecgfast_templates_slide(const template_set *learnt, const ecgfast_real *trace, int32_t cells,
                             int16_t *inputs) {
    if (learnt->weight == 0)
        return;
    matched_filters of_slopes, of_curves;
    for (int which = 0, kind = -1; which < 2; which++) {
        kind = commonest_kind(learnt, kind);
        const pattern *mean = &learnt->patterns[kind / 2][kind % 2];
        const ecgfast_real size = qrs_smaller(mean->size / learnt->size, 1000);
        set_filter(&of_slopes, which, mean->slopes, QRS_SLOPES, kind / 2 ? size : -size);
        set_filter(&of_curves, which, mean->curves, CURVES, kind / 2 ? size : -size);
    }
    const ecgfast_real gain = 2 * QRS_ONE / learnt->size, limit = QRS_REAL(1000) * QRS_ONE;
    for (; cells > 0; cells -= SLID_CELLS, trace += SLID_FRAMES) {
        const int32_t count = qrs_clamp(cells, 0, SLID_CELLS);
        ecgfast_real slopes[SLID_FRAMES + SLID_SPARE], curves[SLID_FRAMES + SLID_SPARE];
        for (int i = 0; i < SLID_FRAMES + SLID_SPARE; i++) {
            const ecgfast_real *from = trace + i - QRS_SLOPES / 2;
            slopes[i] = qrs_smaller(qrs_larger(gain * (from[1] - from[0]), -limit), limit);
        }
        const ecgfast_real *middle = slopes + (QRS_SLOPES - CURVES) / 2;
        for (int i = 0; i < SLID_FRAMES + 2 * CURVES; i++)
            curves[i] = 2 * middle[i] - middle[i - 1] - middle[i + 1];
        slide(slopes, &of_slopes, QRS_SLOPES, count, inputs);
        slide(curves, &of_curves, CURVES, count, inputs + 1);
        inputs += count * CELL_INPUTS;
    }
}
