#include "ecgfast_detect_trace.h"

#include <math.h>

enum {
    TILE_SAMPLES = 1024, /* about; a tile stays in the first-level cache */
    PHASES_A_TICK = 256, /* at least; coarser timing would turn mains into noise */
    HISTORY = 2 * QRS_SMOOTH_REACH,
    PROBES = 5
};

size_t ecgfast_tracer_plan(ecgfast_tracer *tracer, double rate) {
    const double ratio = rate / QRS_TICK_HZ, half_width = ratio > 1 ? ratio : 1;
    tracer->step = (uint64_t)(ratio * 4294967296.0);
    tracer->reach = (int32_t)ceil(half_width) - 1;
    tracer->taps = (2 * tracer->reach + 2 + 3) / 4 * 4;
    tracer->spike_step = rate < QRS_DESPIKE_HZ ? 0 : (int32_t)fmax(rate / QRS_SPIKE_GRID_HZ, 1);
    tracer->tile_ticks = ((int32_t)(TILE_SAMPLES / half_width) / 16 + 1) * 16;
    tracer->tile_samples = (int32_t)((double)tracer->tile_ticks * ratio) + tracer->taps + 2 +
                           2 * QRS_SPIKE_REACH * tracer->spike_step + ECGFAST_MAX_LANES;
    for (tracer->phase_bits = 0; ratio * (1 << tracer->phase_bits) < PHASES_A_TICK;)
        tracer->phase_bits++;
    return (size_t)((tracer->taps << tracer->phase_bits) + 2 * tracer->tile_samples + HISTORY +
                    tracer->tile_ticks);
}

void ecgfast_tracer_init(ecgfast_tracer *tracer, ecgfast_real *memory) {
    const int32_t phases = (int32_t)1 << tracer->phase_bits, taps = tracer->taps;
    const ecgfast_real half_width =
        qrs_larger((ecgfast_real)tracer->step / QRS_REAL(4294967296.0), 1);
    tracer->weights = memory;
    tracer->samples = memory + phases * taps;
    tracer->despiked = tracer->samples + tracer->tile_samples;
    tracer->ticks = tracer->despiked + tracer->tile_samples + HISTORY;
    for (int32_t phase = 0; phase < phases; phase++) {
        ecgfast_real *weights = memory + phase * taps, total = 0;
        const ecgfast_real middle =
            (ecgfast_real)tracer->reach + (ecgfast_real)phase / (ecgfast_real)phases;
        for (int32_t i = 0; i < taps; i++) {
            weights[i] = qrs_larger(half_width - qrs_size((ecgfast_real)i - middle), 0);
            total += weights[i];
        }
        for (int32_t i = 0; i < taps; i++)
            weights[i] /= total;
    }
}

/* ---- Reading ---- */

/* A typical sample. It is subtracted before rounding to a real, so an offset costs no precision. */
static double find_origin(const ecgfast_samples *lead) {
    double sorted[PROBES] = {0};
    int count = 0;
    for (int probe = 0; probe < PROBES; probe++) {
        const double value = ecgfast_sample_at(lead, lead->length * (2 * probe + 1) / (2 * PROBES));
        if (!(fabs(value) < QRS_HUGE))
            continue;
        int i = count++;
        for (; i > 0 && sorted[i - 1] > value; i--)
            sorted[i] = sorted[i - 1];
        sorted[i] = value;
    }
    return count ? (sorted[(count - 1) / 2] + sorted[count / 2]) / 2 : 0;
}

#define CENTRE(type, wide)                                                                         \
    for (ptrdiff_t i = 0; i < count; i++)                                                          \
    tile[i] = (ecgfast_real)((wide)((const type *)lead->data)[first + i * stride] - (wide)origin)

ECGFAST_INLINE void centre(const ecgfast_samples *lead, ptrdiff_t first, ptrdiff_t stride,
                           ptrdiff_t count, double origin, ecgfast_real *restrict tile) {
    if (lead->type == ECGFAST_FLOAT32)
        CENTRE(float, ecgfast_real);
    else if (lead->type == ECGFAST_FLOAT64)
        CENTRE(double, double);
    else if (lead->type == ECGFAST_INT16)
        CENTRE(int16_t, ecgfast_real);
    else
        CENTRE(int32_t, double);
}

/* Samples [start, start + count) less `origin`; NaN outside the lead. */
static void read_tile(const ecgfast_samples *lead, ecgfast_index start, int32_t count,
                      double origin, ecgfast_real *tile) {
    for (; count > 0 && start < 0; start++, count--)
        *tile++ = NAN;
    for (; count > 0 && start + count > lead->length; count--)
        tile[count - 1] = NAN;
    const ptrdiff_t first = (ptrdiff_t)start * lead->stride;
    /* A constant stride lets the compiler use whole-vector loads. */
    if (lead->stride == 1)
        centre(lead, first, 1, (ptrdiff_t)count, origin, tile);
    else if (lead->stride == 2)
        centre(lead, first, 2, (ptrdiff_t)count, origin, tile);
    else
        centre(lead, first, lead->stride, (ptrdiff_t)count, origin, tile);
}

