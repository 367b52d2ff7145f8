/* Writes columns of numbers and words as the rows of a CSV file. Host only. */
#ifndef ECGFAST_CSV_H
#define ECGFAST_CSV_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_CSV_MAX_DECIMALS 15

/* A column of numbers or, if `word_count` is not 0, of words, which its values choose from 0 up.
 * Word k is the bytes word_edges[k] to word_edges[k + 1] of `words`, and is written as it is. */
typedef struct {
    const double *values;
    ptrdiff_t stride; /* from one row to the next, in values; may be negative or zero */
    uint8_t decimals; /* at most ECGFAST_CSV_MAX_DECIMALS */
    size_t word_count;
    const char *words;
    const size_t *word_edges;
} ecgfast_csv_column;

/* The bytes that ecgfast_csv_write may touch. */
size_t ecgfast_csv_room(const ecgfast_csv_column *columns, size_t count, size_t rows);

/* Writes `rows` lines of `count` cells, at least one, and returns their length. A number is
 * round(value · 10^decimals), ties to even, with the point put back and no sign on zero. One that
 * would take over 16 digits is written as 1.23456789012345e20. A value that is not finite, or that
 * chooses no word, leaves its cell empty. */
size_t ecgfast_csv_write(const ecgfast_csv_column *columns, size_t count, size_t rows, char *text);

ECGFAST_END_DECLS

#endif
