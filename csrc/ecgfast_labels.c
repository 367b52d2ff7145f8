#include "ecgfast_labels.h"

/* Each stage uses those above it. */
/* clang-format off */
#include "labels/rows.c"
#include "labels/frames.c"
#include "labels/timing.c"
#include "labels/windows.c"
#include "labels/shapes.c"
#include "labels/beats.c"
#include "labels/atrial.c"
#include "labels/ventricular.c"
/* clang-format on */

#include "weights/atrial_fibrillation.h"
#include "weights/beat_labels.h"
#include "weights/ventricular_fibrillation.h"

const ecgfast_label_weights ecgfast_shipped_label_weights = {
    screen_weights, lead_weights, beat_weights, ventricular_weights, atrial_weights};

static const ecgfast_label_inputs no_copies = {NULL, NULL, NULL, NULL, NULL};

/* The most rows that the stages hold at a time, besides each lead's own. */
enum { SURVEY_ROWS = 200, ATRIAL_ROWS = 125 };

size_t ecgfast_labels_blocks(double fs, size_t length) {
    if (!(fs >= ECGFAST_LABELS_MIN_RATE && fs <= ECGFAST_LABELS_MAX_RATE) || length == 0)
        return 0;
    return (size_t)((double)(length - 1) * FRAME_HZ / fs) / BLOCK_FRAMES + 1;
}

size_t ecgfast_labels_survey_memory(double fs, size_t length, size_t lead_count, size_t count) {
    const size_t blocks = ecgfast_labels_blocks(fs, length);
    if (blocks == 0)
        return 0;
    return frames_bytes(fs, blocks) + ventricular_bytes(blocks) +
           (2 * blocks + spike_room(fs) + SMOOTHING_ROOM) * sizeof(real) +
           rows_bytes(count, SURVEY_ROWS + lead_count * LEAD_ROWS) +
           lead_count * sizeof(lead_shapes);
}

static void watch_ventricles(const int16_t *weights, const ecgfast_label_inputs *copies,
                             size_t number, const frames *lead, real *sums, real *votes,
                             ecgfast_arena arena) {
    uint8_t *states = ecgfast_take_bytes(&arena, lead->blocks);
    find_suspects(lead, states, arena);
    judge_ventricles(weights, lead, states, sums, votes, arena);
    for (size_t block = 0; copies->suspect && block < lead->blocks; block++)
        copies->suspect[number * lead->blocks + block] = states[block] == BLOCK_SUSPECT;
    for (size_t first = 0; copies->trace && first < lead->blocks; first += LONGEST_RUN) {
        const size_t left = lead->blocks - first;
        scaled_trace(lead, (ptrdiff_t)first, left < LONGEST_RUN ? left : LONGEST_RUN,
                     copies->trace + (number * lead->blocks + first) * BLOCK_FRAMES, arena);
    }
}

static timing time_beats(sheet *s, const ecgfast_index *beats, double fs) {
    real *intervals = new_row(s);
    for (size_t i = 1; i < s->count; i++)
        intervals[i] = (real)((double)(beats[i] - beats[i - 1]) / fs);
    return new_timing(s, intervals);
}

/* From each lead's own measures to the findings. */
static void label_beats(sheet s, const ecgfast_label_weights *weights,
                        const ecgfast_label_inputs *copies, const timing *t,
                        const lead_shapes *leads, size_t lead_count, ecgfast_finding *findings) {
    real *shown = new_row(&s); /* by so many leads */
    inputs to = new_inputs(&s, RELATIVE_INPUTS);
    put_timing(&to, s, t);
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++) {
        write_lines(&to, lead->inputs, LEAD_INPUTS);
        for (size_t i = 0; i < s.count; i++)
            shown[i] += lead->live[i];
    }
    const screening screen = screen_beats(&s, weights->screen, leads, lead_count, shown);
    for (size_t number = 0; number < lead_count; number++) {
        const lead_shapes *lead = leads + number;
        to.filled = 0;
        compare_with_usual(&to, s, lead, &screen);
        write_lines(&to, lead->inputs + TIMING_INPUTS + OWN_INPUTS, LEAD_INPUTS);
        for (size_t i = 0; copies->lead && i < s.count * LEAD_INPUTS; i++)
            copies->lead[number * s.count * LEAD_INPUTS + i] =
                lead->live[i / LEAD_INPUTS] > 0 ? lead->inputs[i] : 0;
    }
    int16_t *beat_inputs = new_lines(&s.arena, s.count, BEAT_INPUTS);
    sum_up_leads(s, weights->lead, leads, lead_count, beat_inputs);
    to.filled = 0;
    put_rhythm(&to, s, t, &screen, shown);
    write_lines(&to, beat_inputs + SUMMARY_UNITS, BEAT_INPUTS);
    if (copies->rhythm)
        write_lines(&to, copies->rhythm, RHYTHM_INPUTS);
    decide(s, weights->beat, beat_inputs, shown, findings);
    keep_p_waves(leads, lead_count, s.count, findings);
}

