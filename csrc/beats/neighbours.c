#include "neighbours.h"

#include "texture.h"

enum {
    NO_SCORE = -10 * QRS_ONE,
    /* In beats or candidates: */
    INTERVALS = 8,
    PEERS = 3,
    ECHOES = 4,
    DOUBT_REACH = 5,
    /* In frames: */
    NO_INTERVAL = 2000
};

/* The lower of the middle values, by counting ranks, which needs no branch. */
static int32_t median(const int32_t values[INTERVALS], int count) {
    int32_t ranks[INTERVALS] = {0}, middle = INT32_MAX;
    for (int j = 0; j < INTERVALS; j++) {
        QRS_UNROLL(1) /* so that it becomes one vector operation */
        for (int i = 0; i < INTERVALS; i++)
            ranks[i] += values[j] <= values[i];
    }
    for (int i = 0; i < INTERVALS; i++) {
        const int32_t offered = values[i] | (INT32_MAX & -(2 * ranks[i] < count));
        middle = offered < middle ? offered : middle;
    }
    return middle;
}

ecgfast_rhythm ecgfast_rhythm_at(const ecgfast_findings *findings, int32_t next) {
    ecgfast_rhythm rhythm = {QRS_USUAL_INTERVAL, QRS_USUAL_INTERVAL, 0, 0};
    if (findings->beat_count < 2)
        return rhythm;
    const int count = (int)qrs_clamp(findings->beat_count - 1, 0, INTERVALS);
    const ecgfast_candidate *const *beats =
        findings->beats + qrs_clamp(next - INTERVALS / 2, 0, findings->beat_count - 1 - count);
    int32_t intervals[INTERVALS], scores = beats[0]->score, spread = 0;
    ecgfast_real smallness = 1 / beats[0]->size;
    for (int i = 0; i < INTERVALS; i++)
        intervals[i] = i < count ? beats[i + 1]->frame - beats[i]->frame : INT32_MAX;
    const int32_t usual = median(intervals, count);
    for (int i = 0; i < count; i++) {
        const int32_t distance = intervals[i] > usual ? intervals[i] - usual : usual - intervals[i];
        spread += qrs_clamp(distance, 0, usual / 4);
        scores += beats[i + 1]->score;
        smallness += 1 / beats[i + 1]->size;
    }
    rhythm.interval = (ecgfast_real)usual;
    rhythm.unevenness = (ecgfast_real)spread / (ecgfast_real)count;
    rhythm.size = (ecgfast_real)(count + 1) / smallness;
    rhythm.score = (int16_t)(scores / (count + 1));
    return rhythm;
}

int16_t ecgfast_doubt_near(const ecgfast_findings *findings, int32_t index) {
    const int32_t first = qrs_clamp(index - DOUBT_REACH, 0, index);
    const int32_t last = qrs_clamp(index + DOUBT_REACH, 0, findings->candidate_count - 1);
    int32_t sum = 0;
    for (int32_t i = first; i <= last; i++)
        sum += qrs_doubt(findings->candidates[i].score);
    return (int16_t)(sum / DOUBT_REACH);
}

/* What lies on one side of a candidate, beyond the refractory time. */
typedef struct {
    ecgfast_real gap;       /* frames to the nearest beat */
    ecgfast_real beyond[2]; /* the two intervals after that */
    ecgfast_real size;      /* that beat's */
    int16_t score, pattern_likeness;
    int16_t peer_likeness; /* the best among the nearest beats */
    int16_t passed_over;   /* the best score between the candidate and that beat */
    int16_t rival;         /* the best score within the refractory time */
    const ecgfast_candidate *echo;
    ecgfast_real echo_gap;
    int16_t echo_likeness;
} side;

/* The candidate nearby that is most like candidates[index], beat or not: hearts repeat themselves,
 * even in shapes that the scorer has never met, and noise does not. */
ECGFAST_INLINE void find_echo(const ecgfast_findings *findings, int32_t index, int way,
                              side *seen) {
    const ecgfast_candidate *own = findings->candidates + index;
    const int32_t available = way > 0 ? findings->candidate_count - 1 - index : index;
    int32_t best = 0; /* the likeness, with the distance in the lowest bits */
    for (int32_t i = 1; i <= ECHOES && i <= available; i++) {
        const int32_t offered = peer_likeness(own, own + way * i) * (int32_t)8 + i;
        best = offered > best ? offered : best;
    }
    seen->echo = own + way * (best % 8);
    seen->echo_likeness = (int16_t)(best / 8);
    seen->echo_gap = (ecgfast_real)(way * (seen->echo->frame - own->frame));
}

