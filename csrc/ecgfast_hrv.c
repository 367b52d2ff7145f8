#include "ecgfast_hrv.h"

#include "hrv/complexity.c"
#include "hrv/moments.c"
#include "hrv/screen.c"
#include "hrv/spectrum.c"

size_t ecgfast_hrv_memory(void) {
    return SPECTRUM_MEMORY + ECGFAST_HRV_BINS; /* the other stages need less */
}

void ecgfast_hrv_measure(const double *times, const uint8_t *is_nn, size_t count, double time_scale,
                         double *memory, ecgfast_hrv *result, double *spectrum) {
    const double no = (double)NAN;
    *result = (ecgfast_hrv){0, 0, no, no, no, no, no, no, no, no, no, no, no, no, no};
    if (count < 2) {
        for (size_t bin = 0; spectrum && bin < ECGFAST_HRV_BINS; bin++)
            spectrum[bin] = no;
        return;
    }
    const hrv_series series = {times, is_nn, count - 1, time_scale};
    measure_moments(&series, memory, result);
    measure_complexity(&series, memory, result);
    measure_spectrum(&series, memory, result, spectrum ? spectrum : memory + SPECTRUM_MEMORY);
}
