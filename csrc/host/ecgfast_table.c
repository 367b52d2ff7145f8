#include "ecgfast_table.h"

#include <math.h>
#include <string.h>

/* What is left to read: [at, end). */
typedef struct {
    const char *at;
    const char *end;
} span;

/* Longer cells are prose, even if they mention a time. */
#define LONGEST_CLOCK 48

static size_t length(span s) {
    return (size_t)(s.end - s.at);
}
static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}
static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}
static char lower(char c) {
    return c >= 'A' && c <= 'Z' ? (char)(c - 'A' + 'a') : c;
}
static bool is_letter(char c) {
    return (lower(c) >= 'a' && lower(c) <= 'z') || (c & 0x80);
}
static bool is_wrapping(char c) {
    return is_blank(c) || c == '"' || c == '\'' || c == '[' || c == ']';
}

static bool take(span *s, char c) {
    const bool found = s->at < s->end && lower(*s->at) == c;
    s->at += found;
    return found;
}

static size_t digits_ahead(span s) {
    size_t count = 0;
    while (count < length(s) && is_digit(s.at[count])) {
        count++;
    }
    return count;
}

/* A decimal number as digits * 10^exponent. Digits beyond 19 only move the exponent. */
typedef struct {
    uint64_t digits;
    int64_t exponent;
} decimal;

static size_t take_digits(span *s, decimal *number, bool fraction) {
    const char *start = s->at;
    for (; s->at < s->end && is_digit(*s->at); s->at++) {
        const bool fits = number->digits < UINT64_MAX / 10;
        if (fits) {
            number->digits = number->digits * 10 + (uint64_t)(*s->at - '0');
        }
        number->exponent += !fits - fraction;
    }
    return (size_t)(s->at - start);
}

static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* Correctly rounded up to 15 digits and 10^±22, and within a few last bits beyond. strtod is no
 * use: it follows the locale, and needs a terminated string. */
static double value_of(decimal number) {
    const int64_t size = number.exponent < 0 ? -number.exponent : number.exponent;
    const double power = size <= 22 ? POWERS[size] : pow(10.0, (double)size);
    return number.exponent < 0 ? (double)number.digits / power : (double)number.digits * power;
}

static double take_whole(span *s) {
    decimal number = {0, 0};
    take_digits(s, &number, false);
    return value_of(number);
}

static bool take_minus(span *s) {
    return !take(s, '+') && take(s, '-');
}

static bool take_thousands_mark(span *s, char mark) {
    span rest = *s;
    const bool found = take(&rest, mark == '.' ? ',' : '.') || take(&rest, '\'');
    if (!found || digits_ahead(rest) != 3) {
        return false;
    }
    *s = rest;
    return true;
}

static bool parse_number(span s, char mark, double *value) {
    const bool negative = take_minus(&s);
    decimal number = {0, 0};
    size_t count = take_digits(&s, &number, false);
    if (count <= 3 && number.digits > 0) {
        while (take_thousands_mark(&s, mark)) {
            take_digits(&s, &number, false);
        }
    }
    if (take(&s, mark)) {
        count += take_digits(&s, &number, true);
    }
    if (take(&s, 'e') || take(&s, 'd')) {
        const bool down = take_minus(&s);
        if (digits_ahead(s) < 1 || digits_ahead(s) > 3) {
            return false;
        }
        number.exponent += (int64_t)take_whole(&s) * (down ? -1 : 1);
    }
    if (count == 0 || s.at < s.end) {
        return false;
    }
    *value = negative ? -value_of(number) : value_of(number);
    return true;
}

static bool take_two_digits(span *s, double *value) {
    span rest = *s;
    if (!take(&rest, ':') || digits_ahead(rest) != 2) {
        return false;
    }
    *value = take_whole(&rest);
    *s = rest;
    return true;
}

