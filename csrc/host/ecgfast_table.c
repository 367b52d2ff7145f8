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

/* Takes a cell like "-12.5", as nearly all are, in one pass. The line must end in '\n', which
 * stops every loop here. Returns what ends the cell, or NULL to leave it to `classify`. */
static const char *take_plain_number(const char *at, char separator, char mark, double *value) {
    const bool negative = *at == '-';
    const char *first = at + negative, *point = NULL;
    uint64_t digits = 0;
    for (at = first; is_digit(*at); at++) {
        digits = digits * 10 + (uint64_t)(*at - '0');
    }
    if (at == first) {
        return NULL;
    }
    if (*at == mark && mark != separator) {
        for (point = ++at; is_digit(*at); at++) {
            digits = digits * 10 + (uint64_t)(*at - '0');
        }
    }
    if (at - first > 18 || !ends_cell(*at, separator)) {
        return NULL;
    }
    const double size = (double)(int64_t)digits / POWERS[point ? at - point : 0];
    *value = negative ? -size : size;
    return at;
}

void ecgfast_table_scan(const ecgfast_table_layout *layout, const char *text, size_t size,
                        size_t rows, double *values, uint8_t *kinds) {
    const char separator = layout->separator, *at = text, *end = text + size, *unended = end;
    while (unended > text && unended[-1] != '\n') {
        unended--;
    }
    for (size_t row = 0; row < rows; row++) {
        const char *line_end = NULL; /* looked for only when a cell is not plain */
        bool more = true;
        for (size_t column = 0; column < layout->columns; column++) {
            const char mark = layout->marks[column], *stop = NULL;
            ecgfast_cell kind = ECGFAST_CELL_ABSENT;
            double value = 0;
            if (more && at < unended && (stop = take_plain_number(at, separator, mark, &value))) {
                kind = ECGFAST_CELL_NUMBER;
                more = *stop != '\n';
                at = stop + more;
            } else if (more) {
                line_end = line_end ? line_end : end_of_line(at, end);
                span line = {at, line_end}, cell;
                more = take_cell(&line, separator, &cell);
                kind = classify(cell, mark, &value);
                at = line.at;
            }
            const bool valued = kind == ECGFAST_CELL_NUMBER || kind == ECGFAST_CELL_CLOCK ||
                                kind == ECGFAST_CELL_TEXT;
            values[column * rows + row] = valued ? value : (double)NAN;
            kinds[column * rows + row] = (uint8_t)kind;
        }
        at = more ? end_of_line(at, end) : at;
        at += at < end;
    }
}
