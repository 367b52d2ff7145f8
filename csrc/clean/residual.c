#include "residual.h"

#include "../weights/clean_residual.h"
#include "levels.h"

/* The octaves above the cells' rate share one set of the
 * network's outputs, and the last three lie below the rows' rate. */
enum { ROW_CELLS = 2 * ECGFAST_BLOCK_CELLS, OCTAVE_SETS = 8, ROW_OCTAVES = 3 };
enum {
    ROW_INPUTS = 2 * OCTAVE_SETS + 8 + ECGFAST_GRID_INPUTS,
    ROW_UNITS = 32,
    ROW_OUTPUTS = 3 * OCTAVE_SETS
};
enum { ROW_REACH = 3, MOST_LEVELS = 20, LEVEL_GUARD = 3 * ECGFAST_CHUNK };
enum { ECG_POWER_OCTAVES = 5, QUIET_OCTAVES = 5, MOTION_OCTAVES = 3 /* of rows to average over */ };

/* The fit makes the least mean error; these margins on k keep rare waves as well. */
#define QRS_MARGIN 4       /* on the guess's energy */
#define OVERDUE_MARGIN 64  /* in a pause, which may hold a blocked P wave */
#define SLOW_MARGIN 3      /* below the rows' rate */
#define ODD_SLOW_MARGIN 16 /* the same under an unusual beat, which may have a giant T wave */

static const ecgfast_layer row_network[] = {
    {row_layer_0, ROW_INPUTS, ROW_UNITS, 1, 1, ECGFAST_RECTIFIED},
    {row_layer_1, ROW_UNITS, ROW_UNITS, 3, ROW_REACH, ECGFAST_RESIDUAL},
    {row_layer_2, ROW_UNITS, ROW_OUTPUTS, 1, 1, ECGFAST_LINEAR}};

typedef struct {
    size_t size;                 /* values in a row */
    ecgfast_real *detail;        /* the octave of the residual */
    const ecgfast_real *guess;   /* the guess at this rate */
    ecgfast_real *power, *quiet; /* of `detail` in each row, and its level between bursts */
} pyramid_level;

typedef struct {
    size_t rows;
    int count; /* of the levels, the highest octave first */
    pyramid_level levels[MOST_LEVELS];
} pyramid;

/* Which of the network's sets of outputs a level takes. */
static int set_of(const pyramid *of, int level) {
    const int set = level - (of->count - OCTAVE_SETS);
    return set > 0 ? set : 0;
}

/* Half the rate, through the taps (1, 3, 3, 1) / 8. Mirrors the guards of both. */
static ecgfast_real *reduced(ecgfast_real *x, size_t count, ecgfast_arena *arena) {
    ecgfast_real *restrict half = ecgfast_take_guarded(arena, count / 2, LEVEL_GUARD);
    ecgfast_series_mirror(x, count, 1);
    for (size_t i = 0; i < count / 2; i += ECGFAST_LANES) {
        ecgfast_vec blurred[2];
        for (int j = 0; j < 2; j++, x += ECGFAST_LANES)
            blurred[j] = (ecgfast_load(x - 1) + ecgfast_load(x + 1)) + 2 * ecgfast_load(x);
        ecgfast_store(half + i, ecgfast_pairs(blurred[0], blurred[1], false) / 8);
    }
    ecgfast_series_mirror(half, count / 2, 1);
    return half;
}

/* Adds `factor` times `half`, in straight lines at twice its rate, to `x`. */
static void add_expanded(const ecgfast_real *half, size_t count, ecgfast_real factor,
                         ecgfast_real *restrict x) {
    for (size_t i = 0; i < count; i++) {
        x[2 * i] += factor / 4 * (3 * half[i] + (half - 1)[i]);
        x[2 * i + 1] += factor / 4 * (3 * half[i] + half[i + 1]);
    }
}