/* ---- Resampling ---- */

/* Each tick is summed in four parts, on every processor, so that all round alike. */
#if ECGFAST_VECTOR_BYTES
typedef ecgfast_real quad __attribute__((vector_size(4 * sizeof(ecgfast_real))));
#if defined(__clang__) || __GNUC__ >= 12
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (__typeof__(a < b)){__VA_ARGS__})
#endif

ECGFAST_INLINE void weigh(quad *parts, const ecgfast_real *x, const ecgfast_real *w, bool first) {
    quad samples, weights;
    memcpy(&samples, x, sizeof samples);
    memcpy(&weights, w, sizeof weights);
    *parts = first ? samples * weights : *parts + samples * weights;
}

ECGFAST_INLINE void add_parts(const quad *p, ecgfast_real *ticks) {
    const quad low = PICK(p[0], p[1], 0, 1, 4, 5) + PICK(p[0], p[1], 2, 3, 6, 7);
    const quad high = PICK(p[2], p[3], 0, 1, 4, 5) + PICK(p[2], p[3], 2, 3, 6, 7);
    const quad sums = PICK(low, high, 0, 2, 4, 6) + PICK(low, high, 1, 3, 5, 7);
    memcpy(ticks, &sums, sizeof sums);
}
#else
typedef struct {
    ecgfast_real part[4];
} quad;

ECGFAST_INLINE void weigh(quad *parts, const ecgfast_real *x, const ecgfast_real *w, bool first) {
    for (int i = 0; i < 4; i++)
        parts->part[i] = first ? x[i] * w[i] : parts->part[i] + x[i] * w[i];
}

ECGFAST_INLINE void add_parts(const quad *p, ecgfast_real *ticks) {
    for (int i = 0; i < 4; i++)
        ticks[i] = (p[i].part[0] + p[i].part[2]) + (p[i].part[1] + p[i].part[3]);
}
#endif

ECGFAST_INLINE const ecgfast_real *weights_at(const ecgfast_tracer *tracer, uint64_t position,
                                              int32_t taps) {
    return tracer->weights + ((position & UINT32_MAX) >> (32 - tracer->phase_bits)) * (size_t)taps;
}

ECGFAST_INLINE void resample_with(ecgfast_tracer tracer, const ecgfast_real *samples,
                                  uint64_t position, int32_t count, int32_t taps) {
    for (int32_t tick = 0; tick < count; tick += 4) {
        quad parts[4];
        for (int i = 0; i < 4; i++, position += tracer.step) {
            const ecgfast_real *x = samples + (position >> 32);
            const ecgfast_real *w = weights_at(&tracer, position, taps);
            weigh(parts + i, x, w, true);
            for (int32_t tap = 4; tap < taps; tap += 4)
                weigh(parts + i, x + tap, w + tap, false);
        }
        add_parts(parts, tracer.ticks + tick);
    }
}

static void resample(const ecgfast_tracer *tracer, const ecgfast_real *samples, uint64_t position,
                     int32_t count) {
    /* The common rates get loops of a fixed length. */
    if (tracer->taps == 4)
        resample_with(*tracer, samples, position, count, 4);
    else if (tracer->taps == 8)
        resample_with(*tracer, samples, position, count, 8);
    else if (tracer->taps == 12)
        resample_with(*tracer, samples, position, count, 12);
    else
        resample_with(*tracer, samples, position, count, tracer->taps);
}

/* The tick at `position` from the samples that are present; NaN if they are too few. */
static ecgfast_real resample_present(const ecgfast_tracer *tracer, const ecgfast_real *samples,
                                     uint64_t position) {
    const ecgfast_real *x = samples + (position >> 32);
    const ecgfast_real *w = weights_at(tracer, position, tracer->taps);
    ecgfast_real sum = 0, weight = 0;
    for (int32_t i = 0; i < tracer->taps; i++) {
        if (qrs_present(x[i])) {
            sum += w[i] * x[i];
            weight += w[i];
        }
    }
    return weight > QRS_LEAST_WEIGHT ? sum / weight : NAN;
}

static int32_t count_present(const ecgfast_real *values, int32_t count) {
    int32_t present = 0;
    for (int32_t i = 0; i < count; i++)
        present += qrs_present(values[i]);
    return present;
}

/* ---- Spikes ---- */

/* The largest step between neighbours, of those that are numbers. */
static ecgfast_real steepest(const ecgfast_real *x, int32_t count) {
    ecgfast_vec rise = ecgfast_splat(0), fall = rise, next_rise = rise, next_fall = rise;
    int32_t i = 0;
    for (; i + 2 * ECGFAST_LANES < count; i += 2 * ECGFAST_LANES) {
        const ecgfast_real *next = x + i + ECGFAST_LANES;
        const ecgfast_vec step = ecgfast_load(x + i + 1) - ecgfast_load(x + i);
        const ecgfast_vec next_step = ecgfast_load(next + 1) - ecgfast_load(next);
        rise = ecgfast_max(step, rise);
        fall = ecgfast_min(step, fall);
        next_rise = ecgfast_max(next_step, next_rise);
        next_fall = ecgfast_min(next_step, next_fall);
    }
    ecgfast_real lanes[ECGFAST_LANES], largest = 0;
    ecgfast_store(lanes, ecgfast_max(ecgfast_max(rise, next_rise), -ecgfast_min(fall, next_fall)));
    for (; i + 1 < count; i++)
        largest = qrs_larger(qrs_size(x[i + 1] - x[i]), largest);
    for (int lane = 0; lane < ECGFAST_LANES; lane++)
        largest = qrs_larger(lanes[lane], largest);
    return largest;
}

