/* Arithmetic on rows, and the forms in which they are given to a network. */
#include "stages.h"

enum { WIDEST_OCTAVES = 6, SMOOTHING_ROOM = (2 << WIDEST_OCTAVES) + ECGFAST_CHUNK };

/* How much the whole stretch counts in a local mean, where the beats nearby count 1 at most. */
#define FAR_WEIGHT ((real)0.01)

static sheet new_sheet(size_t count, ecgfast_arena arena) {
    return (sheet){count, ecgfast_round_up(count, ECGFAST_CHUNK) + NEIGHBOURS, arena};
}

/* An upper limit on what so many rows take from the arena, one by one or together. */
static size_t rows_bytes(size_t count, size_t rows) {
    return rows * (count + ECGFAST_CHUNK + 2 * NEIGHBOURS + 16) * sizeof(real);
}

/* Zeros, which may be indexed NEIGHBOURS places beyond each end. */
static real *new_rows(sheet *s, size_t rows) {
    return ecgfast_take_zeros(&s->arena, NEIGHBOURS + rows * s->stride) + NEIGHBOURS;
}

/* The same, but with zeros only beyond the ends: the caller sets every beat's place. */
static real *unset_rows(sheet *s, size_t rows) {
    real *first = ecgfast_take(&s->arena, NEIGHBOURS + rows * s->stride) + NEIGHBOURS;
    memset(first - NEIGHBOURS, 0, NEIGHBOURS * sizeof *first);
    for (real *row = first; row < first + rows * s->stride; row += s->stride) {
        memset(row + s->count, 0, NEIGHBOURS * sizeof *row);
        memset(row + s->stride - NEIGHBOURS, 0, NEIGHBOURS * sizeof *row);
    }
    return first;
}

static real *new_row(sheet *s) {
    return new_rows(s, 1);
}

static real root(real value) {
    return (real)sqrt(value);
}

static real size_of(real value) {
    return (real)fabs(value);
}

/* NaN gives -limit. */
static real within(real value, real limit) {
    return ecgfast_least(ecgfast_most(value, -limit), limit);
}

/* About log(a / b) / 2, and never beyond ±1. */
static real contrast(real a, real b) {
    return (a - b) / (a + b + TINY);
}

/* About log(a / b), and never beyond ±8. Rounding may have left either a little below 0. */
static real log_ratio(real a, real b) {
    const real ratio = root(root((size_of(a) + TINY) / (size_of(b) + TINY)));
    return 8 * (ratio - 1) / (ratio + 1);
}

static real cosine(real product, real energy_a, real energy_b) {
    return product / (root(energy_a * energy_b) + TINY);
}

/* The probability for a network's log odds, with (1 + x / 32)^32 for the exponential. */
static real probability(real odds) {
    real against = 1 - within(odds / ECGFAST_NETWORK_ONE, 16) / 32;
    for (int i = 0; i < 5; i++)
        against *= against;
    return 1 / (1 + against);
}

/* For each beat, the sum over so many rows of a times b, or of (a - b)². */
ECGFAST_INLINE real *summed(sheet *s, const real *a, const real *b, size_t rows, bool difference) {
    real *sums = unset_rows(s, 1);
    for (size_t i = 0; i < s->count; i += ECGFAST_CHUNK) {
        ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES] = {ecgfast_splat(0)};
        for (size_t at = i; at < rows * s->stride; at += s->stride)
            for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES) {
                const ecgfast_vec x = ecgfast_load(a + at + j), y = ecgfast_load(b + at + j);
                parts[j / ECGFAST_LANES] += difference ? (x - y) * (x - y) : x * y;
            }
        for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES)
            ecgfast_store(sums + i + j, parts[j / ECGFAST_LANES]);
    }
    return sums;
}

static real *products(sheet *s, const real *a, const real *b, size_t rows) {
    return summed(s, a, b, rows, false);
}

static real *energies(sheet *s, const real *a, size_t rows) {
    return products(s, a, a, rows);
}

