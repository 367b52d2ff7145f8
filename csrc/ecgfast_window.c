#include "ecgfast_window.h"

#include <math.h>
#include <string.h>

ecgfast_status ecgfast_window_init(ecgfast_window *window, ecgfast_window_kernel kernel,
                                   const void *settings, size_t span, size_t delay, size_t rows,
                                   ecgfast_real *memory, size_t length) {
    if (span == 0 || delay >= span)
        return ECGFAST_BAD_SETTING;
    if (length / rows < span)
        return ECGFAST_NO_ROOM;
    *window = (ecgfast_window){kernel, settings, memory, length / rows, span, delay, 0};
    return ECGFAST_OK;
}

void ecgfast_window_reset(ecgfast_window *window) {
    window->seen = 0;
}

static ecgfast_real *incoming(const ecgfast_window *window) {
    return window->memory + window->span - 1;
}

/* How many of `wanted` samples fit at incoming(). */
static size_t room_for(const ecgfast_window *window, ecgfast_index wanted) {
    const size_t room = window->row - (window->span - 1);
    return wanted < (ecgfast_index)room ? (size_t)wanted : room;
}

/* Filters the `count` samples at incoming(), and makes them the past. */
static const ecgfast_real *advance(ecgfast_window *window, size_t count, size_t beyond) {
    const size_t past = window->span - 1;
    ecgfast_real *inputs = window->memory;
    if (window->seen == 0)
        for (size_t i = 0; i < past; i++)
            inputs[i] = inputs[past];
    const ecgfast_real *outputs = window->kernel(window, count, beyond);
    memmove(inputs, inputs + count, past * sizeof *inputs);
    window->seen = count < past - window->seen ? window->seen + count : past;
    return outputs;
}

void ecgfast_window_process(ecgfast_window *window, const ecgfast_real *x, ecgfast_real *y,
                            size_t count) {
    for (size_t at = 0; at < count;) {
        const size_t good =
            ecgfast_finite_prefix(x + at, room_for(window, (ecgfast_index)(count - at)));
        if (good == 0) {
            ecgfast_window_reset(window);
            y[at++] = (ecgfast_real)NAN;
            continue;
        }
        memcpy(incoming(window), x + at, good * sizeof *x);
        memcpy(y + at, advance(window, good, 0), good * sizeof *y);
        at += good;
    }
}

ecgfast_real ecgfast_window_step(ecgfast_window *window, ecgfast_real x) {
    ecgfast_window_process(window, &x, &x, 1);
    return x;
}

void ecgfast_window_apply_run(ecgfast_window *window, const ecgfast_samples *run, ecgfast_real *out,
                              ptrdiff_t out_stride) {
    const ecgfast_index delay = (ecgfast_index)window->delay;
    ecgfast_real last;
    ecgfast_samples_read(run, run->length - 1, 1, &last);
    ecgfast_window_reset(window);
    for (ecgfast_index at = 0, stop; at < run->length + delay; at = stop) {
        const size_t count = room_for(window, run->length + delay - at);
        stop = at + (ecgfast_index)count;
        const size_t real = at < run->length ? room_for(window, run->length - at) : 0;
        if (real)
            ecgfast_samples_read(run, at, real, incoming(window));
        for (size_t i = real; i < count; i++)
            incoming(window)[i] = last;
        const size_t beyond = stop > run->length ? (size_t)(stop - run->length) : 0;
        const ecgfast_real *outputs = advance(window, count, beyond);
        const ecgfast_index first = at > delay ? at : delay;
        if (first < stop)
            ecgfast_samples_write(outputs + (first - at), (size_t)(stop - first),
                                  out + (first - delay) * out_stride, out_stride);
    }
    ecgfast_window_reset(window);
}

void ecgfast_window_apply(ecgfast_window *window, const ecgfast_samples *lead, ecgfast_real *out,
                          ptrdiff_t out_stride) {
    ecgfast_samples run;
    for (ecgfast_index at = 0; ecgfast_samples_next_run(lead, &at, &run, out, out_stride);
         at += run.length)
        ecgfast_window_apply_run(window, &run, out + at * out_stride, out_stride);
}
