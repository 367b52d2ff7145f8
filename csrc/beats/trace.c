#include "trace.h"

#include <math.h>

enum {
    TILE_SAMPLES = 1400,   /* about; a tile stays in the first-level cache */
    COARSE_FROM_HZ = 5000, /* from here, rates are rounded to 25 Hz, for a period of four frames */
    HISTORY = 2 * QRS_SMOOTH_REACH,
    DROPOUT = 2, /* so many missing frames do not make a gap */
    PROBES = 5
};

size_t ecgfast_tracer_plan(ecgfast_tracer *tracer, double rate) {
    const int32_t hz =
        rate < COARSE_FROM_HZ ? (int32_t)(rate + 0.5) : (int32_t)(rate / 25 + 0.5) * 25;
    const int32_t periods = hz % 25 == 0 ? 25 : hz % 5 == 0 ? 5 : 1;
    tracer->period_frames = QRS_FRAME_HZ / periods;
    tracer->period_samples = hz / periods;
    tracer->reach = (hz - 1) / QRS_FRAME_HZ;
    tracer->taps = (2 * tracer->reach + 2 + 3) / 4 * 4;
    tracer->spike_step = hz < QRS_DESPIKE_HZ ? 0 : qrs_clamp(hz / QRS_SPIKE_GRID_HZ, 1, hz);
    const int32_t tile_periods = TILE_SAMPLES / tracer->period_samples + 1;
    tracer->tile_frames = tile_periods * tracer->period_frames;
    tracer->tile_samples = tile_periods * tracer->period_samples + tracer->taps +
                           2 * QRS_SPIKE_REACH * tracer->spike_step;
    return (size_t)(tracer->taps * tracer->period_frames + 2 * tracer->tile_samples + HISTORY +
                    tracer->tile_frames);
}

void ecgfast_tracer_init(ecgfast_tracer *tracer, ecgfast_real *memory) {
    const int32_t frames = tracer->period_frames, samples = tracer->period_samples,
                  taps = tracer->taps;
    tracer->weights = memory;
    tracer->samples = memory + frames * taps;
    tracer->despiked = tracer->samples + tracer->tile_samples;
    tracer->frames = tracer->despiked + tracer->tile_samples + HISTORY;
    /* Distances are in samples times `frames`, which makes them whole. */
    const int32_t half_width = samples > frames ? samples : frames;
    for (int32_t frame = 0; frame < frames; frame++) {
        ecgfast_real *weights = memory + frame * taps, total = 0;
        const int32_t middle = tracer->reach * frames + frame * samples % frames;
        tracer->starts[frame] = (uint16_t)(frame * samples / frames);
        for (int32_t i = 0; i < taps; i++) {
            weights[i] = qrs_larger(
                (ecgfast_real)half_width - qrs_size((ecgfast_real)(i * frames - middle)), 0);
            total += weights[i];
        }
        for (int32_t i = 0; i < taps; i++)
            weights[i] /= total;
    }
}

/* ---- Reading ---- */

/* The next tile is fetched while this one is computed, half in reading and half in resampling:
 * memory cannot deliver it within either alone. */
typedef struct {
    uintptr_t address, step;
} fetcher;

ECGFAST_INLINE void fetch_some(fetcher *next) {
    ecgfast_prefetch(next->address += next->step);
}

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

ECGFAST_INLINE void centre_fetching(const ecgfast_samples *lead, ptrdiff_t first, ptrdiff_t stride,
                                    ptrdiff_t count, double origin, ecgfast_real *tile,
                                    uintptr_t next_address) {
    enum { CHUNK = 64, FETCHES = 4 };
    fetcher next = {next_address, ecgfast_sample_pitch(lead) * (CHUNK / FETCHES / 2)};
    for (; count >= CHUNK; count -= CHUNK, first += CHUNK * stride, tile += CHUNK) {
        for (int i = 0; i < FETCHES; i++)
            fetch_some(&next);
        centre(lead, first, stride, CHUNK, origin, tile);
    }
    centre(lead, first, stride, count, origin, tile);
}

