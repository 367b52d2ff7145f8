#include "spectrum.h"

ecgfast_phasors ecgfast_take_phasors(ecgfast_arena *arena, size_t count) {
    ecgfast_phasors taken;
    taken.re = ecgfast_take_guarded(arena, count, 2);
    taken.im = ecgfast_take_guarded(arena, count, 2);
    return taken;
}

/* Later values are earlier ones turned, which vectorises. */
void ecgfast_phasors_spin(ecgfast_phasors to, size_t count, double turns, double first) {
    double c = cos(2 * ECGFAST_PI * turns), s = sin(2 * ECGFAST_PI * turns);
    to.re[0] = (ecgfast_real)cos(2 * ECGFAST_PI * turns * first);
    to.im[0] = (ecgfast_real)sin(2 * ECGFAST_PI * turns * first);
    for (size_t done = 1; done < count; done *= 2) {
        const size_t part = count - done < done ? count - done : done;
        const ecgfast_real *restrict re = to.re, *restrict im = to.im;
        ecgfast_real *restrict next_re = to.re + done, *restrict next_im = to.im + done;
        for (size_t i = 0; i < part; i++) {
            next_re[i] = re[i] * (ecgfast_real)c - im[i] * (ecgfast_real)s;
            next_im[i] = re[i] * (ecgfast_real)s + im[i] * (ecgfast_real)c;
        }
        const double doubled = c * c - s * s;
        s = 2 * c * s;
        c = doubled;
    }
}

void ecgfast_phasors_rotate(ecgfast_real *restrict re, ecgfast_real *restrict im,
                            ecgfast_phasors by, ecgfast_real direction, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const ecgfast_real c = by.re[i], s = direction * by.im[i], turned = re[i] * c - im[i] * s;
        im[i] = re[i] * s + im[i] * c;
        re[i] = turned;
    }
}

/* The number after `reversed`, when counting to `count` with the bits in reverse order. */
static size_t next_reversed(size_t reversed, size_t count) {
    size_t bit = count / 2;
    for (; reversed & bit; bit /= 2)
        reversed ^= bit;
    return reversed | bit;
}

/* A stretch is laid out in rows. Its transform is that of the columns, a turn of each element, and
 * that of the rows. So every step works on whole vectors. */
ecgfast_periodogram ecgfast_periodogram_start(size_t size, ecgfast_arena *arena) {
    ecgfast_periodogram of = {.size = size, .rows = ECGFAST_CHUNK, .columns = size / ECGFAST_CHUNK};
    of.roots = ecgfast_take_phasors(arena, size);
    of.twiddles = ecgfast_take_phasors(arena, size);
    of.transposed = ecgfast_take_phasors(arena, size);
    of.sum = ecgfast_take_zeros(arena, size);
    ecgfast_phasors_spin(of.roots, size, -1 / (double)size, 0);
    for (size_t row = 0, k = 0; row < of.rows; row++, k = next_reversed(k, of.rows))
        for (size_t column = 0; column < of.columns; column++) {
            of.twiddles.re[row * of.columns + column] = of.roots.re[k * column];
            of.twiddles.im[row * of.columns + column] = of.roots.im[k * column];
        }
    return of;
}

/* Radix 2, by decimation in frequency, which leaves the rows in bit-reversed order. */
static void transform_columns(const ecgfast_periodogram *of, ecgfast_phasors z, size_t columns) {
    const size_t size = of->size;
    for (size_t half = size / 2, stride = 1; half >= columns; half /= 2, stride *= 2)
        for (size_t row = 0; row < half; row += columns) {
            const ecgfast_real c = of->roots.re[row * stride], s = of->roots.im[row * stride];
            for (size_t start = row; start < size; start += 2 * half)
                for (size_t i = start; i < start + columns; i += ECGFAST_LANES) {
                    const ecgfast_vec a = ecgfast_load(z.re + i), b = ecgfast_load(z.re + i + half);
                    const ecgfast_vec u = ecgfast_load(z.im + i), v = ecgfast_load(z.im + i + half);
                    ecgfast_store(z.re + i, a + b);
                    ecgfast_store(z.im + i, u + v);
                    ecgfast_store(z.re + i + half, (a - b) * c - (u - v) * s);
                    ecgfast_store(z.im + i + half, (a - b) * s + (u - v) * c);
                }
        }
}

static void transpose(const ecgfast_real *from, ecgfast_real *to, size_t rows, size_t columns) {
    for (size_t row = 0; row < rows; row += ECGFAST_LANES)
        for (size_t column = 0; column < columns; column += ECGFAST_LANES) {
            ecgfast_vec tile[ECGFAST_LANES];
            for (size_t i = 0; i < ECGFAST_LANES; i++)
                tile[i] = ecgfast_load(from + (row + i) * columns + column);
            ecgfast_transpose(tile);
            for (size_t i = 0; i < ECGFAST_LANES; i++)
                ecgfast_store(to + (column + i) * rows + row, tile[i]);
        }
}

void ecgfast_periodogram_add(const ecgfast_periodogram *of, ecgfast_phasors pair) {
    const ecgfast_phasors z = of->transposed;
    transform_columns(of, pair, of->columns);
    ecgfast_phasors_rotate(pair.re, pair.im, of->twiddles, 1, of->size);
    transpose(pair.re, z.re, of->rows, of->columns);
    transpose(pair.im, z.im, of->rows, of->columns);
    transform_columns(of, z, of->rows);
    ecgfast_real *restrict sum = of->sum;
    for (size_t i = 0; i < of->size; i++)
        sum[i] += z.re[i] * z.re[i] + z.im[i] * z.im[i];
}

ecgfast_real *ecgfast_periodogram_bins(const ecgfast_periodogram *of, ecgfast_arena *arena) {
    ecgfast_real *bins = ecgfast_take(arena, of->size);
    size_t low[ECGFAST_CHUNK] = {0};
    for (size_t row = 1; row < of->rows; row++)
        low[row] = next_reversed(low[row - 1], of->rows);
    const ecgfast_real *sum = of->sum;
    for (size_t i = 0, high = 0; i < of->columns; i++, high = next_reversed(high, of->columns))
        for (size_t row = 0; row < of->rows; row++)
            bins[high * of->rows + low[row]] = *sum++;
    /* With Z = X + j Y, |Z(k)|^2 + |Z(-k)|^2 is twice |X(k)|^2 + |Y(k)|^2. */
    for (size_t k = 1; k < of->size / 2; k++)
        bins[k] = bins[of->size - k] = (bins[k] + bins[of->size - k]) / 2;
    return bins;
}
