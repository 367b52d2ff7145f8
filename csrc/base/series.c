#include "series.h"

ecgfast_real ecgfast_series_dot(const ecgfast_real *a, const ecgfast_real *b, size_t count) {
    const size_t whole = count - count % ECGFAST_CHUNK;
    ecgfast_real sum = whole ? ecgfast_chunks_dot(a, b, whole) : 0;
    for (size_t i = whole; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Sums across lanes are slow, so a vector's worth of them are made together, in the order of
 * ecgfast_chunk_sum. */
ECGFAST_INLINE ecgfast_vec sums_across(ecgfast_vec *rows) {
#if ECGFAST_LANES == 8
    ecgfast_vec fours[4], twos[2];
    for (int i = 0; i < 4; i++)
        fours[i] = ECGFAST_SHUFFLE(rows[i], rows[i + 4], 0, 1, 2, 3, 8, 9, 10, 11) +
                   ECGFAST_SHUFFLE(rows[i], rows[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    for (int i = 0; i < 2; i++)
        twos[i] = ECGFAST_SHUFFLE(fours[2 * i], fours[2 * i + 1], 0, 1, 8, 9, 4, 5, 12, 13) +
                  ECGFAST_SHUFFLE(fours[2 * i], fours[2 * i + 1], 2, 3, 10, 11, 6, 7, 14, 15);
    return ecgfast_pairs_unsorted(twos[0], twos[1], false);
#else
    ecgfast_transpose(rows);
    for (int half = ECGFAST_LANES / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            rows[i] += rows[i + half];
    return rows[0];
#endif
}

ECGFAST_INLINE void dots(const ecgfast_real *x, size_t hop, const ecgfast_real *restrict taps,
                         size_t size, ecgfast_real *restrict to, size_t count) {
    size_t k = 0;
    for (; k + ECGFAST_LANES <= count; k += ECGFAST_LANES) {
        ecgfast_vec sums[ECGFAST_LANES];
        for (size_t row = 0; row < ECGFAST_LANES; row++) {
            ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES];
            ecgfast_chunks_products(x + (k + row) * hop, taps, size, parts);
            sums[row] = ecgfast_chunk_fold(parts);
        }
        ecgfast_store(to + k, sums_across(sums));
    }
    for (; k < count; k++)
        to[k] = ecgfast_chunks_dot(x + k * hop, taps, size);
}

void ecgfast_series_dots(const ecgfast_real *x, size_t hop, const ecgfast_real *taps, size_t size,
                         ecgfast_real *to, size_t count) {
    /* With a constant size, the taps stay in registers. */
    if (size == 2 * ECGFAST_CHUNK)
        dots(x, hop, taps, 2 * ECGFAST_CHUNK, to, count);
    else if (size == 3 * ECGFAST_CHUNK)
        dots(x, hop, taps, 3 * ECGFAST_CHUNK, to, count);
    else
        dots(x, hop, taps, size, to, count);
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

void ecgfast_series_halve(const ecgfast_real *from, ecgfast_real *to, size_t count) {
    size_t i = 0;
    for (; i + ECGFAST_LANES <= count; i += ECGFAST_LANES) {
        const ecgfast_vec low = ecgfast_load(from + 2 * i);
        const ecgfast_vec high = ecgfast_load(from + 2 * i + ECGFAST_LANES);
        ecgfast_store(to + i, ecgfast_pairs(low, high, false) / 2);
    }
    for (; i < count; i++)
        to[i] = (from[2 * i] + from[2 * i + 1]) / 2;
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
