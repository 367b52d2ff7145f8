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
    SPIKE_ZONES = 3,
    P_BEFORE = 27, /* frames before the centre, from which a P wave is matched with a blocked one */
    P_FRAMES = 16,
    BLOCKED_EARLIEST = 12, /* before the middle: the delay grows before a beat is dropped */
    BLOCKED_LAGS = 18
};

#define LONG ((real)1.3) /* times one of the intervals beside it */

/* The zones' first and last hundredths of a second: before the QRS, in it, and after it. */
static const int8_t spike_zones[SPIKE_ZONES][2] = {{-14, -3}, {-3, 6}, {10, 21}};

/* Where each beat lies in the frames: at `whole`, and a `fraction` of a frame more. */
typedef struct {
    ptrdiff_t *whole;
    real *fraction;
} centres;

/* The centre of the slope's energy near each mark. It is the same point of every like beat,
 * whichever of its peaks was marked. Fills `live`. */
static centres find_centres(sheet *s, const frames *lead, double fs, const ecgfast_index *beats,
                            real *live) {
    ptrdiff_t *at = ecgfast_take_bytes(&s->arena, s->count * sizeof *at);
    real *shift = new_row(s), taper[2 * CENTRING_REACH], moment[2 * CENTRING_REACH];
    for (int i = 0; i < 2 * CENTRING_REACH; i++) {
        const real place = (real)(i - CENTRING_REACH);
        taper[i] = ecgfast_square(1 - ecgfast_square(place / CENTRING_REACH));
        moment[i] = place * taper[i];
    }
    const double pitch = FRAME_HZ / fs;
    for (size_t i = 0; i < s->count; i++) {
        at[i] = (ptrdiff_t)((double)beats[i] * pitch);
        const uint8_t *missing = lead->missing + at[i] - SEEN_REACH;
        live[i] = missing_among(missing, 2 * SEEN_REACH + 1) <= MOST_MISSING;
    }
    for (int pass = 0; pass < CENTRINGS; pass++)
        for (size_t i = 0; i < s->count; i++) {
            real energy[2 * CENTRING_REACH];
            at[i] += (ptrdiff_t)(shift[i] + CENTRING_REACH + (real)0.5) - CENTRING_REACH;
            for (ptrdiff_t k = 0; k < 2 * CENTRING_REACH; k++)
                energy[k] = ecgfast_square(lead->slope[at[i] - CENTRING_REACH + k]);
            shift[i] = ecgfast_chunks_dot(energy, moment, 2 * CENTRING_REACH) /
                       (ecgfast_chunks_dot(energy, taper, 2 * CENTRING_REACH) + TINY);
        }
    for (size_t i = 0; i < s->count; i++) {
        const ptrdiff_t whole = (ptrdiff_t)(shift[i] + CENTRING_REACH) - CENTRING_REACH;
        const real *complex = lead->slope + (at[i] += whole) - 8;
        shift[i] -= (real)whole;
        if (ecgfast_chunks_dot(complex, complex, 16) < 1e-4f)
            live[i] = 0;
    }
    return (centres){at, shift};
}

/* In each lane, the largest second difference of `count` samples, which may be NaN. `ones` is 1 for
 * those samples, and 0 for the rest of the last vector. */
static ecgfast_vec sharpest(const real *x, const real *ones, size_t count, size_t step) {
    ecgfast_vec most = ecgfast_splat(0);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const real *at = x + i;
        const ecgfast_vec bend =
            ecgfast_load(at - step) + ecgfast_load(at + step) - 2 * ecgfast_load(at);
        most = ecgfast_max(ecgfast_abs(bend) * ecgfast_load(ones + i), most);
    }
    return most;
}

static size_t spike_room(double fs) {
    return (size_t)(0.36 * fs) + ECGFAST_CHUNK + 2;
}

/* Fills a row for each zone with the square of its sharpest bend, at the lead's own rate. */
static void measure_spikes(sheet s, const ecgfast_samples *samples, double fs, real gain,
                           centres at, real *spikes) {
    const size_t step = ecgfast_nearest((real)(fs / SPIKE_HZ)), room = spike_room(fs);
    const double pitch = fs / FRAME_HZ;
    real *tile = ecgfast_take(&s.arena, room),
         *zeros = ecgfast_take_zeros(&s.arena, 2 * room) + room;
    for (size_t i = 1; i <= room; i++)
        *(zeros - i) = 1;
    size_t starts[SPIKE_ZONES], counts[SPIKE_ZONES];
    for (int zone = 0; zone < SPIKE_ZONES; zone++) {
        starts[zone] = (size_t)((spike_zones[zone][0] - spike_zones[0][0]) * pitch);
        counts[zone] = (size_t)((spike_zones[zone][1] - spike_zones[0][0]) * pitch) - starts[zone];
    }
    for (size_t first = 0; first < s.count; first += ECGFAST_LANES) {
        ecgfast_vec most[SPIKE_ZONES][ECGFAST_LANES];
        for (size_t lane = 0; lane < ECGFAST_LANES; lane++) {
            const size_t i = first + lane < s.count ? first + lane : first;
            const double centre = (double)at.whole[i] + (double)at.fraction[i];
            const ecgfast_index from = (ecgfast_index)((centre + spike_zones[0][0] + 0.5) * pitch);
            const real *x = read_padded(samples, from - (ecgfast_index)step, room, tile) + step;
            for (size_t zone = 0; zone < SPIKE_ZONES; zone++)
                most[zone][lane] =
                    sharpest(x + starts[zone], zeros - counts[zone], counts[zone], step);
        }
        for (size_t zone = 0; zone < SPIKE_ZONES; zone++) {
            ecgfast_transpose(most[zone]);
            for (size_t lane = 1; lane < ECGFAST_LANES; lane++)
                most[zone][0] = ecgfast_max(most[zone][0], most[zone][lane]);
            const ecgfast_vec bend =
                ecgfast_min(gain * most[zone][0], ecgfast_splat(10 * STEEPEST));
            ecgfast_store(spikes + zone * s.stride + first, bend * bend);
        }
    }
}

