/* Sine and cosine from + - * / alone. Each maths library rounds its own way, and a filter designed
 * on a board must have the same bits as one designed on the host. Private to the core. */
#ifndef ECGFAST_BASE_TRIG_H
#define ECGFAST_BASE_TRIG_H

#include "../ecgfast_base.h"

typedef struct {
    ecgfast_real cos, sin;
} ecgfast_phasor;

/* The point at angle 2 pi turns on the unit circle, for |turns| < 1e6, to a few roundings. */
static inline ecgfast_phasor ecgfast_turn(ecgfast_real turns) {
    const int32_t quarter = (int32_t)(4 * turns + (turns < 0 ? -1 : 1) / (ecgfast_real)2);
    const ecgfast_real angle = (4 * turns - (ecgfast_real)quarter) * (ecgfast_real)(ECGFAST_PI / 2);
    const ecgfast_real square = angle * angle;
    ecgfast_real c = 1, s = 1;
    /* Taylor's series, which within an eighth of a turn is exact to the last bit by this term. */
    for (int n = sizeof angle > 4 ? 16 : 10; n > 0; n -= 2) {
        c = 1 - c * (square / (ecgfast_real)(n * (n - 1)));
        s = 1 - s * (square / (ecgfast_real)(n * (n + 1)));
    }
    s *= angle;
    ecgfast_phasor point;
    point.cos = quarter & 1 ? -s : c;
    point.sin = quarter & 1 ? c : s;
    if (quarter & 2) {
        point.cos = -point.cos;
        point.sin = -point.sin;
    }
    return point;
}

#endif
