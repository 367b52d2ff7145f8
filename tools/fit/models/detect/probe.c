/* The offline detector with weights that can be changed, logging what one network is asked. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ECGFAST_WEIGHTS_DETECT_NETWORKS_H
#define TABLE [8192]
int16_t screen_0 TABLE, screen_1 TABLE, screen_2 TABLE, review_0 TABLE, review_1 TABLE,
    review_2 TABLE, verdict_0 TABLE, verdict_1 TABLE, verdict_2 TABLE, trust_0 TABLE, trust_1 TABLE,
    trust_2 TABLE, context_0 TABLE, context_1 TABLE, context_2 TABLE, context_3 TABLE,
    context_4 TABLE, context_5 TABLE, context_6 TABLE, context_7 TABLE;

/* A logged row is its place and then its inputs. */
static int watched = -1, watched_inputs;
static int16_t *next_row;

static void watch(int scorer, int32_t place, const int16_t *row) {
    if (scorer != watched)
        return;
    *next_row++ = (int16_t)place;
    memcpy(next_row, row, (size_t)watched_inputs * sizeof *row);
    next_row += watched_inputs;
}

#define ECGFAST_WATCH watch
#include "ecgfast_detect.c"

static ecgfast_detect *start_on(int64_t length, double fs) {
    ecgfast_detect *detect = malloc(ecgfast_detect_size(length, fs, 1));
    ecgfast_detect_init(detect, length, fs, 1);
    return detect;
}

/* Each takes one lead that is short enough to be one piece, and returns how many rows it stored. */

int64_t probe_cells(const float *x, int64_t length, double fs, int16_t *rows) {
    const ecgfast_samples lead = {x, 1, length, ECGFAST_FLOAT32};
    ecgfast_detect *detect = start_on(length, fs);
    prepare_lead(detect, &lead);
    ecgfast_find_candidates(&detect->findings);
    template_set learnt;
    if (!review_doubtful(&detect->findings, &learnt))
        ecgfast_templates_learn(&detect->findings, &learnt);
    const int32_t cells = detect->findings.frames / CELL_FRAMES;
    ecgfast_context_inputs(&detect->findings, &learnt, 0, cells, false, rows);
    free(detect);
    return cells;
}

int64_t probe_candidates(const float *x, int64_t length, double fs, int16_t *rows, int scorer) {
    const ecgfast_samples lead = {x, 1, length, ECGFAST_FLOAT32};
    ecgfast_detect *detect = start_on(length, fs);
    watched = scorer, watched_inputs = scorers[scorer][0].inputs, next_row = rows;
    prepare_lead(detect, &lead);
    ecgfast_find_candidates(&detect->findings);
    template_set learnt;
    if (scorer == REVIEW)
        review_doubtful(&detect->findings, &learnt);
    if (scorer == VERDICT)
        ecgfast_review(&detect->findings);
    watched = -1;
    free(detect);
    return (next_row - rows) / (1 + watched_inputs);
}

/* Stores the beats instead, and the evidence. */
int64_t probe_beats(const float *x, int64_t length, double fs, int64_t *beats, void *evidence) {
    const ecgfast_samples lead = {x, 1, length, ECGFAST_FLOAT32};
    ecgfast_detect *detect = start_on(length, fs);
    const size_t count = ecgfast_detect_inquire(detect, &lead, 1, beats, evidence);
    free(detect);
    return (int64_t)count;
}

void probe_windows(const void *evidence, const int64_t *beats, int count, const int64_t *edges,
                   int windows, int16_t *scores, int16_t *rows) {
    watched = TRUST, watched_inputs = TRUST_INPUTS, next_row = rows;
    ecgfast_trust_judge(evidence, beats, count, edges, windows, scores, NULL);
    watched = -1;
}
