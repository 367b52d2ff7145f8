/* The heights of a beat's waves, above the line through the levels before the QRS onsets. */
#include "../ecgfast_waves.h"
#include "stages.h"

#define ST_DELAY_S 0.06
/* A level is a mean, so that noise counts for less: around a point, or just before a QRS onset. */
#define LEVEL_STEP_S 0.002
enum { AROUND = 7, BEFORE = 9 };

typedef struct {
    int count;
    ecgfast_index offsets[BEFORE];
} stencil;

typedef struct {
    ecgfast_index at; /* or ECGFAST_WAVES_ABSENT */
    double level;
} anchor;

typedef struct {
    const ecgfast_real *lead;
    ecgfast_index length;
    anchor earlier, own, later;
} gauge;

static stencil stencil_from(double start_s, int count, ecgfast_real fs) {
    stencil made = {count, {0}};
    for (int k = 0; k < count; k++)
        made.offsets[k] = (ecgfast_index)floor((start_s + k * LEVEL_STEP_S) * (double)fs + 0.5);
    return made;
}

static double level_at(const gauge *g, ecgfast_index point, const stencil *mean) {
    if (point < 0 || point >= g->length || mean->offsets[mean->count / 2] >= g->length - point)
        return (double)NAN;
    double total = 0;
    for (int k = 0; k < mean->count; k++) {
        const ecgfast_index at = point + mean->offsets[k];
        total += (double)g->lead[at < 0 ? 0 : at < g->length ? at : g->length - 1];
    }
    return total / mean->count;
}

static anchor anchor_of(const gauge *g, const ecgfast_index *row, const stencil *before) {
    const double level = level_at(g, row[ECGFAST_QRS_ON], before);
    return (anchor){isfinite(level) ? row[ECGFAST_QRS_ON] : ECGFAST_WAVES_ABSENT, level};
}

static double baseline_at(const gauge *g, double at) {
    const bool early = at < (double)g->own.at, late = g->own.at >= 0 && !early;
    const anchor left = late ? g->own : g->earlier, right = early ? g->own : g->later;
    if (left.at < 0 || right.at <= left.at)
        return left.at >= 0 ? left.level : right.at >= 0 ? right.level : 0;
    const double share = (at - (double)left.at) / (double)(right.at - left.at);
    return left.level + (share < 0 ? 0 : share < 1 ? share : 1) * (right.level - left.level);
}

static double height_at(const gauge *g, ecgfast_index point, const stencil *mean) {
    const double middle = (double)point + (double)mean->offsets[mean->count / 2];
    return level_at(g, point, mean) - baseline_at(g, middle);
}

static void measure_beat(const gauge *g, const ecgfast_index *row, const stencil *around,
                         const stencil *st, double *out) {
    const stencil alone = {1, {0}};
    out[ECGFAST_P_AMPLITUDE] =
        height_at(g, row[ECGFAST_P_PEAK], around) - height_at(g, row[ECGFAST_P_ON], around);
    out[ECGFAST_T_AMPLITUDE] =
        height_at(g, row[ECGFAST_T_PEAK], around) - height_at(g, row[ECGFAST_T_ON], around);
    const double unknown = g->own.at < 0 ? (double)NAN : 0;
    const double q = out[ECGFAST_Q_AMPLITUDE] = height_at(g, row[ECGFAST_Q], &alone) + unknown;
    const double r = out[ECGFAST_R_AMPLITUDE] = height_at(g, row[ECGFAST_R], &alone) + unknown;
    const double s = out[ECGFAST_S_AMPLITUDE] = height_at(g, row[ECGFAST_S], &alone) + unknown;
    const double trough = s < q || isnan(q) ? s : q;
    out[ECGFAST_QRS_AMPLITUDE] = -trough > fabs(r) ? trough : r;
    out[ECGFAST_ST_LEVEL] = height_at(g, row[ECGFAST_QRS_OFF], st) + unknown;
}

ecgfast_status ecgfast_waves_amplitudes(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                        const ecgfast_index *points, size_t count,
                                        double *amplitudes) {
    if (!is_rate(fs))
        return ECGFAST_BAD_RATE;
    const double half = AROUND / 2 * LEVEL_STEP_S;
    const stencil around = stencil_from(-half, AROUND, fs),
                  st = stencil_from(ST_DELAY_S - half, AROUND, fs);
    const stencil before = stencil_from((1 - BEFORE) * LEVEL_STEP_S, BEFORE, fs);
    const anchor none = {ECGFAST_WAVES_ABSENT, 0};
    gauge g = {lead, (ecgfast_index)length, none, none, none};
    size_t read = 0; /* the beats whose anchors have been looked at; `later` is the last one's */
    for (size_t i = 0; i < count; i++) {
        const ecgfast_index *row = points + i * ECGFAST_POINTS;
        g.earlier = g.own.at >= 0 ? g.own : g.earlier;
        g.own = anchor_of(&g, row, &before);
        if (read <= i + 1)
            for (read = i + 1, g.later = none; g.later.at < 0 && read < count; read++)
                g.later = anchor_of(&g, points + read * ECGFAST_POINTS, &before);
        measure_beat(&g, row, &around, &st, amplitudes + i * ECGFAST_AMPLITUDES);
    }
    return ECGFAST_OK;
}
