/* A hint that samples will soon be read. Private to the core. */
#ifndef ECGFAST_BASE_AHEAD_H
#define ECGFAST_BASE_AHEAD_H

#include "../ecgfast_samples.h"
#include "vector.h"

/* Starts to bring samples [first, stop) into the cache, unless they are spread too widely. It must
 * be inlined: GCC drops the call of a function that has no other effect. */
ECGFAST_INLINE void ecgfast_fetch_ahead(const ecgfast_samples *lead, ecgfast_index first,
                                        ecgfast_index stop) {
#if ECGFAST_VECTOR_BYTES
    const ptrdiff_t size = lead->type == ECGFAST_FLOAT64 ? 8 : lead->type == ECGFAST_INT16 ? 2 : 4;
    const ptrdiff_t step = size * lead->stride;
    if (first < 0 || stop > lead->length || step < 0 || step * (stop - first) > 4096)
        return;
    for (ptrdiff_t at = (ptrdiff_t)first * step; at < stop * step; at += 64)
        __builtin_prefetch((const char *)lead->data + at);
#else
    (void)lead, (void)first, (void)stop;
#endif
}

#endif
