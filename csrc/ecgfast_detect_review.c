#include "ecgfast_detect_review.h"

#include "ecgfast_scorer.h"

enum {
    ROUNDS = 2,
    CERTAIN = 7 * QRS_ONE, /* a first score this far from zero stands */
    CLEAR = 3 * QRS_ONE,   /* beats from this score up make the templates */
    NO_SCORE = -10 * QRS_ONE,
    INTERVALS = 8,
    PEERS = 3,           /* beats either side whose shapes are compared */
    DOUBT_REACH = 5,     /* in candidates */
    USUAL_INTERVAL = 80, /* in ticks */
    NO_INTERVAL = 2000
};

/* The mean of the clear beats that bend one way. */
typedef struct {
    int16_t slopes[QRS_SLOPES];
    ecgfast_real energy, size;
    int16_t share;
} pattern;

void ecgfast_choose_beats(ecgfast_findings *findings, int16_t least) {
    const ecgfast_candidate **beats = findings->beats;
    int32_t count = 0;
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        const ecgfast_candidate *candidate = findings->candidates + i;
        if (candidate->score <= least)
            continue;
        if (count == 0 || candidate->tick - beats[count - 1]->tick >= QRS_REFRACTORY)
            beats[count++] = candidate;
        else if (candidate->score > beats[count - 1]->score)
            beats[count - 1] = candidate;
    }
    findings->beat_count = count;
}

static void learn_patterns(const ecgfast_findings *findings, pattern patterns[2]) {
    int32_t sums[2][QRS_SLOPES] = {{0}}, counts[2] = {0};
    ecgfast_real smallness[2] = {0}; /* the harmonic mean is not moved by a huge artefact */
    for (int32_t i = 0; i < findings->beat_count; i++) {
        const ecgfast_candidate *beat = findings->beats[i];
        if (beat->score < CLEAR)
            continue;
        counts[beat->bends_up]++;
        smallness[beat->bends_up] += 1 / beat->size;
        for (int j = 0; j < QRS_SLOPES; j++)
            sums[beat->bends_up][j] += beat->shape[j];
    }
    for (int way = 0; way < 2; way++) {
        pattern *mean = patterns + way;
        for (int j = 0; j < QRS_SLOPES; j++)
            mean->slopes[j] = (int16_t)(counts[way] ? sums[way][j] / counts[way] : 0);
        mean->energy = (ecgfast_real)qrs_dot(mean->slopes, mean->slopes, QRS_SLOPES);
        mean->size = counts[way] ? (ecgfast_real)counts[way] / smallness[way] : 0;
        mean->share = (int16_t)(2 * QRS_ONE * counts[way] / (counts[0] + counts[1] + 2));
    }
}

ECGFAST_INLINE ecgfast_real slopes_dot(const int16_t *a, const int16_t *b) {
    return (ecgfast_real)qrs_dot(a, b, QRS_SLOPES);
}

static int16_t pattern_likeness(const ecgfast_candidate *candidate, const pattern patterns[2]) {
    const pattern *own = patterns + candidate->bends_up;
    return qrs_likeness(slopes_dot(candidate->shape, own->slopes),
                        slopes_dot(candidate->shape, candidate->shape), own->energy);
}

/* Unlike pattern_likeness, this counts size and polarity. */
static int16_t peer_likeness(const ecgfast_candidate *a, const ecgfast_candidate *b) {
    const ecgfast_real share = a->size / (a->size + b->size), rest = 1 - share;
    const ecgfast_real sign = a->bends_up == b->bends_up ? 1 : -1;
    return qrs_likeness(sign * share * rest * slopes_dot(a->shape, b->shape),
                        share * share * slopes_dot(a->shape, a->shape),
                        rest * rest * slopes_dot(b->shape, b->shape));
}

/* The lower of the middle values, by counting ranks, which needs no branch. */
static int32_t median(const int32_t values[INTERVALS], int count) {
    int32_t middle = INT32_MAX;
    for (int i = 0; i < count; i++) {
        int32_t rank = 0;
        for (int j = 0; j < INTERVALS; j++)
            rank += values[j] <= values[i];
        const int32_t offered = 2 * rank >= count ? values[i] : INT32_MAX;
        middle = offered < middle ? offered : middle;
    }
    return middle;
}

ecgfast_rhythm ecgfast_rhythm_at(const ecgfast_findings *findings, int32_t next) {
    ecgfast_rhythm rhythm = {USUAL_INTERVAL, USUAL_INTERVAL, 0, 0};
    if (findings->beat_count < 2)
        return rhythm;
    const int count = (int)qrs_clamp(findings->beat_count - 1, 0, INTERVALS);
    const ecgfast_candidate *const *beats =
        findings->beats + qrs_clamp(next - INTERVALS / 2, 0, findings->beat_count - 1 - count);
    int32_t intervals[INTERVALS], scores = beats[0]->score, spread = 0;
    ecgfast_real smallness = 1 / beats[0]->size;
    for (int i = 0; i < INTERVALS; i++)
        intervals[i] = i < count ? beats[i + 1]->tick - beats[i]->tick : INT32_MAX;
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
    ecgfast_real gap;       /* ticks to the nearest beat */
    ecgfast_real beyond[2]; /* the two intervals after that */
    ecgfast_real size;      /* that beat's */
    int16_t score, pattern_likeness;
    int16_t peer_likeness; /* the best among the nearest beats */
    int16_t passed_over;   /* the best score between the candidate and that beat */
    int16_t rival;         /* the best score within the refractory time */
} side;

