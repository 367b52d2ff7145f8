#include "trust.h"

#include "context.h"
#include "templates.h"

enum {
    /* Scores: */
    LEAST_CLUE = -6 * QRS_ONE,
    NO_CLUE = -10 * QRS_ONE,
    /* In frames: */
    MATCH_REACH = 13,
    SURROUNDINGS = 500,
    LONGEST_SILENCE = 2000,
    SPAN_INPUTS = TRUST_INPUTS / 2
};

static ecgfast_backdrop *backdrops_of(const ecgfast_evidence *evidence) {
    return (ecgfast_backdrop *)(uintptr_t)(evidence + 1);
}

static ecgfast_clue *clues_of(const ecgfast_evidence *evidence) {
    return (ecgfast_clue *)(backdrops_of(evidence) + evidence->block_count);
}

size_t ecgfast_evidence_size(int32_t frames) {
    return sizeof(ecgfast_evidence) +
           (size_t)ecgfast_most_blocks(frames) * sizeof(ecgfast_backdrop) +
           (size_t)ecgfast_most_peaks(frames) * sizeof(ecgfast_clue);
}

/* ---- Gathering ---- */

/* A harmonic mean is not moved by a huge artefact. */
static ecgfast_real usual_size(const ecgfast_findings *findings) {
    ecgfast_real smallness = QRS_TINY;
    for (int32_t i = 0; i < findings->beat_count; i++)
        smallness += 1 / findings->beats[i]->size;
    return (ecgfast_real)findings->beat_count / smallness;
}

static ecgfast_backdrop backdrop_of(const ecgfast_findings *findings, int32_t index,
                                    ecgfast_real usual) {
    const ecgfast_block *block = findings->blocks + index;
    const bool studied = findings->studies[index] == STUDIED;
    int32_t heartless = 0, cyclic = 0;
    for (int32_t cell = 0; studied && cell < BLOCK_CELLS; cell++) {
        heartless += findings->opinions[index * BLOCK_CELLS + cell].heartless;
        cyclic += findings->opinions[index * BLOCK_CELLS + cell].cyclic > 0;
    }
    const ecgfast_real *trace = findings->trace + index * LEVEL_BLOCK;
    ecgfast_vec top = ecgfast_load(trace), bottom = top;
    for (int i = ECGFAST_LANES; i < LEVEL_BLOCK; i += ECGFAST_LANES) {
        top = ecgfast_max(top, ecgfast_load(trace + i));
        bottom = ecgfast_min(bottom, ecgfast_load(trace + i));
    }
    const ecgfast_backdrop backdrop = {
        qrs_contrast(block->largest, usual),
        qrs_contrast(6 * block->mean, usual),
        qrs_contrast(ecgfast_largest_lane(top) + ecgfast_largest_lane(-bottom), 3 * usual),
        (int16_t)block->missing,
        qrs_odds_input(studied ? heartless / BLOCK_CELLS : LEAST_CLUE),
        (int16_t)(cyclic * 2 * QRS_ONE / BLOCK_CELLS),
        studied};
    return backdrop;
}

void ecgfast_trust_gather(const ecgfast_findings *findings, ecgfast_index start,
                          ecgfast_evidence *evidence) {
    evidence->start = start;
    evidence->samples_a_frame = findings->samples_a_frame;
    evidence->frames = findings->frames;
    evidence->block_count = findings->block_count;
    const ecgfast_real usual = usual_size(findings);
    for (int32_t i = 0; i < findings->block_count; i++)
        backdrops_of(evidence)[i] = backdrop_of(findings, i, usual);
    ecgfast_clue *clue = clues_of(evidence);
    for (int32_t i = 0, next = 0; i < findings->candidate_count; i++) {
        const ecgfast_candidate *own = findings->candidates + i;
        if (own->score <= LEAST_CLUE)
            continue;
        clue->frame = (int16_t)own->frame;
        clue->score = own->score;
        clue->clearance = qrs_contrast(own->size, 6 * own->floor);
        clue->size = qrs_contrast(own->size, usual);
        clue->hiss = own->texture.hiss;
        clue->suddenness = own->texture.suddenness;
        clue->likeness = 0;
        for (int32_t back = 1; back <= 2 && clue->likeness < QRS_ALIKE; back++) {
            const int32_t peer = next >= back ? next - back : next + back;
            const int16_t likeness =
                peer < findings->beat_count ? peer_likeness(own, findings->beats[peer]) : 0;
            clue->likeness = likeness > clue->likeness ? likeness : clue->likeness;
        }
        clue++;
        next += next < findings->beat_count && findings->beats[next] == own;
    }
    evidence->clue_count = (int32_t)(clue - clues_of(evidence));
}

/* ---- Judging ---- */

typedef struct {
    int32_t count, sum, lowest, highest;
} tally;

