#include "classic_rules.h"

#include "../base/vector.h"

#define LEVEL_WINDOW_S 2.0 /* holds a beat down to 30 bpm */
#define LEVEL_WINDOWS 5
#define HALF_INTEGRATION_S 0.075
#define T_WAVE_S 0.36
#define RECENT_INTERVALS 8
#define SILENCE_S 3.0

static ecgfast_real height(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t start, ptrdiff_t stop) {
    ecgfast_real lanes[ECGFAST_LANES], most = 0;
    ecgfast_vec wide = ecgfast_splat(0);
    ptrdiff_t i = start > 0 ? start : 0;
    for (stop = stop < n ? stop : n; i + ECGFAST_LANES <= stop; i += ECGFAST_LANES)
        wide = ecgfast_max(ecgfast_load(x + i), wide);
    ecgfast_store(lanes, wide);
    for (int lane = 0; lane < ECGFAST_LANES; lane++)
        most = lanes[lane] > most ? lanes[lane] : most;
    for (; i < stop; i++)
        most = x[i] > most ? x[i] : most;
    return most;
}

ptrdiff_t ecgfast_peaks_greatest(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t start,
                                 ptrdiff_t stop) {
    const ecgfast_real most = height(x, n, start, stop);
    ptrdiff_t i = start > 0 ? start : 0;
    while (i + 1 < stop && i + 1 < n && x[i] < most)
        i++;
    return i;
}

/* The next index from `at` that is the first greatest within `reach` on both sides; n if none. */
static ptrdiff_t next_peak(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t at, ptrdiff_t reach) {
    while (at < n) {
        const ptrdiff_t best = ecgfast_peaks_greatest(x, n, at, at + reach + 1);
        if (best == at && x[at] > height(x, n, at - reach, at))
            return at;
        at = best == at ? at + reach + 1 : best;
    }
    return n;
}

static ecgfast_real usual_height(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t width,
                                 ptrdiff_t window) {
    const ptrdiff_t windows = (n + width - 1) / width;
    const ptrdiff_t count = windows < LEVEL_WINDOWS ? windows : LEVEL_WINDOWS;
    ptrdiff_t first = window > LEVEL_WINDOWS / 2 ? window - LEVEL_WINDOWS / 2 : 0;
    first = first < windows - count ? first : windows - count;
    ecgfast_real sorted[LEVEL_WINDOWS] = {0};
    for (ptrdiff_t i = 0, j; i < count; i++) {
        const ecgfast_real most = height(x, n, (first + i) * width, (first + i + 1) * width);
        for (j = i; j > 0 && sorted[j - 1] > most; j--)
            sorted[j] = sorted[j - 1];
        sorted[j] = most;
    }
    return sorted[count / 2];
}

size_t ecgfast_peaks_over_threshold(const ecgfast_real *x, ptrdiff_t n, double fs,
                                    ecgfast_real share, ecgfast_index *peaks) {
    const ptrdiff_t reach = (ptrdiff_t)(ECGFAST_REFRACTORY_S * fs);
    const ptrdiff_t width = (ptrdiff_t)(LEVEL_WINDOW_S * fs);
    ptrdiff_t window = -1;
    ecgfast_real threshold = 0;
    size_t count = 0;
    for (ptrdiff_t at = 0; (at = next_peak(x, n, at, reach)) < n; at += reach + 1) {
        if (at / width != window) {
            window = at / width;
            threshold = share * usual_height(x, n, width, window);
        }
        if (x[at] > threshold)
            peaks[count++] = at;
    }
    return count;
}

enum { INTEGRATED, BAND, SIGNALS };

typedef struct {
    ptrdiff_t at; /* −1: none */
    ecgfast_real height[SIGNALS], slope;
} peak;

typedef struct {
    const ecgfast_real *signals[SIGNALS];
    ptrdiff_t n, learnt_at;
    double fs;
    ecgfast_real beat_level[SIGNALS], noise_level[SIGNALS];
    ptrdiff_t intervals[RECENT_INTERVALS];
    peak last, passed_over; /* the last beat, and the best peak since then */
    ecgfast_index *beats;
    size_t count;
} rules;

