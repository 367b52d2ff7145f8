/* Cuts the band-passed signal around a beat out of a lead. */
#include "state.h"

static int raw_half(const ecgfast_times *timer) {
    return timer->half + timer->reach + timer->band_lag + 1;
}

ECGFAST_INLINE void add_cells(const ecgfast_real *restrict x, int32_t width, int count,
                              bool is_first, ecgfast_real *restrict cells) {
    for (int k = 0; k < count; k++) {
        ecgfast_real sum = is_first ? x[k * width] : cells[k] + x[k * width];
        for (int32_t i = 1; i < width; i++)
            sum += x[k * width + i];
        cells[k] = sum;
    }
}

/* Sums into `count` cells the samples from `start`, all of which exist. */
static void sum_cells(const ecgfast_samples *lead, ecgfast_index start, int32_t bin, int count,
                      ecgfast_real *cells) {
    ecgfast_real tile[TILE];
    const int32_t part = bin < TILE ? bin : TILE;
    const int at_once = (int)(TILE / part);
    for (int first = 0; first < count; first += at_once) {
        const int n = count - first < at_once ? count - first : at_once;
        for (int32_t done = 0; done < bin; done += part) {
            const int32_t width = bin - done < part ? bin - done : part;
            const ecgfast_real *x = ecgfast_samples_borrow(
                lead, start + (ecgfast_index)first * bin + done, (size_t)(n * width), tile);
            /* A constant width lets the compiler use whole vectors. */
            if (bin == 1)
                add_cells(x, 1, n, true, cells + first);
            else if (bin == 2)
                add_cells(x, 2, n, true, cells + first);
            else if (bin == 3)
                add_cells(x, 3, n, true, cells + first);
            else if (bin == 4)
                add_cells(x, 4, n, true, cells + first);
            else
                add_cells(x, width, n, done == 0, cells + first);
        }
    }
}

/* Of at least a vector of values. x − x is 0 only for a finite x. */
static bool are_finite(const ecgfast_real *x, int count) {
    const ecgfast_vec last = ecgfast_load(x + count - ECGFAST_LANES);
    ecgfast_vec sum = last - last;
    for (int k = 0; k + ECGFAST_LANES < count; k += ECGFAST_LANES)
        sum += ecgfast_load(x + k) - ecgfast_load(x + k);
    return !ecgfast_mask_bits(sum != ecgfast_splat(0));
}

ECGFAST_INLINE ecgfast_vec smoothed(const ecgfast_real *x) {
    return ecgfast_load(x) + ecgfast_load(x + 2) + 2 * ecgfast_load(x + 1);
}

/* Band-passes the lead around `mark`. False if the complex itself is missing or flat. */
static bool cut_beat(ecgfast_times *timer, const ecgfast_samples *lead, ecgfast_index mark,
                     ecgfast_real *beat) {
    const int middle = raw_half(timer), count = 2 * middle + 1, lag = timer->band_lag;
    const int32_t bin = timer->bin;
    const ecgfast_index start = mark - (ecgfast_index)middle * bin - bin / 2;
    if (mark < bin || mark + bin >= lead->length)
        return false;
    const int first = start < 0 ? (int)((bin - 1 - start) / bin) : 0;
    const int stop = start + (ecgfast_index)count * bin > lead->length
                         ? (int)((lead->length - start) / bin)
                         : count;
    ecgfast_real *cells = timer->cells;
    sum_cells(lead, start + (ecgfast_index)first * bin, bin, stop - first, cells + first);
    if (stop - first < count || !are_finite(cells, count)) {
        /* What is missing farther out continues the last level. */
        for (int k = middle - lag; k <= middle + lag; k++)
            if (k < first || k >= stop || !isfinite(cells[k]))
                return false;
        for (int k = middle; k < count; k++)
            cells[k] = k < stop && isfinite(cells[k]) ? cells[k] : cells[k - 1];
        for (int k = middle; k >= 0; k--)
            cells[k] = k >= first && isfinite(cells[k]) ? cells[k] : cells[k + 1];
    }
    for (int k = 0; k < count - 2 - 2 * lag; k += ECGFAST_LANES)
        ecgfast_store(beat + k, 2 * smoothed(cells + k + lag) -
                                    (smoothed(cells + k) + smoothed(cells + k + 2 * lag)));
    /* Whole vectors overshoot, by a number of cells that must not show in the results. */
    memset(beat + count - 2 - 2 * lag, 0, ECGFAST_MAX_LANES * sizeof *beat);
    const ecgfast_real *top = beat + timer->half + timer->reach;
    return top[-1] != 0 || top[0] != 0 || top[1] != 0;
}