ECGFAST_INLINE void note(tally *of, int32_t value) {
    of->lowest = of->count == 0 || value < of->lowest ? value : of->lowest;
    of->highest = of->count == 0 || value > of->highest ? value : of->highest;
    of->sum += value;
    of->count++;
}

ECGFAST_INLINE int16_t mean_of(const tally *of) {
    return (int16_t)(of->count ? of->sum / of->count : 0);
}

/* The evidence, the beats, and the first clue and beat that are not before some frame. */
typedef struct {
    const ecgfast_evidence *evidence;
    const ecgfast_index *beats;
    double frames_a_sample;
    int32_t beat_count, beat, clue;
} hearing;

static int32_t frame_of_sample(const hearing *at, ecgfast_index sample) {
    const double frame = (double)(sample - at->evidence->start) * at->frames_a_sample + 0.5;
    return frame < -1e6 ? -1000000 : frame > 1e6 ? 1000000 : (int32_t)frame;
}

/* Beats that do not exist are far away. */
static int32_t frame_of_beat(const hearing *at, int32_t beat) {
    return beat < 0                 ? -1000000
           : beat >= at->beat_count ? 1000000
                                    : frame_of_sample(at, at->beats[beat]);
}

static void move_to(hearing *at, int32_t frame) {
    const ecgfast_clue *clues = clues_of(at->evidence);
    while (frame_of_beat(at, at->beat) < frame)
        at->beat++;
    while (at->clue < at->evidence->clue_count && clues[at->clue].frame < frame - MATCH_REACH)
        at->clue++;
}

/* What frames [first, end) hold. */
typedef struct {
    tally scores, clearances, sizes, likenesses; /* of the beats */
    tally left_out;                              /* scores of clues that are near no beat */
    tally intervals, changes;
    int32_t doubt, hiss, suddenness; /* sums */
} findings_of_span;

/* Goes from beat to beat: the clues between two, and then the best clue at the second. */
static findings_of_span hear(hearing at, int32_t first, int32_t end, int16_t *beat_scores) {
    static const ecgfast_clue none = {0, NO_CLUE, -QRS_ONE, -QRS_ONE, 0, 0, 0};
    const ecgfast_clue *clue = clues_of(at.evidence) + at.clue;
    const ecgfast_clue *const last = clues_of(at.evidence) + at.evidence->clue_count;
    findings_of_span span = {0};
    int32_t before = frame_of_beat(&at, at.beat - 1), previous = 0;
    for (int32_t i = at.beat;; i++) {
        const int32_t frame = frame_of_beat(&at, i);
        const int32_t interval =
            qrs_clamp(qrs_clamp(frame, before,
                                at.evidence->frames + (i < at.beat_count ? LONGEST_SILENCE : 0)) -
                          (i > 0 ? before : 0),
                      0, LONGEST_SILENCE);
        if ((i > 0 && i < at.beat_count) || interval > mean_of(&span.intervals) + 2 * LEVEL_BLOCK) {
            note(&span.intervals, interval);
            if (previous)
                note(&span.changes,
                     interval > previous ? interval - previous : previous - interval);
            previous = interval;
        }
        const ecgfast_clue *best = &none;
        for (; clue < last && clue->frame <= frame + MATCH_REACH && clue->frame < end + MATCH_REACH;
             clue++) {
            if (clue->frame >= frame - MATCH_REACH) {
                best = clue->score > best->score ? clue : best;
            } else if (clue->frame - before >= QRS_REFRACTORY &&
                       frame - clue->frame >= QRS_REFRACTORY) {
                note(&span.left_out, qrs_odds_input(clue->score));
                span.doubt += qrs_clamp(clue->score / 4 + QRS_ONE, 0, 2 * QRS_ONE);
            }
        }
        if (frame >= end)
            return span;
        if (beat_scores && frame >= first && best->score > beat_scores[i])
            beat_scores[i] = best->score;
        note(&span.scores, qrs_odds_input(best->score));
        note(&span.clearances, best->clearance);
        note(&span.sizes, best->size);
        note(&span.likenesses, best->likeness);
        span.hiss += best->hiss;
        span.suddenness += best->suddenness;
        span.doubt += qrs_clamp(QRS_ONE - best->score / 4, 0, 2 * QRS_ONE);
        before = frame;
    }
}