static ecgfast_status check_survey(const ecgfast_samples *leads, size_t lead_count, double fs,
                                   const ecgfast_index *beats, size_t count, size_t bytes) {
    if (ecgfast_labels_blocks(fs, 1) == 0)
        return ECGFAST_BAD_RATE;
    if (lead_count == 0 || leads->length < 1)
        return ECGFAST_BAD_SETTING;
    for (size_t number = 1; number < lead_count; number++)
        if (leads[number].length != leads->length)
            return ECGFAST_BAD_SETTING;
    for (size_t i = 0; i < count; i++)
        if (beats[i] <= (i ? beats[i - 1] : -1) || beats[i] >= leads->length)
            return ECGFAST_BAD_SETTING;
    const size_t needed =
        ecgfast_labels_survey_memory(fs, (size_t)leads->length, lead_count, count);
    return bytes < needed ? ECGFAST_NO_ROOM : ECGFAST_OK;
}

ecgfast_status ecgfast_labels_survey_with(const ecgfast_label_weights *weights,
                                          const ecgfast_label_inputs *copies,
                                          const ecgfast_samples *leads, size_t lead_count,
                                          double fs, const ecgfast_index *beats, size_t count,
                                          ecgfast_finding *findings, int16_t *ventricular_odds,
                                          void *memory, size_t bytes) {
    const ecgfast_status status = check_survey(leads, lead_count, fs, beats, count, bytes);
    if (status != ECGFAST_OK)
        return status;
    const size_t blocks = ecgfast_labels_blocks(fs, (size_t)leads->length);
    sheet s = new_sheet(count, (ecgfast_arena){memory});
    real *sums = ecgfast_take_zeros(&s.arena, blocks),
         *votes = ecgfast_take_zeros(&s.arena, blocks);
    lead_shapes *shapes = ecgfast_take_bytes(&s.arena, lead_count * sizeof *shapes);
    const timing t = count ? time_beats(&s, beats, fs) : (timing){0};
    for (size_t number = 0; number < lead_count; number++) {
        shapes[number] = new_lead_shapes(&s);
        sheet spare = s;
        const frames lead = new_frames(leads + number, fs, blocks, &spare.arena);
        watch_ventricles(weights->ventricular, copies, number, &lead, sums, votes, spare.arena);
        if (count == 0)
            continue;
        real *paced = new_row(&spare);
        inputs to = new_inputs(&spare, OWN_INPUTS);
        measure_shapes(&to, spare, leads + number, &lead, fs, beats, shapes + number, paced);
        compare_neighbours(&to, spare, shapes + number, &t, paced);
        write_lines(&to, shapes[number].inputs + TIMING_INPUTS, LEAD_INPUTS);
    }
    for (size_t block = 0; block < blocks; block++)
        ventricular_odds[block] =
            (int16_t)(votes[block] > 0 ? sums[block] / votes[block] : ECGFAST_ODDS_NO_SIGNAL);
    if (count)
        label_beats(s, weights, copies, &t, shapes, lead_count, findings);
    return ECGFAST_OK;
}

ecgfast_status ecgfast_labels_survey(const ecgfast_samples *leads, size_t lead_count, double fs,
                                     const ecgfast_index *beats, size_t count,
                                     ecgfast_finding *findings, int16_t *ventricular_odds,
                                     void *memory, size_t bytes) {
    return ecgfast_labels_survey_with(&ecgfast_shipped_label_weights, &no_copies, leads, lead_count,
                                      fs, beats, count, findings, ventricular_odds, memory, bytes);
}

size_t ecgfast_labels_atrial_memory(size_t count) {
    return rows_bytes(count, ATRIAL_ROWS) + (ATRIAL_UNITS + 1) * SMOOTHING_ROOM * sizeof(real);
}

ecgfast_status ecgfast_labels_atrial_with(const ecgfast_label_weights *weights,
                                          const ecgfast_label_inputs *copies,
                                          const ecgfast_real *intervals,
                                          const ecgfast_finding *findings, size_t count,
                                          int16_t *odds, void *memory, size_t bytes) {
    if (bytes < ecgfast_labels_atrial_memory(count))
        return ECGFAST_NO_ROOM;
    if (count == 0)
        return ECGFAST_OK;
    sheet s = new_sheet(count, (ecgfast_arena){memory});
    const timing t = new_timing(&s, intervals);
    int16_t *atrial_inputs = new_lines(&s.arena, count, ATRIAL_INPUTS);
    inputs to = new_inputs(&s, ATRIAL_INPUTS);
    put_atrial(&to, s, &t, findings);
    write_lines(&to, atrial_inputs, ATRIAL_INPUTS);
    if (copies->atrial)
        memcpy(copies->atrial, atrial_inputs, count * ATRIAL_INPUTS * sizeof *atrial_inputs);
    judge_atria(s, weights->atrial, atrial_inputs, odds);
    return ECGFAST_OK;
}

ecgfast_status ecgfast_labels_atrial(const ecgfast_real *intervals, const ecgfast_finding *findings,
                                     size_t count, int16_t *odds, void *memory, size_t bytes) {
    return ecgfast_labels_atrial_with(&ecgfast_shipped_label_weights, &no_copies, intervals,
                                      findings, count, odds, memory, bytes);
}