/* The mean square of each row of `size` values, a power of 2. */
static ecgfast_real *row_powers(const ecgfast_real *x, size_t rows, size_t size,
                                ecgfast_arena *arena) {
    ecgfast_real *power = ecgfast_take(arena, rows);
    ecgfast_arena spare = *arena;
    const size_t kept = size < ROW_CELLS ? size : ROW_CELLS;
    ecgfast_real *restrict squares = ecgfast_take(&spare, rows * kept);
    for (size_t i = 0; size <= ROW_CELLS && i < rows * size; i++)
        squares[i] = x[i] * x[i];
    for (size_t k = 0; size > ROW_CELLS && k < rows; k++) {
        ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES];
        ecgfast_chunks_products(x + k * size, x + k * size, size, parts);
        memcpy(squares + k * ROW_CELLS, parts, sizeof parts);
    }
    for (size_t left = kept / 2; left; left /= 2)
        ecgfast_series_halve(squares, squares, rows * left);
    const ecgfast_real share = (ecgfast_real)kept / (ecgfast_real)size;
    for (size_t k = 0; k < rows; k++)
        power[k] = share * squares[k];
    return power;
}

static void add_level(pyramid *to, size_t size, ecgfast_real *detail, const ecgfast_real *guess,
                      ecgfast_real tiny, ecgfast_arena *arena) {
    ecgfast_series_mirror(detail, to->rows * size, 1);
    pyramid_level level = {size, detail, guess, row_powers(detail, to->rows, size, arena), NULL};
    if (size <= 4) /* so few values say little of the power */
        ecgfast_series_smooth(level.power, to->rows, size == 1 ? 2 : 1, *arena);
    level.quiet =
        memcpy(ecgfast_take(arena, to->rows), level.power, to->rows * sizeof *level.power);
    ecgfast_series_quiet(level.quiet, to->rows, QUIET_OCTAVES, *arena);
    for (size_t k = 0; k < to->rows; k++)
        level.quiet[k] += tiny;
    to->levels[to->count++] = level;
}

static void build_pyramid(pyramid *to, const ecgfast_stretch *lead, const ecgfast_guess *of,
                          ecgfast_arena *arena) {
    size_t size = of->row_size;
    const size_t rows = to->rows = of->rows;
    ecgfast_real *guess = of->x;
    to->count = 0;
    ecgfast_real *restrict x = ecgfast_take_guarded(arena, rows * size, LEVEL_GUARD + 2 * size);
    for (size_t i = 0; i < lead->count; i++)
        x[i] = lead->x[i] - guess[i];
    ecgfast_series_mirror(x, lead->count, rows * size - lead->count);
    ecgfast_series_mirror(guess, lead->count, rows * size - lead->count);
    ecgfast_real *rest = x;
    for (; size > 1; size /= 2) {
        ecgfast_real *lower = reduced(rest, rows * size, arena);
        add_expanded(lower, rows * size / 2, -1, rest);
        add_level(to, size, rest, guess, lead->tiny, arena);
        rest = lower;
        guess = reduced(guess, rows * size, arena);
    }
    for (int octave = 0; octave < ROW_OCTAVES; octave++) {
        ecgfast_real *lower =
            memcpy(ecgfast_take_guarded(arena, rows, 1), rest, rows * sizeof *rest);
        ecgfast_series_smooth(lower, rows, 1 + octave, *arena);
        for (size_t k = 0; k < rows; k++)
            rest[k] -= lower[k];
        add_level(to, 1, rest, guess, lead->tiny, arena);
        rest = lower;
    }
}

static void add_raised(ecgfast_level_table *table, const ecgfast_real *values, ecgfast_real least,
                       ecgfast_arena arena) {
    ecgfast_real *restrict raised = ecgfast_take(&arena, table->count);
    for (size_t k = 0; k < table->count; k++)
        raised[k] = values[k] + least;
    ecgfast_levels_add(table, raised, NULL);
}

