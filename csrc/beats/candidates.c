#include "candidates.h"

#include <stdlib.h>

#include "../base/gaps.h"
#include "templates.h"

enum {
    /* A cycle is clear if its beat scores above the first and nothing else above the second. */
    CLEAR_BEAT = 5 * QRS_ONE,
    CLEAR_OTHER = -3 * QRS_ONE,
    REPEATS = 23 * 2 * QRS_ONE / 25, /* the likeness from which a beat repeats another */
    MOST_HEIRS = 24,                 /* of one clear cycle */
    LONGEST_CYCLE = 160,             /* in frames, of those that are inherited from or inherit */
    SHORT_CYCLE = 70,                /* too short to hide a beat, however uneven the rhythm */
    APART = 50,                      /* frames between beats that leave room for a whole T wave */
    REPEATED_WAVE = 7 * QRS_ONE,     /* the score of a wave with a T wave in two cycles running */
    SHARP_SAMPLES = 24               /* the most that are read around a peak */
};

/* The range of the samples within 25 ms of a frame, beyond the range of the trace there. */
static ecgfast_real excess_range(const ecgfast_findings *findings, int32_t frame) {
    const double a_frame = findings->samples_a_frame;
    const ecgfast_index first = frame < 3 ? 0 : (ecgfast_index)(((double)frame - 2.5) * a_frame);
    const ecgfast_index last = (ecgfast_index)(((double)frame + 2.5) * a_frame);
    const ecgfast_index end = last < findings->lead->length ? last + 1 : findings->lead->length;
    const ecgfast_index step = 1 + (ecgfast_index)(a_frame * (5.0 / (SHARP_SAMPLES + 2)));
    double lowest = QRS_HUGE, highest = -QRS_HUGE;
    for (ecgfast_index i = first; i < end; i += step) {
        const double sample = ecgfast_sample_at(findings->lead, i);
        lowest = sample < lowest ? sample : lowest;
        highest = sample > highest ? sample : highest;
    }
    const ecgfast_real *trace = findings->trace + frame;
    ecgfast_real bottom = trace[-3], top = bottom;
    for (int i = -2; i <= 3; i++)
        bottom = qrs_smaller(bottom, trace[i]), top = qrs_larger(top, trace[i]);
    const double excess = (highest - lowest) - (top - bottom);
    return excess > 0 && excess < QRS_HUGE ? (ecgfast_real)excess : 0;
}

/* Hum and hiss are too quick for the trace as well, but they are so 120 ms later too. */
static int16_t sharpness_of(const ecgfast_findings *findings, const ecgfast_candidate *own) {
    ecgfast_real excess = excess_range(findings, own->frame);
    if (excess > own->size / 4)
        excess = qrs_larger(excess - excess_range(findings, own->frame + 12), 0);
    return (int16_t)(qrs_contrast(excess, own->size) + 2 * QRS_ONE);
}

static void describe(const ecgfast_findings *findings, const ecgfast_peak *peak,
                     ecgfast_candidate *own) {
    const int32_t frame = peak->frame;
    const ecgfast_real curvature =
        ecgfast_qrs_describe(findings->trace + frame, peak->around, own->shape);
    own->frame = frame;
    own->size = qrs_size(curvature);
    own->upright = curvature > 0;
    own->slight = 5 * own->size < ecgfast_block_at(findings, frame)->distant_level;
    own->floor = (ecgfast_block_at(findings, frame - LEVEL_BLOCK / 2)->mean +
                  ecgfast_block_at(findings, frame + LEVEL_BLOCK / 2)->mean) /
                 2;
    own->energy = slopes_dot(own->shape, own->shape);
}

static void screen_inputs(const ecgfast_findings *findings, const ecgfast_candidate *own,
                          int16_t *row) {
    const ecgfast_block *before = ecgfast_block_at(findings, own->frame - 2 * LEVEL_BLOCK);
    const ecgfast_block *early = ecgfast_block_at(findings, own->frame - LEVEL_BLOCK / 2);
    const ecgfast_block *here = ecgfast_block_at(findings, own->frame);
    const ecgfast_block *late = ecgfast_block_at(findings, own->frame + LEVEL_BLOCK / 2);
    const ecgfast_block *after = ecgfast_block_at(findings, own->frame + 2 * LEVEL_BLOCK);
    const ecgfast_real sizes[] = {
        before->level, after->level,    here->distant_level, early->largest,
        late->largest, 4 * early->mean, 4 * late->mean,      8 * (early->quiet + late->quiet)};
    memcpy(row, own->shape, sizeof own->shape);
    row += QRS_SHAPE;
    for (int i = 0; i < 8; i++)
        row[i] = (int16_t)qrs_real_contrast(own->size, sizes[i]);
    row[8] = qrs_contrast(here->level, before->mean + early->mean + late->mean + after->mean);
    row[9] = own->sharpness;
}

