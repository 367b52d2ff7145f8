#include "prune.h"

#include <stdlib.h>

#include "context.h"
#include "doubts.h"
#include "templates.h"

enum {
    CLEAR = 3 * QRS_ONE,
    SHORTEST_RUN = 2,
    /* Ratios of sizes: */
    SMALLER = 2,
    FAR_SMALLER = 4,
    BEYOND_A_GAIN_CHANGE = 15,
    /* In frames: */
    BRINK = 25,
    LONELY = 300,
    LONGEST_STANDSTILL = 4000
};

static void drop(ecgfast_findings *findings, const ecgfast_candidate *candidate) {
    if (candidate->score > 0)
        findings->candidates[candidate - findings->candidates].score = 0;
}

ECGFAST_INLINE bool stands_out(const ecgfast_candidate *own) {
    return own->size > QRS_ABOVE_NOISE * own->floor;
}

/* The opinion beyond which there is no heart: lower, if none of the piece's beats proves one. */
static int16_t heartless_limit(const ecgfast_findings *findings) {
    for (int32_t i = 0; i < findings->beat_count; i++)
        if (findings->beats[i]->score >= CLEAR && stands_out(findings->beats[i]))
            return HEARTLESS;
    return 0;
}

/* Hours of noise hold a few blips that are shaped like beats. They stand low, and alone or
 * where the context network sees no heart. */
static bool drop_blips(ecgfast_findings *findings, int16_t limit) {
    bool dropped = false;
    const ecgfast_candidate *const *beats = findings->beats;
    for (int32_t i = 0; i < findings->beat_count; i++) {
        if (stands_out(beats[i]))
            continue;
        int company = 0;
        for (int32_t j = i > 2 ? i - 2 : 0; j <= i + 2 && j < findings->beat_count; j++)
            company +=
                j != i && beats[j]->score > 0 && labs(beats[j]->frame - beats[i]->frame) < LONELY;
        const bool heartless = ecgfast_is_heartless(findings, beats[i]->frame, limit);
        if (heartless || company < 1 + (beats[i]->score < CLEAR)) {
            drop(findings, beats[i]);
            dropped = true;
        }
    }
    return dropped;
}

/* A weak, odd beat at an end of the signal is the T or P wave of a complex beyond that end. */
static bool drop_orphan(ecgfast_findings *findings, int32_t beat) {
    const ecgfast_candidate *own = findings->beats[beat];
    const bool orphan = (own->frame < BRINK || findings->frames - own->frame < BRINK) &&
                        own->score < QRS_ONE && ecgfast_is_odd(findings, beat);
    if (orphan)
        drop(findings, own);
    return orphan;
}

/* The smaller of two beats in a row, so that one artefact does not count. */
static ecgfast_real pair_size(const ecgfast_candidate *const *pair) {
    return qrs_smaller(pair[0]->size, pair[1]->size);
}

static bool is_like_either(const ecgfast_candidate *own, const ecgfast_candidate *const *pair) {
    for (int i = 0; i < 2; i++)
        if (qrs_likeness(slopes_dot(own->shape, pair[i]->shape), own->energy, pair[i]->energy) >
            QRS_ALIKE)
            return true;
    return false;
}

/* Whether beats of about this size are the rule, and not a burst of artefacts. */
static bool is_usual(const ecgfast_findings *findings, ecgfast_real size) {
    int32_t count = 0;
    for (int32_t i = 0; i < findings->beat_count; i++)
        count += 2 * findings->beats[i]->size > size;
    return 5 * count > 2 * findings->beat_count;
}

/* When the ventricles stand still, the P waves go on and make a rhythm of their own: a run that is
 * far smaller than the beats at its ends. After a mere drop in gain, it would have their shape. */
static bool is_standstill(const ecgfast_findings *findings, int32_t first, int32_t end) {
    const ecgfast_candidate *const *beats = findings->beats;
    const int32_t count = end - first;
    const bool lone = count == 1 && beats[first]->score < CLEAR &&
                      beats[end]->frame - beats[first - 1]->frame > 2 * LONELY;
    if ((count < SHORTEST_RUN && !lone) ||
        beats[end]->frame - beats[first]->frame > LONGEST_STANDSTILL)
        return false;
    const ecgfast_real around = qrs_smaller(pair_size(beats + first - 2), pair_size(beats + end));
    ecgfast_real sizes = 0;
    int32_t alike = 0;
    for (int32_t i = first; i < end; i++) {
        sizes += beats[i]->size;
        alike +=
            is_like_either(beats[i], beats + first - 2) || is_like_either(beats[i], beats + end);
    }
    const ecgfast_real ratio = 3 * alike < count ? FAR_SMALLER : BEYOND_A_GAIN_CHANGE;
    return ratio * sizes < around * (ecgfast_real)count && is_usual(findings, around);
}

static bool drop_standstills(ecgfast_findings *findings) {
    bool dropped = false;
    const ecgfast_candidate *const *beats = findings->beats;
    for (int32_t first = 2, end; first + 2 < findings->beat_count; first = end + 1) {
        const ecgfast_real before = pair_size(beats + first - 2);
        for (end = first; end + 2 < findings->beat_count && SMALLER * beats[end]->size < before;)
            end++;
        if (!is_standstill(findings, first, end))
            continue;
        /* Not only the chosen: their rivals would take their places. */
        for (const ecgfast_candidate *inside = beats[first - 1] + 1; inside < beats[end]; inside++)
            drop(findings, inside);
        dropped = true;
    }
    return dropped;
}

bool ecgfast_prune(ecgfast_findings *findings) {
    if (findings->beat_count == 0)
        return false;
    const int16_t limit = heartless_limit(findings);
    bool dropped = drop_blips(findings, limit);
    if (dropped) /* those that kept a blip company may be gone */
        drop_blips(findings, limit);
    dropped |= drop_orphan(findings, 0);
    dropped |= drop_orphan(findings, findings->beat_count - 1);
    return drop_standstills(findings) || dropped;
}
