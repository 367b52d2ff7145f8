/* Compares each beat's shape in one lead with its neighbours', and then with the usual beat. */
#include "stages.h"

#define ALIKE ((real)0.06) /* squared distance over summed energy at which likeness is a half */

static lead_shapes new_lead_shapes(sheet *s) {
    lead_shapes lead;
    lead.live = new_row(s);
    lead.waves = unset_rows(s, WAVE_ROWS);
    lead.energy = new_row(s);
    lead.slope_energy = new_row(s);
    lead.sharpness = new_row(s);
    lead.duration = new_row(s);
    lead.noise = new_row(s);
    lead.likeness = unset_rows(s, NEIGHBOURS);
    lead.measures = new_inputs(s, LEAD_INPUTS);
    return lead;
}

enum { LEAD_ROWS = 7 + WAVE_ROWS + NEIGHBOURS + LEAD_INPUTS / 2 };

/* For each beat, the sum over its neighbours of their likeness to it times their value. */
static real *like_sums(sheet *s, const lead_shapes *lead, const real *value) {
    real *sums = new_row(s);
    for (size_t i = 0; i < s->count; i += ECGFAST_LANES) {
        ecgfast_vec later = ecgfast_splat(0), earlier = later;
        for (size_t lag = 1; lag <= NEIGHBOURS; lag++) {
            const real *likeness = lead->likeness + (lag - 1) * s->stride + i;
            later += ecgfast_load(likeness) * ecgfast_load(value + i + lag);
            earlier += ecgfast_load(likeness - lag) * ecgfast_load(value + i - lag);
        }
        ecgfast_store(sums + i, later + earlier);
    }
    return sums;
}

/* The mean over the beat itself and those like it, of which there are `alike`. */
static real *like_mean(sheet *s, const lead_shapes *lead, const real *alike, const real *value) {
    real *restrict mean = like_sums(s, lead, value);
    for (size_t i = 0; i < s->count; i++)
        mean[i] = (mean[i] + value[i]) / (alike[i] + 1);
    return mean;
}

static real *neighbour_sums(sheet *s, const real *value) {
    real *restrict sums = new_row(s);
    for (size_t lag = 1; lag <= NEIGHBOURS; lag++)
        for (size_t i = 0; i < s->count; i++)
            sums[i] += (value + lag)[i] + (value - lag)[i];
    return sums;
}

/* Gives the beat's value against its mean over the neighbours that are unlike it. */
static void put_against_unlike(inputs *to, sheet s, const lead_shapes *lead, const real *unlike,
                               const real *value) {
    real *restrict mean = neighbour_sums(&s, value);
    const real *like = like_sums(&s, lead, value);
    for (size_t i = 0; i < s.count; i++)
        mean[i] = (mean[i] - like[i] + value[i]) / (unlike[i] + 1);
    put_log_ratio(to, value, mean);
}

/* A beat that ends a long interval is likely the sinus node's, however few such beats there are. */
static void put_p_against_sinus(inputs *to, sheet s, const lead_shapes *lead, const timing *t) {
    enum { POINTS = NEAR_P_POINTS + 2 };
    const real *p = lead->waves + (T_ROW - POINTS) * s.stride;
    const vicinity longer = new_vicinity(&s, t->length, 5);
    const real *sinus = local_means(&s, &longer, p, POINTS);
    put_log_ratio(to, distances(&s, p, sinus, POINTS), energies(&s, sinus, POINTS));
}

/* Where two of the next function's inputs lie among a lead's. */
enum { ALIKE_INPUT = SCREEN_INPUTS - 12, SAME_P_INPUT = ALIKE_INPUT + 4 };

