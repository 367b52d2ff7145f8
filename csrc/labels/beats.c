/* The networks that label beats. One screens them, to find the usual ones. The next sums up what
 * each lead says of a beat beside the usual one, and the last decides, with the rhythm in view. */
#include "stages.h"

enum {
    SCREEN_UNITS = 16,
    LEAD_UNITS = 32,
    SUMMARY_UNITS = 24, /* the first is also how much the lead counts */
    LEAST_SAY = ECGFAST_NETWORK_ONE / 8,
    BEAT_INPUTS = SUMMARY_UNITS + RHYTHM_INPUTS,
    BEAT_UNITS = 24,
    BEAT_REACH = 3
};

/* The last network's outputs, as log odds. */
enum { NORMAL, SUPRAVENTRICULAR, VENTRICULAR, PACED, NO_BEAT, KINDS };

static screening screen_beats(sheet *s, const int16_t *weights, const lead_shapes *leads,
                              size_t lead_count, const real *shown) {
    const screening screen = {new_row(s), new_row(s)};
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
        ecgfast_arena spare = s->arena;
        const int16_t *table = weights, *x = lead->inputs;
        x = run_layer(&table, dense_layer(LEAD_INPUTS, SCREEN_UNITS), x, s->count, 0, &spare);
        x = run_layer(&table, output_layer(SCREEN_UNITS), x, s->count, 0, &spare);
        for (size_t i = 0; i < s->count; i++) {
            screen.usual[i] += lead->live[i] * x[i * OUTPUTS];
            screen.ventricular[i] += lead->live[i] * x[i * OUTPUTS + 1];
        }
    }
    for (size_t i = 0; i < s->count; i++) {
        const real count = ecgfast_most(shown[i], 1), any = ecgfast_least(shown[i], 1);
        screen.usual[i] = any * probability(screen.usual[i] / count);
        screen.ventricular[i] = any * probability(screen.ventricular[i] / count);
    }
    return screen;
}

/* Fills the first SUMMARY_UNITS inputs of each beat with the weighted mean over its leads. */
static void sum_up_leads(sheet s, const int16_t *weights, const lead_shapes *leads,
                         size_t lead_count, int16_t *beat_inputs) {
    real *restrict sums = ecgfast_take_zeros(&s.arena, s.count * SUMMARY_UNITS);
    real *says = new_row(&s);
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
        ecgfast_arena spare = s.arena;
        const int16_t *table = weights, *x = lead->inputs;
        x = run_layer(&table, dense_layer(LEAD_INPUTS, LEAD_UNITS), x, s.count, 0, &spare);
        x = run_layer(&table, dense_layer(LEAD_UNITS, SUMMARY_UNITS), x, s.count, 0, &spare);
        for (size_t i = 0; i < s.count; i++, x += SUMMARY_UNITS) {
            const real say = lead->live[i] * ((real)x[0] + LEAST_SAY);
            says[i] += say;
            for (size_t k = 0; k < SUMMARY_UNITS; k++)
                sums[i * SUMMARY_UNITS + k] += say * x[k];
        }
    }
    for (size_t i = 0; i < s.count; i++) {
        const real share = 1 / (says[i] + 1);
        for (size_t k = 0; k < SUMMARY_UNITS; k++)
            beat_inputs[i * BEAT_INPUTS + k] = (int16_t)(sums[i * SUMMARY_UNITS + k] * share);
    }
}

static void decide(sheet s, const int16_t *table, const int16_t *x, const real *shown,
                   ecgfast_finding *findings) {
    x = run_layer(&table, dense_layer(BEAT_INPUTS, BEAT_UNITS), x, s.count, BEAT_REACH, &s.arena);
    for (int16_t dilation = 1; dilation <= 2; dilation++) {
        const ecgfast_layer layer = layer_of(BEAT_UNITS, BEAT_UNITS, 3, dilation, ECGFAST_RESIDUAL);
        x = run_layer(&table, layer, x, s.count, BEAT_REACH, &s.arena);
    }
    x = run_layer(&table, output_layer(BEAT_UNITS), x, s.count, 0, &s.arena);
    for (size_t i = 0; i < s.count; i++, x += OUTPUTS) {
        int best = NORMAL;
        for (int kind = 1; kind < KINDS; kind++)
            best = x[kind] > x[best] ? kind : best;
        findings[i].label = shown[i] > 0 ? "NSVQQ"[best] : 'Q';
    }
}

/* Each beat's P wave is taken from the lead in which the usual beat has the clearest. */
static void keep_p_waves(const lead_shapes *leads, size_t lead_count, size_t count,
                         ecgfast_finding *findings) {
    enum { LAST = ECGFAST_P_WAVE_MEASURES - 1 };
    for (size_t i = 0; i < count; i++) {
        const int16_t *best = NULL;
        for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
            const int16_t *measures = lead->inputs + (i + 1) * LEAD_INPUTS - 1 - LAST;
            if (lead->live[i] > 0 && (!best || measures[LAST] > best[LAST]))
                best = measures;
        }
        for (int k = 0; k <= LAST; k++)
            findings[i].p_wave[k] = best ? best[k] : 0;
    }
}