/* Looks from candidates[index] in the direction `way`, 1 or -1, where beats[nearest] is. */
ECGFAST_INLINE side look(const ecgfast_findings *findings, const pattern patterns[2], int32_t index,
                         int32_t nearest, int way) {
    const ecgfast_candidate *own = findings->candidates + index;
    side seen = {NO_INTERVAL, {NO_INTERVAL, NO_INTERVAL}, 0, NO_SCORE, 0, 0, NO_SCORE, NO_SCORE};
    const int32_t available = way > 0 ? findings->beat_count - nearest : nearest + 1;
    int32_t gap = NO_INTERVAL;
    for (int i = 0; i < PEERS && i < available; i++) {
        const ecgfast_candidate *beat = findings->beats[nearest + way * i];
        const int16_t likeness = peer_likeness(own, beat);
        seen.peer_likeness = likeness > seen.peer_likeness ? likeness : seen.peer_likeness;
        if (i > 0) {
            const ecgfast_candidate *previous = findings->beats[nearest + way * (i - 1)];
            seen.beyond[i - 1] = (ecgfast_real)(way * (beat->tick - previous->tick));
            continue;
        }
        gap = way * (beat->tick - own->tick);
        seen.gap = (ecgfast_real)gap;
        seen.size = beat->size;
        seen.score = beat->score;
        seen.pattern_likeness = pattern_likeness(beat, patterns);
    }
    const int32_t reach = qrs_clamp(gap - QRS_REFRACTORY, QRS_REFRACTORY - 1, 150);
    for (int32_t i = index + way; i >= 0 && i < findings->candidate_count; i += way) {
        const ecgfast_candidate *other = findings->candidates + i;
        const int32_t distance = way * (other->tick - own->tick);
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
    return context;
}

/* The new score of candidates[index], which lies just before beats[next] or is that beat. */
static int16_t rescore(const ecgfast_findings *findings, const pattern patterns[2], int32_t index,
                       int32_t next, const ecgfast_rhythm *rhythm) {
    const ecgfast_candidate *own = findings->candidates + index;
    int32_t earlier = next - 1, later = next;
    earlier -= earlier >= 0 && own->tick - findings->beats[earlier]->tick < QRS_REFRACTORY;
    later +=
        later < findings->beat_count && findings->beats[later]->tick - own->tick < QRS_REFRACTORY;
    const side before = look(findings, patterns, index, earlier, -1);
    const side after = look(findings, patterns, index, later, 1);

    int16_t context[REVIEW_CONTEXT], *input = context;
    input = describe_side(&before, own->size, rhythm->interval, input);
    input = describe_side(&after, own->size, rhythm->interval, input);
    *input++ = qrs_odds_input(own->glance);
    *input++ =
        (int16_t)(2 * qrs_contrast(before.gap + after.gap, QRS_REAL(1.5) * rhythm->interval));
    *input++ = qrs_contrast(rhythm->interval, USUAL_INTERVAL);
    *input++ = qrs_contrast(10 * rhythm->unevenness, rhythm->interval);
    *input++ = qrs_contrast(own->size, rhythm->size);
    *input++ = qrs_odds_input(rhythm->score);
    *input++ = qrs_contrast(own->size, 4 * own->floor);
    *input++ = qrs_contrast(rhythm->size, 4 * own->floor);
    *input++ = pattern_likeness(own, patterns);
    *input++ = qrs_contrast(own->size, patterns[own->bends_up].size);
    *input++ = patterns[own->bends_up].share;
    *input = ecgfast_doubt_near(findings, index);
    return (int16_t)(own->glance + ecgfast_score_review(own->shape, context));
}

ECGFAST_INLINE bool is_doubtful(const ecgfast_candidate *candidate) {
    return candidate->glance > -CERTAIN && candidate->glance < CERTAIN;
}

static void review_once(ecgfast_findings *findings, const pattern patterns[2]) {
    int32_t next = 0, rhythm_at = -1;
    ecgfast_rhythm rhythm = {0};
    for (int32_t i = 0; i < findings->candidate_count; i++) {
        ecgfast_candidate *candidate = findings->candidates + i;
        candidate->revised = candidate->score;
        if (is_doubtful(candidate)) {
            if (rhythm_at != next)
                rhythm = ecgfast_rhythm_at(findings, rhythm_at = next);
            candidate->revised = rescore(findings, patterns, i, next, &rhythm);
        }
        next += next < findings->beat_count && findings->beats[next] == candidate;
    }
    for (int32_t i = 0; i < findings->candidate_count; i++)
        findings->candidates[i].score = findings->candidates[i].revised;
}

void ecgfast_review(ecgfast_findings *findings) {
    pattern patterns[2];
    ecgfast_choose_beats(findings, 0);
    learn_patterns(findings, patterns);
    for (int round = 0; round < ROUNDS; round++) {
        review_once(findings, patterns);
        ecgfast_choose_beats(findings, 0);
    }
}
