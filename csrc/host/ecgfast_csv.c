#include "ecgfast_csv.h"

#include <math.h>
#include <string.h>

/* A sign, 16 digits, a point and an exponent, or what a store of eight digits spills. */
#define NUMBER_ROOM 32
#define WORD_DIGITS 8
#define MANTISSA_DECIMALS 14
/* From here on a double is whole; adding this much rounds a smaller one. */
#define TWO_TO_52 4503599627370496.0

static const int64_t POWERS[] = {
    1,
    10,
    100,
    1000,
    10000,
    100000,
    1000000,
    10000000,
    100000000,
    1000000000,
    10000000000,
    100000000000,
    1000000000000,
    10000000000000,
    100000000000000,
    1000000000000000,
    10000000000000000,
};

/* The eight digits of n < 10^8, the first in the lowest byte. Each step divides all the parts so
 * far at once, by 100 and then by 10, as a product and a shift. */
static uint64_t eight_digits(uint32_t n) {
    const uint64_t fours = n / 10000 | (uint64_t)(n % 10000) << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007F0000007F;
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (twos * 103 >> 10) & 0x000F000F000F000F;
    return tens | (twos - 10 * tens) << 8;
}

static void store_digits(char *text, uint64_t digits) {
    const uint16_t one = 1;
    digits |= 0x3030303030303030;
    if (*(const char *)&one)
        memcpy(text, &digits, WORD_DIGITS);
    else
        for (int k = 0; k < WORD_DIGITS; k++)
            text[k] = (char)(digits >> 8 * k & 0xFF);
}

/* How many of eight digits are leading zeros, up to `most`. */
static inline int leading_zeros(uint64_t digits, int most) {
    digits |= UINT64_C(1) << 8 * most;
#ifdef __GNUC__
    return __builtin_ctzll(digits) / 8;
#else
    int count = 0;
    for (; !(digits & 0xFF); digits >>= 8)
        count++;
    return count;
#endif
}

/* n / 10^decimals, for 0 <= n < 10^16. Like those below, it returns the end of its text. */
static char *write_fixed(char *text, int64_t n, int decimals) {
    int length = decimals + 1;
    while (n >= POWERS[length])
        length++;
    const int whole = length - decimals;
    char digits[2 * WORD_DIGITS];
    store_digits(digits, eight_digits((uint32_t)(n / POWERS[WORD_DIGITS])));
    store_digits(digits + WORD_DIGITS, eight_digits((uint32_t)(n % POWERS[WORD_DIGITS])));
    memcpy(text, digits + sizeof digits - length, (size_t)whole);
    memcpy(text + whole + 1, digits + sizeof digits - decimals, (size_t)decimals);
    text[whole] = '.';
    return text + length + (decimals > 0);
}

/* The same for at most eight digits, with no branch on the number, which could not be foreseen. */
static inline char *write_short(char *text, uint32_t n, int decimals) {
    const uint64_t digits = eight_digits(n);
    const int places = WORD_DIGITS - decimals, zeros = leading_zeros(digits, places - 1);
    store_digits(text, digits >> 8 * zeros);
    text += places - zeros;
    if (!decimals)
        return text;
    *text = '.';
    store_digits(text + 1, digits >> 8 * places);
    return text + 1 + decimals;
}

static char *write_scientific(char *text, double size) {
    const double exponent = floor(log10(size)), mantissa = size / pow(10, exponent);
    /* Cut, not rounded: rounding the largest doubles up would make them read as infinite. */
    const double digits = mantissa * (double)POWERS[MANTISSA_DECIMALS];
    text = write_fixed(text, (int64_t)(digits + 0.25), MANTISSA_DECIMALS);
    *text++ = 'e';
    return write_fixed(text, (int64_t)exponent, 0);
}

static char *write_number(char *text, double value, int decimals) {
    const double scaled = fabs(value) * (double)POWERS[decimals];
    *text = '-';
    if (scaled < 1e8 - 1 && decimals < WORD_DIGITS) {
        const uint32_t n = (uint32_t)(int64_t)(scaled + TWO_TO_52);
        return write_short(text + ((value < 0) & (n > 0)), n, decimals);
    }
    if (scaled < 1e16) {
        const double shifted = scaled + TWO_TO_52;
        const int64_t n =
            scaled < TWO_TO_52 ? (int64_t)shifted - (int64_t)TWO_TO_52 : (int64_t)scaled;
        return write_fixed(text + ((value < 0) & (n > 0)), n, decimals);
    }
    return isfinite(value) ? write_scientific(text + (value < 0), fabs(value)) : text;
}

static char *write_word(char *text, double value, const ecgfast_csv_column *column) {
    if (!(value >= 0 && value < (double)column->word_count))
        return text;
    const size_t *edge = column->word_edges + (ptrdiff_t)value;
    memcpy(text, column->words + edge[0], edge[1] - edge[0]);
    return text + (edge[1] - edge[0]);
}

size_t ecgfast_csv_room(const ecgfast_csv_column *columns, size_t count, size_t rows) {
    size_t line = 0;
    for (const ecgfast_csv_column *column = columns; column < columns + count; column++) {
        size_t widest = NUMBER_ROOM;
        for (size_t k = 0; k < column->word_count; k++) {
            const size_t width = column->word_edges[k + 1] - column->word_edges[k];
            widest = width > widest ? width : widest;
        }
        line += widest + 1;
    }
    return line * rows;
}

size_t ecgfast_csv_write(const ecgfast_csv_column *columns, size_t count, size_t rows, char *text) {
    char *at = text;
    for (ptrdiff_t row = 0; row < (ptrdiff_t)rows; row++) {
        const char *line = at;
        for (const ecgfast_csv_column *column = columns; column < columns + count; column++) {
            const double value = column->values[row * column->stride];
            at = column->word_count ? write_word(at, value, column)
                                    : write_number(at, value, column->decimals);
            *at++ = ',';
        }
        if (at == line + 1) { /* readers skip a blank line */
            memcpy(at - 1, "\"\"", 2);
            at += 2;
        }
        at[-1] = '\n';
    }
    return (size_t)(at - text);
}
