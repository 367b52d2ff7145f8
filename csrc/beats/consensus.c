#include "consensus.h"

#include <stdlib.h>

#include "templates.h"

enum {
    /* Scores, either side of zero: */
    CLOSE_VERDICT = 5 * QRS_ONE / 2,
    LOUDEST_VOICE = 4 * QRS_ONE,
    SAME_WAVE = 19 * 2 * QRS_ONE / 20, /* a likeness */
    /* In candidates: */
    HEARD = 24, /* on each side */
    QUORUM = 4  /* the candidate itself included */
};

static int16_t agreed_score(const ecgfast_findings *findings, int32_t index) {
    const ecgfast_candidate *all = findings->candidates, *own = all + index;
    const int32_t last = qrs_clamp(index + HEARD, 0, findings->candidate_count - 1);
    int32_t sum = 0, voices = 0;
    for (int32_t i = qrs_clamp(index - HEARD, 0, index); i <= last; i++) {
        /* Sizes further apart than this cannot be the same wave, and are quicker to compare. */
        if (qrs_size(all[i].size - own->size) > own->size / 2 ||
            peer_likeness(own, all + i) < SAME_WAVE)
            continue;
        sum += qrs_clamp(all[i].score, -LOUDEST_VOICE, LOUDEST_VOICE);
        voices++;
    }
    return (int16_t)(voices >= QUORUM ? sum / voices : own->score);
}

void ecgfast_find_consensus(ecgfast_findings *findings) {
    ecgfast_candidate *all = findings->candidates;
    for (int32_t i = 0; i < findings->candidate_count; i++)
        all[i].revised =
            abs(all[i].score) < CLOSE_VERDICT ? agreed_score(findings, i) : all[i].score;
    for (int32_t i = 0; i < findings->candidate_count; i++)
        all[i].score = all[i].revised;
}
