/* Which builds of the core this processor can run. Host only; compile with no -m flags. */
#ifndef ECGFAST_CPU_H
#define ECGFAST_CPU_H

#include <stdbool.h>

/* `isa` is "scalar", "sse2", "neon", "avx2" or "avx512". */
bool ecgfast_cpu_supports(const char *isa);

#endif
