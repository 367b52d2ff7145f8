#include "check.h"
#include "ecgfast_pack.h"

enum { MOST_LEADS = 5 };

static int64_t expected_step(float value, int64_t limit) {
    if (!isfinite(value))
        return -limit - 1;
    const double step = rint((double)((ecgfast_real)value * 1000));
    return (int64_t)fmax(-(double)limit, fmin((double)limit, step));
}

/* Buffers have their exact sizes, so that the sanitizers see any access past an end. */
static void check_pack(size_t count, size_t length, bool wide, size_t odd_every) {
    float *signal = malloc(count * length * sizeof *signal);
    void *frames = malloc(count * length * (wide ? 4 : 2));
    const float odd[] = {NAN, INFINITY, -INFINITY, 3e38f, -40.0f};
    uint32_t seed = 1;
    for (size_t i = 0; i < count * length; i++)
        signal[i] = i % odd_every == 3 ? odd[i % 5] : (float)(30 * check_random(&seed));
    ecgfast_pack_lead leads[MOST_LEADS];
    for (size_t k = 0; k < count; k++) {
        const ecgfast_samples view = {signal + k * length, 1, (ecgfast_index)length,
                                      ECGFAST_FLOAT32};
        leads[k].samples = view;
        leads[k].gain = 1000;
    }
    CHECK(ecgfast_pack(leads, count, wide, frames) == ECGFAST_OK);
    for (size_t k = 0; k < count; k++) {
        int64_t sum = 0;
        double peak = 0;
        for (size_t n = 0; n < length; n++) {
            const float value = signal[k * length + n];
            const size_t at = n * count + k;
            const int64_t step = wide ? ((int32_t *)frames)[at] : ((int16_t *)frames)[at];
            CHECK(step == expected_step(value, wide ? INT32_MAX : INT16_MAX));
            sum += step;
            peak = isfinite(value) ? fmax(peak, fabs(value)) : peak;
        }
        CHECK(leads[k].checksum == (uint16_t)sum);
        CHECK(leads[k].peak == peak);
    }
    free(signal);
    free(frames);
}

int main(void) {
    const bool has_wide = sizeof(ecgfast_real) == sizeof(double);
    const size_t lengths[] = {1, 15, 16, 512, 513, 1100};
    for (size_t count = 1; count <= MOST_LEADS; count++)
        for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++)
            for (int wide = 0; wide <= has_wide; wide++) {
                check_pack(count, lengths[i], wide, 97);
                check_pack(count, lengths[i], wide, 1301); /* some tiles have nothing odd */
            }
    CHECK(ecgfast_pack(NULL, 0, false, NULL) == ECGFAST_BAD_SETTING);
    return 0;
}
