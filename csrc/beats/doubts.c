#include "doubts.h"

#include <stdlib.h>

#include "context.h"
#include "templates.h"

enum {
    /* Scores, either side of zero: */
    STILL_DOUBTFUL = 3 * QRS_ONE / 2, /* within this after the review, a candidate is studied */
    STILL_ODD = 3 * QRS_ONE,          /* the same, for an odd beat */
    BORNE_OUT = 2 * QRS_ONE,          /* beyond this, a precedent's verdict stands for others */
    NO_BEAT = 4 * QRS_ONE,            /* beyond this, a small candidate leaves a pause quiet */
    /* In frames: */
    CLOSE = 36,
    SILENCE = 250,
    LONGEST_PAUSE = 500,
    T_WAVE = 60,
    OLDEST_PRECEDENT = 6000,
    PRECEDENTS = 6
};

/* Whether two beats in a row may be of two families of shapes, of which only one is the
 * ventricles': `own` is unlike `other`, and is far smaller or very near. */
static bool is_at_odds(const ecgfast_candidate *own, const ecgfast_candidate *other) {
    return (2 * own->size < other->size || labs(own->frame - other->frame) < CLOSE) &&
           peer_likeness(own, other) < 3 * QRS_ONE / 2;
}

bool ecgfast_is_odd(const ecgfast_findings *findings, int32_t beat) {
    const ecgfast_candidate *const *own = findings->beats + beat;
    return own[0]->slight || (beat > 0 && is_at_odds(own[0], own[-1])) ||
           (beat + 1 < findings->beat_count && is_at_odds(own[0], own[1]));
}

/* Marks the blocks from one frame to another, unless they are studied or lie in a gap. */
static bool want_study(ecgfast_findings *findings, int32_t first, int32_t last) {
    first = qrs_clamp(first, 0, findings->frames - 1) / LEVEL_BLOCK;
    last = qrs_clamp(last, 0, findings->frames - 1) / LEVEL_BLOCK;
    for (int32_t i = first; i <= last; i++)
        if (findings->studies[i] == UNSTUDIED && findings->blocks[i].missing < LEVEL_BLOCK)
            findings->studies[i] = WANTED;
    return true;
}

/* The latest candidates that were marked for study. */
typedef struct {
    const ecgfast_candidate *latest[PRECEDENTS];
    int32_t count;
} precedent_list;

static const ecgfast_candidate *precedent_of(const ecgfast_candidate *own, precedent_list *list) {
    for (int32_t i = list->count - 1; i >= 0 && i >= list->count - PRECEDENTS; i--) {
        const ecgfast_candidate *other = list->latest[i % PRECEDENTS];
        if ((other->score > 0) == (own->score > 0) &&
            own->frame - other->frame < OLDEST_PRECEDENT && peer_likeness(own, other) >= QRS_ALIKE)
            return other;
    }
    list->latest[list->count++ % PRECEDENTS] = own;
    return own;
}

/* Whether the silence from frame `start` to a beat is short, and holds nothing like a beat. */
static bool is_plain_pause(const ecgfast_candidate *beat, int32_t start) {
    if (start < 0 || beat->frame - start > LONGEST_PAUSE)
        return false;
    for (const ecgfast_candidate *own = beat - 1; own->frame > start + T_WAVE; own--)
        if (beat->frame - own->frame >= QRS_REFRACTORY &&
            (own->score > -NO_BEAT || 3 * own->size > beat->size))
            return false;
    return true;
}

bool ecgfast_doubts_raise(ecgfast_findings *findings) {
    memset(findings->studies, UNSTUDIED, (size_t)ecgfast_most_blocks(findings->frames));
    precedent_list precedents = {{NULL}, 0};
    int32_t next = 0, before = -QRS_REFRACTORY;
    bool any = false;
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        ecgfast_candidate *own = findings->candidates + i;
        const ecgfast_candidate *beat = next < findings->beat_count ? findings->beats[next] : NULL;
        bool doubtful = own->score > -STILL_DOUBTFUL && own->frame - before >= QRS_REFRACTORY &&
                        (!beat || beat->frame - own->frame >= QRS_REFRACTORY);
        if (own == beat) {
            doubtful = own->score < STILL_DOUBTFUL ||
                       (own->score < STILL_ODD && ecgfast_is_odd(findings, next));
            if (own->frame - before > SILENCE && !is_plain_pause(own, before))
                any = want_study(findings, before, own->frame);
            before = own->frame;
            next++;
        }
        own->precedent = doubtful ? (int16_t)(own - precedent_of(own, &precedents)) : 0;
        if (doubtful && own->precedent == 0)
            any = want_study(findings, own->frame, own->frame);
    }
    if (findings->frames + QRS_REFRACTORY - before > SILENCE)
        any = want_study(findings, before, findings->frames);
    return any;
}

bool ecgfast_doubts_settle(ecgfast_findings *findings) {
    bool any = false;
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        ecgfast_candidate *own = findings->candidates + i;
        if (own->precedent == 0 || ecgfast_study_at(findings, own->frame) == STUDIED)
            continue;
        const ecgfast_candidate *precedent = own - own->precedent;
        const int16_t verdict = precedent->score;
        if ((own->score > 0 ? verdict >= BORNE_OUT : verdict <= -BORNE_OUT) &&
            !ecgfast_is_cyclic(findings, precedent->frame))
            own->score = verdict;
        else
            any = want_study(findings, own->frame, own->frame);
    }
    return any;
}
