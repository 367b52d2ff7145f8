/* The CSV writer, in memory of exactly the size it asks for, against printf and strtod. */
#include <float.h>
#include <string.h>

#include "check.h"
#include "ecgfast_csv.h"

static void write_row(const ecgfast_csv_column *columns, size_t count, char *line) {
    char *text = malloc(ecgfast_csv_room(columns, count, 1));
    const size_t length = ecgfast_csv_write(columns, count, 1, text);
    memcpy(line, text, length);
    line[length] = 0;
    free(text);
}

static void write_number(double value, int decimals, char *line) {
    const ecgfast_csv_column column = {&value, 1, (uint8_t)decimals, 0, NULL, NULL};
    write_row(&column, 1, line);
}

int main(void) {
    char line[100], expected[100];
    uint32_t seed = 1;
    for (int round = 0; round < 20000; round++) {
        const int decimals = round % (ECGFAST_CSV_MAX_DECIMALS + 1);
        const double whole = floor(pow(10, 7 + 7 * check_random(&seed))) * (round % 3 ? 1 : -1);
        write_number(whole / pow(10, decimals), decimals, line);
        sprintf(expected, "%.*f\n", decimals, whole / pow(10, decimals));
        CHECK(!strcmp(line, expected));

        const double large = round ? -pow(10, 161 + 147 * check_random(&seed)) : -DBL_MAX;
        write_number(large, decimals, line);
        CHECK_NEAR(strtod(line, NULL) / large, 1, 1e-13);
    }

    const double values[] = {1, NAN, 2, -1};
    const size_t edges[] = {0, 2, 5};
    ecgfast_csv_column columns[4];
    for (int k = 0; k < 4; k++)
        columns[k] = (ecgfast_csv_column){values + k, 0, 0, 2, "noyes", edges};
    write_row(columns, 4, line);
    CHECK(!strcmp(line, "yes,,,\n"));
    write_number(INFINITY, 3, line);
    CHECK(!strcmp(line, "\"\"\n"));
    return 0;
}
