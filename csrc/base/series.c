#include "series.h"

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

ECGFAST_INLINE void halve(const ecgfast_real *from, ecgfast_real *to, size_t count, bool peaks) {
    size_t i = 0;
#if ECGFAST_VECTOR_BYTES && !defined(ECGFAST_DOUBLE) && (defined(__clang__) || __GNUC__ >= 12)
    /* Four at a time in every build, as shuffles across wider vectors are slow. */
    typedef float quad __attribute__((vector_size(16)));
    for (; i + 4 <= count; i += 4) {
        quad low, high, both;
        memcpy(&low, from + 2 * i, sizeof low);
        memcpy(&high, from + 2 * i + 4, sizeof high);
        const quad even = __builtin_shufflevector(low, high, 0, 2, 4, 6);
        const quad odd = __builtin_shufflevector(low, high, 1, 3, 5, 7);
        both = (even + odd) / 2;
        for (int lane = 0; peaks && lane < 4; lane++)
            both[lane] = ecgfast_most(even[lane], odd[lane]);
        memcpy(to + i, &both, sizeof both);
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
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec sides = ecgfast_load(from + i) + ecgfast_load(from + i + 2 * step);
        ecgfast_store(to + i, sides / 4 + ecgfast_load(from + i + step) / 2);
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