/* Looks from candidates[index] in the direction `way`, 1 or -1, where beats[nearest] is. */
ECGFAST_INLINE side look(const ecgfast_findings *findings, const template_set *learnt,
                         int32_t index, int32_t nearest, int way) {
    const ecgfast_candidate *own = findings->candidates + index;
    side seen = {.gap = NO_INTERVAL,
                 .beyond = {NO_INTERVAL, NO_INTERVAL},
                 .score = NO_SCORE,
                 .passed_over = NO_SCORE,
                 .rival = NO_SCORE};
    find_echo(findings, index, way, &seen);
    const int32_t available = way > 0 ? findings->beat_count - nearest : nearest + 1;
    int32_t gap = NO_INTERVAL;
    for (int i = 0; i < PEERS && i < available; i++) {
        const ecgfast_candidate *beat = findings->beats[nearest + way * i];
        const int16_t likeness = peer_likeness(own, beat);
        seen.peer_likeness = likeness > seen.peer_likeness ? likeness : seen.peer_likeness;
        if (i > 0) {
            const ecgfast_candidate *previous = findings->beats[nearest + way * (i - 1)];
            seen.beyond[i - 1] = (ecgfast_real)(way * (beat->frame - previous->frame));
            continue;
        }
        gap = way * (beat->frame - own->frame);
        seen.gap = (ecgfast_real)gap;
        seen.size = beat->size;
        seen.score = beat->score;
        seen.pattern_likeness = pattern_likeness(beat, pattern_for(learnt, beat, false));
    }
    const int32_t reach = qrs_clamp(gap - QRS_REFRACTORY, QRS_REFRACTORY - 1, 150);
    for (int32_t i = index + way; i >= 0 && i < findings->candidate_count; i += way) {
        const ecgfast_candidate *other = findings->candidates + i;
        const int32_t distance = way * (other->frame - own->frame);
        if (distance > reach)
            break;
        int16_t *best = distance < QRS_REFRACTORY ? &seen.rival : &seen.passed_over;
        *best = other->score > *best ? other->score : *best;
    }
    return seen;
}

ECGFAST_INLINE int16_t *describe_side(const side *seen, ecgfast_real size, ecgfast_real interval,
                                      int16_t *context) {
    *context++ = qrs_contrast(seen->gap, 40);
    *context++ = (int16_t)(2 * qrs_contrast(seen->gap, interval));
    *context++ = (int16_t)(2 * qrs_contrast(seen->gap, seen->beyond[0]));
    *context++ = (int16_t)(2 * qrs_contrast(seen->gap, seen->beyond[1]));
    *context++ = qrs_contrast(size, seen->size);
    *context++ = qrs_odds_input(seen->score);
    *context++ = qrs_odds_input(seen->passed_over);
    *context++ = qrs_odds_input(seen->rival);
    *context++ = seen->pattern_likeness;
    *context++ = seen->peer_likeness;
    *context++ = seen->echo_likeness;
    *context++ = qrs_odds_input(seen->echo->first_score);
    *context++ = qrs_contrast(seen->echo_gap, 40);
    return context;
}

void ecgfast_review_inputs(const ecgfast_findings *findings, const template_set *learnt,
                           int32_t index, int32_t next, const ecgfast_rhythm *rhythm,
                           int16_t *input) {
    const ecgfast_candidate *own = findings->candidates + index;
    int32_t earlier = next - 1, later = next;
    earlier -= earlier >= 0 && own->frame - findings->beats[earlier]->frame < QRS_REFRACTORY;
    later +=
        later < findings->beat_count && findings->beats[later]->frame - own->frame < QRS_REFRACTORY;
    const side before = look(findings, learnt, index, earlier, -1);
    const side after = look(findings, learnt, index, later, 1);

    memcpy(input, own->shape, sizeof own->shape);
    input += QRS_SHAPE;
    input = describe_side(&before, own->size, rhythm->interval, input);
    input = describe_side(&after, own->size, rhythm->interval, input);
    input = ecgfast_templates_match(learnt, own, false, input);
    input = ecgfast_templates_match(learnt, own, true, input);
    *input++ = qrs_odds_input(own->first_score);
    *input++ = (int16_t)(2 * qrs_contrast(before.echo_gap, after.echo_gap));
    *input++ = qrs_contrast(3 * own->size, learnt->size);
    *input++ =
        (int16_t)(2 * qrs_contrast(before.gap + after.gap, QRS_REAL(1.5) * rhythm->interval));
    *input++ = qrs_contrast(rhythm->interval, QRS_USUAL_INTERVAL);
    *input++ = qrs_contrast(10 * rhythm->unevenness, rhythm->interval);
    *input++ = qrs_contrast(own->size, rhythm->size);
    *input++ = qrs_odds_input(rhythm->score);
    *input++ = qrs_contrast(own->size, 4 * own->floor);
    *input++ = qrs_contrast(rhythm->size, 4 * own->floor);
    *input++ = (int16_t)(2 * qrs_contrast(rhythm->interval, learnt->interval));
    *input++ =
        (int16_t)(2 * qrs_contrast(before.gap + after.gap, QRS_REAL(1.5) * learnt->interval));
    *input++ = qrs_contrast(learnt->weight, QRS_REAL(0.2));
    *input++ = ecgfast_doubt_near(findings, index);
    input = ecgfast_texture_inputs(&own->texture, input);
    *input++ = ecgfast_brink(findings, own->frame);
    *input = qrs_contrast(own->size, ecgfast_block_at(findings, own->frame)->distant_level);
}