/* Fills the likeness, and gives 13 inputs. */
static void compare_neighbours(inputs *to, sheet s, const lead_shapes *lead, const timing *t,
                               const real *paced) {
    const real *qrs = lead->waves + QRS_ROW * s.stride, *p = lead->waves + NEAR_P_ROW * s.stride;
    const real *p_energy = energies(&s, p, NEAR_P_POINTS), *energy = lead->energy;
    const real *live = lead->live;
    real *nearest = new_row(&s), *next = new_row(&s), *same_p = new_row(&s);
    for (size_t lag = 1; lag <= NEIGHBOURS; lag++) {
        sheet spare = s;
        real *restrict fit = products(&spare, qrs, qrs + lag, QRS_POINTS);
        real *restrict p_fit = products(&spare, p, p + lag, NEAR_P_POINTS);
        real *restrict likeness = lead->likeness + (lag - 1) * s.stride;
        for (size_t i = 0; i < s.count; i++)
            fit[i] = 2 * fit[i] / (energy[i] + (energy + lag)[i] + TINY);
        for (size_t i = 0; i < s.count; i++)
            likeness[i] = live[i] * (live + lag)[i] * ALIKE * ALIKE /
                          (ALIKE * ALIKE + ecgfast_square(1 - fit[i]));
        for (size_t i = 0; i < s.count; i++)
            p_fit[i] *= 2 * likeness[i] / (p_energy[i] + (p_energy + lag)[i] + TINY);
        for (size_t i = 0; i < s.count; i++) {
            nearest[i] = ecgfast_most(nearest[i], ecgfast_most(fit[i], (fit - lag)[i]));
            same_p[i] += p_fit[i] + (p_fit - lag)[i];
        }
        if (lag == 1)
            memcpy(next, fit, s.count * sizeof *fit);
    }
    const real *alike = like_sums(&s, lead, lead->live);
    real *unlike = neighbour_sums(&s, lead->live);
    for (size_t i = 0; i < s.count; i++) {
        unlike[i] -= alike[i];
        same_p[i] /= alike[i] + (real)0.5;
    }
    put_p_against_sinus(to, s, lead, t);
    put_log_ratio(to, alike, lead->live);
    put_unlikeness(to, nearest);
    put_unlikeness(to, next - 1);
    put_unlikeness(to, next);
    put(to, same_p, 4);
    put_unlikeness(to, cosines(&s, p, p - 1, NEAR_P_POINTS));
    put(to, like_mean(&s, lead, alike, t->early), 8);
    put(to, like_mean(&s, lead, alike, t->late), 8);
    put(to, like_mean(&s, lead, alike, paced), 1);
    put_against_unlike(to, s, lead, unlike, lead->sharpness);
    put_against_unlike(to, s, lead, unlike, lead->duration);
    put_against_unlike(to, s, lead, unlike, lead->energy);
}

/* The beats that seem usual, less those that lie far from the mean of such beats. */
static real *usual_weights(sheet *s, const lead_shapes *lead, const screening *screen) {
    real *weight = new_row(s);
    sheet spare = *s;
    for (size_t i = 0; i < s->count; i++)
        weight[i] = lead->live[i] * (ecgfast_square(screen->usual[i]) + (real)1e-4);
    const real *qrs = lead->waves + QRS_ROW * s->stride;
    const vicinity near = new_vicinity(&spare, weight, 5);
    const real *off =
        distances(&spare, qrs, local_means(&spare, &near, qrs, QRS_POINTS), QRS_POINTS);
    const real *usual_off = local_mean(&spare, &near, off);
    for (size_t i = 0; i < s->count; i++)
        weight[i] /= 1 + ecgfast_square(within(off[i] / (size_of(3 * usual_off[i]) + TINY), 1000));
    return weight;
}

/* Gives how far so many rows lie from the usual beat's, against how far they usually do. */
static const real *put_departure(inputs *to, sheet *s, const vicinity *near, const real *waves,
                                 const real *usual, size_t first, size_t rows) {
    const real *off = distances(s, waves + first * s->stride, usual + first * s->stride, rows);
    const real *usual_off = local_mean(s, near, off);
    put_log_ratio(to, off, usual_off);
    return usual_off;
}

static const real *overall_means(sheet *s, const vicinity *near, const real *values, size_t rows) {
    real *means = unset_rows(s, rows);
    for (size_t row = 0; row < rows; row++) {
        const real mean = overall_mean(s, near, values + row * s->stride);
        for (size_t i = 0; i < s->count; i++)
            means[row * s->stride + i] = mean;
    }
    return means;
}

/* Gives how well so many rows of `usual` fit the beat's, at the best of its first `shifts` rows. */
static void put_best_fit(inputs *to, sheet s, const real *beat, const real *usual, size_t rows,
                         size_t shifts) {
    const real *energy = energies(&s, usual, rows);
    real *restrict least = distances(&s, beat, usual, rows);
    for (size_t shift = 1; shift < shifts; shift++) {
        sheet spare = s;
        const real *off = distances(&spare, beat + shift * s.stride, usual, rows);
        for (size_t i = 0; i < s.count; i++)
            least[i] = ecgfast_least(least[i], off[i]);
    }
    put_log_ratio(to, least, energy);
}

