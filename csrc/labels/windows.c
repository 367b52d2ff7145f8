/* Cuts each beat's waves out of one lead, and measures its shape with no regard to other beats. */
#include "stages.h"

enum {
    CENTRING_REACH = 16, /* frames */
    CENTRINGS = 2,
    WINDOW_BEFORE = 36, /* frames before the QRS complex's centre */
    WINDOW_FRAMES = 72,
    QRS_START = WINDOW_BEFORE - QRS_POINTS / 2 + 1,
    SEEN_REACH = 5, /* a lead shows a beat if it lacks no more than MOST_MISSING frames this near */
    MOST_MISSING = 3,
    SPIKE_HZ = 360, /* a pacemaker's spike is looked for at about this resolution */
    SPIKE_ZONES = 3
};

/* The zones' first and last hundredths of a second: before the QRS, in it, and after it. */
static const int8_t spike_zones[SPIKE_ZONES][2] = {{-14, -3}, {-3, 6}, {10, 21}};

/* The centre of the slope's energy near frame `at`. It is the same point of every like beat,
 * whichever of its peaks was marked. */
static real centre_near(const real *slope, ptrdiff_t *at, const real *taper, const real *moment) {
    real shift = 0;
    for (int pass = 0; pass < CENTRINGS; pass++) {
        real energy[2 * CENTRING_REACH];
        *at += (ptrdiff_t)(shift + CENTRING_REACH + (real)0.5) - CENTRING_REACH;
        for (ptrdiff_t i = 0; i < 2 * CENTRING_REACH; i++)
            energy[i] = ecgfast_square(slope[*at - CENTRING_REACH + i]);
        shift = ecgfast_chunks_dot(energy, moment, 2 * CENTRING_REACH) /
                (ecgfast_chunks_dot(energy, taper, 2 * CENTRING_REACH) + TINY);
    }
    const ptrdiff_t whole = (ptrdiff_t)(shift + CENTRING_REACH) - CENTRING_REACH;
    *at += whole;
    return shift - (real)whole;
}

/* The largest second difference of `count` samples, which may be NaN. */
static real sharpest(const real *x, size_t count, size_t step) {
    ecgfast_vec most = ecgfast_splat(0);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const real *at = x + i;
        real lanes[ECGFAST_LANES];
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            lanes[lane] = (real)lane;
        const ecgfast_vec bend =
            ecgfast_load(at - step) + ecgfast_load(at + step) - 2 * ecgfast_load(at);
        const ecgfast_mask inside = ecgfast_load(lanes) < ecgfast_splat((real)(int32_t)(count - i));
        most = ecgfast_max(ecgfast_select(inside, ecgfast_abs(bend), most), most);
    }
    real lanes[ECGFAST_LANES];
    ecgfast_store(lanes, most);
    for (int half = ECGFAST_LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            lanes[i] = ecgfast_most(lanes[i], lanes[i + half]);
    return lanes[0];
}

static size_t spike_room(double fs) {
    return (size_t)(0.4 * fs) + 2 * ECGFAST_CHUNK;
}

/* Fills a row for each zone with the square of its sharpest bend, at the lead's own rate. */
static void measure_spikes(sheet s, const ecgfast_samples *samples, double fs, real gain,
                           const real *centres, real *spikes) {
    const size_t step = ecgfast_nearest((real)(fs / SPIKE_HZ)), room = spike_room(fs);
    const double pitch = fs / FRAME_HZ;
    real *tile = ecgfast_take(&s.arena, room);
    size_t edges[SPIKE_ZONES][2];
    for (int zone = 0; zone < SPIKE_ZONES; zone++)
        for (int end = 0; end < 2; end++)
            edges[zone][end] =
                step + (size_t)((spike_zones[zone][end] - spike_zones[0][0]) * pitch);
    for (size_t i = 0; i < s.count; i++) {
        const double first = ((double)centres[i] + spike_zones[0][0] + 0.5) * pitch;
        const real *x =
            read_padded(samples, (ecgfast_index)first - (ecgfast_index)step, room, tile);
        for (size_t zone = 0; zone < SPIKE_ZONES; zone++) {
            const size_t *edge = edges[zone];
            const real bend = gain * sharpest(x + edge[0], edge[1] - edge[0], step);
            spikes[zone * s.stride + i] = ecgfast_square(within(bend, 10 * STEEPEST));
        }
    }
}

