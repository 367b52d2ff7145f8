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
