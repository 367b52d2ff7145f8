#include "ecgfast_detect_fusion.h"

enum {
    /* A lead that shows a beat is more often right than one that shows none. */
    STRONGEST_FOR = 8 * QRS_ONE,
    STRONGEST_AGAINST = -5 * QRS_ONE,
    LONGEST_INTERVAL = 300 /* in ticks; a lead that is silent for longer may be dead */
};

/* How far a lead can be trusted near candidates[index]: above 0, up to 1. */
static ecgfast_real trust(const ecgfast_findings *findings, int32_t index,
                          const ecgfast_rhythm *rhythm) {
    const ecgfast_real clarity =
        (ecgfast_real)qrs_clamp(rhythm->score, QRS_ONE, STRONGEST_FOR) / STRONGEST_FOR;
    const ecgfast_real doubt =
        1 + (ecgfast_real)ecgfast_doubt_near(findings, index) * (QRS_REAL(4) / QRS_ONE);
    return clarity * clarity / doubt;
}

/* The cell of the event nearest to `tick`, which is founded if there is none. */
static ecgfast_cell *event_at(ecgfast_cell *cells, int32_t tick) {
    const int32_t own = tick / FUSION_CELL;
    ecgfast_cell *nearest = cells + own;
    int32_t least = FUSION_CELL;
    for (int32_t i = own > 0 ? own - 1 : 0; i <= own + 1; i++) {
        const int32_t distance = cells[i].tick > tick ? cells[i].tick - tick : tick - cells[i].tick;
        if (cells[i].weight > 0 && distance < least) {
            nearest = cells + i;
            least = distance;
        }
    }
    if (least == FUSION_CELL)
        nearest->tick = tick;
    return nearest;
}

static ecgfast_cell *vote_for(ecgfast_cell *cells, const ecgfast_voter *lead,
                              const ecgfast_candidate *candidate, ecgfast_real weight) {
    ecgfast_cell *event = event_at(cells, candidate->tick);
    event->weight += weight;
    event->votes +=
        weight * (ecgfast_real)qrs_clamp(candidate->score, STRONGEST_AGAINST, STRONGEST_FOR);
    /* The first lead keeps the mark unless another is far better: changing leads adds jitter. */
    const ecgfast_real claim = candidate->score > 0 ? weight : 0;
    if (claim > 4 * event->claim) {
        event->claim = claim;
        event->mark = ecgfast_mark_of(lead, candidate->tick,
                                      ecgfast_qrs_balance(lead->trace + candidate->tick));
    }
    return event;
}

/* Whether no candidate within the refractory time scores better. */
static bool is_unrivalled(const ecgfast_findings *findings, int32_t index) {
    const ecgfast_candidate *all = findings->candidates, *own = all + index;
    for (int32_t i = index - 1; i >= 0 && own->tick - all[i].tick < QRS_REFRACTORY; i--)
        if (all[i].score >= own->score)
            return false;
    for (int32_t i = index + 1;
         i < findings->candidate_count && all[i].tick - own->tick < QRS_REFRACTORY; i++)
        if (all[i].score > own->score)
            return false;
    return true;
}

/* The share of its trust with which a lead denies beats between beats[next - 1] and beats[next]. */
static ecgfast_real denial(const ecgfast_findings *findings, int32_t next,
                           const ecgfast_rhythm *rhythm) {
    if (next == 0 || next == findings->beat_count)
        return 0;
    const int32_t gap = findings->beats[next]->tick - findings->beats[next - 1]->tick;
    if (gap > LONGEST_INTERVAL)
        return 0;
    /* Where its own rhythm lacks a beat, it may well have missed one. */
    return (ecgfast_real)gap > QRS_REAL(1.6) * rhythm->interval ? QRS_REAL(0.3) : 1;
}

void ecgfast_fusion_vote(ecgfast_cell *cells, const ecgfast_voter *lead,
                         const ecgfast_findings *findings) {
    int32_t next = 0, rhythm_at = -1;
    ecgfast_rhythm rhythm = {0};
    ecgfast_cell *unvoted = cells; /* the first cell after the last one that this lead voted in */
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        const ecgfast_candidate *candidate = findings->candidates + i;
        const bool is_beat = next < findings->beat_count && findings->beats[next] == candidate;
        if (!is_beat && (candidate->score <= STRONGEST_AGAINST || !is_unrivalled(findings, i)))
            continue;
        if (rhythm_at != next)
            rhythm = ecgfast_rhythm_at(findings, rhythm_at = next);
        const ecgfast_real weight = trust(findings, i, &rhythm);
        const ecgfast_real against = weight * denial(findings, next, &rhythm);
        ecgfast_cell *event = vote_for(cells, lead, candidate, weight);
        for (; unvoted < event; unvoted++)
            unvoted->against += against;
        unvoted = event + 1;
        next += is_beat;
    }
}

int32_t ecgfast_fusion_count(const ecgfast_cell *cells, int32_t cell_count, ecgfast_mark *marks) {
    int32_t count = 0, last_tick = 0;
    ecgfast_real last_votes = 0;
    for (const ecgfast_cell *cell = cells; cell < cells + cell_count; cell++) {
        const ecgfast_real votes = cell->votes + cell->against * STRONGEST_AGAINST;
        if (!(votes > 0))
            continue;
        if (count == 0 || cell->tick - last_tick >= QRS_REFRACTORY)
            count++;
        else if (votes <= last_votes)
            continue;
        marks[count - 1] = cell->mark;
        last_tick = cell->tick;
        last_votes = votes;
    }
    return count;
}