/* Samples [start, start + count) less `origin`; NaN outside the lead. */
static void read_tile(const ecgfast_samples *lead, ecgfast_index start, int32_t count,
                      double origin, ecgfast_real *tile) {
    for (; count > 0 && start < 0; start++, count--)
        *tile++ = NAN;
    for (; count > 0 && start + count > lead->length; count--)
        tile[count - 1] = NAN;
    const ptrdiff_t first = (ptrdiff_t)start * lead->stride;
    const uintptr_t next = ecgfast_sample_address(lead, start + count);
    /* A constant stride lets the compiler use whole-vector loads. */
    if (lead->stride == 1)
        centre_fetching(lead, first, 1, (ptrdiff_t)count, origin, tile, next);
    else if (lead->stride == 2)
        centre_fetching(lead, first, 2, (ptrdiff_t)count, origin, tile, next);
    else
        centre_fetching(lead, first, lead->stride, (ptrdiff_t)count, origin, tile, next);
}

/* ---- Resampling ---- */

/* Each frame is summed in four parts, on every processor, so that all round alike. */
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

ECGFAST_INLINE void add_parts(const quad *p, ecgfast_real *frames) {
    const quad low = PICK(p[0], p[1], 0, 1, 4, 5) + PICK(p[0], p[1], 2, 3, 6, 7);
    const quad high = PICK(p[2], p[3], 0, 1, 4, 5) + PICK(p[2], p[3], 2, 3, 6, 7);
    const quad sums = PICK(low, high, 0, 2, 4, 6) + PICK(low, high, 1, 3, 5, 7);
    memcpy(frames, &sums, sizeof sums);
}
#else
typedef struct {
    ecgfast_real part[4];
} quad;

ECGFAST_INLINE void weigh(quad *parts, const ecgfast_real *x, const ecgfast_real *w, bool first) {
    for (int i = 0; i < 4; i++)
        parts->part[i] = first ? x[i] * w[i] : parts->part[i] + x[i] * w[i];
}

ECGFAST_INLINE void add_parts(const quad *p, ecgfast_real *frames) {
    for (int i = 0; i < 4; i++)
        frames[i] = (p[i].part[0] + p[i].part[2]) + (p[i].part[1] + p[i].part[3]);
}
#endif

/* The same four frames of every period, whose weights so stay in registers. */
ECGFAST_INLINE void resample_phases(const ecgfast_tracer *tracer, int32_t phase, int32_t taps,
                                    const ecgfast_real *restrict weights,
                                    const ecgfast_real *restrict samples, int32_t periods,
                                    ecgfast_real *restrict frames, fetcher *next) {
    const int32_t period_samples = tracer->period_samples, period_frames = tracer->period_frames;
    const uint16_t *starts = tracer->starts + phase;
    const size_t start[4] = {starts[0], starts[1], starts[2], starts[3]};
    for (; periods > 0; periods--, samples += period_samples, frames += period_frames) {
        fetch_some(next);
        quad parts[4];
        for (int i = 0; i < 4; i++) {
            weigh(parts + i, samples + start[i], weights + i * taps, true);
            for (int32_t tap = 4; tap < taps; tap += 4)
                weigh(parts + i, samples + start[i] + tap, weights + i * taps + tap, false);
        }
        add_parts(parts, frames);
    }
}

ECGFAST_INLINE void resample_with(const ecgfast_tracer *tracer, const ecgfast_real *samples,
                                  int32_t count, int32_t taps, fetcher next) {
    const int32_t periods = (count + tracer->period_frames - 1) / tracer->period_frames;
    for (int32_t phase = 0; phase < tracer->period_frames; phase += 4)
        resample_phases(tracer, phase, taps, tracer->weights + phase * taps, samples, periods,
                        tracer->frames + phase, &next);
}

