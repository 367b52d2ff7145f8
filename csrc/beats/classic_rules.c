#include "classic_rules.h"

#include "qrs.h"

#define LEVEL_WINDOW_S 2.0 /* holds a beat down to 30 bpm */
#define LEVEL_WINDOWS 5
#define HALF_INTEGRATION_S 0.075
#define T_WAVE_S 0.36
#define RECENT_INTERVALS 8
#define SILENCE_S 3.0

/* The greatest magnitude in [start, stop), cut to [0, n). */
static ecgfast_real height(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t start, ptrdiff_t stop) {
    ptrdiff_t i = start > 0 ? start : 0;
    stop = stop < n ? stop : n;
    if (stop - i < ECGFAST_LANES) {
        ecgfast_real most = 0;
        for (; i < stop; i++)
            most = qrs_larger(qrs_size(x[i]), most);
        return most;
    }
    /* The last vector may overlap the one before, which a maximum does not mind. */
    ecgfast_vec even = ecgfast_splat(0), odd = ecgfast_abs(ecgfast_load(x + stop - ECGFAST_LANES));
    for (; i + 2 * ECGFAST_LANES <= stop; i += 2 * ECGFAST_LANES) {
        even = ecgfast_max(ecgfast_abs(ecgfast_load(x + i)), even);
        odd = ecgfast_max(ecgfast_abs(ecgfast_load(x + i + ECGFAST_LANES)), odd);
    }
    if (i + ECGFAST_LANES <= stop)
        even = ecgfast_max(ecgfast_abs(ecgfast_load(x + i)), even);
    return ecgfast_largest_lane(ecgfast_max(odd, even));
}

ptrdiff_t ecgfast_peaks_greatest(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t start,
                                 ptrdiff_t stop) {
    const ecgfast_real most = height(x, n, start, stop);
    const ptrdiff_t last = (stop < n ? stop : n) - 1;
    ptrdiff_t i = start > 0 ? start : 0;
    for (; i + ECGFAST_LANES <= last; i += ECGFAST_LANES) {
        const uint32_t found = ecgfast_mask_bits(ecgfast_load(x + i) >= most);
        if (found)
            return i + qrs_lowest_bit(found);
    }
    while (i < last && x[i] < most)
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

/* A signal in windows of `width` samples, and the heights of the last few that were looked at. */
typedef struct {
    const ecgfast_real *x;
    ptrdiff_t n, width, measured;
    ecgfast_real heights[LEVEL_WINDOWS];
} windowed;

static windowed in_windows(const ecgfast_real *x, ptrdiff_t n, double fs) {
    return (windowed){x, n, (ptrdiff_t)(LEVEL_WINDOW_S * fs), 0, {0}};
}

/* The median height of the windows nearest to sample `at`, which may not go back. */
static ecgfast_real usual_height(windowed *w, ptrdiff_t at) {
    const ptrdiff_t window = at / w->width, windows = (w->n + w->width - 1) / w->width;
    const ptrdiff_t count = windows < LEVEL_WINDOWS ? windows : LEVEL_WINDOWS;
    ptrdiff_t first = window > LEVEL_WINDOWS / 2 ? window - LEVEL_WINDOWS / 2 : 0;
    first = first < windows - count ? first : windows - count;
    for (ptrdiff_t i = first > w->measured ? first : w->measured; i < first + count; i++)
        w->heights[i % LEVEL_WINDOWS] = height(w->x, w->n, i * w->width, (i + 1) * w->width);
    w->measured = first + count;
    /* Sorted without branches, which would be mispredicted. Windows that do not exist are 0. */
    ecgfast_real sorted[LEVEL_WINDOWS];
    for (int i = 0; i < LEVEL_WINDOWS; i++) {
        sorted[i] = w->heights[i];
        for (int j = 0; j < i; j++) {
            const ecgfast_real lower = qrs_smaller(sorted[j], sorted[i]);
            sorted[i] = qrs_larger(sorted[i], sorted[j]);
            sorted[j] = lower;
        }
    }
    return sorted[LEVEL_WINDOWS - count + count / 2];
}

static ptrdiff_t first_above(const ecgfast_real *x, ptrdiff_t at, ptrdiff_t end,
                             ecgfast_real level) {
    for (; at + ECGFAST_LANES <= end; at += ECGFAST_LANES) {
        const uint32_t found = ecgfast_mask_bits(ecgfast_load(x + at) > level);
        if (found)
            return at + qrs_lowest_bit(found);
    }
    while (at < end && !(x[at] > level))
        at++;
    return at;
}

size_t ecgfast_peaks_over_threshold(const ecgfast_real *x, ptrdiff_t n, double fs,
                                    ecgfast_real share, ecgfast_index *peaks) {
    const ptrdiff_t reach = (ptrdiff_t)(ECGFAST_REFRACTORY_S * fs);
    windowed signal = in_windows(x, n, fs);
    size_t count = 0;
    for (ptrdiff_t start = 0, at = 0; start < n; start += signal.width) {
        const ecgfast_real threshold = share * usual_height(&signal, start);
        const ptrdiff_t end = start + signal.width < n ? start + signal.width : n;
        /* Most of the signal is under the threshold, and needs no closer look. */
        while ((at = first_above(x, at, end, threshold)) < end) {
            const ptrdiff_t best = ecgfast_peaks_greatest(x, n, at, at + reach + 1);
            if (best == at && x[at] > height(x, n, at - reach, at))
                peaks[count++] = at;
            at = best == at ? at + reach + 1 : best;
        }
    }
    return count;
}

enum { INTEGRATED, BAND, SIGNALS };

typedef struct {
    ptrdiff_t at; /* −1: none */
    ecgfast_real height[SIGNALS], slope;
} peak;

typedef struct {
    windowed signals[SIGNALS];
    ptrdiff_t learnt_at;
    double fs;
    ecgfast_real beat_level[SIGNALS], noise_level[SIGNALS];
    ptrdiff_t intervals[RECENT_INTERVALS];
    peak last, passed_over; /* the last beat, and the best peak since then */
    ecgfast_index *beats;
    size_t count;
} rules;

/* Sets the levels from the usual height around `at`, unless that is under `least`. */
static void learn(rules *r, ptrdiff_t at, ecgfast_real least) {
    if (usual_height(r->signals + INTEGRATED, at) < least)
        return;
    for (int s = 0; s < SIGNALS; s++) {
        r->beat_level[s] = usual_height(r->signals + s, at) / 2;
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
    rules r = {.signals = {in_windows(integrated, n, fs), in_windows(band, n, fs)},
               .fs = fs,
               .passed_over.at = -1,
               .beats = peaks};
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