/* WINDOW_FRAMES rows of slopes around each beat's centre, which are 0 where the lead lacks it. */
static real *cut_windows(sheet *s, const frames *lead, double fs, const ecgfast_index *beats,
                         real *centres, real *live) {
    real *windows = new_rows(s, WINDOW_FRAMES);
    real taper[2 * CENTRING_REACH], moment[2 * CENTRING_REACH];
    for (int i = 0; i < 2 * CENTRING_REACH; i++) {
        const real place = (real)(i - CENTRING_REACH);
        taper[i] = ecgfast_square(1 - ecgfast_square(place / CENTRING_REACH));
        moment[i] = place * taper[i];
    }
    const double pitch = FRAME_HZ / fs;
    for (size_t i = 0; i < s->count; i++) {
        ptrdiff_t at = (ptrdiff_t)((double)beats[i] * pitch);
        const bool seen =
            missing_among(lead->missing + at - SEEN_REACH, 2 * SEEN_REACH + 1) <= MOST_MISSING;
        const real f = centre_near(lead->slope, &at, taper, moment), g = 1 - f;
        const real *x = lead->slope + at - WINDOW_BEFORE;
        centres[i] = (real)at + f;
        if (!seen || ecgfast_chunks_dot(x + WINDOW_BEFORE - 8, x + WINDOW_BEFORE - 8, 16) < 1e-4f)
            continue;
        live[i] = 1;
        /* Catmull and Rom's cubic. */
        const real a = -f * g * g / 2, b = 1 + f * f * (3 * f - 5) / 2;
        const real c = 1 + g * g * (3 * g - 5) / 2, d = -g * f * f / 2;
        real window[WINDOW_FRAMES];
        for (int k = 0; k < WINDOW_FRAMES; k++)
            window[k] = a * x[k - 1] + b * x[k] + c * x[k + 1] + d * x[k + 2];
        for (size_t k = 0; k < WINDOW_FRAMES; k++)
            windows[k * s->stride + i] = window[k];
    }
    return windows;
}

/* Takes each beat's mean over so many rows out of them, and returns it. */
static real *take_mean(sheet *s, real *values, size_t rows) {
    real *restrict mean = new_row(s);
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < s->count; i++)
            mean[i] += values[row * s->stride + i];
    for (size_t i = 0; i < s->count; i++)
        mean[i] /= (real)rows;
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < s->count; i++)
            values[row * s->stride + i] -= mean[i];
    return mean;
}

/* Fills the waves from the levels. The QRS has a point every 10 ms from -90 ms, and T every 40 ms
 * from 120 ms. P is taken as rises over 40 ms, which wander hardly moves, every 20 ms to -110 ms.
 */
static void take_waves(const sheet *s, const real *levels, real *waves) {
    const size_t stride = s->stride;
    memcpy(waves + QRS_ROW * stride, levels + QRS_START * stride,
           QRS_POINTS * stride * sizeof *waves);
    for (size_t k = 0; k < P_POINTS; k++) {
        const real *x = levels + (WINDOW_BEFORE - 34 + 2 * k) * stride;
        real *restrict p = waves + (P_ROW + k) * stride;
        for (size_t i = 0; i < s->count; i++)
            p[i] = (x[i + 4 * stride] + 2 * x[i + 5 * stride] + x[i + 6 * stride] -
                    (x[i] + 2 * x[i + stride] + x[i + 2 * stride])) /
                   4;
    }
    for (size_t k = 0; k < T_POINTS; k++) {
        const real *x = levels + (WINDOW_BEFORE + 11 + 4 * k) * stride;
        real *restrict t = waves + (T_ROW + k) * stride;
        for (size_t i = 0; i < s->count; i++)
            t[i] = (x[i] + x[i + stride] + x[i + 2 * stride] + x[i + 3 * stride]) / 4;
    }
}

/* Fills `lead`'s rows but for the likeness, and gives 14 inputs. `paced` is the spike before the
 * QRS against that after it. */
