#include "review.h"

#include <stdlib.h>

#include "blocked.h"
#include "chain.h"
#include "consensus.h"
#include "context.h"
#include "cycles.h"
#include "doubts.h"
#include "neighbours.h"
#include "prune.h"

enum {
    /* Scores: */
    UNDECIDED = 3 * QRS_ONE, /* nearer to zero than this, a candidate unsettles its neighbours */
    SETTLED = 4 * QRS_ONE,   /* beyond this, a score stands among settled neighbours */
    CERTAIN = 6 * QRS_ONE,   /* beyond this, a beat stands anywhere */
    /* In candidates: */
    NEIGHBOURS = 2
};

/* Chooses the candidates that score above zero, and best within the refractory time. */
static void choose_beats(ecgfast_findings *findings) {
    const ecgfast_candidate **beats = findings->beats;
    int32_t count = 0;
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        const ecgfast_candidate *candidate = findings->candidates + i;
        if (candidate->score <= 0)
            continue;
        if (count == 0 || candidate->frame - beats[count - 1]->frame >= QRS_REFRACTORY)
            beats[count++] = candidate;
        else if (candidate->score > beats[count - 1]->score)
            beats[count - 1] = candidate;
    }
    findings->beat_count = count;
}

/* Marks the candidates that deserve another look, and returns whether there are any. */
static bool mark_doubtful(ecgfast_findings *findings) {
    ecgfast_candidate *all = findings->candidates;
    const int32_t count = findings->candidate_count;
    int32_t unsettled_until = -1, next = 0;
    bool any = false;
    for (int32_t i = -NEIGHBOURS; i < count; i++) {
        if (i + NEIGHBOURS < count && abs(all[i + NEIGHBOURS].score) < UNDECIDED)
            unsettled_until = i + 2 * NEIGHBOURS;
        if (i < 0)
            continue;
        bool unsettled = i <= unsettled_until;
        if (next < findings->beat_count && findings->beats[next] == all + i)
            unsettled |= ecgfast_is_odd(findings, next++);
        all[i].doubtful = all[i].score > -SETTLED && all[i].score < (unsettled ? CERTAIN : SETTLED);
        any |= all[i].doubtful;
    }
    return any;
}

static void verdict_inputs(const ecgfast_findings *findings, const ecgfast_candidate *own,
                           int16_t *input) {
    const ecgfast_opinion *opinion = ecgfast_opinion_at(findings, own->frame);
    for (int reach = 0; reach <= OPINION_MARGIN; reach++)
        *input++ = qrs_odds_input(ecgfast_best_opinion(opinion, reach));
    *input++ = qrs_odds_input(opinion->heartless);
    *input++ = qrs_odds_input(own->reviewed_score);
    *input = qrs_contrast(own->size, ecgfast_block_at(findings, own->frame)->level);
}

/* Scores the doubtful candidates again, all in the light of the scores so far. */
static void rescore(ecgfast_findings *findings, const template_set *learnt, ecgfast_scorer scorer) {
    const int32_t width = scorer == REVIEW ? REVIEW_INPUTS : VERDICT_INPUTS;
    int32_t next = 0, rhythm_at = -1;
    ecgfast_rhythm rhythm = {0};
    for (int32_t i = 0; i < findings->candidate_count;) {
        ecgfast_candidate *batch[SCORER_BATCH];
        int16_t rows[SCORER_BATCH * VERDICT_INPUTS], scores[SCORER_BATCH];
        int32_t count = 0;
        for (; i < findings->candidate_count && count < SCORER_BATCH; i++) {
            ecgfast_candidate *own = findings->candidates + i;
            if (!own->doubtful)
                continue;
            while (next < findings->beat_count && findings->beats[next] < own)
                next++;
            if (rhythm_at != next)
                rhythm = ecgfast_rhythm_at(findings, rhythm_at = next);
            int16_t *row = rows + count * width;
            ecgfast_review_inputs(findings, learnt, i, next, &rhythm, row);
            if (scorer == VERDICT)
                verdict_inputs(findings, own, row + REVIEW_INPUTS);
            ECGFAST_WATCH(scorer, own->frame, row);
            batch[count++] = own;
        }
        ecgfast_score(scorer, rows, count, scores);
        for (int32_t j = 0; j < count; j++)
            batch[j]->revised = scores[j];
    }
    for (int32_t i = 0; i < findings->candidate_count; i++)
        if (findings->candidates[i].doubtful)
            findings->candidates[i].score = findings->candidates[i].revised;
    choose_beats(findings);
}

/* Learns the templates, unless there is no doubt; returns whether it did. */
static bool review_doubtful(ecgfast_findings *findings, template_set *learnt) {
    choose_beats(findings);
    const bool any = mark_doubtful(findings);
    if (any) {
        ecgfast_templates_learn(findings, learnt);
        rescore(findings, learnt, REVIEW);
    }
    for (int32_t i = 0; i < findings->candidate_count; i++)
        findings->candidates[i].reviewed_score = findings->candidates[i].score;
    return any;
}

/* The verdict starts from the context network's score, unless that bears out the review's. */
static void take_opinions(ecgfast_findings *findings) {
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        ecgfast_candidate *own = findings->candidates + i;
        own->doubtful = ecgfast_study_at(findings, own->frame) == WANTED;
        if (!own->doubtful)
            continue;
        const int32_t opinion = qrs_clamp(
            ecgfast_best_opinion(ecgfast_opinion_at(findings, own->frame), 1), -CERTAIN, CERTAIN);
        own->doubtful = (own->score > -UNDECIDED || opinion > -UNDECIDED) &&
                        (own->score < CERTAIN || opinion < UNDECIDED);
        if (own->doubtful)
            own->score = (int16_t)((own->score + 3 * opinion) / 4);
    }
    choose_beats(findings);
}

static void study_wanted(ecgfast_findings *findings, const template_set *learnt) {
    ecgfast_context_study(findings, learnt);
    take_opinions(findings);
    rescore(findings, learnt, VERDICT);
    for (int32_t i = 0; i < ecgfast_most_blocks(findings->frames); i++)
        findings->studies[i] = findings->studies[i] == UNSTUDIED ? UNSTUDIED : STUDIED;
}

void ecgfast_review(ecgfast_findings *findings) {
    template_set learnt;
    const bool has_learnt = review_doubtful(findings, &learnt);
    const bool any_doubt = ecgfast_doubts_raise(findings);
    if (any_doubt) {
        if (!has_learnt)
            ecgfast_templates_learn(findings, &learnt);
        study_wanted(findings, &learnt);
        if (ecgfast_doubts_settle(findings))
            study_wanted(findings, &learnt);
        ecgfast_find_consensus(findings);
        choose_beats(findings);
        if (ecgfast_chain_beats(findings))
            choose_beats(findings);
    }
    /* A P wave's flank would take its place, and is turned down in its turn. */
    for (int i = 0; i < 2 && ecgfast_drop_blocked(findings); i++)
        choose_beats(findings);
    if (ecgfast_prune(findings))
        choose_beats(findings);
    if (any_doubt && ecgfast_count_cycles(findings))
        choose_beats(findings);
}
