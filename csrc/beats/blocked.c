#include "blocked.h"

#include <stdlib.h>

#include "templates.h"

enum {
    BLOCKED_SCORE = -3 * QRS_ONE,
    SURE_WITNESS = 3 * QRS_ONE,
    WITNESSES_ALIKE = 8 * QRS_ONE / 5,
    WITNESS_REACH = 8, /* beats between the two large ones */
    /* In frames: */
    P_REACH = 6,
    SHORTEST_LEAD = 9, /* from a P wave's peak to its complex's */
    LONGEST_LEAD = 30,
    LEAD_SPREAD = 5,
    LONGEST_BLOCK = 6000
};

/* The likeness, from -1 to 1, of two waves' slopes. */
static ecgfast_real wave_likeness(const ecgfast_real *a, const ecgfast_real *b, ecgfast_real gain) {
    ecgfast_real dot = 0, energy = QRS_TINY;
    for (int i = -P_REACH; i < P_REACH; i += 2) {
        const ecgfast_real x = gain * (a[i + 2] - a[i]), y = gain * (b[i + 2] - b[i]);
        dot += x * y;
        energy += x * x + y * y;
    }
    return 2 * dot / energy;
}

/* By how many frames a wave like `own` leads a beat, or 0 if none does that is not a beat itself.
 */
static int lead_of(const ecgfast_findings *findings, const ecgfast_candidate *own, int32_t beat) {
    const int32_t frame = findings->beats[beat]->frame;
    const int32_t room = beat > 0 ? frame - findings->beats[beat - 1]->frame - P_REACH : frame;
    ecgfast_real best = QRS_REAL(0.9);
    int found = 0;
    for (int lead = SHORTEST_LEAD; lead <= LONGEST_LEAD && lead < room; lead++) {
        const ecgfast_real likeness = wave_likeness(findings->trace + own->frame,
                                                    findings->trace + frame - lead, 1 / own->size);
        if (likeness > best)
            best = likeness, found = lead;
    }
    return found;
}

ECGFAST_INLINE bool dwarfs(const ecgfast_candidate *large, const ecgfast_candidate *own) {
    return large->size > QRS_REAL(2.5) * own->size;
}

/* One large beat could be an artefact, so a second, further on in direction `way`, must agree. */
static bool is_blocked(const ecgfast_findings *findings, const ecgfast_candidate *own,
                       int32_t large, int way) {
    const ecgfast_candidate *const *beats = findings->beats;
    for (int32_t i = 1, other = large + way;
         i <= WITNESS_REACH && other >= 0 && other < findings->beat_count; i++, other += way) {
        if (!dwarfs(beats[other], own) || beats[other]->score < SURE_WITNESS ||
            peer_likeness(beats[other], beats[large]) < WITNESSES_ALIKE)
            continue;
        const int lead = lead_of(findings, own, large);
        return lead > 0 && abs(lead_of(findings, own, other) - lead) <= LEAD_SPREAD;
    }
    return false;
}

bool ecgfast_drop_blocked(ecgfast_findings *findings) {
    const ecgfast_candidate *const *beats = findings->beats;
    bool dropped = false;
    for (int way = 1; way >= -1; way -= 2) {
        int32_t large = way > 0 ? 0 : findings->beat_count - 1;
        for (int32_t i = large + way; i >= 0 && i < findings->beat_count; i += way) {
            if (!dwarfs(beats[large], beats[i]) ||
                labs(beats[i]->frame - beats[large]->frame) > LONGEST_BLOCK) {
                large = i;
            } else if (beats[i]->score > 0 && beats[large]->score >= SURE_WITNESS &&
                       is_blocked(findings, beats[i], large, -way)) {
                findings->candidates[beats[i] - findings->candidates].score = BLOCKED_SCORE;
                dropped = true;
            }
        }
    }
    return dropped;
}
