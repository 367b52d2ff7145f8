/* The one evaluator of the core's neural networks. Private to the core.
 *
 * It works in integers, so every processor gives the same bits. An activation is an int16_t in
 * which ECGFAST_NETWORK_ONE stands for 1. There are two kinds of layer:
 *
 *                         weight   bias    sum of weights times inputs, plus 1024 bias
 *     ecgfast_dense       1/64     1/16    >> 6               bytes, which a board keeps in flash
 *     ecgfast_layer       1/1024   1/256   + 512, >> 10       many rows at once, or a convolution
 *
 * A table holds a bias for each unit, and then for each pair of inputs, each unit's pair of
 * weights. Inputs come in even numbers and units in multiples of 8. Results saturate. No sum can
 * overflow while the sizes of a unit's stored weights add up to less than 64,000. */
#ifndef ECGFAST_BASE_NETWORK_H
#define ECGFAST_BASE_NETWORK_H

#include "vector.h"

enum { ECGFAST_NETWORK_ONE = 256 };

/* Declares a table of dense layers: ECGFAST_DENSE_TABLE name[] = {...}; */
#ifdef __AVR__
#include <avr/pgmspace.h>
typedef int8_t ecgfast_weight;
#define ECGFAST_DENSE_TABLE static const ecgfast_weight PROGMEM
#else
typedef int16_t ecgfast_weight;
#define ECGFAST_DENSE_TABLE static const ecgfast_weight
#endif

/* One layer of rectifiers, whose inputs come in two parts (`tail_count` may be 0). Returns the next
 * layer's table. */
const ecgfast_weight *ecgfast_dense(const ecgfast_weight *table, const int16_t *head,
                                    int head_count, const int16_t *tail, int tail_count,
                                    int16_t *out, int units);

/* One linear unit, whose table is its bias and then its `count` weights. */
int32_t ecgfast_dense_sum(const ecgfast_weight *table, const int16_t *inputs, int count);

typedef enum {
    ECGFAST_LINEAR,
    ECGFAST_RECTIFIED,
    ECGFAST_RESIDUAL /* rectified, plus the row's own inputs, of which there are `units` */
} ecgfast_activation;

/* A convolution over rows of `inputs` values. It reads `taps` rows, an odd number, that lie
 * `dilation` apart around its own; the table has the earliest row's inputs first. With one tap it
 * is a dense layer for each row. */
typedef struct {
    const int16_t *table;
    int16_t inputs, units, taps, dilation;
    ecgfast_activation activation;
} ecgfast_layer;

/* How many rows a layer reads before its own, and after. */
ECGFAST_INLINE int32_t ecgfast_layer_reach(const ecgfast_layer *layer) {
    return (int32_t)(layer->taps / 2) * layer->dilation;
}

/* Fills `rows` rows of `out`. The rows within reach before in[0] and after the last must exist. */
void ecgfast_layer_run(const ecgfast_layer *layer, const int16_t *in, int32_t rows, int16_t *out);

/* Runs `count` layers in turn, with no padding: `values` starts with the rows that the first layer
 * reads, and each layer drops its reach at both ends. `values` and `spare` must each hold `rows` of
 * the widest layer, and both are overwritten. Returns the one that starts with the result. */
const int16_t *ecgfast_layers_run(const ecgfast_layer *layers, int count, int16_t *values,
                                  int32_t rows, int16_t *spare);

#endif
