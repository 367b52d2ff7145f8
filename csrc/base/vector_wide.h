/* The operations of base/vector.h in GCC's and Clang's vector extensions. */
#ifndef ECGFAST_BASE_VECTOR_WIDE_H
#define ECGFAST_BASE_VECTOR_WIDE_H

#ifdef ECGFAST_DOUBLE
#define ECGFAST_LANES (ECGFAST_VECTOR_BYTES / 8)
#else
#define ECGFAST_LANES (ECGFAST_VECTOR_BYTES / 4)
#endif

typedef ecgfast_real ecgfast_vec __attribute__((vector_size(ECGFAST_VECTOR_BYTES)));
typedef __typeof__((ecgfast_vec){0} < (ecgfast_vec){0}) ecgfast_mask;

/* ECGFAST_X86(min) is the builtin for this width and precision, such as __builtin_ia32_minps256.
 * Including <immintrin.h> instead would double the time that the core takes to compile. */
#if ECGFAST_VECTOR_BYTES == 32 && defined(__AVX2__) && defined(ECGFAST_DOUBLE)
#define ECGFAST_X86(op) __builtin_ia32_##op##pd256
#elif ECGFAST_VECTOR_BYTES == 32 && defined(__AVX2__)
#define ECGFAST_X86(op) __builtin_ia32_##op##ps256
#elif ECGFAST_VECTOR_BYTES == 16 && defined(__SSE2__) && defined(ECGFAST_DOUBLE)
#define ECGFAST_X86(op) __builtin_ia32_##op##pd
#elif ECGFAST_VECTOR_BYTES == 16 && defined(__SSE2__)
#define ECGFAST_X86(op) __builtin_ia32_##op##ps
#endif

/* Lanes of `a` and `b` by constant index; those of `b` count from ECGFAST_LANES. */
#if defined(__clang__) || __GNUC__ >= 12
#define ECGFAST_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define ECGFAST_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (ecgfast_mask){__VA_ARGS__})
#endif

#if ECGFAST_LANES == 2
#define ECGFAST_ZIP_LOW 0, 2
#define ECGFAST_ZIP_HIGH 1, 3
#elif ECGFAST_LANES == 4
#define ECGFAST_ZIP_LOW 0, 4, 1, 5
#define ECGFAST_ZIP_HIGH 2, 6, 3, 7
#elif ECGFAST_LANES == 8
#define ECGFAST_ZIP_LOW 0, 8, 1, 9, 2, 10, 3, 11
#define ECGFAST_ZIP_HIGH 4, 12, 5, 13, 6, 14, 7, 15
#else
#define ECGFAST_ZIP_LOW 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define ECGFAST_ZIP_HIGH 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#endif

ECGFAST_INLINE ecgfast_vec ecgfast_splat(ecgfast_real value) {
    return value - (ecgfast_vec){0}; /* unlike a sum, this keeps -0 and costs nothing */
}

ECGFAST_INLINE ecgfast_vec ecgfast_select(ecgfast_mask mask, ecgfast_vec yes, ecgfast_vec no) {
    return (ecgfast_vec)((mask & (ecgfast_mask)yes) | (~mask & (ecgfast_mask)no));
}

ECGFAST_INLINE uint32_t ecgfast_mask_bits(ecgfast_mask mask) {
#ifdef ECGFAST_X86
    return (uint32_t)ECGFAST_X86(movmsk)((ecgfast_vec)mask);
#elif ECGFAST_LANES == 16 && defined(__AVX512DQ__)
    return __builtin_ia32_cvtd2mask512(mask);
#else
    uint32_t bits = 0;
    for (int i = 0; i < ECGFAST_LANES; i++)
        bits |= (uint32_t)mask[i] & (UINT32_C(1) << i);
    return bits;
#endif
}

ECGFAST_INLINE ecgfast_vec ecgfast_min(ecgfast_vec a, ecgfast_vec b) {
#ifdef ECGFAST_X86
    return ECGFAST_X86(min)(a, b);
#else
    return ecgfast_select(a < b, a, b);
#endif
}

ECGFAST_INLINE ecgfast_vec ecgfast_max(ecgfast_vec a, ecgfast_vec b) {
#ifdef ECGFAST_X86
    return ECGFAST_X86(max)(a, b);
#else
    return ecgfast_select(a > b, a, b);
#endif
}

ECGFAST_INLINE ecgfast_vec ecgfast_abs(ecgfast_vec value) {
    return (ecgfast_vec)((ecgfast_mask)value & ~(ecgfast_mask)ecgfast_splat((ecgfast_real)-0.0));
}

#if ECGFAST_VECTOR_BYTES == 32
/* AVX2 shuffles cheaply only within each half of a register, so the halves are exchanged last. */
ECGFAST_INLINE void ecgfast_transpose(ecgfast_vec *rows) {
    ecgfast_vec halves[ECGFAST_LANES];
#ifdef ECGFAST_DOUBLE
    for (int i = 0; i < 4; i += 2) {
        halves[i] = ECGFAST_SHUFFLE(rows[i], rows[i + 1], 0, 4, 2, 6);
        halves[i + 1] = ECGFAST_SHUFFLE(rows[i], rows[i + 1], 1, 5, 3, 7);
    }
    for (int i = 0; i < 2; i++) {
        rows[i] = ECGFAST_SHUFFLE(halves[i], halves[i + 2], 0, 1, 4, 5);
        rows[i + 2] = ECGFAST_SHUFFLE(halves[i], halves[i + 2], 2, 3, 6, 7);
    }
#else
    ecgfast_vec pairs[8];
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = ECGFAST_SHUFFLE(rows[i], rows[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[i + 1] = ECGFAST_SHUFFLE(rows[i], rows[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int i = 0; i < 8; i += 2) {
        const int j = (i & 4) + (i & 2) / 2;
        halves[i] = ECGFAST_SHUFFLE(pairs[j], pairs[j + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        halves[i + 1] = ECGFAST_SHUFFLE(pairs[j], pairs[j + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (int i = 0; i < 4; i++) {
        rows[i] = ECGFAST_SHUFFLE(halves[i], halves[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        rows[i + 4] = ECGFAST_SHUFFLE(halves[i], halves[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
#endif
}
#else
/* log2(lanes) perfect shuffles make a transpose. */
ECGFAST_INLINE void ecgfast_transpose(ecgfast_vec *rows) {
    for (int pass = 1; pass < ECGFAST_LANES; pass *= 2) {
        ecgfast_vec zipped[ECGFAST_LANES];
        for (int i = 0; i < ECGFAST_LANES / 2; i++) {
            const ecgfast_vec a = rows[i], b = rows[i + ECGFAST_LANES / 2];
            zipped[2 * i] = ECGFAST_SHUFFLE(a, b, ECGFAST_ZIP_LOW);
            zipped[2 * i + 1] = ECGFAST_SHUFFLE(a, b, ECGFAST_ZIP_HIGH);
        }
        for (int i = 0; i < ECGFAST_LANES; i++)
            rows[i] = zipped[i];
    }
}
#endif

#endif
