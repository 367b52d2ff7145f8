#include "ecgfast_series.h"

ecgfast_real ecgfast_series_dot(const ecgfast_real *a, const ecgfast_real *b, size_t count) {
    const size_t whole = count - count % ECGFAST_CHUNK;
    ecgfast_real sum = whole ? ecgfast_chunks_dot(a, b, whole) : 0;
    for (size_t i = whole; i < count; i++)
        sum += a[i] * b[i];
    return sum;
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

void ecgfast_series_halve(const ecgfast_real *restrict from, ecgfast_real *restrict to,
                          size_t count) {
    for (size_t i = 0; i < count; i++)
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

void ecgfast_series_smooth(ecgfast_real *x, size_t count, int octaves, ecgfast_arena arena) {
    /* Passes of (1, 2, 1) / 4, with the taps 1, 2, 4 ... apart, make the triangle. */
    const size_t reach = ((size_t)1 << octaves) - 1;
    ecgfast_real *work = padded(x, count, reach, &arena);
    size_t left = count + 2 * reach;
    for (size_t step = 1; step <= reach; step *= 2) {
        left -= 2 * step;
        for (ecgfast_real *at = work; at < work + left; at += ECGFAST_LANES) {
            const ecgfast_vec sides = ecgfast_load(at) + ecgfast_load(at + 2 * step);
            ecgfast_store(at, sides / 4 + ecgfast_load(at + step) / 2);
        }
    }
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
