#include "candidates.h"

#include "templates.h"
#include "texture.h"

enum {
    /* A cycle is clear if its beat scores above the first and nothing else above the second. */
    CLEAR_BEAT = 9 * QRS_ONE / 2,
    CLEAR_OTHER = -3 * QRS_ONE,
    REPEATS = 23 * 2 * QRS_ONE / 25, /* the likeness from which a beat repeats another */
    MODELS = 8,                      /* clear cycles that are remembered */
    MOST_HEIRS = 32,                 /* of one clear cycle */
    LONGEST_CYCLE = 200,             /* in frames, of those that are inherited from or inherit */
    SHORT_CYCLE = 70,                /* too short to hide a beat, however uneven the rhythm */
};

static void describe(const ecgfast_findings *findings, const ecgfast_peak *peak,
                     ecgfast_candidate *own) {
    const int32_t frame = peak->frame;
    const ecgfast_real curvature =
        ecgfast_qrs_describe(findings->trace + frame, peak->around, own->shape);
    own->frame = frame;
    own->size = qrs_size(curvature);
    own->upright = curvature > 0;
    own->cyclic = false;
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
    *ecgfast_texture_inputs(&own->texture, row + 9) = ecgfast_brink(findings, own->frame);
}

static bool is_too_small(const ecgfast_findings *findings, const ecgfast_peak *peak) {
    const ecgfast_real before = ecgfast_block_at(findings, peak->frame - 2 * LEVEL_BLOCK)->level;
    const ecgfast_real after = ecgfast_block_at(findings, peak->frame + 2 * LEVEL_BLOCK)->level;
    return peak->size < QRS_LEAST_OF_LEVEL * qrs_smaller(before, after);
}

/* Scores from one to SCORER_BATCH candidates that are described. */
static void score_batch(const ecgfast_findings *findings, ecgfast_candidate *batch, int32_t count) {
    int16_t rows[SCORER_BATCH][SCREEN_INPUTS], scores[SCORER_BATCH];
    int32_t done = 0;
    do {
        batch[done].texture = ecgfast_texture_at(findings, batch[done].frame, batch[done].size);
        screen_inputs(findings, batch + done, rows[done]);
        ECGFAST_WATCH(SCREEN, batch[done].frame, rows[done]);
    } while (++done < count);
    ecgfast_score(SCREEN, (const int16_t *)rows, count, scores);
    for (int32_t i = 0; i < count; i++)
        batch[i].first_score = batch[i].score = scores[i];
}

/* Appends a scored candidate for each of the peaks [peak, end) that is not too small. */
static void screen(ecgfast_findings *findings, const ecgfast_peak *peak, const ecgfast_peak *end) {
    while (peak < end) {
        ecgfast_candidate *batch = findings->candidates + findings->candidate_count;
        int32_t count = 0;
        for (; peak < end && count < SCORER_BATCH; peak++)
            if (!is_too_small(findings, peak))
                describe(findings, peak, batch + count++);
        if (count > 0)
            score_batch(findings, batch, count);
        findings->candidate_count += count;
    }
}

/* A large peak, and the smaller ones since the last. */
typedef struct {
    const ecgfast_peak *first, *large;
    int32_t length;      /* in frames */
    ecgfast_real others; /* the largest size of those that are no flank of a larger one */
} cycle;

/* A clear cycle. Those that repeat it, its heirs, need no network. */
typedef struct {
    const ecgfast_candidate *beat;
    ecgfast_real others;
    int32_t length, heirs_left;
} model_cycle;

/* The latest models, of several shapes and lengths if the rhythm has such. */
typedef struct {
    model_cycle models[MODELS];
    int32_t count, last_used;
} model_list;

ECGFAST_INLINE bool repeats(const cycle *own, const ecgfast_candidate *beat,
                            const model_cycle *model) {
    return model->heirs_left > 0 && own->length <= LONGEST_CYCLE &&
           2 * own->length >= model->length &&
           (own->length <= SHORT_CYCLE || 4 * own->length <= 5 * model->length) &&
           own->others <= QRS_REAL(1.4) * model->others &&
           peer_likeness(beat, model->beat) >= REPEATS;
}

/* Gives the cycle's beat the score of a model that the cycle repeats, if there is one. */
static bool inherit(const cycle *own, ecgfast_candidate *beat, model_list *list) {
    for (int32_t i = 0; i < MODELS; i++) {
        const int32_t tried = (list->last_used + MODELS - i) % MODELS;
        model_cycle *model = list->models + tried;
        if (!repeats(own, beat, model))
            continue;
        beat->texture = model->beat->texture;
        beat->first_score = beat->score = model->beat->score;
        model->heirs_left--;
        list->last_used = tried;
        return true;
    }
    return false;
}

/* Whether the candidates from `first` on, which are one cycle's, end in a clear beat. */
static bool is_clear_cycle(const ecgfast_findings *findings, int32_t first, const cycle *own) {
    const ecgfast_candidate *beat = findings->candidates + findings->candidate_count - 1;
    const int32_t start = beat->frame - own->length;
    for (const ecgfast_candidate *other = findings->candidates + first; other < beat; other++)
        if (other->score > CLEAR_OTHER && other->frame - start >= QRS_REFRACTORY)
            return false;
    return own->length <= LONGEST_CYCLE && beat->score >= CLEAR_BEAT && !beat->slight;
}

/* Appends the cycle's candidates, and returns whether its large peak is a clear beat. The flanks of
 * such a beat, within the refractory time, could be no other and are left out. */
static bool search_cycle(ecgfast_findings *findings, const cycle *own, model_list *list) {
    const int32_t first = findings->candidate_count;
    ecgfast_candidate *slot = findings->candidates + first;
    describe(findings, own->large, slot);
    if (inherit(own, slot, list)) {
        findings->candidate_count++;
        return true;
    }
    score_batch(findings, slot, 1);
    const ecgfast_candidate beat = *slot;
    const bool clear = beat.score >= CLEAR_BEAT;
    const ecgfast_peak *end = own->large;
    while (clear && end > own->first && beat.frame - end[-1].frame < QRS_REFRACTORY)
        end--;
    screen(findings, own->first, end);
    slot = findings->candidates + findings->candidate_count++;
    *slot = beat;
    if (is_clear_cycle(findings, first, own)) {
        const model_cycle model = {slot, qrs_larger(own->others, QRS_LEAST_OF_LEVEL * beat.size),
                                   own->length, MOST_HEIRS};
        list->last_used = list->count++ % MODELS;
        list->models[list->last_used] = model;
    }
    return clear;
}

void ecgfast_find_candidates(ecgfast_findings *findings) {
    const ecgfast_peak *peak = findings->peaks, *const end = peak + findings->peak_count;
    model_list list = {{{NULL, 0, 0, 0}}, 0, 0};
    cycle own = {peak, NULL, 0, 0};
    int32_t start = -LONGEST_CYCLE;
    findings->candidate_count = 0;
    for (; peak < end; peak++) {
        const bool large = 2 * peak->size >= ecgfast_block_at(findings, peak->frame)->level;
        const bool flank = peak->size < peak->around[3];
        if (flank || !large) {
            own.others = qrs_larger(own.others, flank ? 0 : peak->size);
            continue;
        }
        own.large = peak;
        own.length = peak->frame - start;
        start = peak->frame;
        if (search_cycle(findings, &own, &list))
            while (peak + 1 < end && peak[1].frame - start < QRS_REFRACTORY)
                peak++;
        own.first = peak + 1;
        own.others = 0;
    }
    screen(findings, own.first, end);
}