/* Whether the samples within 60 ms of a frame take only two values. */
static bool is_one_step(const ecgfast_findings *findings, int32_t frame) {
    const ecgfast_samples *lead = findings->lead;
    const ecgfast_index first =
        (ecgfast_index)((double)(frame - QRS_SPAN) * findings->samples_a_frame);
    const ecgfast_index last =
        (ecgfast_index)((double)(frame + QRS_SPAN) * findings->samples_a_frame);
    if (first < 0 || last >= lead->length)
        return false;
    const double one = ecgfast_sample_at(lead, first);
    double other = one;
    for (ecgfast_index i = first + 1; i <= last; i++) {
        const double sample = ecgfast_sample_at(lead, i);
        if (sample != one && sample != other && other != one)
            return false;
        other = sample != one ? sample : other;
    }
    return true;
}

/* A coarse converter turns the top of a T wave into a sharp pulse, which is one step high. */
static bool is_too_small(const ecgfast_findings *findings, const ecgfast_peak *peak) {
    const ecgfast_real before = ecgfast_block_at(findings, peak->frame - 2 * LEVEL_BLOCK)->level;
    const ecgfast_real after = ecgfast_block_at(findings, peak->frame + 2 * LEVEL_BLOCK)->level;
    const ecgfast_real level = qrs_smaller(before, after);
    return peak->size < QRS_LEAST_OF_LEVEL * level ||
           (peak->size < QRS_REAL(0.8) * level && is_one_step(findings, peak->frame));
}

/* Appends a scored candidate for each of the peaks [peak, end) that is not too small. */
static void screen(ecgfast_findings *findings, const ecgfast_peak *peak, const ecgfast_peak *end) {
    while (peak < end) {
        ecgfast_candidate *batch = findings->candidates + findings->candidate_count;
        int16_t rows[SCORER_BATCH][SCREEN_INPUTS], scores[SCORER_BATCH];
        int32_t count = 0;
        for (; peak < end && count < SCORER_BATCH; peak++) {
            if (is_too_small(findings, peak))
                continue;
            describe(findings, peak, batch + count);
            batch[count].sharpness = sharpness_of(findings, batch + count);
            screen_inputs(findings, batch + count, rows[count]);
            ECGFAST_WATCH(SCREEN, peak->frame, rows[count]);
            count++;
        }
        ecgfast_score(SCREEN, (const int16_t *)rows, count, scores);
        for (int32_t i = 0; i < count; i++)
            batch[i].first_score = batch[i].score = scores[i];
        findings->candidate_count += count;
    }
}

typedef struct {
    const ecgfast_peak *first, *large;
    int32_t length;      /* in frames */
    ecgfast_real others; /* the largest size before the large peak */
} cycle;

/* The last clear cycle. */
typedef struct {
    const ecgfast_candidate *beat;
    ecgfast_real others;
    int32_t length; /* of the latest cycle, heir or not */
    int32_t heirs_left;
} model_cycle;

/* Appends the cycle's beat alone, if the cycle repeats the model. */
static bool inherit(ecgfast_findings *findings, const cycle *own, const model_cycle *model) {
    if (model->heirs_left <= 0 || own->length > LONGEST_CYCLE || 2 * own->length < model->length ||
        (own->length > SHORT_CYCLE && 4 * own->length > 5 * model->length) ||
        own->others > QRS_REAL(1.4) * model->others)
        return false;
    ecgfast_candidate *heir = findings->candidates + findings->candidate_count;
    describe(findings, own->large, heir);
    if (peer_likeness(heir, model->beat) < REPEATS)
        return false;
    heir->sharpness = model->beat->sharpness;
    heir->first_score = heir->score = model->beat->score;
    findings->candidate_count++;
    return true;
}

