#include "cycles.h"

#include <stdlib.h>

#include "context.h"

enum {
    /* In frames: */
    SHORTEST_PERIOD = 20,
    LONGEST_PERIOD = 60,
    SHORTEST_RHYTHM = 200,
    LONGEST_BREAK = 32, /* in the context network's opinion */
    VIEW = 256,         /* over which a period is measured */
    LARGEST_SWING = 2000,
    /* Scores: */
    LEAST_CYCLE = QRS_ONE,
    PASSED_OVER = -8 * QRS_ONE
};

/* The trace between about 2 and 10 Hz. */
static ecgfast_real swing_at(const ecgfast_real *trace) {
    const ecgfast_real near = (trace[-2] + trace[2]) + (trace[-1] + trace[1]) + trace[0];
    const ecgfast_real far =
        (trace[-18] + trace[18]) + (trace[-12] + trace[12]) + (trace[-6] + trace[6]) + trace[0];
    return near / 5 - far / 7;
}

typedef struct {
    int32_t period;
    ecgfast_real likeness; /* of the waves to those a period later: 1 at most */
} repetition;

/* The shortest period at which the VIEW frames from trace[0] repeat nearly as well as at any. */
static repetition measure_period(const ecgfast_real *trace) {
    ecgfast_real swings[VIEW], largest = QRS_TINY, likeness[LONGEST_PERIOD + 2], best = -1;
    for (int i = 0; i < VIEW; i++) {
        swings[i] = swing_at(trace + i);
        largest = qrs_larger(largest, qrs_size(swings[i]));
    }
    int16_t whole[VIEW]; /* so that the sums are the same on every processor */
    for (int i = 0; i < VIEW; i++)
        whole[i] = (int16_t)(swings[i] / largest * LARGEST_SWING);
    const ecgfast_real power = (ecgfast_real)qrs_dot(whole, whole, VIEW) / VIEW + 1;
    for (int lag = SHORTEST_PERIOD - 1; lag <= LONGEST_PERIOD + 1; lag++) {
        likeness[lag] = (ecgfast_real)qrs_dot(whole, whole + lag, VIEW - lag) /
                        ((ecgfast_real)(VIEW - lag) * power);
        best = qrs_larger(best, likeness[lag]);
    }
    repetition found = {SHORTEST_PERIOD, 0};
    for (int lag = LONGEST_PERIOD; lag >= SHORTEST_PERIOD; lag--)
        if (likeness[lag] >= qrs_larger(likeness[lag - 1], likeness[lag + 1]) &&
            likeness[lag] >= QRS_REAL(0.75) * best)
            found.period = lag, found.likeness = qrs_smaller(likeness[lag], 1);
    return found;
}

static int32_t highest_swing(const ecgfast_real *trace, int32_t first, int32_t last, bool up) {
    ecgfast_real highest = -QRS_HUGE;
    int32_t top = first;
    for (int32_t frame = first; frame <= last; frame++) {
        const ecgfast_real height = up ? swing_at(trace + frame) : -swing_at(trace + frame);
        if (height > highest)
            highest = height, top = frame;
    }
    return top;
}

/* The beats keep to the peaks that the networks favoured. */
static bool points_up(const ecgfast_findings *findings, const ecgfast_candidate *own,
                      const ecgfast_candidate *end) {
    ecgfast_real votes = 0;
    for (; own < end; own++)
        votes += swing_at(findings->trace + own->frame) *
                 (ecgfast_real)qrs_clamp(own->score + 3 * QRS_ONE, 1, 8 * QRS_ONE);
    return votes >= 0;
}

/* Frames [first, stop) hold the candidates [own, end). */
static void count_run(ecgfast_findings *findings, int32_t first, int32_t stop,
                      ecgfast_candidate *own, ecgfast_candidate *const end) {
    const bool up = points_up(findings, own, end);
    for (ecgfast_candidate *other = own; other < end; other++)
        other->score = PASSED_OVER;
    repetition waves = {0, 0};
    for (int32_t beat = -1, measured_at = first - VIEW; own < end;) {
        const int32_t now = beat < 0 ? first : beat;
        if (now - measured_at >= VIEW / 4) {
            const int32_t latest = qrs_clamp(stop - VIEW, first, stop);
            waves = measure_period(findings->trace + qrs_clamp(now - 3 * VIEW / 8, first, latest));
            measured_at = now;
        }
        const int32_t from =
            beat < 0 ? first : beat + qrs_clamp(waves.period * 7 / 10, QRS_REFRACTORY, VIEW);
        const int32_t to = now + (beat < 0 ? waves.period : waves.period * 13 / 10);
        beat = highest_swing(findings->trace, from, to, up);
        if (beat >= stop)
            return;
        while (own + 1 < end && labs(own[1].frame - beat) <= labs(own->frame - beat))
            own++;
        if (labs(own->frame - beat) > waves.period / 2 || waves.likeness <= 0)
            continue;
        own->frame = beat;
        own->cyclic = true;
        own->score = (int16_t)(LEAST_CYCLE + 5 * QRS_ONE * waves.likeness * waves.likeness);
        own++;
    }
}

bool ecgfast_count_cycles(ecgfast_findings *findings) {
    ecgfast_candidate *own = findings->candidates, *const last = own + findings->candidate_count;
    bool any = false;
    for (int32_t first = 0; first < findings->frames; first += CELL_FRAMES) {
        if (ecgfast_study_at(findings, first) != STUDIED)
            first += LEVEL_BLOCK - CELL_FRAMES - first % LEVEL_BLOCK;
        if (!ecgfast_is_cyclic(findings, first))
            continue;
        int32_t stop = first + CELL_FRAMES;
        for (int32_t at = stop; at < findings->frames && at - stop < LONGEST_BREAK;
             at += CELL_FRAMES)
            stop = ecgfast_is_cyclic(findings, at) ? at + CELL_FRAMES : stop;
        stop = qrs_clamp(stop, 0, findings->frames);
        if (stop - first >= SHORTEST_RHYTHM) {
            while (own < last && own->frame < first)
                own++;
            ecgfast_candidate *end = own;
            while (end < last && end->frame < stop)
                end++;
            count_run(findings, first, stop, own, end);
            any = true;
        }
        first = stop / CELL_FRAMES * CELL_FRAMES;
    }
    return any;
}
