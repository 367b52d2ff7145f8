#include "ecgfast_morphology.h"

#include "base/vector.h"

/* Values on their way through the stages. Those in [first, stop) lie inside the signal. */
typedef struct {
    const ecgfast_real *from;
    ecgfast_real *to;
    ptrdiff_t count, first, stop;
} stretch;

/* How many samples after the one it belongs to an element reaches. An even one is off centre,
 * and mirrored for a dilation. */
static size_t reach_ahead(size_t size, bool largest) {
    return largest ? size / 2 : (size - 1) / 2;
}

ECGFAST_INLINE ecgfast_real extreme(ecgfast_real a, ecgfast_real b, bool largest) {
    return (largest ? a > b : a < b) ? a : b;
}

/* to[i] = the extreme of from[i], from[i + shift / 2] and from[i + shift]; `to` may be `from`. */
ECGFAST_INLINE void pass(const ecgfast_real *from, ptrdiff_t shift, ptrdiff_t count, bool largest,
                         ecgfast_real *to) {
    const ecgfast_real *middle = from + shift / 2, *last = from + shift;
    ptrdiff_t i = 0;
    for (; i + ECGFAST_LANES <= count; i += ECGFAST_LANES) {
        const ecgfast_vec a = ecgfast_load(from + i), b = ecgfast_load(middle + i),
                          c = ecgfast_load(last + i);
        ecgfast_store(to + i, largest ? ecgfast_max(ecgfast_max(a, b), c)
                                      : ecgfast_min(ecgfast_min(a, b), c));
    }
    for (; i < count; i++)
        to[i] = extreme(extreme(from[i], middle[i], largest), last[i], largest);
}

/* An erosion or a dilation. Each pass triples the width that a value covers. */
static void stage(stretch *s, size_t size, bool largest) {
    ptrdiff_t covered = 1;
    do {
        const ptrdiff_t missing = (ptrdiff_t)size - covered;
        const ptrdiff_t shift = missing < 2 * covered ? missing : 2 * covered;
        s->count -= shift;
        if (largest)
            pass(s->from, shift, s->count, true, s->to);
        else
            pass(s->from, shift, s->count, false, s->to);
        s->from = s->to;
        covered += shift;
    } while (covered < (ptrdiff_t)size);

    /* The next stage, too, must see the signal's ends repeated. */
    const ptrdiff_t behind = (ptrdiff_t)(size - 1 - reach_ahead(size, largest));
    s->first -= behind;
    s->stop -= behind;
    for (ptrdiff_t i = 0; s->first < s->count && i < s->first; i++)
        s->to[i] = s->to[s->first];
    for (ptrdiff_t i = s->stop; s->stop > 0 && i < s->count; i++)
        s->to[i] = s->to[s->stop - 1];
}

static void open_or_close(stretch *s, size_t size, bool closing) {
    stage(s, size, closing);
    stage(s, size, !closing);
}

static ecgfast_real *hats(const ecgfast_window *window, stretch opened, size_t count) {
    const ecgfast_morphology *settings = window->settings;
    const ecgfast_real *x = window->memory + settings->size - 1;
    stretch closed = opened;
    closed.to += window->row;
    ecgfast_real *top = opened.to, *bottom = closed.to;
    if (settings->operation != ECGFAST_BOTTOM_HAT) {
        open_or_close(&opened, settings->size, false);
        for (size_t i = 0; i < count; i++)
            top[i] = x[i] - top[i];
        if (settings->operation == ECGFAST_TOP_HAT)
            return top;
    }
    open_or_close(&closed, settings->size, true);
    for (size_t i = 0; i < count; i++)
        bottom[i] -= x[i];
    if (settings->operation == ECGFAST_BOTTOM_HAT)
        return bottom;
    const bool keep_baseline = settings->operation == ECGFAST_TOP_BOTTOM_HAT;
    for (size_t i = 0; i < count; i++)
        top[i] = keep_baseline ? x[i] + top[i] - bottom[i] : (top[i] - bottom[i]) / 2;
    return top;
}

static ecgfast_real *operate(const ecgfast_window *window, size_t count, size_t beyond) {
    const ecgfast_morphology *settings = window->settings;
    const ptrdiff_t past = (ptrdiff_t)window->span - 1, total = past + (ptrdiff_t)count;
    stretch s = {window->memory, window->memory + window->row, total,
                 past - (ptrdiff_t)window->seen, total - (ptrdiff_t)beyond};
    switch (settings->operation) {
    case ECGFAST_EROSION:
    case ECGFAST_DILATION:
        stage(&s, settings->size, settings->operation == ECGFAST_DILATION);
        return s.to;
    case ECGFAST_OPENING:
    case ECGFAST_CLOSING:
        open_or_close(&s, settings->size, settings->operation == ECGFAST_CLOSING);
        return s.to;
    case ECGFAST_BASELINE:
        open_or_close(&s, settings->size, false);
        open_or_close(&s, settings->closing_size, true);
        return s.to;
    default:
        return hats(window, s, count);
    }
}

static const ecgfast_real *kernel(const ecgfast_window *window, size_t count, size_t beyond) {
    const ecgfast_operation operation = ((const ecgfast_morphology *)window->settings)->operation;
    const bool keeps_level = operation != ECGFAST_TOP_HAT && operation != ECGFAST_BOTTOM_HAT &&
                             operation != ECGFAST_HAT_DIFFERENCE;
    ecgfast_real *outputs = operate(window, count, beyond);
    /* Outputs that belong before the first sample are those of a flat line. */
    for (size_t i = 0; i < count && window->seen + i < window->delay; i++)
        outputs[i] = keeps_level ? window->memory[0] : 0;
    return outputs;
}

static bool fits(size_t size) {
    return size > 0 && size < SIZE_MAX / 32;
}

size_t ecgfast_morphology_span(const ecgfast_morphology *settings) {
    if (!fits(settings->size) || settings->operation > ECGFAST_BASELINE)
        return 0;
    if (settings->operation <= ECGFAST_DILATION)
        return settings->size;
    if (settings->operation != ECGFAST_BASELINE)
        return 2 * settings->size - 1;
    return fits(settings->closing_size) ? 2 * (settings->size + settings->closing_size) - 3 : 0;
}

ecgfast_status ecgfast_morphology_init(ecgfast_window *window, const ecgfast_morphology *settings,
                                       ecgfast_real *memory, size_t length) {
    const size_t span = ecgfast_morphology_span(settings);
    const size_t delay = reach_ahead(span, settings->operation == ECGFAST_DILATION);
    return ecgfast_window_init(window, kernel, settings, span, delay, 3, memory, length);
}