/* Makes whole periods of frames, until there are `count`. */
static void resample(const ecgfast_tracer *tracer, const ecgfast_real *samples, int32_t count,
                     fetcher next) {
    /* The common rates get loops of a fixed length. */
    if (tracer->taps == 4)
        resample_with(tracer, samples, count, 4, next);
    else if (tracer->taps == 8)
        resample_with(tracer, samples, count, 8, next);
    else if (tracer->taps == 12)
        resample_with(tracer, samples, count, 12, next);
    else
        resample_with(tracer, samples, count, tracer->taps, next);
}

/* One frame from the samples that are present; NaN if they are too few. */
static ecgfast_real resample_present(const ecgfast_tracer *tracer, const ecgfast_real *samples,
                                     int32_t frame) {
    const int32_t period = frame / tracer->period_frames, phase = frame % tracer->period_frames;
    const ecgfast_real *x = samples + period * tracer->period_samples + tracer->starts[phase];
    const ecgfast_real *w = tracer->weights + phase * tracer->taps;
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
    enum { CHAINS = 4, BATCH = CHAINS * ECGFAST_LANES };
    ecgfast_real largest = 0;
    if (count <= BATCH) {
        for (int32_t i = 1; i < count; i++)
            largest = qrs_larger(qrs_size(x[i] - x[i - 1]), largest);
        return largest;
    }
    ecgfast_vec chains[CHAINS] = {ecgfast_splat(0)};
    for (const ecgfast_real *last = x + count - 1 - BATCH;;
         x = last - x > BATCH ? x + BATCH : last) {
        for (int i = 0; i < CHAINS; i++) {
            const ecgfast_real *from = x + i * ECGFAST_LANES;
            chains[i] =
                ecgfast_max(ecgfast_abs(ecgfast_load(from + 1) - ecgfast_load(from)), chains[i]);
        }
        if (x == last)
            return ecgfast_largest_lane(
                ecgfast_max(ecgfast_max(chains[0], chains[1]), ecgfast_max(chains[2], chains[3])));
    }
}

static void despike(const ecgfast_real *restrict x, int32_t count, ptrdiff_t step,
                    ecgfast_real *restrict out) {
    for (int32_t i = 0; i < count; i++)
        out[i] = qrs_despiked(x + i, step);
}

/* ---- The trace ---- */

/* Draws a line across each gap of up to `longest` values that has a value on both sides. */
static void bridge_gaps(ecgfast_real *values, int32_t count, int32_t longest) {
    int32_t before = -1;
    for (int32_t i = 0; i < count; i++) {
        if (isnan(values[i]))
            continue;
        if (before >= 0 && i - before > 1 && i - before <= longest + 1) {
            const ecgfast_real slope = (values[i] - values[before]) / (ecgfast_real)(i - before);
            for (int32_t j = 1; j < i - before; j++)
                values[before + j] = values[before] + slope * (ecgfast_real)j;
        }
        before = i;
    }
}

/* Fills tracer->frames with `count` frames from `first` on. Returns whether any is missing, and
 * sets `incomplete` if a sample of the lead is. */
