#include "ecgfast_times.h"

#include "base/vector.h"

/* The signal around a beat is summed into cells, 120 to 240 a second where the rate allows. */
#define CELLS_A_SECOND 120.0
#define HALF_SHAPE_S 0.064
#define SEARCH_S 0.042
#define BAND_LAG_S 0.022
#define MOST_HALF 16
#define MOST_LAGS 32 /* the search, two more on each side to interpolate, and whole vectors */
#define MOST_BAND_LAG 6
#define GROUP 8 /* cells that are summed side by side, whatever the number of lanes */
#define SHAPE_CELLS (2 * MOST_HALF + ECGFAST_MAX_LANES) /* past its end the taper is 0 */
#define BEAT_CELLS (SHAPE_CELLS + MOST_LAGS)
#define RAW_CELLS (BEAT_CELLS + 2 * MOST_BAND_LAG + 2 * ECGFAST_MAX_LANES)
#define TILE 128

#define SHAPES 6
#define MEMORY 16                   /* beats that a shape averages over */
#define SPACING 4                   /* once it has as many, it takes one beat in this many */
#define ALIKE ((ecgfast_real)0.75)  /* the correlation at which a beat has a known shape */
#define RELATED ((ecgfast_real)0.5) /* and at which it is still timed by the closest */
#define FADING ((ecgfast_real)0.98) /* of a shape's use, with each beat */
#define LEAST_MISFIT ((ecgfast_real)0.05)

typedef struct {
    ecgfast_real shapes[SHAPES][SHAPE_CELLS], energies[SHAPES];
    ecgfast_real beat[BEAT_CELLS]; /* band-passed; the mark is at cell `half + reach` */
    bool has_beat;
} lead_state;

typedef struct {
    ecgfast_real use, peak; /* cells from its middle */
    int slot, beats;
} shape_state;

struct ecgfast_times {
    size_t lead_count;
    int32_t bin;                /* samples in a cell */
    int half, reach, band_lag;  /* in cells */
    shape_state shapes[SHAPES]; /* the most used first */
    ecgfast_real taper[SHAPE_CELLS];
    ecgfast_real cells[RAW_CELLS]; /* scratch, which whole vectors may read past its use */
    lead_state leads[];
};

typedef struct {
    ecgfast_real shift, likeness; /* cells from the mark, and the correlation there */
} match;

size_t ecgfast_times_size(size_t lead_count) {
    return sizeof(ecgfast_times) + lead_count * sizeof(lead_state);
}

ecgfast_status ecgfast_times_init(ecgfast_times *timer, double fs, double time_scale,
                                  size_t lead_count) {
    if (!(time_scale > 0) || lead_count == 0)
        return ECGFAST_BAD_SETTING;
    const double rate = fs / time_scale;
    if (!(rate >= 50 && rate <= 200000))
        return ECGFAST_BAD_RATE;
    timer->lead_count = lead_count;
    timer->bin = rate < CELLS_A_SECOND ? 1 : (int32_t)(rate / CELLS_A_SECOND);
    const double cells = rate / (double)timer->bin;
    timer->half = (int)(HALF_SHAPE_S * cells + 0.5);
    timer->reach = (int)(SEARCH_S * cells + 0.5) + 2;
    timer->band_lag = (int)(BAND_LAG_S * cells + 0.5);
    for (int k = 0; k < SHAPE_CELLS; k++) {
        const ecgfast_real out = (ecgfast_real)(k - timer->half) / (ecgfast_real)(timer->half + 1);
        timer->taper[k] = out < 1 ? 1 - out * out * out * out : 0;
    }
    ecgfast_times_reset(timer);
    return ECGFAST_OK;
}

void ecgfast_times_reset(ecgfast_times *timer) {
    memset(timer->cells, 0, sizeof timer->cells);
    memset(timer->leads, 0, timer->lead_count * sizeof(lead_state));
    for (int s = 0; s < SHAPES; s++)
        timer->shapes[s] = (shape_state){0, 0, s, 0};
}

static int raw_half(const ecgfast_times *timer) {
    return timer->half + timer->reach + timer->band_lag + 1;
}

