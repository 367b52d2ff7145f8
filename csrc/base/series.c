#include "series.h"

ecgfast_real ecgfast_series_dot(const ecgfast_real *a, const ecgfast_real *b, size_t count) {
    const size_t whole = count - count % ECGFAST_CHUNK;
    ecgfast_real sum = whole ? ecgfast_chunks_dot(a, b, whole) : 0;
    for (size_t i = whole; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Sums across lanes are slow, so a vector's worth of them are transposed and made together, in the
 * order of ecgfast_chunk_sum. */
void ecgfast_series_dots(const ecgfast_real *x, size_t hop, const ecgfast_real *taps, size_t size,
                         ecgfast_real *to, size_t count) {
    enum { PARTS = ECGFAST_CHUNK / ECGFAST_LANES };
    size_t k = 0;
    for (; k + ECGFAST_LANES <= count; k += ECGFAST_LANES) {
        ecgfast_vec sums[ECGFAST_LANES];
        for (size_t row = 0; row < ECGFAST_LANES; row++) {
            ecgfast_vec parts[PARTS];
            ecgfast_chunks_products(x + (k + row) * hop, taps, size, parts);
            sums[row] = ecgfast_chunk_fold(parts);
        }
        ecgfast_transpose(sums);
        for (int half = ECGFAST_LANES / 2; half > 0; half /= 2)
            for (int i = 0; i < half; i++)
                sums[i] += sums[i + half];
        ecgfast_store(to + k, sums[0]);
    }
    for (; k < count; k++)
        to[k] = ecgfast_chunks_dot(x + k * hop, taps, size);
}

ecgfast_real ecgfast_series_mean(const ecgfast_real *x, size_t count) {
    ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES] = {ecgfast_splat(0)};
    size_t i = 0;
    for (; i + ECGFAST_CHUNK <= count; i += ECGFAST_CHUNK)
        for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES)
            parts[j / ECGFAST_LANES] += ecgfast_load(x + i + j);
    ecgfast_real sum = ecgfast_chunk_sum(parts);
    for (; i < count; i++)
        sum += x[i];
    return sum / (ecgfast_real)count;
}

ecgfast_real ecgfast_series_variance(const ecgfast_real *x, size_t count, ecgfast_arena arena) {
    const ecgfast_real centre = ecgfast_series_mean(x, count);
    ecgfast_real *restrict squares = ecgfast_take(&arena, count);
    for (size_t i = 0; i < count; i++)
        squares[i] = ecgfast_square(x[i] - centre);
    return ecgfast_series_mean(squares, count);
}

void ecgfast_series_mirror(ecgfast_real *x, size_t count, size_t guard) {
    /* A guard longer than the array mirrors the mirror image in turn. */
    for (size_t done = 0; done < guard; done += count) {
        ecgfast_real *first = x - done, *end = x + count + done;
        const ptrdiff_t part = (ptrdiff_t)(guard - done < count ? guard - done : count);
        for (ptrdiff_t i = 0; i < part; i++)
            first[-1 - i] = first[i];
        for (ptrdiff_t i = 0; i < part; i++)
            end[i] = end[-1 - i];
    }
}

/* The even lanes of two vectors, in the order that is cheapest to get, and what sorts them. */
#if ECGFAST_LANES == 8 && !defined(ECGFAST_DOUBLE)
#define EVEN_LANES 0, 2, 8, 10, 4, 6, 12, 14
#define ODD_LANES 1, 3, 9, 11, 5, 7, 13, 15
#define LANES_SORTED 0, 1, 4, 5, 2, 3, 6, 7
#elif ECGFAST_LANES == 16
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31
#elif ECGFAST_LANES == 4
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#endif

