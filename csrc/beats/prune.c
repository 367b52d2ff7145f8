#include "prune.h"

#include <stdlib.h>

#include "templates.h"

enum {
    CLEAR = 3 * QRS_ONE,
    SHORTEST_RUN = 2,
    /* Ratios of sizes: */
    SMALLER = 2,
    FAR_SMALLER = 4,
    BEYOND_A_GAIN_CHANGE = 15,
    /* In frames: */
    LONELY = 300,
    LONGEST_STANDSTILL = 4000
};

static void drop(ecgfast_findings *findings, const ecgfast_candidate *candidate) {
    if (candidate->score > 0)
        findings->candidates[candidate - findings->candidates].score = 0;
}

/* Hours of noise hold a few blips that are shaped like beats. They stand alone, and low. */
static bool drop_blips(ecgfast_findings *findings) {
    bool dropped = false;
    const ecgfast_candidate *const *beats = findings->beats;
    for (int32_t i = 0; i < findings->beat_count; i++) {
        if (beats[i]->size > QRS_ABOVE_NOISE * beats[i]->floor)
            continue;
        int company = 0;
        for (int32_t j = i > 2 ? i - 2 : 0; j <= i + 2 && j < findings->beat_count; j++)
            company += j != i && labs(beats[j]->frame - beats[i]->frame) < LONELY;
        if (company < 1 + (beats[i]->score < CLEAR)) {
            drop(findings, beats[i]);
            dropped = true;
        }
    }
    return dropped;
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
    if (count < SHORTEST_RUN || beats[end]->frame - beats[first]->frame > LONGEST_STANDSTILL)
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
    const bool blips = drop_blips(findings);
    return drop_standstills(findings) || blips;
}