static bool make_frames(const ecgfast_tracer *tracer, const ecgfast_samples *lead, double origin,
                        int32_t first, int32_t count, bool *incomplete) {
    const int32_t periods = (count + tracer->period_frames - 1) / tracer->period_frames;
    const int32_t length = periods * tracer->period_samples + tracer->taps;
    const int32_t margin = QRS_SPIKE_REACH * tracer->spike_step;
    const ecgfast_index start =
        (ecgfast_index)(first / tracer->period_frames) * tracer->period_samples - tracer->reach;
    read_tile(lead, start - margin, length + 2 * margin, origin, tracer->samples);
    const ecgfast_real *samples = tracer->samples + margin;
    const fetcher next = {ecgfast_sample_address(lead, start + length + length / 2),
                          ecgfast_sample_pitch(lead) * (uintptr_t)(2 * tracer->period_samples) /
                              (uintptr_t)tracer->period_frames};
    resample(tracer, samples, count, next);
    /* A spike that matters changes more in one sample than any complex does in a frame. */
    if (tracer->spike_step && steepest(samples, length) > steepest(tracer->frames, count)) {
        despike(samples, length, (ptrdiff_t)tracer->spike_step, tracer->despiked);
        samples = tracer->despiked;
        resample(tracer, samples, count, next);
    }
    const int32_t present = count_present(tracer->frames, count);
    if (present == count)
        return false;
    const int32_t present_samples = count_present(samples, length);
    const ecgfast_index stop = start + length < lead->length ? start + length : lead->length;
    *incomplete |= present_samples < stop - (start > 0 ? start : 0);
    const bool empty = present_samples == 0;
    for (int32_t i = 0; i < count; i++)
        if (!qrs_present(tracer->frames[i]))
            tracer->frames[i] = empty ? NAN : resample_present(tracer, samples, i);
    bridge_gaps(tracer->frames, count, DROPOUT);
    return count_present(tracer->frames, count) < count;
}

static void smooth(const ecgfast_real *restrict frames, int32_t count,
                   ecgfast_real *restrict trace) {
    for (int32_t i = 0; i < count; i++)
        trace[i] = qrs_smoothed(frames + i);
}

static void fill(ecgfast_real *values, int32_t count, ecgfast_real value) {
    for (int32_t i = 0; i < count; i++)
        values[i] = value;
}

void ecgfast_trace_bridge(ecgfast_real *trace, int32_t frames, int32_t before, int32_t after) {
    const bool opens = before < QRS_SMOOTH_REACH, closes = after >= frames - QRS_SMOOTH_REACH;
    const ecgfast_real from = !opens ? trace[before] : !closes ? trace[after] : 0;
    const ecgfast_real rise = opens || closes ? 0 : trace[after] - from;
    const ecgfast_real slope = rise / (ecgfast_real)(after - before);
    const int32_t end = closes ? frames + TRACE_PAD : after;
    for (int32_t i = opens ? -TRACE_PAD : before + 1; i < end; i++)
        trace[i] = from + slope * (ecgfast_real)(i - before);
}

bool ecgfast_tracer_run(const ecgfast_tracer *tracer, const ecgfast_samples *lead,
                        ecgfast_real *trace) {
    const int32_t frames = ecgfast_tracer_frames(tracer, lead->length);
    const double origin = find_origin(lead);
    bool gaps = false, incomplete = false;
    fill(tracer->frames - HISTORY, HISTORY, 0);
    for (int32_t frame = 0; frame < frames; frame += tracer->tile_frames) {
        const int32_t count = qrs_clamp(frames - frame, 0, tracer->tile_frames);
        gaps |= make_frames(tracer, lead, origin, frame, count, &incomplete);
        smooth(tracer->frames - QRS_SMOOTH_REACH, count, trace + frame - QRS_SMOOTH_REACH);
        memmove(tracer->frames - HISTORY, tracer->frames + count - HISTORY,
                HISTORY * sizeof *trace);
    }
    /* Only a full smoother rejects mains, so the ends are continued from where it is full. */
    int32_t first = QRS_SMOOTH_REACH, end = frames - QRS_SMOOTH_REACH;
    while (first < end && isnan(trace[first]))
        first++;
    while (first < end && isnan(trace[end - 1]))
        end--;
    if (gaps)
        bridge_gaps(trace + first, end - first, frames);
    if (first >= end) {
        fill(trace - TRACE_PAD, frames + 2 * TRACE_PAD, 0);
        return true;
    }
    fill(trace - TRACE_PAD, TRACE_PAD + first, trace[first]);
    fill(trace + end, frames - end + TRACE_PAD, trace[end - 1]);
    return incomplete;
}
