/* A filter whose output depends on the last `span` samples alone: FIR, moving average, UFIR or
 * morphology. Make one with ecgfast_fir_init or ecgfast_morphology_init.
 *
 * A sample that is not finite gives NaN. At the start and after each gap, the past is taken to
 * equal the first sample. The bits do not depend on the block cuts or on the instruction set. */
#ifndef ECGFAST_WINDOW_H
#define ECGFAST_WINDOW_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

typedef struct ecgfast_window ecgfast_window;

/* Gives `count` outputs, somewhere after row 0, for the span - 1 + count inputs in row 0. The
 * first span - 1 - seen of those, and the last `beyond`, only repeat the signal's end. */
typedef const ecgfast_real *(*ecgfast_window_kernel)(const ecgfast_window *window, size_t count,
                                                     size_t beyond);

struct ecgfast_window {
    ecgfast_window_kernel kernel;
    const void *settings; /* the kernel's; they must outlive the window */
    ecgfast_real *memory; /* rows of `row` reals; row 0 starts with the last span - 1 inputs */
    size_t row;
    size_t span;
    size_t delay; /* the output for a sample comes this many samples after it */
    size_t seen;  /* how many of the remembered inputs are real */
};

/* For the kernels' own init functions. Each of the `rows` needs at least `span` reals; what a row
 * has beyond span - 1 is the number of samples done at a time. */
ecgfast_status ecgfast_window_init(ecgfast_window *window, ecgfast_window_kernel kernel,
                                   const void *settings, size_t span, size_t delay, size_t rows,
                                   ecgfast_real *memory, size_t length);
void ecgfast_window_reset(ecgfast_window *window);
ecgfast_real ecgfast_window_step(ecgfast_window *window, ecgfast_real x);
/* `y` may be `x`. */
void ecgfast_window_process(ecgfast_window *window, const ecgfast_real *x, ecgfast_real *y,
                            size_t count);

/* Offline: a stretch without gaps, or a lead with them, aligned with the input. Both reset. */
void ecgfast_window_apply_run(ecgfast_window *window, const ecgfast_samples *run, ecgfast_real *out,
                              ptrdiff_t out_stride);
void ecgfast_window_apply(ecgfast_window *window, const ecgfast_samples *lead, ecgfast_real *out,
                          ptrdiff_t out_stride);

ECGFAST_END_DECLS

#endif
