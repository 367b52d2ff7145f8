#include "fusion.h"

enum {
    /* A lead that shows a beat is more often right than one that shows none. */
    STRONGEST_FOR = 8 * QRS_ONE,
    STRONGEST_AGAINST = -5 * QRS_ONE,
    LONGEST_INTERVAL = 300 /* in frames; a lead that is silent for longer may be dead */
};

#define FAR INT32_C(1000000) /* frames: beyond any piece */

/* How far a lead can be trusted near candidates[index]: above 0, up to 1. */
static ecgfast_real trust(const ecgfast_voter *lead, const ecgfast_findings *findings,
                          int32_t index, const ecgfast_rhythm *rhythm) {
    /* Two leads' cycles peak at different times, so one lead must prevail throughout: the first. */
    if (findings->candidates[index].cyclic)
        return QRS_REAL(0.3) * 16 / (ecgfast_real)(16 + lead->index);
    const ecgfast_real clarity =
        (ecgfast_real)qrs_clamp(rhythm->score, QRS_ONE, STRONGEST_FOR) / STRONGEST_FOR;
    const ecgfast_real doubt =
        1 + (ecgfast_real)ecgfast_doubt_near(findings, index) * (QRS_REAL(4) / QRS_ONE);
    return clarity * clarity / doubt;
}

/* The cell of the event nearest to `frame`, which is founded if there is none. */
static ecgfast_cell *event_at(ecgfast_cell *cells, int32_t frame) {
    const int32_t own = frame / FUSION_CELL;
    ecgfast_cell *nearest = cells + own;
    int32_t least = FUSION_CELL;
    for (int32_t i = own > 0 ? own - 1 : 0; i <= own + 1; i++) {
        const int32_t distance =
            cells[i].frame > frame ? cells[i].frame - frame : frame - cells[i].frame;
        if (cells[i].weight > 0 && distance < least) {
            nearest = cells + i;
            least = distance;
        }
    }
    if (least == FUSION_CELL)
        nearest->frame = frame;
    return nearest;
}

static ecgfast_cell *vote_for(ecgfast_cell *cells, const ecgfast_voter *lead,
                              const ecgfast_candidate *candidate, ecgfast_real weight) {
    ecgfast_cell *event = event_at(cells, candidate->frame);
    event->weight += weight;
    const int32_t score = candidate->cyclic ? -STRONGEST_AGAINST : candidate->score;
    event->votes += weight * (ecgfast_real)qrs_clamp(score, STRONGEST_AGAINST, STRONGEST_FOR);
    /* The first lead keeps the mark unless another is far better: changing leads adds jitter. */
    const ecgfast_real claim = candidate->score > 0 ? weight : 0;
    if (claim > 4 * event->claim) {
        event->claim = claim;
        event->mark = ecgfast_mark_of(lead, candidate->frame,
                                      ecgfast_qrs_lobes(lead->trace + candidate->frame));
    }
    return event;
}

/* Whether no candidate within the refractory time scores better. */
static bool is_unrivalled(const ecgfast_findings *findings, int32_t index) {
    const ecgfast_candidate *all = findings->candidates, *own = all + index;
    for (int32_t i = index - 1; i >= 0 && own->frame - all[i].frame < QRS_REFRACTORY; i--)
        if (all[i].score >= own->score)
            return false;
    for (int32_t i = index + 1;
         i < findings->candidate_count && all[i].frame - own->frame < QRS_REFRACTORY; i++)
        if (all[i].score > own->score)
            return false;
    return true;
}

/* The time between two of a lead's beats. */
typedef struct {
    int32_t before, after; /* their frames */
    int32_t reach;         /* how far from them the lead can say that there is no beat */
} silence;

static silence silence_before(const ecgfast_findings *findings, int32_t next,
                              const ecgfast_rhythm *rhythm) {
    silence found = {next > 0 ? findings->beats[next - 1]->frame : -FAR,
                     next < findings->beat_count ? findings->beats[next]->frame : FAR, FAR};
    /* A long one may be a dead or noisy lead, which speaks only for the T wave at one end and the
     * P wave at the other. */
    if (found.after - found.before > LONGEST_INTERVAL)
        found.reach = (int32_t)qrs_smaller(rhythm->interval, 80) / 2;
    return found;
}

static bool speaks_for(const silence *span, int32_t frame) {
    return frame - span->before <= span->reach || span->after - frame <= span->reach;
}

/* Votes against events in cells [first, end), which lie in the silence. */
static void deny(ecgfast_cell *cells, int32_t first, int32_t end, const silence *span,
                 const ecgfast_rhythm *rhythm, ecgfast_real weight) {
    /* Where its own rhythm lacks a beat, the lead may well have missed one. */
    if ((ecgfast_real)(span->after - span->before) > QRS_REAL(1.6) * rhythm->interval)
        weight *= QRS_REAL(0.3);
    for (int32_t i = first; i < end; i++)
        if (speaks_for(span, i * FUSION_CELL + FUSION_CELL / 2))
            cells[i].against += weight;
}

void ecgfast_fusion_vote(ecgfast_cell *cells, int32_t cell_count, const ecgfast_voter *lead,
                         const ecgfast_findings *findings) {
    int32_t next = 0, rhythm_at = -1;
    int32_t unvoted = 0; /* the cell after the last one that this lead voted in */
    ecgfast_rhythm rhythm = {0};
    ecgfast_real weight = 0;
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        const ecgfast_candidate *candidate = findings->candidates + i;
        const bool is_beat = next < findings->beat_count && findings->beats[next] == candidate;
        if (!is_beat && (candidate->score <= STRONGEST_AGAINST || !is_unrivalled(findings, i)))
            continue;
        if (rhythm_at != next)
            rhythm = ecgfast_rhythm_at(findings, rhythm_at = next);
        const silence span = silence_before(findings, next, &rhythm);
        if (!speaks_for(&span, candidate->frame))
            continue;
        weight = trust(lead, findings, i, &rhythm);
        const int32_t voted = (int32_t)(vote_for(cells, lead, candidate, weight) - cells);
        deny(cells, unvoted, voted, &span, &rhythm, weight);
        unvoted = voted + 1;
        next += is_beat;
    }
    const silence last = silence_before(findings, next, &rhythm);
    deny(cells, unvoted, cell_count, &last, &rhythm, weight);
}

int32_t ecgfast_fusion_count(const ecgfast_cell *cells, int32_t cell_count, ecgfast_mark *marks) {
    int32_t count = 0, last_frame = 0;
    ecgfast_real last_votes = 0;
    for (const ecgfast_cell *cell = cells; cell < cells + cell_count; cell++) {
        const ecgfast_real votes = cell->votes + cell->against * STRONGEST_AGAINST;
        if (!(votes > 0))
            continue;
        if (count == 0 || cell->frame - last_frame >= QRS_REFRACTORY)
            count++;
        else if (votes <= last_votes)
            continue;
        marks[count - 1] = cell->mark;
        last_frame = cell->frame;
        last_votes = votes;
    }
    return count;
}