ecgfast_index ecgfast_times_margin(const ecgfast_times *timer) {
    return (ecgfast_index)(raw_half(timer) + 1) * timer->bin;
}

ECGFAST_INLINE void add_cells(const ecgfast_real *restrict x, int32_t width, int count,
                              bool is_first, ecgfast_real *restrict cells) {
    for (int k = 0; k < count; k++) {
        ecgfast_real sum = is_first ? x[k * width] : cells[k] + x[k * width];
        for (int32_t i = 1; i < width; i++)
            sum += x[k * width + i];
        cells[k] = sum;
    }
}

/* Sums into `count` cells the samples from `start`, all of which exist. */
static void sum_cells(const ecgfast_samples *lead, ecgfast_index start, int32_t bin, int count,
                      ecgfast_real *cells) {
    ecgfast_real tile[TILE];
    const int32_t part = bin < TILE ? bin : TILE;
    const int at_once = (int)(TILE / part);
    for (int first = 0; first < count; first += at_once) {
        const int n = count - first < at_once ? count - first : at_once;
        for (int32_t done = 0; done < bin; done += part) {
            const int32_t width = bin - done < part ? bin - done : part;
            const ecgfast_real *x = ecgfast_samples_borrow(
                lead, start + (ecgfast_index)first * bin + done, (size_t)(n * width), tile);
            /* A constant width lets the compiler use whole vectors. */
            if (bin == 1)
                add_cells(x, 1, n, true, cells + first);
            else if (bin == 2)
                add_cells(x, 2, n, true, cells + first);
            else if (bin == 3)
                add_cells(x, 3, n, true, cells + first);
            else if (bin == 4)
                add_cells(x, 4, n, true, cells + first);
            else
                add_cells(x, width, n, done == 0, cells + first);
        }
    }
}

/* Of at least a vector of values. x − x is 0 only for a finite x. */
static bool are_finite(const ecgfast_real *x, int count) {
    const ecgfast_vec last = ecgfast_load(x + count - ECGFAST_LANES);
    ecgfast_vec sum = last - last;
    for (int k = 0; k + ECGFAST_LANES < count; k += ECGFAST_LANES)
        sum += ecgfast_load(x + k) - ecgfast_load(x + k);
    return !ecgfast_mask_bits(sum != ecgfast_splat(0));
}

ECGFAST_INLINE ecgfast_vec smoothed(const ecgfast_real *x) {
    return ecgfast_load(x) + ecgfast_load(x + 2) + 2 * ecgfast_load(x + 1);
}

/* Band-passes the lead around `mark`. False if the complex itself is missing or flat. */
static bool cut_beat(ecgfast_times *timer, const ecgfast_samples *lead, ecgfast_index mark,
                     ecgfast_real *beat) {
    const int middle = raw_half(timer), count = 2 * middle + 1, lag = timer->band_lag;
    const int32_t bin = timer->bin;
    const ecgfast_index start = mark - (ecgfast_index)middle * bin - bin / 2;
    if (mark < bin || mark + bin >= lead->length)
        return false;
    const int first = start < 0 ? (int)((bin - 1 - start) / bin) : 0;
    const int stop = start + (ecgfast_index)count * bin > lead->length
                         ? (int)((lead->length - start) / bin)
                         : count;
    ecgfast_real *cells = timer->cells;
    sum_cells(lead, start + (ecgfast_index)first * bin, bin, stop - first, cells + first);
    if (stop - first < count || !are_finite(cells, count)) {
        /* What is missing farther out continues the last level. */
        for (int k = middle - lag; k <= middle + lag; k++)
            if (k < first || k >= stop || !isfinite(cells[k]))
                return false;
        for (int k = middle; k < count; k++)
            cells[k] = k < stop && isfinite(cells[k]) ? cells[k] : cells[k - 1];
        for (int k = middle; k >= 0; k--)
            cells[k] = k >= first && isfinite(cells[k]) ? cells[k] : cells[k + 1];
    }
    for (int k = 0; k < count - 2 - 2 * lag; k += ECGFAST_LANES)
        ecgfast_store(beat + k, 2 * smoothed(cells + k + lag) -
                                    (smoothed(cells + k) + smoothed(cells + k + 2 * lag)));
    /* Whole vectors overshoot, by a number of cells that must not show in the results. */
    memset(beat + count - 2 - 2 * lag, 0, ECGFAST_MAX_LANES * sizeof *beat);
    const ecgfast_real *top = beat + timer->half + timer->reach;
    return top[-1] != 0 || top[0] != 0 || top[1] != 0;
}

