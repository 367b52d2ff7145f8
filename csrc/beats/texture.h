/* Offline detection: what the samples at a candidate show that the trace does not.
 * Private to the core. */
#ifndef ECGFAST_BEATS_TEXTURE_H
#define ECGFAST_BEATS_TEXTURE_H

#include "findings.h"

ecgfast_texture ecgfast_texture_at(const ecgfast_findings *findings, int32_t frame,
                                   ecgfast_real size);

/* Appends a texture to a network's inputs, and returns their new end. */
ECGFAST_INLINE int16_t *ecgfast_texture_inputs(const ecgfast_texture *texture, int16_t *input) {
    *input++ = texture->sharpness;
    *input++ = texture->hiss;
    *input++ = texture->suddenness;
    *input++ = texture->coarseness;
    return input;
}

#endif
