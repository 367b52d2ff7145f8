/* Hints that samples will soon be read. Private to the core. */
#ifndef ECGFAST_BASE_AHEAD_H
#define ECGFAST_BASE_AHEAD_H

#include "../ecgfast_samples.h"
#include "vector.h"

ECGFAST_INLINE size_t ecgfast_sample_size(const ecgfast_samples *lead) {
    return lead->type == ECGFAST_FLOAT64 ? 8 : lead->type == ECGFAST_INT16 ? 2 : 4;
}

/* Bytes from one sample to the next. This and the address below may wrap: they are only hints. */
ECGFAST_INLINE uintptr_t ecgfast_sample_pitch(const ecgfast_samples *lead) {
    return (uintptr_t)lead->stride * ecgfast_sample_size(lead);
}

ECGFAST_INLINE uintptr_t ecgfast_sample_address(const ecgfast_samples *lead, ecgfast_index index) {
    return (uintptr_t)lead->data + (uintptr_t)index * ecgfast_sample_pitch(lead);
}

/* Asks for a cache line, which need not exist, well before it is read. */
ECGFAST_INLINE void ecgfast_prefetch(uintptr_t address) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)address);
#else
    (void)address;
#endif
}

/* Starts to bring samples [first, stop) into the cache, unless they are spread too widely. It must
 * be inlined: GCC drops the call of a function that has no other effect. */
ECGFAST_INLINE void ecgfast_fetch_ahead(const ecgfast_samples *lead, ecgfast_index first,
                                        ecgfast_index stop) {
#if ECGFAST_VECTOR_BYTES
    const uintptr_t from = ecgfast_sample_address(lead, first),
                    bytes = ecgfast_sample_address(lead, stop) - from;
    if (first < 0 || stop > lead->length || bytes > 4096)
        return;
    for (uintptr_t at = 0; at < bytes; at += 64)
        ecgfast_prefetch(from + at);
#else
    (void)lead, (void)first, (void)stop;
#endif
}

#endif