/* Sets the levels from the usual height around `at`, unless that is under `least`. */
static void learn(rules *r, ptrdiff_t at, ecgfast_real least) {
    const ptrdiff_t width = (ptrdiff_t)(LEVEL_WINDOW_S * r->fs);
    if (usual_height(r->signals[INTEGRATED], r->n, width, at / width) < least)
        return;
    for (int s = 0; s < SIGNALS; s++) {
        r->beat_level[s] = usual_height(r->signals[s], r->n, width, at / width) / 2;
        r->noise_level[s] = r->beat_level[s] / 8;
    }
    r->learnt_at = at;
    r->passed_over.at = -1;
}

static bool passes(const rules *r, const peak *p, ecgfast_real share) {
    for (int s = 0; s < SIGNALS; s++) {
        const ecgfast_real noise = r->noise_level[s];
        if (!(p->height[s] > share * (noise + (r->beat_level[s] - noise) / 4)))
            return false;
    }
    return true;
}

static void accept(rules *r, peak p, ecgfast_real pace) {
    for (int s = 0; s < SIGNALS; s++) {
        /* Not in the paper: a limit, so that one artefact cannot raise the thresholds out of reach.
         */
        const ecgfast_real most = r->beat_level[s] > 0 ? 4 * r->beat_level[s] : p.height[s];
        r->beat_level[s] += pace * ((p.height[s] < most ? p.height[s] : most) - r->beat_level[s]);
    }
    if (r->count)
        r->intervals[r->count % RECENT_INTERVALS] = p.at - r->last.at;
    r->beats[r->count++] = p.at;
    r->last = p;
    r->passed_over.at = -1;
}

/* With no beat for 166 % of the mean interval, the best peak passed over gets half thresholds. */
static void search_back(rules *r, ptrdiff_t now) {
    ptrdiff_t total = 0;
    for (int i = 0; i < RECENT_INTERVALS; i++)
        total += r->intervals[i];
    const bool overdue = (double)(now - r->last.at) > 1.66 * (double)total / RECENT_INTERVALS;
    if (overdue && r->passed_over.at >= 0 && passes(r, &r->passed_over, 0.5f))
        accept(r, r->passed_over, 0.25f);
}

static void judge(rules *r, peak p) {
    const bool t_wave = r->count && (double)(p.at - r->last.at) < T_WAVE_S * r->fs &&
                        p.slope < r->last.slope / 4; /* half the slope, squared */
    if (!t_wave && passes(r, &p, 1)) {
        accept(r, p, 0.125f);
        return;
    }
    for (int s = 0; s < SIGNALS; s++)
        r->noise_level[s] += (p.height[s] - r->noise_level[s]) / 8;
    if (!t_wave &&
        (r->passed_over.at < 0 || p.height[INTEGRATED] > r->passed_over.height[INTEGRATED]))
        r->passed_over = p;
    /* Not in the paper: a fall in gain, of up to about twelve times, must not blind for good. */
    if ((double)(p.at - (r->last.at > r->learnt_at ? r->last.at : r->learnt_at)) >
        SILENCE_S * r->fs)
        learn(r, p.at, r->beat_level[INTEGRATED] / 150);
}

size_t ecgfast_peaks_pan_tompkins(const ecgfast_real *integrated, const ecgfast_real *band,
                                  const ecgfast_real *slope, ptrdiff_t n, double fs,
                                  ecgfast_index *peaks) {
    const ptrdiff_t reach = (ptrdiff_t)(ECGFAST_REFRACTORY_S * fs);
    const ptrdiff_t half = (ptrdiff_t)(HALF_INTEGRATION_S * fs);
    rules r = {
        .signals = {integrated, band}, .n = n, .fs = fs, .passed_over.at = -1, .beats = peaks};
    for (int i = 0; i < RECENT_INTERVALS; i++)
        r.intervals[i] = (ptrdiff_t)fs;
    learn(&r, 0, 0);
    for (ptrdiff_t at = 0; (at = next_peak(integrated, n, at, reach)) < n; at += reach + 1) {
        const peak p = {at,
                        {integrated[at], height(band, n, at - half, at + half + 1)},
                        height(slope, n, at - half, at + half + 1)};
        search_back(&r, at);
        judge(&r, p);
    }
    search_back(&r, n);
    return r.count;
}