static void compare_qrs(inputs *to, sheet s, const lead_shapes *lead, const vicinity *near,
                        const real *usual, const real *alike) {
    const real *qrs = lead->waves, *usual_energy = energies(&s, usual, QRS_POINTS);
    const real *fit = cosines(&s, qrs, usual, QRS_POINTS);
    const real *usual_duration = local_mean(&s, near, lead->duration);
    put_unlikeness(to, fit);
    put_unlikeness(to, like_mean(&s, lead, alike, fit));
    put_log_ratio(to, lead->energy, usual_energy);
    put_log_ratio(to, distances(&s, qrs, usual, QRS_POINTS), usual_energy);
    put_log_ratio(to, put_departure(to, &s, near, qrs, usual, QRS_ROW, QRS_POINTS), usual_energy);
    put_departure(to, &s, near, qrs, usual, QRS_ROW, 7);
    put_departure(to, &s, near, qrs, usual, QRS_ROW + QRS_POINTS - 7, 7);
    put_log_ratio(to, lead->sharpness, local_mean(&s, near, lead->sharpness));
    put_contrast(to, lead->duration, usual_duration);
    put(to, usual_duration, (real)0.25);
    sheet spare = s;
    const real *slopes = steps(&spare, qrs, QRS_POINTS);
    const real *usual_slopes = steps(&spare, usual, QRS_POINTS);
    put_unlikeness(to, cosines(&spare, slopes, usual_slopes, QRS_POINTS - 1));
    put_best_fit(to, spare, slopes, usual_slopes + 2 * s.stride, QRS_POINTS - 5, 5);
    put_best_fit(to, spare, slopes, usual_slopes + 4 * s.stride, 5, 6);
    const real *overall = overall_means(&s, near, qrs, QRS_POINTS);
    put_unlikeness(to, cosines(&s, qrs, overall, QRS_POINTS));
    put_contrast(to, lead->duration, overall_means(&s, near, lead->duration, 1));
    put_log_ratio(to, lead->sharpness, overall_means(&s, near, lead->sharpness, 1));
}

/* Gives RELATIVE_INPUTS. The last few tell of the P wave, and the very last is how clearly the
 * usual beat has one. */
static void compare_with_usual(inputs *to, sheet s, const lead_shapes *lead,
                               const screening *screen) {
    const vicinity near = new_vicinity(&s, usual_weights(&s, lead, screen), 5);
    const real *waves = lead->waves, *usual = local_means(&s, &near, waves, WAVE_ROWS);
    const real *alike = like_sums(&s, lead, lead->live);
    const size_t t = T_ROW * s.stride, p = P_ROW * s.stride, near_p = NEAR_P_ROW * s.stride;
    compare_qrs(to, s, lead, &near, usual, alike);
    put(to, like_mean(&s, lead, alike, screen->usual), 2);
    put(to, like_mean(&s, lead, alike, screen->ventricular), 2);
    put_log_ratio(to, lead->noise, local_mean(&s, &near, lead->noise));

    put(to, cosines(&s, waves + t, usual + t, T_POINTS), 2);
    put_departure(to, &s, &near, waves, usual, T_ROW, T_POINTS);

    const real *p_energy = energies(&s, usual + near_p, NEAR_P_POINTS);
    const real *overall = overall_means(&s, &near, waves + near_p, NEAR_P_POINTS);
    const real *p_off = put_departure(to, &s, &near, waves, usual, NEAR_P_ROW, NEAR_P_POINTS);
    put_unlikeness(to, cosines(&s, waves + near_p, overall, NEAR_P_POINTS));
    put_log_ratio(to, energies(&s, waves + near_p, NEAR_P_POINTS), p_energy);
    put_unlikeness(to, cosines(&s, waves + p, usual + p, P_POINTS));
    put_unlikeness(to, cosines(&s, waves + near_p, usual + near_p, NEAR_P_POINTS));
    put_log_ratio(to, p_energy, lead->energy);
    put_log_ratio(to, lead->noise, lead->slope_energy);
    put_log_ratio(to, p_energy, p_off);
}