/* What "AM", "PM" or an offset from UTC after a time adds to it, in seconds. */
static double clock_shift(span s, double hours) {
    take(&s, ' ');
    const bool morning = take(&s, 'a'), evening = !morning && take(&s, 'p');
    if ((morning || evening) && take(&s, 'm')) {
        return 43200.0 * (evening - (hours == 12));
    }
    const double sign = take(&s, '+') ? -1 : take(&s, '-');
    if (digits_ahead(s) == 4) {
        const double offset = take_whole(&s);
        return sign * (3600 * floor(offset / 100) + 60 * fmod(offset, 100));
    }
    double minutes = 0;
    const double offset = digits_ahead(s) == 2 ? take_whole(&s) : 0;
    take_two_digits(&s, &minutes);
    return sign * (3600 * offset + 60 * minutes);
}

/* The date is passed over: the order of its parts is ambiguous, and midnight shows anyway. */
static bool parse_clock(span cell, double *value) {
    const char *colon = length(cell) <= LONGEST_CLOCK ? memchr(cell.at, ':', length(cell)) : NULL;
    span s = {colon, cell.end};
    while (colon && s.at > cell.at && is_digit(s.at[-1])) {
        s.at--;
    }
    if (s.at == colon || (s.at > cell.at && is_letter(s.at[-1]) && s.at[-1] != 'T')) {
        return false;
    }
    const double leading = take_whole(&s);
    double part = 0;
    if (!take_two_digits(&s, &part)) {
        return false;
    }
    *value = 60 * leading + part;
    if (take_two_digits(&s, &part)) {
        *value = 60 * *value + part;
    }
    if (take(&s, '.') || take(&s, ',') || take(&s, ':')) {
        decimal fraction = {0, 0};
        take_digits(&s, &fraction, true);
        *value += value_of(fraction);
    }
    *value += clock_shift(s, leading);
    return true;
}

static bool spells(span cell, const char *word) {
    while (*word && take(&cell, *word)) {
        word++;
    }
    return !*word && cell.at == cell.end;
}

static bool is_missing(span cell) {
    static const char *const marks[] = {"!",    "?",        "-",         "--",   "---",  "nan",
                                        "-nan", "na",       "n/a",       "null", "none", "inf",
                                        "-inf", "infinity", "-infinity", "ovf",  "err",  "error",
                                        "#n/a", "#nv",      "#n/d",      "#n/b", "<na>", "missing"};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
        if (*marks[i] == lower(*cell.at) && spells(cell, marks[i])) {
            return true;
        }
    }
    /* A spreadsheet's error in any language: #DIV/0!, #WERT!, #NAME? */
    return *cell.at == '#' && (cell.end[-1] == '!' || cell.end[-1] == '?') &&
           !memchr(cell.at, ' ', length(cell));
}

static ecgfast_cell classify(span cell, char mark, double *value) {
    const bool quoted = length(cell) > 0 && *cell.at == '"';
    while (cell.at < cell.end && is_wrapping(*cell.at)) {
        cell.at++;
    }
    while (cell.at < cell.end && is_wrapping(cell.end[-1])) {
        cell.end--;
    }
    if (cell.at == cell.end) {
        return quoted ? ECGFAST_CELL_MISSING : ECGFAST_CELL_EMPTY;
    }
    if (parse_number(cell, mark, value)) {
        return isfinite(*value) ? ECGFAST_CELL_NUMBER : ECGFAST_CELL_MISSING;
    }
    if (parse_clock(cell, value)) {
        return ECGFAST_CELL_CLOCK;
    }
    if (is_missing(cell)) {
        return ECGFAST_CELL_MISSING;
    }
    bool digits = false, letters = false;
    uint64_t hash = UINT64_C(14695981039346656037); /* FNV-1a */
    for (const char *c = cell.at; c < cell.end; c++) {
        digits = digits || is_digit(*c);
        letters = letters || is_letter(*c);
        hash = (hash ^ (uint8_t)*c) * UINT64_C(1099511628211);
    }
    *value = (double)(hash >> 11 ^ (hash & 2047));
    return digits && !letters ? ECGFAST_CELL_MALFORMED : ECGFAST_CELL_TEXT;
}

/* Takes the next cell off `line`; false if it was the last. Double quotes hide separators. */
static bool take_cell(span *line, char separator, span *cell) {
    const bool blanks = separator == ' ';
    while (blanks && line->at < line->end && is_blank(*line->at)) {
        line->at++;
    }
    bool quoted = false;
    for (cell->at = line->at; line->at < line->end; line->at++) {
        const char c = *line->at;
        quoted ^= c == '"';
        if (c == ECGFAST_TABLE_BREAK || (!quoted && (blanks ? is_blank(c) : c == separator))) {
            cell->end = line->at++;
            return true;
        }
    }
    cell->end = line->end;
    return false;
}

