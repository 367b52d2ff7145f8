/* The text scanner on known cells, and fuzzed. The text is allocated at its exact size, with no
 * terminator, so that the address sanitizer sees one byte too many. */
#include <string.h>

#include "check.h"
#include "ecgfast_table.h"

#define ROUNDS 30000
#define COLUMNS 3
#define ROWS 4

static double values[COLUMNS * ROWS];
static uint8_t kinds[COLUMNS * ROWS];

static void scan(const char *text, size_t size, char separator, const char *marks) {
    char *copy = memcpy(malloc(size + !size), text, size);
    const ecgfast_table_layout layout = {separator, COLUMNS, marks};
    ecgfast_table_scan(&layout, copy, size, ROWS, values, kinds);
    free(copy);
    for (size_t i = 0; i < COLUMNS * ROWS; i++) {
        const bool valued = kinds[i] == ECGFAST_CELL_NUMBER || kinds[i] == ECGFAST_CELL_CLOCK ||
                            kinds[i] == ECGFAST_CELL_TEXT;
        CHECK(kinds[i] <= ECGFAST_CELL_TEXT && (valued ? isfinite(values[i]) : isnan(values[i])));
    }
}

static const struct {
    const char *text;
    ecgfast_cell kind;
    double value;
} CELLS[] = {
    {" -0.375 ", ECGFAST_CELL_NUMBER, -0.375},
    {"\"1,234.5\"", ECGFAST_CELL_NUMBER, 1234.5},
    {"-1234567890.12345", ECGFAST_CELL_NUMBER, -1234567890.12345},
    {"+.5E+2", ECGFAST_CELL_NUMBER, 50},
    {"599616000000000000000", ECGFAST_CELL_NUMBER, 599616e15},
    {"'1:02.5'", ECGFAST_CELL_CLOCK, 62.5},
    {"[01:00:00.250 31/01/2000]", ECGFAST_CELL_CLOCK, 3600.25},
    {"2024-01-31T02:00:00+01:30", ECGFAST_CELL_CLOCK, 1800},
    {"2024-01-31 02:00:00 -0100", ECGFAST_CELL_CLOCK, 10800},
    {"1/31/2024 12:00:01 AM", ECGFAST_CELL_CLOCK, 1},
    {"2024-01-31T02:00:01.250Z", ECGFAST_CELL_CLOCK, 7201.25},
    {"2024-01-31 23:59:59", ECGFAST_CELL_CLOCK, 86399},
    {"1:00:00 pm", ECGFAST_CELL_CLOCK, 46800},
    {"  ", ECGFAST_CELL_EMPTY, 0},
    {"NaN", ECGFAST_CELL_MISSING, 0},
    {"#WERT!", ECGFAST_CELL_MISSING, 0},
    {"1e999", ECGFAST_CELL_MISSING, 0},
    {"0,375", ECGFAST_CELL_MALFORMED, 0},
    {"374-", ECGFAST_CELL_MALFORMED, 0},
    {"A0:12", ECGFAST_CELL_TEXT, 0},
    {"1e", ECGFAST_CELL_TEXT, 0},
};
#define CELL_COUNT (sizeof CELLS / sizeof *CELLS)

static void known_cells(void) {
    for (size_t i = 0; i < CELL_COUNT; i++) {
        scan(CELLS[i].text, strlen(CELLS[i].text), ';', "...");
        CHECK(kinds[0] == CELLS[i].kind && kinds[ROWS] == ECGFAST_CELL_ABSENT);
        CHECK(isnan(values[0]) || kinds[0] == ECGFAST_CELL_TEXT || values[0] == CELLS[i].value);
    }
    const char table[] = "1,5  2.5\t3\n\n4\x1f"
                         "5 \"6 7\"";
    scan(table, sizeof table - 1, ' ', ",..");
    CHECK(values[0] == 1.5 && values[ROWS] == 2.5 && values[2 * ROWS] == 3);
    CHECK(kinds[1] == ECGFAST_CELL_EMPTY && values[2] == 4 && values[ROWS + 2] == 5);
    CHECK(kinds[2 * ROWS + 2] == ECGFAST_CELL_MALFORMED);
    const char words[] = "ECG;\" ECG\";ECH\n";
    scan(words, sizeof words - 1, ';', "...");
    CHECK(values[0] == values[ROWS] && values[0] != values[2 * ROWS]);
}

static void line_feeds(void) {
    const char mixed[] = "a\r\nb\r\r\nc\rd\r\re\n\r", plain[] = "a\nb\nc\nd\n\ne\n\n";
    for (size_t size = 0; size < sizeof mixed; size++) {
        char *text = memcpy(malloc(size + !size), mixed, size);
        const size_t left = ecgfast_table_line_feeds(text, size);
        CHECK(left <= size && !memchr(text, '\r', left));
        CHECK(size < sizeof mixed - 1 || (left == sizeof plain - 1 && !memcmp(text, plain, left)));
        free(text);
    }
}

static uint32_t seed = 1;

static size_t below(size_t limit) {
    return (size_t)((check_random(&seed) + 1) / 2 * (double)limit);
}

/* Splices pieces of the known cells with the characters that steer the scanner. */
static void fuzz(void) {
    static const char steering[] = "\n\x1f\t ,;\"':.-+eT#!9\xff";
    char text[1024];
    size_t size = 0;
    for (size_t pieces = below(12); pieces > 0; pieces--) {
        const char *cell = CELLS[below(CELL_COUNT)].text;
        const size_t start = below(2) * below(strlen(cell)),
                     count = 1 + below(strlen(cell) - start);
        memcpy(text + size, cell + start, count);
        size += count;
        const size_t repeats = below(8) ? below(2) : below(40);
        memset(text + size, steering[below(sizeof steering)], repeats);
        size += repeats;
    }
    const char separator = " ,;\t"[below(4)], *marks = below(2) ? "..." : ",,,";
    scan(text, size, separator, marks);
    size_t lines = 0;
    for (size_t i = 0; i < size; i++) {
        lines += text[i] == '\n';
    }
    CHECK(ecgfast_table_count_lines(text, size) == lines);

    /* A last line with no end takes the general path alone, so the two paths can be compared. */
    double unended_values[COLUMNS * ROWS];
    uint8_t unended_kinds[COLUMNS * ROWS];
    memcpy(unended_values, values, sizeof values);
    memcpy(unended_kinds, kinds, sizeof kinds);
    text[size] = '\n';
    scan(text, size + 1, separator, marks);
    CHECK(!memcmp(unended_values, values, sizeof values));
    CHECK(!memcmp(unended_kinds, kinds, sizeof kinds));
}

int main(void) {
    known_cells();
    line_feeds();
    for (int round = 0; round < ROUNDS; round++) {
        fuzz();
    }
    return 0;
}
