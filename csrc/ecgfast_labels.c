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
#include "labels/runs.c"
#include "labels/ventricular.c"
/* clang-format on */

#include "weights/atrial_fibrillation.h"
#include "weights/beat_labels.h"
#include "weights/ventricular_fibrillation.h"

const ecgfast_label_weights ecgfast_shipped_label_weights = {
    screen_weights, lead_weights, beat_weights, ventricular_weights, atrial_weights};

static const ecgfast_label_inputs no_copies = {NULL, NULL, NULL, NULL, NULL};

/* The most rows that the stages hold at a time, besides each lead's own. */
enum { SURVEY_ROWS = 240, ATRIAL_ROWS = 135 };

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
           (2 * blocks + 3 * spike_room(fs) + SMOOTHING_ROOM) * sizeof(real) +
           rows_bytes(count, SURVEY_ROWS + lead_count * LEAD_ROWS) +
           lead_count * sizeof(lead_shapes);
}

static void watch_ventricles(const int16_t *weights, const ecgfast_label_inputs *copies,
                             size_t number, const frames *lead, real *sums, real *votes,
                             ecgfast_arena arena) {
    uint8_t *states = ecgfast_take_bytes(&arena, lead->blocks);
    find_suspects(lead, states, arena);
    int16_t *copy = copies->block ? copies->block + number * lead->blocks * BLOCK_INPUTS : NULL;
    judge_ventricles(weights, lead, states, sums, votes, copy, arena);
    for (size_t block = 0; copies->suspect && block < lead->blocks; block++)
        copies->suspect[number * lead->blocks + block] = states[block] == BLOCK_SUSPECT;
}

static timing time_beats(sheet *s, const ecgfast_index *beats, double fs) {
    real *intervals = new_row(s);
    for (size_t i = 1; i < s->count; i++)
        intervals[i] = (real)((double)(beats[i] - beats[i - 1]) / fs);
    return new_timing(s, intervals);
}

static void copy_lead(const lead_shapes *lead, int16_t *lines) {
    write_lines(&lead->measures, lines, LEAD_INPUTS);
    for (size_t i = 0; i < lead->measures.count; i++)
        if (!(lead->live[i] > 0))
            memset(lines + i * LEAD_INPUTS, 0, LEAD_INPUTS * sizeof *lines);
}

/* From each lead's own measures to the findings. */
static void label_beats(sheet s, const ecgfast_label_weights *weights,
                        const ecgfast_label_inputs *copies, const timing *t, lead_shapes *leads,
                        size_t lead_count, ecgfast_finding *findings) {
    real *shown = new_row(&s); /* by so many leads */
    for (const lead_shapes *lead = leads; lead < leads + lead_count; lead++)
        for (size_t i = 0; i < s.count; i++)
            shown[i] += lead->live[i];
    const screening screen = screen_beats(&s, weights->screen, leads, lead_count, shown);
    for (size_t number = 0; number < lead_count; number++) {
        compare_with_usual(&leads[number].measures, s, leads + number, &screen);
        if (copies->lead)
            copy_lead(leads + number, copies->lead + number * s.count * LEAD_INPUTS);
    }
    inputs rhythm = new_inputs(&s, RHYTHM_INPUTS);
    put_rhythm(&rhythm, s, t, &screen, shown);
    if (copies->rhythm)
        write_lines(&rhythm, copies->rhythm, RHYTHM_INPUTS);
    start_findings(s, leads, lead_count, findings);
    const selection chosen = select_beats(&s, screen.doubted);
    int16_t *beat_inputs = new_lines(&s.arena, chosen.count, BEAT_INPUTS);
    sum_up_leads(weights->lead, leads, lead_count, &chosen, beat_inputs, s.arena);
    select_lines(&rhythm, &chosen, beat_inputs + SUMMARY_UNITS, BEAT_INPUTS);
    decide(weights->beat, beat_inputs, &chosen, screen.doubted, findings, s.arena);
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
        inputs *to = &shapes[number].measures;
        put_timing(to, spare, &t);
        measure_shapes(to, spare, leads + number, &lead, fs, beats, &t, shapes + number, paced);
        compare_neighbours(to, spare, shapes + number, &t, paced);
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
    sheet s = new_sheet(count, (ecgfast_arena){memory});
    const real *irregular = irregularity(&s, intervals, findings);
    int16_t *judged = new_lines(&s.arena, count, 1);
    if (copies->atrial && count)
        judge_stretch(s, weights->atrial, intervals, findings, copies->atrial, judged);
    for (size_t i = 0, stop = 0; i < count; i++) {
        if (i >= stop && irregular[i] > 0) {
            const size_t first = i < ATRIAL_MARGIN ? 0 : i - ATRIAL_MARGIN;
            stop = run_end(irregular, i, count, 2 * ATRIAL_MARGIN);
            const size_t end = stop + ATRIAL_MARGIN < count ? stop + ATRIAL_MARGIN : count;
            judge_stretch(new_sheet(end - first, s.arena), weights->atrial, intervals + first,
                          findings ? findings + first : NULL, NULL, judged + first);
        }
        odds[i] = irregular[i] > 0 ? judged[i] : CALM_ODDS;
    }
    return ECGFAST_OK;
}

ecgfast_status ecgfast_labels_atrial(const ecgfast_real *intervals, const ecgfast_finding *findings,
                                     size_t count, int16_t *odds, void *memory, size_t bytes) {
    return ecgfast_labels_atrial_with(&ecgfast_shipped_label_weights, &no_copies, intervals,
                                      findings, count, odds, memory, bytes);
}

void ecgfast_labels_extend_runs(const ecgfast_real *intervals, ecgfast_finding *findings,
                                size_t count) {
    extend_runs(intervals, findings, count);
}