static const char *end_of_line(const char *at, const char *end) {
    const char *newline = memchr(at, '\n', (size_t)(end - at));
    return newline ? newline : end;
}

static bool ends_cell(char c, char separator) {
    return c == separator || c == '\n' || c == ECGFAST_TABLE_BREAK;
}

/* The functions from here on take the cells that nearly all are in one pass, and return NULL to
 * leave any other to `classify`. Their text ends in '\n', which stops every loop. */

#define EVERY_BYTE(byte) (UINT64_C(0x0101010101010101) * (byte))

/* The first character is the lowest byte. Compilers make one load of this. */
static uint64_t eight_characters(const char *at) {
    const uint8_t *b = (const uint8_t *)at;
    return (uint64_t)b[0] | (uint64_t)b[1] << 8 | (uint64_t)b[2] << 16 | (uint64_t)b[3] << 24 |
           (uint64_t)b[4] << 32 | (uint64_t)b[5] << 40 | (uint64_t)b[6] << 48 |
           (uint64_t)b[7] << 56;
}

/* Given characters xor their shape: whether each is a digit where `digits` has 0xff, and 0
 * elsewhere. */
static bool fits_shape(uint64_t word, uint64_t digits) {
    return !((word & ~digits) | ((word | (word + EVERY_BYTE(6))) & EVERY_BYTE(0xf0)));
}