static int greatest(const ecgfast_real *values, int first, int last) {
    int best = first;
    ecgfast_real most = values[first];
    for (int k = first + 1; k <= last; k++) {
        best = values[k] > most ? k : best;
        most = values[k] > most ? values[k] : most;
    }
    return best;
}

/* Where the quartic through y[-2] to y[2] has its maximum, by Newton's method, within ±1. */
static ecgfast_real summit(const ecgfast_real *y) {
    const ecgfast_real odd1 = y[1] - y[-1], odd2 = y[2] - y[-2];
    const ecgfast_real even1 = y[1] + y[-1] - 2 * y[0], even2 = y[2] + y[-2] - 2 * y[0];
    /* Twelve times the slope is a + b x + c x² + d x³. */
    const ecgfast_real a = 8 * odd1 - odd2, b = 16 * even1 - even2;
    const ecgfast_real c = 3 * (odd2 - 2 * odd1), d = 2 * (even2 - 4 * even1);
    ecgfast_real x = 0;
    for (int step = 0; step < 2; step++) {
        const ecgfast_real bend = b + x * (2 * c + 3 * d * x);
        if (!(bend < 0))
            break;
        x -= (a + x * (b + x * (c + x * d))) / bend;
        x = x > 1 ? 1 : x > -1 ? x : -1;
    }
    return x;
}

/* Σ taper·x², in an order that is the same for any number of lanes. */
static ecgfast_real energy(const ecgfast_times *timer, const ecgfast_real *x) {
    ecgfast_real sums[GROUP] = {0};
    for (int k = 0; k <= 2 * timer->half; k += GROUP)
        for (int j = 0; j < GROUP; j++)
            sums[j] += timer->taper[k + j] * x[k + j] * x[k + j];
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) +
           ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

static bool is_signal(ecgfast_real power) {
    return power > 0 && isfinite(power);
}

/* Σ taper·shape·beat at each lag. Three sums at a time keep the adder busy. */
static void correlate(const ecgfast_times *timer, const ecgfast_real *shape,
                      const ecgfast_real *beat, ecgfast_real *sums) {
    ecgfast_real tapered[SHAPE_CELLS];
    for (int k = 0; k <= 2 * timer->half + 2; k += ECGFAST_LANES)
        ecgfast_store(tapered + k, ecgfast_load(timer->taper + k) * ecgfast_load(shape + k));
    for (int lag = 0; lag <= 2 * timer->reach; lag += ECGFAST_LANES) {
        ecgfast_vec a = ecgfast_splat(0), b = a, c = a;
        for (int k = 0; k <= 2 * timer->half; k += 3) {
            a += tapered[k] * ecgfast_load(beat + lag + k);
            b += tapered[k + 1] * ecgfast_load(beat + lag + k + 1);
            c += tapered[k + 2] * ecgfast_load(beat + lag + k + 2);
        }
        ecgfast_store(sums + lag, a + b + c);
    }
}

