/* Grey-scale morphology with a flat element, in log3(size) vector passes.
 * Aligned results equal SciPy's grey_erosion, grey_opening, ..., at the ends too. */
#ifndef ECGFAST_MORPHOLOGY_H
#define ECGFAST_MORPHOLOGY_H

#include "ecgfast_window.h"

ECGFAST_BEGIN_DECLS

typedef enum {
    ECGFAST_EROSION,
    ECGFAST_DILATION,
    ECGFAST_OPENING,
    ECGFAST_CLOSING,
    ECGFAST_TOP_HAT,        /* TH = x − opening */
    ECGFAST_BOTTOM_HAT,     /* BH = closing − x */
    ECGFAST_TOP_BOTTOM_HAT, /* x + TH − BH */
    ECGFAST_HAT_DIFFERENCE, /* (TH − BH)/2 */
    ECGFAST_BASELINE        /* an opening, then a closing of `closing_size` */
} ecgfast_operation;

typedef struct {
    ecgfast_operation operation;
    size_t size;         /* the element's, in samples */
    size_t closing_size; /* for ECGFAST_BASELINE alone */
} ecgfast_morphology;

/* How many inputs one output depends on; 0 if a setting is wrong. */
size_t ecgfast_morphology_span(const ecgfast_morphology *settings);

/* Reals of memory to do `block` samples at a time. */
#define ECGFAST_MORPHOLOGY_MEMORY(span, block) (3 * ((span) - 1 + (block)))

/* `settings` is not copied. */
ecgfast_status ecgfast_morphology_init(ecgfast_window *window, const ecgfast_morphology *settings,
                                       ecgfast_real *memory, size_t length);

ECGFAST_END_DECLS

#endif
