/* The networks that label beats. One screens them, to find the usual ones, and passes those that
 * are plainly normal. For the others, the next sums up what each lead says of a beat beside the
 * usual one, and the last decides, with the rhythm in view. */
#include "stages.h"

enum {
    SCREEN_UNITS = 16,
    PLAIN_ODDS = 2 * ECGFAST_NETWORK_ONE,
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
    const screening screen = {new_row(s), new_row(s), new_row(s)};
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
        ecgfast_arena spare = s->arena;
        int16_t *lines = new_lines(&spare, s->count, SCREEN_INPUTS);
        write_lines(&lead->measures, lines, SCREEN_INPUTS);
        const int16_t *table = weights, *x = lines;
        x = run_layer(&table, dense_layer(SCREEN_INPUTS, SCREEN_UNITS), x, s->count, 0, &spare);
        x = run_layer(&table, output_layer(SCREEN_UNITS), x, s->count, 0, &spare);
        for (size_t i = 0; i < s->count; i++, x += OUTPUTS) {
            screen.usual[i] += lead->live[i] * x[0];
            screen.ventricular[i] += lead->live[i] * x[1];
            screen.doubted[i] += lead->live[i] * (x[2] < PLAIN_ODDS);
        }
    }
    for (size_t i = 0; i < s->count; i++) {
        const real count = ecgfast_most(shown[i], 1), any = ecgfast_least(shown[i], 1);
        screen.usual[i] = any * probability(screen.usual[i] / count);
        screen.ventricular[i] = any * probability(screen.ventricular[i] / count);
    }
    return screen;
}

static selection select_beats(sheet *s, const real *doubted) {
    selection chosen = {0, ecgfast_take_bytes(&s->arena, s->count * sizeof(size_t))};
    for (size_t i = 0; i < s->count; i++) {
        real near = 0;
        for (ptrdiff_t k = -BEAT_REACH; k <= BEAT_REACH; k++)
            near += (doubted + k)[i];
        chosen.beats[chosen.count] = i;
        chosen.count += near > 0;
    }
    return chosen;
}

/* Fills the first SUMMARY_UNITS inputs of each line with the weighted mean over the beat's leads.
 */
static void sum_up_leads(const int16_t *weights, const lead_shapes *leads, size_t lead_count,
                         const selection *chosen, int16_t *beat_inputs, ecgfast_arena arena) {
    const size_t count = chosen->count;
    real *restrict sums = ecgfast_take_zeros(&arena, count * SUMMARY_UNITS);
    real *says = ecgfast_take_zeros(&arena, count);
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
        ecgfast_arena spare = arena;
        int16_t *lines = new_lines(&spare, count, LEAD_INPUTS);
        select_lines(&lead->measures, chosen, lines, LEAD_INPUTS);
        const int16_t *table = weights, *x = lines;
        x = run_layer(&table, dense_layer(LEAD_INPUTS, LEAD_UNITS), x, count, 0, &spare);
        x = run_layer(&table, dense_layer(LEAD_UNITS, SUMMARY_UNITS), x, count, 0, &spare);
        for (size_t i = 0; i < count; i++, x += SUMMARY_UNITS) {
            const real say = lead->live[chosen->beats[i]] * ((real)x[0] + LEAST_SAY);
            says[i] += say;
            for (size_t k = 0; k < SUMMARY_UNITS; k++)
                sums[i * SUMMARY_UNITS + k] += say * x[k];
        }
    }
    for (size_t i = 0; i < count; i++) {
        const real share = 1 / (says[i] + 1);
        for (size_t k = 0; k < SUMMARY_UNITS; k++)
            beat_inputs[i * BEAT_INPUTS + k] = (int16_t)(sums[i * SUMMARY_UNITS + k] * share);
    }
}

/* Labels the doubted beats, each of which has its true neighbours beside it among the lines. */
static void decide(const int16_t *table, const int16_t *x, const selection *chosen,
                   const real *doubted, ecgfast_finding *findings, ecgfast_arena arena) {
    const size_t count = chosen->count;
    x = run_layer(&table, dense_layer(BEAT_INPUTS, BEAT_UNITS), x, count, BEAT_REACH, &arena);
    for (int16_t dilation = 1; dilation <= 2; dilation++) {
        const ecgfast_layer layer = layer_of(BEAT_UNITS, BEAT_UNITS, 3, dilation, ECGFAST_RESIDUAL);
        x = run_layer(&table, layer, x, count, BEAT_REACH, &arena);
    }
    x = run_layer(&table, output_layer(BEAT_UNITS), x, count, 0, &arena);
    for (size_t i = 0; i < count; i++, x += OUTPUTS) {
        int best = NORMAL;
        for (int kind = 1; kind < KINDS; kind++)
            best = x[kind] > x[best] ? kind : best;
        if (doubted[chosen->beats[i]] > 0)
            findings[chosen->beats[i]].label = "NSVQQ"[best];
    }
}

/* Each beat's P wave is taken from the lead in which the usual beat has the clearest. The number of
 * like beats goes with it, as noise hides P waves too. The beat is 'N' until `decide` has spoken.
 */
static void start_findings(sheet s, const lead_shapes *leads, size_t lead_count,
                           ecgfast_finding *findings) {
    enum { CLEARNESS = LEAD_INPUTS - 1 };
    static const uint8_t kept[ECGFAST_P_WAVE_MEASURES] = {SAME_P_INPUT, CLEARNESS - 3,
                                                          CLEARNESS - 2, ALIKE_INPUT, CLEARNESS};
    for (size_t i = 0; i < s.count; i++) {
        const int16_t *best = NULL;
        for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
            const int16_t *own = lead->measures.rows + i;
            if (lead->live[i] > 0 &&
                (!best || own[CLEARNESS * s.stride] > best[CLEARNESS * s.stride]))
                best = own;
        }
        findings[i].label = best ? 'N' : 'Q';
        for (int k = 0; k < ECGFAST_P_WAVE_MEASURES; k++)
            findings[i].p_wave[k] = best ? best[kept[k] * s.stride] : 0;
    }
}