/* With correlation r, a lead's most likely weight is r / (1 − r²): its gain over its noise. */
static match fit_shape(const ecgfast_times *timer, int slot) {
    const int lags = 2 * timer->reach + 1;
    ecgfast_real total[MOST_LAGS], own[MOST_LAGS], weights = 0;
    int best = 0, fitting = 0;
    for (size_t l = 0; l < timer->lead_count; l++) {
        const lead_state *lead = &timer->leads[l];
        if (!lead->has_beat)
            continue;
        const ecgfast_real *shape = lead->shapes[slot];
        correlate(timer, shape, lead->beat, own);
        const int own_best = greatest(own, 2, lags - 3);
        const ecgfast_real power = lead->energies[slot] * energy(timer, lead->beat + own_best);
        if (!is_signal(power) || !(own[own_best] > 0))
            continue;
        const ecgfast_real scale = 1 / (ecgfast_real)sqrt(power), r = own[own_best] * scale;
        const ecgfast_real weight = r / (1 + LEAST_MISFIT - r * r);
        for (int lag = 0; lag < lags; lag += ECGFAST_LANES) {
            const ecgfast_vec part = weight * scale * ecgfast_load(own + lag);
            ecgfast_store(total + lag, fitting ? ecgfast_load(total + lag) + part : part);
        }
        weights += weight;
        best = own_best, fitting++;
    }
    if (!fitting || !is_signal(weights))
        return (match){0, 0};
    if (fitting > 1)
        best = greatest(total, 2, lags - 3);
    const ecgfast_real part = summit(total + best);
    const ecgfast_real top = total[best] + part * (total[best + 1] - total[best - 1]) / 4;
    return (match){(ecgfast_real)(best - timer->reach) + part, top / weights};
}

/* The cells from a shape's middle to its peak, with every lead turned upright. */
static ecgfast_real peak_of_shape(const ecgfast_times *timer, int slot) {
    ecgfast_real around[5] = {0};
    for (size_t l = 0; l < timer->lead_count; l++) {
        const ecgfast_real *middle = timer->leads[l].shapes[slot] + timer->half;
        const ecgfast_real kept = timer->leads[l].energies[slot]; /* noise averages away */
        for (int k = -2; k <= 2; k++)
            around[k + 2] += kept * kept * middle[0] * middle[k];
    }
    return summit(around + 2);
}

/* The cells from the mark to the beat's own peak, for a beat like no other. */
static ecgfast_real peak_of_beat(const ecgfast_times *timer) {
    const int near = (timer->band_lag + 1) / 2, middle = timer->half + timer->reach;
    ecgfast_real tallest = 0, shift = 0;
    for (size_t l = 0; l < timer->lead_count; l++) {
        const ecgfast_real *beat = timer->leads[l].beat;
        const ecgfast_real power =
            timer->leads[l].has_beat ? energy(timer, beat + timer->reach) : 0;
        for (int at = middle - near; at <= middle + near && is_signal(power); at++) {
            if (!(beat[at] * beat[at] / power > tallest))
                continue;
            tallest = beat[at] * beat[at] / power;
            ecgfast_real around[5];
            for (int k = -2; k <= 2; k++)
                around[k + 2] = beat[at] < 0 ? -beat[at + k] : beat[at + k];
            shift = (ecgfast_real)(at - middle) + summit(around + 2);
        }
    }
    return shift;
}

/* Averages the beat, centred `shift` cells from its mark and scaled to unit energy, into a shape.
 */
static void learn(ecgfast_times *timer, shape_state *state, ecgfast_real shift) {
    const ecgfast_real at = (ecgfast_real)timer->reach + shift;
    const int whole = (int)at, cells = (2 * timer->half / GROUP + 1) * GROUP;
    if (whole < 1 || whole > 2 * timer->reach - 2)
        return;
    /* Lagrange's cubic. */
    const ecgfast_real u = at - (ecgfast_real)whole;
    const ecgfast_real a = -u * (u - 1) * (u - 2) / 6, b = (u + 1) * (u - 1) * (u - 2) / 2;
    const ecgfast_real c = -(u + 1) * u * (u - 2) / 2, d = (u + 1) * u * (u - 1) / 6;
    if (++state->beats > MEMORY) {
        if (state->beats < MEMORY + SPACING)
            return;
        state->beats = MEMORY;
    }
    const ecgfast_real share = 1 / (ecgfast_real)state->beats;
    for (size_t l = 0; l < timer->lead_count; l++) {
        lead_state *lead = &timer->leads[l];
        if (!lead->has_beat)
            continue;
        ecgfast_real centred[SHAPE_CELLS], *shape = lead->shapes[state->slot];
        for (int k = 0; k < cells; k += ECGFAST_LANES) {
            const ecgfast_real *x = lead->beat + whole + k;
            ecgfast_store(centred + k, a * ecgfast_load(x - 1) + b * ecgfast_load(x) +
                                           c * ecgfast_load(x + 1) + d * ecgfast_load(x + 2));
        }
        const ecgfast_real power = energy(timer, centred);
        if (!is_signal(power))
            continue;
        const ecgfast_real scale = 1 / (ecgfast_real)sqrt(power);
        for (int k = 0; k < cells; k += ECGFAST_LANES) {
            const ecgfast_vec old = ecgfast_load(shape + k);
            ecgfast_store(shape + k, old + share * (scale * ecgfast_load(centred + k) - old));
        }
        lead->energies[state->slot] = energy(timer, shape);
    }
    state->peak = peak_of_shape(timer, state->slot);
}