static real *distances(sheet *s, const real *a, const real *b, size_t rows) {
    return summed(s, a, b, rows, true);
}

/* From each row to the next, which makes one row fewer. */
static real *steps(sheet *s, const real *a, size_t rows) {
    real *restrict result = unset_rows(s, rows - 1);
    for (size_t i = 0; i < (rows - 1) * s->stride; i++)
        result[i] = a[i + s->stride] - a[i];
    return result;
}

static real *filled(sheet *s, real value) {
    real *row = unset_rows(s, 1);
    for (size_t i = 0; i < s->count; i++)
        row[i] = value;
    return row;
}

/* ---- Means over the nearby beats ---- */

/* The sums of weight times value under the triangle. They live in the arena's free part. */
static const real *triangle_sums(sheet s, const real *weight, const real *value, int octaves) {
    const size_t reach = ((size_t)1 << octaves) - 1;
    real *restrict sums = ecgfast_take(&s.arena, s.count + SMOOTHING_ROOM);
    memset(sums, 0, reach * sizeof *sums);
    for (size_t i = 0; i < s.count; i++)
        sums[reach + i] = weight[i] * value[i];
    memset(sums + reach + s.count, 0, (reach + ECGFAST_CHUNK) * sizeof *sums);
    ecgfast_series_smooth_padded(sums, s.count, octaves);
    return sums;
}

static vicinity new_vicinity(sheet *s, const real *weight, int octaves) {
    real *share = filled(s, 1);
    const real total = ecgfast_series_dot(weight, share, s->count);
    const real *sums = triangle_sums(*s, weight, share, octaves), own = 1 / (real)(1 << octaves);
    for (size_t i = 0; i < s->count; i++)
        share[i] = 1 / (sums[i] - own * weight[i] + FAR_WEIGHT);
    return (vicinity){weight, share, total + TINY, octaves};
}

static real overall_mean(const sheet *s, const vicinity *near, const real *value) {
    return ecgfast_series_dot(near->weight, value, s->count) / near->total;
}

/* Each beat is left out of its own mean, which tends to the overall one where weights are few. */
static real *local_means(sheet *s, const vicinity *near, const real *values, size_t rows) {
    real *const means = unset_rows(s, rows);
    const real own = 1 / (real)(1 << near->octaves);
    for (size_t row = 0; row < rows; row++) {
        const real *value = values + row * s->stride, *weight = near->weight, *share = near->share;
        const real *sums = triangle_sums(*s, weight, value, near->octaves);
        const real far = FAR_WEIGHT * overall_mean(s, near, value);
        real *restrict mean = means + row * s->stride;
        for (size_t i = 0; i < s->count; i++)
            mean[i] = (sums[i] - own * (weight[i] * value[i]) + far) * share[i];
    }
    return means;
}

static real *local_mean(sheet *s, const vicinity *near, const real *value) {
    return local_means(s, near, value, 1);
}

/* ---- A network's inputs ---- */

static inputs new_inputs(sheet *s, size_t most) {
    int16_t *rows = ecgfast_take_bytes(&s->arena, most * s->stride * sizeof *rows);
    return (inputs){rows, 0, s->count, s->stride, new_row(s)};
}

static void put(inputs *to, const real *row, real gain) {
    const ecgfast_vec limit = ecgfast_splat(8 * ECGFAST_NETWORK_ONE);
    int16_t *restrict whole = to->rows + to->filled++ * to->stride;
    real *scaled = to->scratch;
    const size_t count = ecgfast_round_up(to->count, ECGFAST_CHUNK);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec value = gain * ECGFAST_NETWORK_ONE * ecgfast_load(row + i);
        ecgfast_store(scaled + i, ecgfast_min(ecgfast_max(value, -limit), limit));
    }
    for (size_t i = 0; i < count; i++)
        whole[i] = (int16_t)(int32_t)scaled[i];
}