static inline const char *take_plain_digits(span s, uint64_t *digits) {
    uint64_t word, number = *digits;
    for (; length(s) >= 8 &&
           fits_shape(word = eight_characters(s.at) ^ EVERY_BYTE('0'), EVERY_BYTE(0xff));
         s.at += 8) {
        /* Neighbours join into pairs, fours and eights. */
        word = (word * 10 + (word >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
        word = (word * 100 + (word >> 16)) & UINT64_C(0x0000ffff0000ffff);
        number = number * 100000000 + ((word * 10000 + (word >> 32)) & UINT32_MAX);
    }
    for (unsigned digit; (digit = (unsigned char)*s.at - (unsigned)'0') < 10; s.at++) {
        number = number * 10 + digit;
    }
    *digits = number;
    return s.at;
}

/* "-12.5". Returns what ends the cell. */
static const char *take_plain_number(span s, char separator, char mark, double *value) {
    double sign = 1; /* by a branch, which the next load need not wait for */
    if (*s.at == '-') {
        sign = -1, s.at++;
    }
    const char *first = s.at, *point = NULL;
    uint64_t digits = 0;
    if ((s.at = take_plain_digits(s, &digits)) == first) {
        return NULL;
    }
    if (*s.at == mark && mark != separator) {
        point = ++s.at;
        s.at = take_plain_digits(s, &digits);
    }
    if (s.at - first > 19 || digits > INT64_MAX || !ends_cell(*s.at, separator)) {
        return NULL;
    }
    const double size = (double)(int64_t)digits;
    *value = (point ? size / POWERS[s.at - point] : size) * sign;
    return s.at;
}

/* Whether eight characters are like `shape`, in which 0 stands for a digit. */
static bool has_shape(const char *at, const char *shape, uint64_t digits) {
    return fits_shape(eight_characters(at) ^ eight_characters(shape), digits);
}

static int two_digits(const char *at) {
    return 10 * (at[0] - '0') + (at[1] - '0');
}

/* "2024-01-31T12:00:00.250" or "12:00:00". */
static const char *take_plain_clock(span s, char separator, double *value) {
    const uint64_t pairs = UINT64_C(0xffff00ffff00ffff);
    if (length(s) > 19 && is_digit(s.at[0]) && is_digit(s.at[1]) &&
        has_shape(s.at + 2, "00-00-00", pairs) && (s.at[10] == 'T' || s.at[10] == ' ') &&
        s.at[10] != separator) {
        s.at += 11;
    }
    if (length(s) <= 8 || !has_shape(s.at, "00:00:00", pairs)) {
        return NULL;
    }
    const double whole =
        3600.0 * two_digits(s.at) + 60 * two_digits(s.at + 3) + two_digits(s.at + 6);
    uint64_t digits = 0;
    const char *point = s.at += 8;
    if (*s.at == '.') {
        point = ++s.at;
        s.at = take_plain_digits(s, &digits);
    }
    if (s.at - point > 9 || !ends_cell(s.at[*s.at == 'Z'], separator)) {
        return NULL;
    }
    *value = whole + (double)(int64_t)digits / POWERS[s.at - point];
    return s.at + (*s.at == 'Z');
}

/* Where a line's cells go: each is `pitch` after the one before. */
typedef struct {
    double *value;
    uint8_t *kind;
    size_t pitch;
} outlet;

static void put(outlet to, size_t column, ecgfast_cell kind, double value) {
    to.value[column * to.pitch] = value;
    to.kind[column * to.pitch] = (uint8_t)kind;
}

/* Any cell. Returns what follows it, and clears `more` if that is the line's end. */
static const char *take_any_cell(span line, char separator, char mark, outlet to, size_t column,
                                 bool *more) {
    span cell;
    double value = 0;
    *more = take_cell(&line, separator, &cell);
    const ecgfast_cell kind = classify(cell, mark, &value);
    const bool valued =
        kind == ECGFAST_CELL_NUMBER || kind == ECGFAST_CELL_CLOCK || kind == ECGFAST_CELL_TEXT;
    put(to, column, kind, valued ? value : (double)NAN);
    return line.at;
}

void ecgfast_table_scan(const ecgfast_table_layout *layout, const char *text, size_t size,
                        size_t rows, double *values, uint8_t *kinds) {
    const char separator = layout->separator, *marks = layout->marks;
    const size_t columns = layout->columns;
    const char *at = text, *end = text + size, *unended = end;
    while (unended > text && unended[-1] != '\n') {
        unended--;
    }
    for (size_t row = 0; row < rows; row++) {
        const outlet to = {values + row, kinds + row, rows};
        const char *line_end = NULL; /* looked for only when a cell is not plain */
        const bool is_ended = at < unended;
        bool more = true;
        size_t column = 0;
        for (; more && column < columns; column++) {
            const span rest = {at, unended};
            const char *stop;
            double value;
            if (is_ended && (stop = take_plain_number(rest, separator, marks[column], &value))) {
                put(to, column, ECGFAST_CELL_NUMBER, value);
            } else if (is_ended && (stop = take_plain_clock(rest, separator, &value))) {
                put(to, column, ECGFAST_CELL_CLOCK, value);
            } else {
                line_end = line_end ? line_end : end_of_line(at, end);
                const span line = {at, line_end};
                at = take_any_cell(line, separator, marks[column], to, column, &more);
                continue;
            }
            if (*stop == '\n') {
                at = stop, more = false;
            } else {
                at = stop + 1;
            }
        }
        for (; column < columns; column++) {
            put(to, column, ECGFAST_CELL_ABSENT, (double)NAN);
        }
        at = more ? end_of_line(at, end) : at;
        if (at < end) {
            at++;
        }
    }
}

size_t ecgfast_table_line_feeds(char *text, size_t size) {
    const char *at = text, *end = text + size, *found;
    char *out = text;
    while ((found = memchr(at, '\r', (size_t)(end - at)))) {
        memmove(out, at, (size_t)(found - at));
        out += found - at;
        *out++ = '\n';
        at = found + 1;
        at += end - at >= 2 && at[0] == '\r' && at[1] == '\n';
        at += at < end && *at == '\n';
    }
    memmove(out, at, (size_t)(end - at));
    return (size_t)(out - text) + (size_t)(end - at);
}

size_t ecgfast_table_count_lines(const char *text, size_t size) {
    size_t count = 0, i = 0;
    /* A count of one byte's width is added in as many lanes as there are characters. */
    for (; size - i >= 224; i += 224) {
        uint8_t some = 0;
        for (size_t j = 0; j < 224; j++) {
            some = (uint8_t)(some + (text[i + j] == '\n'));
        }
        count += some;
    }
    for (; i < size; i++) {
        count += text[i] == '\n';
    }
    return count;
}
