/* Most QRS complexes and P waves look like one nearby. Such a wave needs no network: it takes that
 * wave's bounds, each moved by as much as its own half of the wave is early or late. T waves have
 * no templates: their ends came out less exact. */
#include "stages.h"

/* A half reaches so many bins beyond its bound. */
#define HALF_MARGIN 2
/* In bins. A larger shift is beyond the reach of the slope's first derivative. */
#define MOST_SHIFT 2
#define MOST_GAIN REAL(1.8)
/* A doubtful wave is no template, so that a mistake is not copied. */
#define LEAST_ODDS REAL(2.5)

/* The share of a half's power that a gain and a shift may leave unexplained. */
static const ecgfast_real MISFITS[WAVES] = {[QRS_WAVE] = REAL(0.02), [P_WAVE] = REAL(0.25)};

/* Each bin's sum of the slopes within `reach`, in which noise counts for less. */
ECGFAST_INLINE void sum_slopes(const ecgfast_real *slopes, int reach, ecgfast_real *trace) {
    const int last = BINS - reach - ECGFAST_LANES;
    for (int k = 0; k < reach; k++)
        trace[k] = trace[BINS - 1 - k] = 0;
    for (int k = reach; k < BINS - reach; k += ECGFAST_LANES) {
        const int at = k < last ? k : last;
        ecgfast_vec sum = ecgfast_load(slopes + at - reach);
        for (int j = 1 - reach; j <= reach; j++)
            sum += ecgfast_load(slopes + at + j);
        ecgfast_store(trace + at, sum);
    }
}

static void trace_of(int wave, const ecgfast_real *slopes, ecgfast_real *trace) {
    if (wave == QRS_WAVE)
        sum_slopes(slopes, 1, trace);
    else
        sum_slopes(slopes, 2, trace);
}

/* Fits gain·shape + late·delay to each half of `trace`, by least squares. If both match, `shifts`
 * gets the bins by which each mark is later in `trace`. */
static bool find_shifts(int wave, const ecgfast_waves_template *known, const ecgfast_real *trace,
                        ecgfast_real *shifts) {
    ecgfast_real squares[BINS];
    for (int k = 0; k < BINS; k++)
        squares[k] = ecgfast_square(trace[k]);
    for (int side = 0; side < 2; side++) {
        const ecgfast_waves_half *half = known->halves + side;
        const ecgfast_real along = ecgfast_chunks_dot(half->shape, trace, BINS);
        const ecgfast_real across = ecgfast_chunks_dot(half->delay, trace, BINS);
        const ecgfast_real power = ecgfast_chunks_dot(half->weights, squares, BINS);
        const ecgfast_real gain = along / half->shape_power, late = across / half->delay_power;
        const ecgfast_real fit = (gain * along + late * across) / (power + TINY);
        if (!((fit >= 1 - MISFITS[wave]) & (gain >= 1 / MOST_GAIN) & (gain <= MOST_GAIN) &
              (magnitude(late) <= MOST_SHIFT * gain)))
            return false;
        shifts[side ? OFFSET : ONSET] =
            fit * fit * late / gain; /* the more noise, the less of it is real */
    }
    shifts[PEAK] = (shifts[ONSET] + shifts[OFFSET]) / 2;
    return true;
}

/* The weights rise from 0 at bin `low` to 1 a bin later, and fall likewise to `high`. */
static void make_half(const ecgfast_real *shape, const ecgfast_real *delay, ecgfast_real low,
                      ecgfast_real high, ecgfast_waves_half *half) {
    ecgfast_real own[BINS];
    for (int32_t k = 0; k < BINS; k++)
        own[k] = REAL(k);
    for (int k = 0; k < BINS; k += ECGFAST_LANES) {
        const ecgfast_vec bin = ecgfast_load(own + k), depth = ecgfast_min(bin - low, high - bin);
        const ecgfast_vec weight =
            ecgfast_min(ecgfast_max(depth, ecgfast_splat(0)), ecgfast_splat(1));
        ecgfast_store(half->weights + k, weight);
        ecgfast_store(half->shape + k, weight * ecgfast_load(shape + k));
    }
    half->shape_power = ecgfast_chunks_dot(half->shape, shape, BINS) + TINY;
    const ecgfast_real along = ecgfast_chunks_dot(half->shape, delay, BINS) / half->shape_power;
    for (int k = 0; k < BINS; k++) {
        own[k] = delay[k] - along * shape[k];
        half->delay[k] = half->weights[k] * own[k];
    }
    half->delay_power = ecgfast_chunks_dot(half->delay, own, BINS) + TINY;
}

bool ecgfast_waves_remember(const ecgfast_real *mean, const ecgfast_waves_finding *finding,
                            ecgfast_waves_desk *desk) {
    if (finding->odds <= LEAST_ODDS || !finding->sure[ONSET] || !finding->sure[OFFSET])
        return false;
    ecgfast_waves_template *made = desk->templates + desk->template_count++;
    const ecgfast_real *bins = finding->bins;
    ecgfast_real trace[BINS], delay[BINS];
    trace_of(desk->grid.wave, mean, trace);
    delay[0] = delay[BINS - 1] = 0;
    for (int k = 1; k < BINS - 1; k++)
        delay[k] = (trace[k - 1] - trace[k + 1]) / 2;
    make_half(trace, delay, bins[ONSET] - HALF_MARGIN, bins[PEAK] + 1, made->halves);
    make_half(trace, delay, bins[PEAK] - 1, bins[OFFSET] + HALF_MARGIN, made->halves + 1);
    made->finding = *finding;
    return true;
}

/* A bound at the window's edge, or at the next wave, is for the network to judge. Only a P wave
 * may end where the next begins. */
static bool has_room(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i,
                     const ecgfast_waves_window *window, const ecgfast_real *bins) {
    const ecgfast_real end = bins[OFFSET] + (wave == P_WAVE ? REAL(0.5) : REAL(1.5));
    return bins[ONSET] >= FIRST_SURE_BIN && bins[OFFSET] <= BINS - 2 &&
           ecgfast_waves_position(stretch, wave, i, bins[ONSET] + REAL(0.5)) >= window->low &&
           ecgfast_waves_position(stretch, wave, i, end) <= window->high;
}

bool ecgfast_waves_recognise(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                             const ecgfast_waves_desk *desk, ecgfast_waves_finding *finding) {
    const ecgfast_waves_window *window = desk->windows + i % HELD;
    ecgfast_real trace[BINS], shifts[MARKS];
    trace_of(desk->grid.wave, window->shape, trace);
    for (int k = 0; k < desk->template_count; k++)
        if (find_shifts(desk->grid.wave, desk->templates + k, trace, shifts)) {
            *finding = desk->templates[k].finding;
            for (int m = 0; m < MARKS; m++)
                finding->bins[m] += shifts[m];
            if (has_room(stretch, desk->grid.wave, i, window, finding->bins))
                return true;
        }
    return false;
}