/* The last point of the baseline's grid that is not after the start of a row. */
static size_t point_of_row(const ecgfast_grid *grid, size_t row) {
    const size_t point = (uint32_t)(row * ROW_CELLS) / (uint32_t)grid->step;
    return point < grid->points ? point : grid->points - 1;
}

/* Adds the power of the baseline's slope and curvature: atrial waves do not move the baseline. */
static void add_motion(ecgfast_level_table *table, const ecgfast_baseline *baseline,
                       const ecgfast_real *scale, ecgfast_arena arena) {
    ecgfast_real *restrict slope = ecgfast_take(&arena, table->count);
    ecgfast_real *restrict curvature = ecgfast_take(&arena, table->count);
    for (size_t k = 0; k < table->count; k++) {
        const ecgfast_real *b = baseline->points + point_of_row(&baseline->grid, k);
        slope[k] = ecgfast_square(b[1] - b[-1]);
        curvature[k] = ecgfast_square(b[1] - 2 * b[0] + b[-1]);
    }
    ecgfast_series_smooth(slope, table->count, MOTION_OCTAVES, arena);
    ecgfast_series_smooth(curvature, table->count, MOTION_OCTAVES, arena);
    ecgfast_levels_add(table, slope, scale);
    ecgfast_levels_add(table, curvature, scale);
}

static ecgfast_level_table describe_rows(const pyramid *of, const ecgfast_guess *guess,
                                         const ecgfast_noise_floor *floor,
                                         const ecgfast_baseline *baseline, ecgfast_real tiny,
                                         ecgfast_arena *arena) {
    const size_t rows = of->rows;
    ecgfast_level_table table = ecgfast_levels_start(rows, ROW_INPUTS, ROW_REACH, arena);
    ecgfast_arena spare = *arena;
    const int at_cells = of->count - OCTAVE_SETS + 1;
    ecgfast_real *power = row_powers(of->levels[at_cells].guess, rows, ROW_CELLS, &spare);
    ecgfast_real *scale = memcpy(ecgfast_take(&spare, rows), power, rows * sizeof *power);
    ecgfast_series_smooth(scale, rows, ECG_POWER_OCTAVES, spare);
    for (size_t k = 0; k < rows; k++)
        scale[k] = 1 / (scale[k] + tiny);
    for (int set = 0; set < OCTAVE_SETS; set++) {
        const pyramid_level *level = of->levels + (at_cells + set ? at_cells + set - 1 : 0);
        ecgfast_levels_add(&table, level->power, scale);
        ecgfast_levels_add(&table, level->quiet, scale);
    }
    ecgfast_levels_add(&table, power, scale);
    add_motion(&table, baseline, scale, spare);
    for (size_t k = 0; k < rows; k++)
        power[k] = floor->power[at_cells][k / 2];
    ecgfast_levels_add(&table, power, scale);
    add_raised(&table, guess->support, 0x1p-3f, spare);
    add_raised(&table, guess->irregularity, 0x1p-18f, spare);
    add_raised(&table, guess->blur, 0x1p-12f, spare);
    /* The octaves' frequencies vary with the cells' rate, which is 80 to 160 Hz but for slow leads.
     */
    const ecgfast_real rate = ecgfast_most(baseline->cell_rate, 80) / 100;
    for (size_t k = 0; k < rows; k++)
        power[k] = ecgfast_square(ecgfast_square(rate));
    ecgfast_levels_add(&table, power, NULL);
    for (size_t k = 0; k < rows; k++)
        memcpy(table.rows + k * ROW_INPUTS + table.filled,
               baseline->signs + point_of_row(&baseline->grid, k) / 2 * ECGFAST_GRID_INPUTS,
               ECGFAST_GRID_INPUTS * sizeof *table.rows);
    return table;
}

/* The slope and the curvature together have no zero within a wave. */
ECGFAST_INLINE ecgfast_real guess_energy(const ecgfast_real *x) {
    return ecgfast_square(x[1] - x[-1]) + 2 * ecgfast_square(x[1] + x[-1] - 2 * x[0]);
}