static void measure_shapes(inputs *to, sheet s, const ecgfast_samples *samples, const frames *trace,
                           double fs, const ecgfast_index *beats, const lead_shapes *lead,
                           real *paced) {
    const size_t stride = s.stride;
    real *centres = new_row(&s), *spikes = new_rows(&s, SPIKE_ZONES), *sizes = new_row(&s);
    real *window = cut_windows(&s, trace, fs, beats, centres, lead->live);
    measure_spikes(s, samples, fs, trace->gain, centres, spikes);

    const real *slopes = window + (QRS_START + 1) * stride;
    const real *p_slopes = window + 8 * stride, *t_slopes = window + (WINDOW_BEFORE + 12) * stride;
    const real *slope_energy = energies(&s, slopes, QRS_POINTS - 1);
    const real *onset = energies(&s, slopes, 5), *end = energies(&s, slopes + 13 * stride, 6);
    const real *bends = distances(&s, slopes, slopes + stride, QRS_POINTS - 2);
    const real *noise_before = distances(&s, p_slopes, p_slopes + stride, 14);
    const real *noise_after = distances(&s, t_slopes, t_slopes + stride, 14);
    for (size_t k = 0; k < QRS_POINTS - 1; k++)
        for (size_t i = 0; i < s.count; i++)
            sizes[i] += size_of(slopes[k * stride + i]);

    /* From here the window holds levels. */
    for (real *row = window; row < window + (WINDOW_FRAMES - 1) * stride; row += stride)
        for (size_t i = 0; i < s.count; i++)
            row[i + stride] += row[i];
    take_waves(&s, window, lead->waves);
    real *qrs = lead->waves + QRS_ROW * stride, *t = lead->waves + T_ROW * stride;
    const real *qrs_level = take_mean(&s, qrs, QRS_POINTS), *t_level = take_mean(&s, t, T_POINTS);
    const real *energy = energies(&s, qrs, QRS_POINTS), *base = window + (QRS_START - 1) * stride;
    real *skew = new_row(&s), *discord = new_row(&s);
    for (const real *row = qrs; row < qrs + QRS_POINTS * stride; row += stride)
        for (size_t i = 0; i < s.count; i++)
            skew[i] += row[i] * row[i] * row[i];
    memcpy(lead->energy, energy, s.count * sizeof(real));
    memcpy(lead->slope_energy, slope_energy, s.count * sizeof(real));
    for (size_t i = 0; i < s.count; i++)
        lead->sharpness[i] = slope_energy[i] / (energy[i] + TINY);
    for (size_t i = 0; i < s.count; i++)
        lead->duration[i] = sizes[i] * sizes[i] / (slope_energy[i] + TINY);
    for (size_t i = 0; i < s.count; i++)
        lead->noise[i] = noise_before[i] + noise_after[i];
    for (size_t i = 0; i < s.count; i++)
        skew[i] = size_of(skew[i]) / (energy[i] * root(energy[i]) + TINY);
    for (size_t i = 0; i < s.count; i++)
        discord[i] = (qrs_level[i] - base[i]) * (t_level[i] - base[i]) / (energy[i] + TINY);
    for (size_t i = 0; i < s.count; i++)
        discord[i] /= size_of(discord[i]) + (real)0.02;
    for (size_t i = 0; i < s.count; i++)
        paced[i] = log_ratio(spikes[i], spikes[i + 2 * stride]);

    put_log_ratio(to, slope_energy, energy);
    put_log_ratio(to, bends, slope_energy);
    put(to, lead->duration, (real)0.25);
    put_log_ratio(to, onset, slope_energy);
    put_log_ratio(to, end, slope_energy);
    put_log_ratio(to, energies(&s, t, T_POINTS), energy);
    put_log_ratio(to, energies(&s, lead->waves + P_ROW * stride, P_POINTS), energy);
    put_log_ratio(to, lead->noise, slope_energy);
    put(to, discord, 2);
    put(to, skew, 4);
    for (size_t zone = 0; zone < SPIKE_ZONES; zone++)
        put_log_ratio(to, spikes + zone * stride, slope_energy);
    put(to, filled(&s, fs < 200), 1); /* a spike is then hardly sharper than a QRS */
}
