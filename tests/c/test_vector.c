#include "base/vector.h"
#include "check.h"
#include "ecgfast_samples.h"

static void transpose_exchanges_rows_and_columns(void) {
    ecgfast_real cells[ECGFAST_LANES * ECGFAST_LANES];
    ecgfast_vec rows[ECGFAST_LANES];
    for (int i = 0; i < ECGFAST_LANES * ECGFAST_LANES; i++)
        cells[i] = (ecgfast_real)i;
    for (int i = 0; i < ECGFAST_LANES; i++)
        rows[i] = ecgfast_load(cells + i * ECGFAST_LANES);
    ecgfast_transpose(rows);
    for (int i = 0; i < ECGFAST_LANES; i++) {
        ecgfast_store(cells, rows[i]);
        for (int j = 0; j < ECGFAST_LANES; j++)
            CHECK(cells[j] == (ecgfast_real)(j * ECGFAST_LANES + i));
    }
}

static void comparisons_work_by_lane(void) {
    ecgfast_real lanes[ECGFAST_LANES] = {0};
    lanes[ECGFAST_LANES - 1] = -3;
    const ecgfast_vec value = ecgfast_load(lanes), zero = ecgfast_splat(0);
    CHECK(ecgfast_mask_bits(value < zero) == UINT32_C(1) << (ECGFAST_LANES - 1));
    CHECK(ecgfast_sum(ecgfast_abs(value)) == 3);
    CHECK(ecgfast_sum(ecgfast_select(value < zero, ecgfast_splat(5), zero)) == 5);
    CHECK(ecgfast_sum(ecgfast_min(ecgfast_splat(NAN), value)) == -3);
    CHECK(ecgfast_sum(ecgfast_max(ecgfast_splat(NAN), value)) == -3);
}

static void samples_are_read_at_any_stride(void) {
    int16_t counts[99];
    ecgfast_real tile[32];
    for (int16_t i = 0; i < 99; i++)
        counts[i] = i;
    for (int stride = -3; stride <= 3; stride++) {
        const int first = stride < 0 ? 98 : 0;
        const ecgfast_samples lead = {counts + first, stride, 33, ECGFAST_INT16};
        const ecgfast_real *read = ecgfast_samples_borrow(&lead, 1, 32, tile);
        for (int i = 0; i < 32; i++)
            CHECK(read[i] == (ecgfast_real)(first + (i + 1) * stride));
    }
}

int main(void) {
    transpose_exchanges_rows_and_columns();
    comparisons_work_by_lane();
    samples_are_read_at_any_stride();
    return 0;
}