/* WINDOW_FRAMES rows of slopes around each beat's centre, which are 0 where the lead lacks it. */
static real *cut_windows(sheet *s, const frames *lead, centres at, const real *live) {
    enum { ROWS = (WINDOW_FRAMES + ECGFAST_LANES - 1) / ECGFAST_LANES * ECGFAST_LANES };
    real *windows = unset_rows(s, ROWS);
    for (size_t first = 0; first < s->count; first += ECGFAST_LANES) {
        ecgfast_vec tiles[ROWS / ECGFAST_LANES][ECGFAST_LANES];
        for (size_t lane = 0, i = first; lane < ECGFAST_LANES; lane++, i++) {
            const real *x = lead->slope + (i < s->count ? at.whole[i] : 0) - WINDOW_BEFORE;
            /* Catmull and Rom's cubic. */
            const real f = at.fraction[i], g = 1 - f, half = live[i] / 2;
            const real a = -f * g * g * half, b = (2 + f * f * (3 * f - 5)) * half;
            const real c = (2 + g * g * (3 * g - 5)) * half, d = -g * f * f * half;
            for (size_t k = 0; k < ROWS; k += ECGFAST_LANES)
                tiles[k / ECGFAST_LANES][lane] =
                    a * ecgfast_load(x + k - 1) + b * ecgfast_load(x + k) +
                    c * ecgfast_load(x + k + 1) + d * ecgfast_load(x + k + 2);
        }
        for (size_t k = 0; k < ROWS; k += ECGFAST_LANES) {
            ecgfast_transpose(tiles[k / ECGFAST_LANES]);
            for (size_t j = 0; j < ECGFAST_LANES; j++)
                ecgfast_store(windows + (k + j) * s->stride + first, tiles[k / ECGFAST_LANES][j]);
        }
    }
    return windows;
}

/* How the trace rises over 40 ms, from each of `count` frames on. */
static void take_rises(const real *slope, real *restrict rises, int count) {
    for (int k = 0; k < count; k++)
        rises[k] = (slope[k] + slope[k + 1]) + (slope[k + 2] + slope[k + 3]);
}

/* Where a beat ends a long interval: how well its P wave fits the trace about half that interval
 * earlier, from -1 to 1. A P wave that was not conducted lies there. Elsewhere 0. */
static real *blocked_p_waves(sheet *s, const frames *lead, centres at, const timing *t) {
    real *fits = new_row(s);
    for (size_t i = 1; i < s->count; i++) {
        if (!(t->known[i] > 0 &&
              t->before[i] > LONG * ecgfast_least(t->before[i - 1], t->after[i])))
            continue;
        real own[P_FRAMES], earlier[P_FRAMES + BLOCKED_LAGS], best = -1;
        const real *p = lead->slope + at.whole[i] - P_BEFORE;
        take_rises(p, own, P_FRAMES);
        take_rises(p - (at.whole[i] - at.whole[i - 1]) / 2 - BLOCKED_EARLIEST, earlier,
                   P_FRAMES + BLOCKED_LAGS);
        const real energy = ecgfast_chunks_dot(own, own, P_FRAMES) + TINY;
        for (const real *x = earlier; x < earlier + BLOCKED_LAGS; x++)
            best = ecgfast_most(best, 2 * ecgfast_chunks_dot(x, own, P_FRAMES) /
                                          (ecgfast_chunks_dot(x, x, P_FRAMES) + energy));
        fits[i] = best;
    }
    return fits;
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

/* Fills `lead`'s rows but for the likeness, and gives 15 inputs. `paced` is the spike before the
 * QRS against that after it. */
static void measure_shapes(inputs *to, sheet s, const ecgfast_samples *samples, const frames *trace,
                           double fs, const ecgfast_index *beats, const timing *rhythm,
                           const lead_shapes *lead, real *paced) {
    const size_t stride = s.stride;
    const centres at = find_centres(&s, trace, fs, beats, lead->live);
    real *spikes = new_rows(&s, SPIKE_ZONES), *sizes = new_row(&s);
    real *window = cut_windows(&s, trace, at, lead->live);
    measure_spikes(s, samples, fs, trace->gain, at, spikes);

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
    put_unlikeness(to, blocked_p_waves(&s, trace, at, rhythm));
}