static void despike(const ecgfast_real *restrict x, int32_t count, ptrdiff_t step,
                    ecgfast_real *restrict out) {
    for (int32_t i = 0; i < count; i++)
        out[i] = qrs_despiked(x + i, step);
}

/* ---- The trace ---- */

/* Fills tracer->ticks with `count` ticks from `first` on. Returns whether any is missing. */
static bool make_ticks(const ecgfast_tracer *tracer, const ecgfast_samples *lead, double origin,
                       int32_t first, int32_t count) {
    const uint64_t half_phase = UINT64_C(1) << (31 - tracer->phase_bits);
    const uint64_t start = (uint64_t)first * tracer->step + half_phase,
                   position = start & UINT32_MAX;
    const int32_t last = (count + 3) / 4 * 4 - 1, margin = QRS_SPIKE_REACH * tracer->spike_step;
    const int32_t length =
        (int32_t)((position + (uint64_t)last * tracer->step) >> 32) + tracer->taps;
    read_tile(lead, (ecgfast_index)(start >> 32) - tracer->reach - margin, length + 2 * margin,
              origin, tracer->samples);
    const ecgfast_real *samples = tracer->samples + margin;
    resample(tracer, samples, position, count);
    /* A spike that matters changes more in one sample than any complex does in a tick. */
    if (tracer->spike_step && steepest(samples, length) > steepest(tracer->ticks, count)) {
        despike(samples, length, (ptrdiff_t)tracer->spike_step, tracer->despiked);
        samples = tracer->despiked;
        resample(tracer, samples, position, count);
    }
    const int32_t present = count_present(tracer->ticks, count);
    if (present == count)
        return false;
    const bool empty = present == 0 && count_present(samples, length) == 0;
    for (int32_t i = 0; i < count; i++)
        if (!qrs_present(tracer->ticks[i]))
            tracer->ticks[i] =
                empty ? NAN
                      : resample_present(tracer, samples, position + (uint64_t)i * tracer->step);
    return count_present(tracer->ticks, count) < count;
}

static void smooth(const ecgfast_real *restrict ticks, int32_t count,
                   ecgfast_real *restrict trace) {
    for (int32_t i = 0; i < count; i++)
        trace[i] = qrs_smoothed(ticks + i);
}

/* Draws a line across each gap between two values, and returns the span from the first value to
 * the last. */
static void bridge_gaps(ecgfast_real *trace, int32_t *first, int32_t *end) {
    while (*first < *end && isnan(trace[*first]))
        ++*first;
    while (*first < *end && isnan(trace[*end - 1]))
        --*end;
    for (int32_t i = *first; i < *end; i++) {
        if (!isnan(trace[i]))
            continue;
        const int32_t before = i - 1;
        while (isnan(trace[i]))
            i++;
        const ecgfast_real slope = (trace[i] - trace[before]) / (ecgfast_real)(i - before);
        for (int32_t j = 1; j < i - before; j++)
            trace[before + j] = trace[before] + slope * (ecgfast_real)j;
    }
}

static void fill(ecgfast_real *values, int32_t count, ecgfast_real value) {
    for (int32_t i = 0; i < count; i++)
        values[i] = value;
}

void ecgfast_tracer_run(const ecgfast_tracer *tracer, const ecgfast_samples *lead,
                        ecgfast_real *trace) {
    const int32_t ticks = ecgfast_tracer_ticks(tracer, lead->length);
    const double origin = find_origin(lead);
    bool gaps = false;
    fill(tracer->ticks - HISTORY, HISTORY, 0);
    for (int32_t tick = 0; tick < ticks; tick += tracer->tile_ticks) {
        const int32_t count = qrs_clamp(ticks - tick, 0, tracer->tile_ticks);
        gaps |= make_ticks(tracer, lead, origin, tick, count);
        smooth(tracer->ticks - QRS_SMOOTH_REACH, count, trace + tick - QRS_SMOOTH_REACH);
        memmove(tracer->ticks - HISTORY, tracer->ticks + count - HISTORY, HISTORY * sizeof *trace);
    }
    /* Only a full smoother rejects mains, so the ends are continued from where it is full. */
    int32_t first = QRS_SMOOTH_REACH, end = ticks - QRS_SMOOTH_REACH;
    if (gaps)
        bridge_gaps(trace, &first, &end);
    if (first >= end) {
        fill(trace - TRACE_PAD, ticks + 2 * TRACE_PAD, 0);
        return;
    }
    fill(trace - TRACE_PAD, TRACE_PAD + first, trace[first]);
    fill(trace + end, ticks - end + TRACE_PAD, trace[end - 1]);
}
