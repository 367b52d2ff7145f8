/* Decoders for WFDB's two common signal formats and for its annotation files.
 * The bytes are untrusted: nothing is read beyond `size`, whatever they hold. */
#ifndef ECGFAST_WFDB_H
#define ECGFAST_WFDB_H

#include "ecgfast_base.h"

/* The most samples in a frame. */
#define ECGFAST_WFDB_MAX_WIDTH 1024

/* A frame is one sample of every signal in the file. Column c of the output is
 * (frame[slots[c]] - baselines[c]) / gains[c], or NaN for the format's lowest value. */
typedef struct {
    int format; /* 16: little-endian 16 bits; 212: two 12-bit samples in three bytes */
    size_t width;
    size_t columns;
    const uint32_t *slots;
    const double *baselines; /* whole numbers */
    const double *gains;
} ecgfast_wfdb_layout;

/* Decodes `frames` frames, starting `skip` samples into `bytes`, column c to out + c * out_stride.
 * Returns ECGFAST_BAD_SETTING for an impossible layout, ECGFAST_NO_ROOM for too few bytes. */
ecgfast_status ecgfast_wfdb_decode(const ecgfast_wfdb_layout *layout, const uint8_t *bytes,
                                   size_t size, size_t skip, size_t frames, ecgfast_real *out,
                                   size_t out_stride);

/* Adds the same frames' samples to `sums`, one for each of the `width` slots, modulo 2^16.
 * The layout's columns play no part. */
ecgfast_status ecgfast_wfdb_add_up(const ecgfast_wfdb_layout *layout, const uint8_t *bytes,
                                   size_t size, size_t skip, size_t frames, uint16_t *sums);

typedef struct {
    int64_t sample;
    int64_t code;
    int64_t note_start; /* the note is bytes[note_start .. note_start + note_size) */
    int64_t note_size;
} ecgfast_wfdb_annotation;

/* Decodes an annotation file; `out` has room for size / 2 annotations.
 * Returns their number, or -1 if the bytes stop short of the end mark. */
int64_t ecgfast_wfdb_annotations(const uint8_t *bytes, size_t size, ecgfast_wfdb_annotation *out);

#endif