ECGFAST_INLINE ecgfast_real detail_energy(const ecgfast_real *x) {
    return (x[-1] * x[-1] + x[1] * x[1]) / 2 + x[0] * x[0];
}

/* `size` is a constant where it is small, so that the inner loop is unrolled. */
ECGFAST_INLINE void noise_in_rows(const pyramid_level *level, size_t rows, size_t size,
                                  const int16_t *outputs, const ecgfast_real *margins,
                                  ecgfast_real *restrict noise) {
    for (size_t k = 0; k < rows; k++, outputs += ROW_OUTPUTS, noise += size) {
        /* k / (1 + k) is the same with the energies and the 1 all times the quiet level. */
        const ecgfast_real margin = margins[k], quiet = level->quiet[k];
        const ecgfast_real base = quiet * (1 + margin * ecgfast_ratio_of(outputs[0]));
        const ecgfast_real by_guess = margin * QRS_MARGIN * ecgfast_ratio_of(outputs[1]);
        const ecgfast_real by_detail = margin * ecgfast_ratio_of(outputs[2]);
        const ecgfast_real *detail = level->detail + k * size, *guess = level->guess + k * size;
        for (size_t i = 0; i < size; i++)
            noise[i] = detail[i] * (quiet / (base + by_guess * guess_energy(guess + i) +
                                             by_detail * detail_energy(detail + i)));
    }
}

static ecgfast_real *noise_in(const pyramid *of, int which, const int16_t *outputs,
                              const ecgfast_real *margins, ecgfast_arena *arena) {
    const pyramid_level *level = of->levels + which;
    ecgfast_real *noise = ecgfast_take_guarded(arena, of->rows * level->size, 1);
    outputs += 3 * set_of(of, which);
    if (level->size == 1)
        noise_in_rows(level, of->rows, 1, outputs, margins, noise);
    else if (level->size == 2)
        noise_in_rows(level, of->rows, 2, outputs, margins, noise);
    else
        noise_in_rows(level, of->rows, level->size, outputs, margins, noise);
    return noise;
}

void ecgfast_residual_reduce(const ecgfast_stretch *lead, const ecgfast_guess *guess,
                             const ecgfast_noise_floor *floor, const ecgfast_baseline *baseline,
                             ecgfast_arena arena) {
    pyramid octaves;
    build_pyramid(&octaves, lead, guess, &arena);
    const ecgfast_level_table inputs =
        describe_rows(&octaves, guess, floor, baseline, lead->tiny, &arena);
    const int16_t *outputs = ecgfast_levels_run(&inputs, row_network, 3, &arena);
    ecgfast_real *margins = ecgfast_take(&arena, guess->rows),
                 *slow = ecgfast_take(&arena, guess->rows);
    for (size_t k = 0; k < guess->rows; k++) {
        const bool usual =
            baseline->standing[point_of_row(&baseline->grid, k) / 2] == ECGFAST_USUAL;
        margins[k] = guess->in_pause[k] ? OVERDUE_MARGIN : 1;
        slow[k] = margins[k] * (usual ? SLOW_MARGIN : ODD_SLOW_MARGIN);
    }
    ecgfast_real *lower = noise_in(&octaves, octaves.count - 1, outputs, slow, &arena);
    for (int which = octaves.count - 2; which >= 0; which--) {
        const size_t size = octaves.levels[which].size, below = octaves.rows * size / 2;
        ecgfast_real *restrict noise =
            noise_in(&octaves, which, outputs, size > 1 ? margins : slow, &arena);
        if (size > 1) {
            ecgfast_series_mirror(lower, below, 1);
            add_expanded(lower, below, 1, noise);
        }
        for (size_t k = 0; size == 1 && k < octaves.rows; k++)
            noise[k] += lower[k];
        lower = noise;
    }
    ecgfast_real *restrict x = lead->x;
    for (size_t i = 0; i < lead->count; i++)
        x[i] -= lower[i];
}