/* The most used shape that fits is taken, not the closest: like beats must not be shared out
 * between two shapes, whose peaks may differ. */
static ecgfast_real time_beat(ecgfast_times *timer) {
    shape_state *shapes = timer->shapes;
    match best = {0, RELATED};
    int chosen = -1;
    for (int s = 0; s < SHAPES && shapes[s].beats && best.likeness < ALIKE; s++) {
        const match found = fit_shape(timer, shapes[s].slot);
        if (found.likeness >= ALIKE || (chosen < 0 && found.likeness >= RELATED))
            best = found, chosen = s;
    }
    const ecgfast_real shift = chosen < 0 ? peak_of_beat(timer) : best.shift + shapes[chosen].peak;
    if (best.likeness < ALIKE) {
        chosen = SHAPES - 1;
        shapes[chosen].use = 0, shapes[chosen].beats = 0;
        for (size_t l = 0; l < timer->lead_count; l++) {
            memset(timer->leads[l].shapes[shapes[chosen].slot], 0, sizeof timer->leads->shapes[0]);
            timer->leads[l].energies[shapes[chosen].slot] = 0;
        }
    }
    learn(timer, &shapes[chosen], shift);
    if (!shapes[chosen].beats)
        return shift;
    /* The floor keeps an unused shape clear of slow denormal numbers. */
    for (int s = 0; s < SHAPES; s++)
        shapes[s].use *= shapes[s].use > (ecgfast_real)1e-6 ? FADING : 1;
    shapes[chosen].use++;
    const shape_state used = shapes[chosen];
    for (; chosen > 0 && shapes[chosen - 1].use < used.use; chosen--)
        shapes[chosen] = shapes[chosen - 1];
    shapes[chosen] = used;
    return shift;
}

/* Beats lie too far apart for the processor to foresee the reads. */
static void prefetch(const ecgfast_samples *lead, ecgfast_index mark, ecgfast_index margin) {
#if ECGFAST_VECTOR_BYTES
    const ptrdiff_t size = lead->type == ECGFAST_FLOAT64 ? 8 : lead->type == ECGFAST_INT16 ? 2 : 4;
    const ptrdiff_t step = size * lead->stride;
    if (mark < margin || mark + margin > lead->length || step < 0 || step * margin > 2048)
        return;
    for (ptrdiff_t at = (ptrdiff_t)(mark - margin) * step; at < (mark + margin) * step; at += 64)
        __builtin_prefetch((const char *)lead->data + at);
#else
    (void)lead, (void)mark, (void)margin;
#endif
}

void ecgfast_times_process(ecgfast_times *timer, const ecgfast_samples *leads,
                           const ecgfast_index *beats, size_t count, double *shifts) {
    /* A cell of an even number of samples is centred half a sample early. */
    const double centre = timer->bin % 2 ? 0 : -0.5;
    for (size_t i = 0; i < count; i++) {
        bool any = false;
        for (size_t l = 0; l < timer->lead_count; l++) {
            lead_state *lead = &timer->leads[l];
            if (i + 1 < count)
                prefetch(&leads[l], beats[i + 1], ecgfast_times_margin(timer));
            lead->has_beat = cut_beat(timer, &leads[l], beats[i], lead->beat);
            any |= lead->has_beat;
        }
        shifts[i] = any ? centre + (double)time_beat(timer) * (double)timer->bin : 0;
    }
}
