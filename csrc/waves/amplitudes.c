/* The heights of a beat's waves, above the line through the levels before the QRS onsets. */
#include "../ecgfast_waves.h"
#include "stages.h"

#define ST_DELAY_S 0.06
/* A level is a mean, so that noise counts for less: around a point, or just before a QRS onset. */
#define LEVEL_STEP_S 0.002
enum { AROUND = 7, BEFORE = 9 };

typedef struct {
    ecgfast_index at; /* or ECGFAST_WAVES_ABSENT */
    double level;
} anchor;

/* The line between two anchors, which is level beyond them. */
typedef struct {
    double at, level, slope, length;
} ramp;

typedef struct {
    const ecgfast_real *lead;
    ecgfast_index length;
    ecgfast_index around[AROUND], st[AROUND], before[BEFORE]; /* the offsets of a mean's samples */
} gauge;

static void fill_offsets(double start_s, int count, ecgfast_real fs, ecgfast_index *offsets) {
    for (int k = 0; k < count; k++)
        offsets[k] = (ecgfast_index)floor((start_s + k * LEVEL_STEP_S) * (double)fs + 0.5);
}

static double level_near_end(const gauge *g, ecgfast_index point, const ecgfast_index *offsets,
                             int count) {
    if (point < 0 || point >= g->length || offsets[count / 2] >= g->length - point)
        return (double)NAN;
    double total = 0;
    for (int k = 0; k < count; k++) {
        const ecgfast_index at = point + offsets[k];
        total += (double)g->lead[at < 0 ? 0 : at < g->length ? at : g->length - 1];
    }
    return total * (1.0 / count);
}

ECGFAST_INLINE double level_at(const gauge *g, ecgfast_index point, const ecgfast_index *offsets,
                               int count) {
    if (point < 0 || point < -offsets[0] || offsets[count - 1] >= g->length - point)
        return level_near_end(g, point, offsets, count);
    double total = 0;
    for (int k = 0; k < count; k++)
        total += (double)g->lead[point + offsets[k]];
    return total * (1.0 / count);
}

static anchor anchor_of(const gauge *g, const ecgfast_index *row) {
    const double level = level_at(g, row[ECGFAST_QRS_ON], g->before, BEFORE);
    return (anchor){isfinite(level) ? row[ECGFAST_QRS_ON] : ECGFAST_WAVES_ABSENT, level};
}

static ramp ramp_between(anchor left, anchor right) {
    if (left.at < 0 || right.at <= left.at)
        return (ramp){(double)left.at,
                      left.at >= 0    ? left.level
                      : right.at >= 0 ? right.level
                                      : 0,
                      0, 0};
    const double length = (double)(right.at - left.at);
    return (ramp){(double)left.at, left.level, (right.level - left.level) / length, length};
}

/* `baseline` has two ramps, which meet at the second's start. */
ECGFAST_INLINE double height_at(const gauge *g, const ramp *baseline, ecgfast_index point,
                                const ecgfast_index *offsets, int count) {
    const double at = (double)point + (double)offsets[count / 2];
    const ramp *line = baseline + (at >= baseline[1].at);
    const double past = at > line->at ? at - line->at : 0;
    return level_at(g, point, offsets, count) -
           (line->level + line->slope * (past < line->length ? past : line->length));
}

static void measure_beat(const gauge *g, const ramp *baseline, bool anchored,
                         const ecgfast_index *row, double *out) {
    static const ecgfast_index alone[1] = {0};
    out[ECGFAST_P_AMPLITUDE] = height_at(g, baseline, row[ECGFAST_P_PEAK], g->around, AROUND) -
                               height_at(g, baseline, row[ECGFAST_P_ON], g->around, AROUND);
    out[ECGFAST_T_AMPLITUDE] = height_at(g, baseline, row[ECGFAST_T_PEAK], g->around, AROUND) -
                               height_at(g, baseline, row[ECGFAST_T_ON], g->around, AROUND);
    const double unknown = anchored ? 0 : (double)NAN;
    for (int k = 0; k < 3; k++)
        out[ECGFAST_Q_AMPLITUDE + k] =
            height_at(g, baseline, row[ECGFAST_Q + k], alone, 1) + unknown;
    const double q = out[ECGFAST_Q_AMPLITUDE], r = out[ECGFAST_R_AMPLITUDE],
                 s = out[ECGFAST_S_AMPLITUDE];
    const double trough = s < q || isnan(q) ? s : q;
    out[ECGFAST_QRS_AMPLITUDE] = -trough > fabs(r) ? trough : r;
    const double since_onset =
        (double)row[ECGFAST_QRS_OFF] + (double)g->st[AROUND / 2] - baseline[1].at;
    const bool on_next_qrs = baseline[1].length > 0 && since_onset > baseline[1].length;
    out[ECGFAST_ST_LEVEL] =
        on_next_qrs ? (double)NAN
                    : height_at(g, baseline, row[ECGFAST_QRS_OFF], g->st, AROUND) + unknown;
}

ecgfast_status ecgfast_waves_amplitudes(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                        const ecgfast_index *points, size_t count,
                                        double *amplitudes) {
    if (!is_rate(fs))
        return ECGFAST_BAD_RATE;
    const double half = AROUND / 2 * LEVEL_STEP_S;
    gauge g = {.lead = lead, .length = (ecgfast_index)length};
    fill_offsets(-half, AROUND, fs, g.around);
    fill_offsets(ST_DELAY_S - half, AROUND, fs, g.st);
    fill_offsets((1 - BEFORE) * LEVEL_STEP_S, BEFORE, fs, g.before);
    const anchor none = {ECGFAST_WAVES_ABSENT, 0};
    anchor earlier = none, later = none;
    size_t done = 0;
    /* Each turn measures the beats from one that has an anchor up to the next such. */
    for (size_t next = 0; next <= count; next++) {
        if (next + 2 < count) {
            const ecgfast_index *soon = points + (next + 2) * ECGFAST_POINTS;
            for (int k = 0; k < ECGFAST_POINTS; k++)
                prefetch(lead, (ptrdiff_t)length, (ptrdiff_t)soon[k], (ptrdiff_t)soon[k]);
        }
        const anchor own = later,
                     found = next < count ? anchor_of(&g, points + next * ECGFAST_POINTS) : none;
        if (found.at < 0 && next < count)
            continue;
        ramp baseline[2] = {ramp_between(earlier, own), ramp_between(own, later = found)};
        for (bool anchored = own.at >= 0; done < next; done++, anchored = false) {
            baseline[0] = anchored ? baseline[0] : baseline[1];
            measure_beat(&g, baseline, anchored, points + done * ECGFAST_POINTS,
                         amplitudes + done * ECGFAST_AMPLITUDES);
        }
        earlier = own;
    }
    return ECGFAST_OK;
}
