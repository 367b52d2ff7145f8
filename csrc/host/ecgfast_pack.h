/* Packs a signal into the interleaved integers of WFDB formats 16 and 32. Host only. */
#ifndef ECGFAST_PACK_H
#define ECGFAST_PACK_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

typedef struct {
    ecgfast_samples samples;
    double gain;       /* in: steps for each physical unit */
    double peak;       /* out: the largest finite magnitude, in physical units */
    uint16_t checksum; /* out: the sum of the stored integers, modulo 2^16 */
} ecgfast_pack_lead;

/* frames[n * count + k] = round(leads[k].samples[n] * leads[k].gain), ties to even, as int32_t if
 * `wide` and else as int16_t. All leads have one length. A sample that is not finite becomes the
 * most negative integer, WFDB's "no signal". Other values saturate, which the peak reveals.
 * `wide` needs ECGFAST_DOUBLE: without it the result is ECGFAST_BAD_SETTING. */
ecgfast_status ecgfast_pack(ecgfast_pack_lead *leads, size_t count, bool wide, void *frames);

ECGFAST_END_DECLS

#endif
