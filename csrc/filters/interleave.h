/* Moves samples between leads in the caller's memory and rows: vectors that hold one instant, with
 * a lead in each lane. Private to the core. */
#ifndef ECGFAST_FILTERS_INTERLEAVE_H
#define ECGFAST_FILTERS_INTERLEAVE_H

#include "../base/vector.h"
#include "../ecgfast_adaptive.h"

/* The most rows at a time, which arrays of rows must have room for. A multiple of the lanes. */
#define ECGFAST_ROWS (ECGFAST_ADAPTIVE_TILE / 2)

/* A part of a block: `count` samples from `start`, of `lanes` leads from `lead`. */
typedef struct {
    ecgfast_index start;
    size_t count, lead, lanes;
} ecgfast_patch;

/* Whether the patch's rows lie in the caller's memory as they would in a vector. */
bool ecgfast_rows_in_place(const ecgfast_samples *leads, const ecgfast_patch *at);

/* Spare lanes repeat the first. */
void ecgfast_rows_read(const ecgfast_samples *leads, const ecgfast_patch *at, ecgfast_vec *rows);

void ecgfast_rows_write(const ecgfast_vec *rows, const ecgfast_patch *at,
                        ecgfast_adaptive_output out);

#endif