static int16_t *describe_beats(const findings_of_span *span, int32_t frames, int16_t *input) {
    const ecgfast_real interval = (ecgfast_real)mean_of(&span->intervals);
    const int32_t beats = span->scores.count ? span->scores.count : 1;
    *input++ = qrs_contrast((ecgfast_real)span->scores.count * 200, (ecgfast_real)frames);
    *input++ = (int16_t)span->scores.lowest;
    *input++ = (int16_t)span->scores.highest;
    *input++ = mean_of(&span->scores);
    *input++ = (int16_t)(span->left_out.count ? span->left_out.highest : LEAST_CLUE / 4);
    *input++ = qrs_contrast((ecgfast_real)span->left_out.count * 200, (ecgfast_real)frames);
    *input++ = qrs_contrast((ecgfast_real)span->doubt * 400, (ecgfast_real)frames * QRS_ONE);
    *input++ = (int16_t)span->clearances.lowest;
    *input++ = mean_of(&span->clearances);
    *input++ = (int16_t)span->sizes.lowest;
    *input++ = (int16_t)(span->sizes.highest - span->sizes.lowest);
    *input++ = (int16_t)span->likenesses.lowest;
    *input++ = mean_of(&span->likenesses);
    *input++ = (int16_t)(span->hiss / beats);
    *input++ = (int16_t)(span->suddenness / beats);
    *input++ = qrs_contrast((ecgfast_real)span->intervals.lowest, 40);
    *input++ = qrs_contrast((ecgfast_real)span->intervals.highest, 300);
    *input++ = (int16_t)(2 * qrs_contrast((ecgfast_real)span->intervals.highest, interval));
    *input++ = qrs_contrast(8 * (ecgfast_real)mean_of(&span->changes), interval);
    return input;
}

/* Returns whether the span has any signal. */
static bool describe_backdrop(const ecgfast_evidence *evidence, int32_t first, int32_t end,
                              int16_t *input) {
    tally largest = {0}, mean = {0}, range = {0}, missing = {0}, heartless = {0}, cyclic = {0},
          studied = {0};
    const int32_t last = evidence->block_count - 1;
    const int32_t from = qrs_clamp((first + LEVEL_BLOCK / 2) / LEVEL_BLOCK, 0, last);
    for (int32_t i = from; i <= qrs_clamp((end - LEVEL_BLOCK / 2) / LEVEL_BLOCK, from, last); i++) {
        const ecgfast_backdrop *block = backdrops_of(evidence) + i;
        note(&largest, block->largest);
        note(&mean, block->mean);
        note(&range, block->range);
        note(&cyclic, block->cyclic);
        note(&missing, block->missing);
        note(&heartless, block->heartless);
        note(&studied, block->studied * QRS_ONE);
    }
    *input++ = (int16_t)largest.highest;
    *input++ = (int16_t)mean.highest;
    *input++ = mean_of(&mean);
    *input++ = mean_of(&range);
    *input++ = mean_of(&cyclic);
    *input++ = (int16_t)(4 * mean_of(&missing));
    *input++ = (int16_t)heartless.highest;
    *input++ = mean_of(&heartless);
    *input = mean_of(&studied);
    return missing.lowest < LEVEL_BLOCK && largest.highest > -2 * QRS_ONE + 1;
}

static bool describe_span(hearing *at, int32_t first, int32_t end, int16_t *beat_scores,
                          int16_t *input) {
    first = qrs_clamp(first, 0, at->evidence->frames - 1);
    end = qrs_clamp(end, first + 1, at->evidence->frames + 1);
    move_to(at, first);
    const findings_of_span span = hear(*at, first, end, beat_scores);
    input = describe_beats(&span, end - first, input);
    return describe_backdrop(at->evidence, first, end, input) || span.scores.highest > 0;
}

void ecgfast_trust_judge(const ecgfast_evidence *evidence, const ecgfast_index *beats,
                         int32_t beat_count, const ecgfast_index *edges, int32_t windows,
                         int16_t *scores, int16_t *beat_scores) {
    hearing near = {evidence, beats, 1 / evidence->samples_a_frame, beat_count, 0, 0}, wide = near;
    for (int32_t done = 0; done < windows; done += SCORER_BATCH) {
        const int32_t count = qrs_clamp(windows - done, 0, SCORER_BATCH);
        int16_t rows[SCORER_BATCH][TRUST_INPUTS], found[SCORER_BATCH];
        bool alive[SCORER_BATCH];
        for (int32_t i = 0; i < count; i++) {
            const int32_t first = frame_of_sample(&near, edges[done + i]);
            const int32_t end = frame_of_sample(&near, edges[done + i + 1]);
            alive[i] = describe_span(&near, first, end, beat_scores, rows[i]) && beat_count > 0;
            describe_span(&wide, first - SURROUNDINGS, end + SURROUNDINGS, NULL,
                          rows[i] + SPAN_INPUTS);
            ECGFAST_WATCH(TRUST, done + i, rows[i]);
        }
        ecgfast_score(TRUST, (const int16_t *)rows, count, found);
        for (int32_t i = 0; i < count; i++)
            if (alive[i] && found[i] > scores[done + i])
                scores[done + i] = found[i];
    }
}
