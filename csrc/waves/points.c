/* From the networks' positions to sample indices in order, with the peaks on turning points. */
#include "../ecgfast_waves.h"
#include "stages.h"

#define PEAK_REACH_S 0.03
/* A QRS bound this close to an end of the stretch may well lie beyond it. */
#define EDGE_S 0.008
/* The level and the noise are read at this spacing before the QRS onset. */
#define PROBE_S 0.004
#define LEVEL_PROBES 3
#define NOISE_PROBES 16
/* A Q, R or S wave is taller than this share of the QRS plus so many deviations of the noise. */
#define LEAST_SHARE REAL(0.02)
#define LEAST_DEVIATIONS 3
/* The mean size of white noise's second difference, in deviations: √6·√(2/π). */
#define CURVATURE_PER_DEVIATION REAL(1.954)

typedef struct {
    ptrdiff_t onset, peak, offset;
} marks;

/* Rounds a wave's marks into `low` to `high`. False if it is absent, or has no room for a peak. */
static bool round_wave(const ecgfast_waves_beat *beat, int wave, ptrdiff_t low, ptrdiff_t high,
                       marks *at) {
    const ecgfast_real *found = beat->found[wave];
    if (!beat->present[wave] || high < low)
        return false;
    at->onset = ecgfast_clamp(beat->mark + nearest(found[ONSET]), low, high);
    at->offset = ecgfast_clamp(beat->mark + nearest(found[OFFSET]), low, high);
    at->peak = ecgfast_clamp(beat->mark + nearest(found[PEAK]), at->onset + 1, at->offset - 1);
    return at->offset - at->onset >= 2;
}

/* The turning point next to a P or T wave's peak, or the peak as it is if there is none. */
static ptrdiff_t turning_point(const ecgfast_waves_stretch *stretch, marks at) {
    const ecgfast_real *y = stretch->smooth;
    const ptrdiff_t reach = samples_in(PEAK_REACH_S, stretch->fs);
    const ptrdiff_t low = ecgfast_clamp(at.peak - reach, at.onset, at.peak);
    const ptrdiff_t high = ecgfast_clamp(at.peak + reach, at.peak, at.offset);
    const ecgfast_real sign = 2 * y[at.peak] < y[low] + y[high] ? -1 : 1;
    const ptrdiff_t turn = extreme(y, low, high, sign);
    return turn > low && turn < high ? turn : at.peak;
}

/* The level just before the QRS, and the deviation of the noise there. */
static void probe(const ecgfast_waves_stretch *stretch, ptrdiff_t onset, ecgfast_real *level,
                  ecgfast_real *noise) {
    const ptrdiff_t stride = samples_in(PROBE_S, stretch->fs);
    ecgfast_real x[NOISE_PROBES + 2], total = 0, curvatures = 0;
    for (int k = 0; k < NOISE_PROBES + 2; k++)
        x[k] = stretch->raw[ecgfast_clamp(onset - k * stride, 0, onset)];
    for (int k = 0; k < LEVEL_PROBES; k++)
        total += x[k];
    for (int k = 0; k < NOISE_PROBES; k++)
        curvatures += magnitude(x[k] - 2 * x[k + 1] + x[k + 2]);
    *level = total / LEVEL_PROBES;
    *noise = curvatures / (NOISE_PROBES * CURVATURE_PER_DEVIATION);
}

/* R is the tallest upward wave; Q and S are troughs before and after it. They are read from the
 * lead itself, as smoothing would blunt them and would ring beside a sharp R. */
