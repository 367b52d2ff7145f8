/* Turns delimited UTF-8 text into numbers, and says what each cell was.
 * The text is untrusted: nothing is read beyond `size`, whatever it holds. */
#ifndef ECGFAST_TABLE_H
#define ECGFAST_TABLE_H

#include "ecgfast_base.h"

/* Ends a cell whatever the separator is. */
#define ECGFAST_TABLE_BREAK '\x1f'

typedef enum {
    ECGFAST_CELL_ABSENT,    /* the line ended before it */
    ECGFAST_CELL_EMPTY,     /* nothing but blanks */
    ECGFAST_CELL_NUMBER,    /* its value is the number */
    ECGFAST_CELL_CLOCK,     /* [h:]mm:ss[.f], perhaps with a date; its value is in seconds */
    ECGFAST_CELL_MISSING,   /* a mark for no sample: "NaN", "!", "#N/A", ... */
    ECGFAST_CELL_MALFORMED, /* digits and no letter, yet not a number */
    ECGFAST_CELL_TEXT       /* its value is a hash, by which equal words can be found */
} ecgfast_cell;

typedef struct {
    char separator; /* ' ' stands for any run of spaces and tabs */
    size_t columns;
    const char *marks; /* each column's decimal mark, '.' or ','; the other groups thousands */
} ecgfast_table_layout;

/* Scans the first `rows` lines, which end in '\n'. `values` and `kinds` are columns * rows long,
 * one column after another. A value is NaN unless its cell is a number, a clock time or text. */
void ecgfast_table_scan(const ecgfast_table_layout *layout, const char *text, size_t size,
                        size_t rows, double *values, uint8_t *kinds);

/* Turns each "\r", "\r\n" and "\r\r\n" into "\n", in place. Returns the new size. */
size_t ecgfast_table_line_feeds(char *text, size_t size);

/* The number of '\n'. */
size_t ecgfast_table_count_lines(const char *text, size_t size);

#endif