ECGFAST_INLINE void halve(const ecgfast_real *from, ecgfast_real *to, size_t count, bool peaks) {
    size_t i = 0;
#ifdef EVEN_LANES
    for (; i + ECGFAST_LANES <= count; i += ECGFAST_LANES) {
        const ecgfast_vec low = ecgfast_load(from + 2 * i);
        const ecgfast_vec high = ecgfast_load(from + 2 * i + ECGFAST_LANES);
        const ecgfast_vec even = ECGFAST_SHUFFLE(low, high, EVEN_LANES);
        const ecgfast_vec odd = ECGFAST_SHUFFLE(low, high, ODD_LANES);
        ecgfast_vec both = peaks ? ecgfast_max(even, odd) : (even + odd) / 2;
#ifdef LANES_SORTED
        both = ECGFAST_SHUFFLE(both, both, LANES_SORTED);
#endif
        ecgfast_store(to + i, both);
    }
#endif
    for (; i < count; i++)
        to[i] = peaks ? ecgfast_most(from[2 * i], from[2 * i + 1])
                      : (from[2 * i] + from[2 * i + 1]) / 2;
}

void ecgfast_series_halve(const ecgfast_real *from, ecgfast_real *to, size_t count) {
    halve(from, to, count, false);
}

void ecgfast_series_halve_peaks(const ecgfast_real *from, ecgfast_real *to, size_t count) {
    halve(from, to, count, true);
}

/* A copy that is mirrored for `reach` places, with zeros after it for whole vectors to run into. */
static ecgfast_real *padded(const ecgfast_real *x, size_t count, size_t reach,
                            ecgfast_arena *arena) {
    ecgfast_real *copy = ecgfast_take(arena, count + 2 * reach + ECGFAST_CHUNK);
    memcpy(copy + reach, x, count * sizeof *x);
    ecgfast_series_mirror(copy + reach, count, reach);
    memset(copy + count + 2 * reach, 0, ECGFAST_CHUNK * sizeof *x);
    return copy;
}

/* Passes of (1, 2, 1) / 4, with the taps 1, 2, 4 ... apart, make the triangle. */
static void blur(const ecgfast_real *from, ecgfast_real *to, size_t count, size_t step) {
    for (const ecgfast_real *end = from + count; from < end;
         from += ECGFAST_CHUNK, to += ECGFAST_CHUNK) {
        ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES];
        for (size_t i = 0; i < ECGFAST_CHUNK; i += ECGFAST_LANES) {
            const ecgfast_vec sides = ecgfast_load(from + i) + ecgfast_load(from + i + 2 * step);
            parts[i / ECGFAST_LANES] = sides / 4 + ecgfast_load(from + i + step) / 2;
        }
        for (size_t i = 0; i < ECGFAST_CHUNK; i += ECGFAST_LANES)
            ecgfast_store(to + i, parts[i / ECGFAST_LANES]);
    }
}

void ecgfast_series_smooth_padded(ecgfast_real *x, size_t count, int octaves) {
    /* The widest pass comes first, as it sheds the most padding. */
    for (size_t step = (size_t)1 << octaves >> 1; step; step /= 2)
        blur(x, x, count + 2 * (step - 1), step);
}

void ecgfast_series_smooth(ecgfast_real *x, size_t count, int octaves, ecgfast_arena arena) {
    ecgfast_real *work = padded(x, count, ((size_t)1 << octaves) - 1, &arena);
    ecgfast_series_smooth_padded(work, count, octaves);
    memcpy(x, work, count * sizeof *x);
}

void ecgfast_series_quiet(ecgfast_real *power, size_t count, int octaves, ecgfast_arena arena) {
    ecgfast_arena spare = arena;
    const ecgfast_real *near = padded(power, count, 2, &spare);
    for (size_t i = 0; i < count; i++) {
        const ecgfast_real before = ecgfast_least(near[i], near[i + 1]);
        const ecgfast_real after = ecgfast_least(near[i + 3], near[i + 4]);
        power[i] = ecgfast_least(near[i + 2], ecgfast_least(before, after));
    }
    ecgfast_series_smooth(power, count, octaves, arena);
}