/* Whether the candidates from `first` on, which are one cycle's, end in a clear beat. */
static bool is_clear_cycle(const ecgfast_findings *findings, int32_t first, const cycle *own) {
    if (findings->candidate_count == first || own->length > LONGEST_CYCLE)
        return false;
    const ecgfast_candidate *beat = findings->candidates + findings->candidate_count - 1;
    const int32_t start = beat->frame - own->length;
    for (const ecgfast_candidate *other = findings->candidates + first; other < beat; other++)
        if (other->score > CLEAR_OTHER && other->frame - start >= QRS_REFRACTORY &&
            beat->frame - other->frame >= QRS_REFRACTORY)
            return false;
    return beat->frame == own->large->frame && beat->score >= CLEAR_BEAT && !beat->slight;
}

/* How far the trace at `frame` stands above its level 90 ms either side. */
static ecgfast_real height_of(const ecgfast_real *trace, int32_t frame) {
    return trace[frame] - (trace[frame - 9] + trace[frame + 9]) / 2;
}

/* The cycle's one small wave that is a ventricular beat, or NULL. The networks take such a wave for
 * a blocked P wave, but no other is like it, and it has a T wave of its own that points away. */
static ecgfast_candidate *wave_with_t_wave(ecgfast_findings *findings, int32_t first,
                                           const cycle *own) {
    const int32_t end = own->large->frame, start = end - own->length;
    ecgfast_candidate *wave = findings->candidates + first;
    ecgfast_candidate *const last = findings->candidates + findings->candidate_count - 1;
    while (wave < last && (wave->frame - start < APART || end - wave->frame < APART ||
                           2 * wave->size < own->others))
        wave++;
    if (wave >= last || start < 0 || last->frame != end || last->score < CLEAR_BEAT)
        return NULL;
    for (const ecgfast_peak *other = own->first; other < own->large; other++)
        if (other->frame - start >= QRS_REFRACTORY && end - other->frame > QRS_SPAN &&
            labs(other->frame - wave->frame) > 2 * QRS_SPAN && 2 * other->size > wave->size)
            return NULL;
    const ecgfast_real *trace = findings->trace, height = height_of(trace, wave->frame);
    const ecgfast_real level = (trace[wave->frame - 9] + trace[wave->frame + 48]) / 2;
    const ecgfast_real t_wave = (trace[wave->frame + 24] + trace[wave->frame + 30]) / 2 - level;
    const bool is_tall = 4 * qrs_size(height) > qrs_size(height_of(trace, end));
    return is_tall && -5 * t_wave * height > height * height ? wave : NULL;
}

void ecgfast_find_candidates(ecgfast_findings *findings) {
    const ecgfast_peak *peak = findings->peaks, *const end = peak + findings->peak_count;
    model_cycle model = {0};
    cycle own = {peak, NULL, 0, 0};
    ecgfast_candidate *last_wave = NULL;
    int32_t start = -LONGEST_CYCLE;
    findings->candidate_count = 0;
    for (; peak < end; peak++) {
        if (2 * peak->size < ecgfast_block_at(findings, peak->frame)->level) {
            own.others = qrs_larger(own.others, peak->size);
            continue;
        }
        own.large = peak;
        own.length = peak->frame - start;
        if (inherit(findings, &own, &model)) {
            model.heirs_left--;
        } else {
            const int32_t first = findings->candidate_count;
            screen(findings, own.first, peak + 1);
            ecgfast_candidate *wave = wave_with_t_wave(findings, first, &own);
            if (wave && last_wave && peer_likeness(wave, last_wave) >= QRS_ALIKE)
                wave->score = last_wave->score = REPEATED_WAVE;
            last_wave = wave;
            model.heirs_left = !wave && is_clear_cycle(findings, first, &own) ? MOST_HEIRS : 0;
            model.beat =
                model.heirs_left ? findings->candidates + findings->candidate_count - 1 : NULL;
            model.others = qrs_larger(own.others, QRS_LEAST_OF_LEVEL * peak->size);
        }
        model.length = own.length;
        start = peak->frame;
        own.first = peak + 1;
        own.others = 0;
    }
    screen(findings, own.first, end);
}