/* Copies the inputs, an even number, to the first columns of lines of that width. */
static void write_lines(const inputs *from, int16_t *lines, size_t width) {
    for (size_t first = 0; first < from->count; first += ECGFAST_CHUNK) {
        const size_t left = from->count - first;
        for (size_t k = 0; k < from->filled; k += 2) {
            const int16_t *row = from->rows + k * from->stride + first;
            int16_t pairs[ECGFAST_CHUNK][2], *to = lines + first * width + k;
            for (size_t i = 0; i < ECGFAST_CHUNK; i++) {
                pairs[i][0] = row[i];
                pairs[i][1] = row[i + from->stride];
            }
            for (size_t i = 0; i < (left < ECGFAST_CHUNK ? left : ECGFAST_CHUNK); i++)
                memcpy(to + i * width, pairs[i], sizeof pairs[i]);
        }
    }
}

/* The same for the selected beats alone. */
static void select_lines(const inputs *from, const selection *chosen, int16_t *lines,
                         size_t width) {
    for (size_t line = 0; line < chosen->count; line++, lines += width)
        for (size_t k = 0; k < from->filled; k++)
            lines[k] = from->rows[k * from->stride + chosen->beats[line]];
}

static void put_contrast(inputs *to, const real *a, const real *b) {
    real *restrict row = to->scratch;
    for (size_t i = 0; i < to->count; i++)
        row[i] = contrast(a[i], b[i]);
    put(to, row, 8);
}

static void put_log_ratio(inputs *to, const real *a, const real *b) {
    real *restrict row = to->scratch;
    for (size_t i = 0; i < to->count; i++)
        row[i] = log_ratio(a[i], b[i]);
    put(to, row, 1);
}

/* A cosine, on a scale that opens up near 1. */
static void put_unlikeness(inputs *to, const real *cosines) {
    real *restrict row = to->scratch;
    for (size_t i = 0; i < to->count; i++)
        row[i] = log_ratio((real)1.002 - cosines[i], (real)0.1);
    put(to, row, 1);
}

static real *cosines(sheet *s, const real *a, const real *b, size_t rows) {
    real *restrict result = products(s, a, b, rows);
    sheet spare = *s;
    const real *energy_a = energies(&spare, a, rows), *energy_b = energies(&spare, b, rows);
    for (size_t i = 0; i < s->count; i++)
        result[i] = cosine(result[i], energy_a[i], energy_b[i]);
    return result;
}

/* ---- Running a network ---- */

static int16_t *new_lines(ecgfast_arena *arena, size_t lines, size_t width) {
    return ecgfast_take_bytes(arena, lines * width * sizeof(int16_t));
}

/* Runs the layer whose table is at *table, and moves that on to the next layer's. `in` must have
 * the lines within the layer's reach. The result has `margin` lines of zeros at each end. */
static int16_t *run_layer(const int16_t **table, ecgfast_layer layer, const int16_t *in,
                          size_t lines, size_t margin, ecgfast_arena *arena) {
    const size_t units = (size_t)layer.units;
    int16_t *out = ecgfast_take_bytes(arena, 2 * (lines + 2 * margin) * units);
    memset(out, 0, 2 * margin * units);
    out += margin * units;
    memset(out + lines * units, 0, 2 * margin * units);
    layer.table = *table;
    *table += (1 + layer.inputs * layer.taps) * layer.units;
    ecgfast_layer_run(&layer, in, (int32_t)lines, out);
    return out;
}

static ecgfast_layer layer_of(int16_t width, int16_t units, int16_t taps, int16_t dilation,
                              ecgfast_activation activation) {
    return (ecgfast_layer){NULL, width, units, taps, dilation, activation};
}

static ecgfast_layer dense_layer(int16_t width, int16_t units) {
    return layer_of(width, units, 1, 1, ECGFAST_RECTIFIED);
}

enum { OUTPUTS = 8 }; /* the fewest that a layer can have */

static ecgfast_layer output_layer(int16_t width) {
    return layer_of(width, OUTPUTS, 1, 1, ECGFAST_LINEAR);
}
