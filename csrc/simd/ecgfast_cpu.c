#include "ecgfast_cpu.h"

#include <string.h>

bool ecgfast_cpu_supports(const char *isa) {
#if defined(__GNUC__) && defined(__x86_64__)
    /* The builtin also checks that the operating system saves the wide registers. */
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                      __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    if (strcmp(isa, "sse2") == 0)
        return true;
    if (strcmp(isa, "avx2") == 0)
        return avx2;
    if (strcmp(isa, "avx512") == 0)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#elif defined(__GNUC__) && defined(__aarch64__)
    if (strcmp(isa, "neon") == 0)
        return true;
#endif
    return strcmp(isa, "scalar") == 0;
}