static void name_deflections(const ecgfast_waves_stretch *stretch, marks at, ptrdiff_t *row) {
    const ecgfast_real *x = stretch->raw;
    const ptrdiff_t first = at.onset + 1, last = at.offset - 1;
    ecgfast_real level, noise;
    probe(stretch, at.onset, &level, &noise);
    const ptrdiff_t lowest = extreme(x, first, last, -1);
    const ptrdiff_t early = extreme(x, first, lowest, 1), late = extreme(x, lowest, last, 1);
    const ptrdiff_t highest = x[late] > x[early] ? late : early;
    const ecgfast_real least = LEAST_SHARE * (x[highest] - x[lowest]) + LEAST_DEVIATIONS * noise;

    /* A late wave must also come back to the ST segment, which may be raised or lowered. */
    const ecgfast_real st = stretch->smooth[at.offset];
    const ecgfast_real early_height = x[early] - level;
    const ecgfast_real late_height = x[late] - (st > level ? st : level);
    if (!(early_height > least || late_height > least)) {
        row[ECGFAST_R] = x[highest] - level > level - x[lowest] ? highest : lowest;
        return;
    }
    const ptrdiff_t r = late_height > early_height ? late : early;
    const ptrdiff_t q = extreme(x, first, r, -1), s = extreme(x, r, last, -1);
    row[ECGFAST_R] = r;
    if (q < r && level - x[q] > least)
        row[ECGFAST_Q] = q;
    if (s > r && (st < level ? st : level) - x[s] > least)
        row[ECGFAST_S] = s;
}

/* Each of the next two writes a wave that lies after `taken`, and returns its last sample. */
static ptrdiff_t write_slow_wave(const ecgfast_waves_stretch *stretch, ptrdiff_t i, int wave,
                                 ptrdiff_t taken, ptrdiff_t *row) {
    const ptrdiff_t next = wave == P_WAVE ? i : i + 1;
    ptrdiff_t stop = stretch->length;
    if (next < stretch->count)
        stop = stretch->beats[next].mark + nearest(stretch->beats[next].found[QRS_WAVE][ONSET]);
    marks at;
    if (!round_wave(stretch->beats + i, wave, taken + 1,
                    ecgfast_clamp(stop, 0, stretch->length) - 1, &at))
        return taken;
    const bool *sure = stretch->beats[i].sure[wave];
    row[ONSET] = sure[ONSET] ? at.onset : ECGFAST_WAVES_ABSENT;
    row[PEAK] = turning_point(stretch, at);
    row[OFFSET] = sure[OFFSET] ? at.offset : ECGFAST_WAVES_ABSENT;
    return at.offset;
}

static ptrdiff_t write_complex(const ecgfast_waves_stretch *stretch, ptrdiff_t i, ptrdiff_t taken,
                               ptrdiff_t *row) {
    const ptrdiff_t edge = samples_in(EDGE_S, stretch->fs), last = stretch->length - 1;
    marks at;
    if (!round_wave(stretch->beats + i, QRS_WAVE, taken + 1, last, &at))
        return taken;
    const bool *sure = stretch->beats[i].sure[QRS_WAVE];
    if (sure[ONSET] && at.onset > edge)
        row[ECGFAST_QRS_ON] = at.onset;
    if (sure[OFFSET] && at.offset < last - edge)
        row[ECGFAST_QRS_OFF] = at.offset;
    name_deflections(stretch, at, row);
    return at.offset;
}

void ecgfast_waves_write(const ecgfast_waves_stretch *stretch, ecgfast_index origin,
                         ecgfast_index *points) {
    ptrdiff_t taken = -1;
    for (ptrdiff_t i = 0; i < stretch->count; i++, points += ECGFAST_POINTS) {
        foresee(stretch, stretch->raw, i, REAL(-0.12), REAL(0.08));
        foresee(stretch, stretch->smooth, i, REAL(-0.2), REAL(0.35));
        ptrdiff_t row[ECGFAST_POINTS];
        for (int k = 0; k < ECGFAST_POINTS; k++)
            row[k] = ECGFAST_WAVES_ABSENT;
        taken = write_slow_wave(stretch, i, P_WAVE, taken, row + ECGFAST_P_ON);
        taken = write_complex(stretch, i, taken, row);
        taken = write_slow_wave(stretch, i, T_WAVE, taken, row + ECGFAST_T_ON);
        for (int k = 0; k < ECGFAST_POINTS; k++)
            if (row[k] != ECGFAST_WAVES_ABSENT)
                points[k] = origin + row[k];
    }
}
