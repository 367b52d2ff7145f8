/* Slides a beat along the running averages of the earlier ones, and adds it to its own. */
#include "state.h"

typedef struct {
    ecgfast_real shift, likeness; /* cells from the mark, and the correlation there */
} match;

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
