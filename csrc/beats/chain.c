#include "chain.h"

#include "context.h"

enum {
    /* Scores: */
    SURE = 5 * QRS_ONE / 2,
    HOPELESS = -3 * QRS_ONE,
    FIRM = 6 * QRS_ONE,
    /* In frames: */
    LONGEST_LINK = 300,
    /* An interval's share of the sure ones, in 1024ths: */
    RARE_SHARE = 20, /* is added to every share */
    EVEN_SHARE = 51, /* neither gains nor loses, with that */
    /* The shares are as if so many more intervals were of every length with the even share. */
    PRIOR_COUNT = 5
};

typedef struct {
    int16_t bonus[LONGEST_LINK + 1]; /* for an interval; the last stands for all longer ones */
    ecgfast_real least_size;         /* of a candidate that may be raised */
} habits;

/* 0.8 ln(share) as a score, with straight lines between the powers of two. */
static int32_t log_share(int32_t share) {
    int octave = 0;
    while (share >> (octave + 1))
        octave++;
    return 142 * (octave - 1) + (142 * share >> octave);
}

static void learn_habits(const ecgfast_findings *findings, habits *heart) {
    int32_t counts[LONGEST_LINK] = {0}, shares[LONGEST_LINK + 1] = {0}, total = PRIOR_COUNT;
    ecgfast_real smallness = QRS_TINY, sure = 0;
    for (int32_t i = 0; i < findings->beat_count; i++) {
        const ecgfast_candidate *beat = findings->beats[i], *last = findings->beats[i - (i > 0)];
        if (beat->score <= SURE)
            continue;
        smallness += 1 / beat->size, sure++;
        if (i > 0 && last->score > SURE && beat->frame - last->frame < LONGEST_LINK)
            counts[beat->frame - last->frame]++, total++;
    }
    heart->least_size = sure > 0 ? QRS_REAL(0.6) * sure / smallness : QRS_HUGE;
    /* Each counts also for those within a sixth of it, the less the further they are. */
    for (int32_t seen = QRS_REFRACTORY; seen < LONGEST_LINK; seen++) {
        if (counts[seen] == 0)
            continue;
        const int32_t reach = seen / 6 + 1, step = counts[seen] * (1024 / reach);
        for (int32_t i = seen - reach + 1; i < qrs_clamp(seen + reach, 0, LONGEST_LINK); i++)
            shares[i] += step * (reach - (i > seen ? i - seen : seen - i));
    }
    const int32_t even = log_share(EVEN_SHARE);
    for (int32_t i = 0; i <= LONGEST_LINK; i++)
        heart->bonus[i] =
            i > 0 && shares[i] == shares[i - 1]
                ? heart->bonus[i - 1]
                : (int16_t)(log_share(RARE_SHARE + (shares[i] + PRIOR_COUNT * EVEN_SHARE) / total) -
                            even);
}

/* Whether the rhythm may overrule a candidate's score. */
static bool is_open(const ecgfast_findings *findings, const ecgfast_candidate *own,
                    const habits *heart) {
    if (own->score <= HOPELESS || own->score >= FIRM ||
        ecgfast_study_at(findings, own->frame) != STUDIED)
        return false;
    return own->score > 0 || (own->size > heart->least_size &&
                              !ecgfast_is_heartless(findings, own->frame, HEARTLESS));
}

/* The best chain that ends in a candidate. */
typedef struct {
    ecgfast_candidate *own;
    int32_t frame, total;
    int32_t previous; /* link, or -1 if no chain can end here */
} chain_link;

/* The rhythm may raise a beat between others, but not one that a silence begins or ends with. */
ECGFAST_INLINE bool may_border_silence(const chain_link *link) {
    return !link->own || link->own->score > 0;
}

/* Joins links[end] to the best before it. `distant` is the best of those too far to tell apart. */
static void join(chain_link *links, int32_t end, int32_t distant, int32_t near,
                 const habits *heart) {
    chain_link *last = links + end;
    int32_t best = INT32_MIN;
    last->previous = -1;
    const bool after_silence = distant >= 0 && may_border_silence(last);
    for (int32_t i = near - after_silence; i < end; i++) {
        const int32_t from = i < near ? distant : i, interval = last->frame - links[from].frame;
        if (interval < QRS_REFRACTORY || links[from].previous < 0)
            continue;
        const int32_t total =
            links[from].total + heart->bonus[interval < LONGEST_LINK ? interval : LONGEST_LINK];
        if (total > best)
            best = total, last->previous = from;
    }
    last->total = last->previous < 0 ? 0 : best + (last->own ? last->own->score : 0);
}

/* The first and the last link are beats that stand, or lie beyond the ends of the piece. */
static bool decide(chain_link *links, int32_t last, const habits *heart) {
    for (int32_t i = 1, near = 0, distant = -1; i <= last; i++) {
        for (; links[i].frame - links[near].frame >= LONGEST_LINK; near++)
            if (links[near].previous >= 0 && may_border_silence(links + near) &&
                (distant < 0 || links[near].total > links[distant].total))
                distant = near;
        join(links, i, distant, near, heart);
    }
    bool changed = false;
    for (int32_t i = last - 1, chosen = links[last].previous; i > 0; i--) {
        ecgfast_candidate *own = links[i].own;
        const bool is_beat = i == chosen;
        chosen = is_beat ? links[i].previous : chosen;
        if (is_beat == (own->score > 0))
            continue;
        own->score = (int16_t)(is_beat ? (own->score - HOPELESS) / 8 + 1 : -QRS_ONE / 4);
        changed = true;
    }
    return changed;
}

bool ecgfast_chain_beats(ecgfast_findings *findings) {
    habits heart;
    learn_habits(findings, &heart);
    chain_link *links = (void *)findings->scratch;
    chain_link anchor = {NULL, -LONGEST_LINK, 0, 0};
    int32_t count = 0, next = 0;
    bool changed = false;
    for (int32_t i = 0; i <= findings->candidate_count; i++) {
        ecgfast_candidate *own = i < findings->candidate_count ? findings->candidates + i : NULL;
        const bool is_beat = next < findings->beat_count && findings->beats[next] == own;
        next += is_beat;
        if (own && is_open(findings, own, &heart)) {
            links[++count].own = own;
            links[count].frame = own->frame;
        } else if (is_beat || !own) {
            const int32_t frame = own ? own->frame : findings->frames + 2 * LONGEST_LINK;
            if (count > 0) {
                links[0] = links[count + 1] = anchor;
                links[count + 1].frame = frame;
                changed |= decide(links, count + 1, &heart);
            }
            anchor.frame = frame;
            count = 0;
        }
    }
    return changed;
}
