#include "ecgfast_times.h"

#include "base/ahead.h"
#include "times/cut.c"
#include "times/shapes.c"

size_t ecgfast_times_size(size_t lead_count) {
    return sizeof(ecgfast_times) + lead_count * sizeof(lead_state);
}

ecgfast_status ecgfast_times_init(ecgfast_times *timer, double fs, double time_scale,
                                  size_t lead_count) {
    if (!(time_scale > 0) || lead_count == 0)
        return ECGFAST_BAD_SETTING;
    const double rate = fs / time_scale;
    if (!(rate >= 50 && rate <= 200000))
        return ECGFAST_BAD_RATE;
    timer->lead_count = lead_count;
    timer->bin = rate < CELLS_A_SECOND ? 1 : (int32_t)(rate / CELLS_A_SECOND);
    const double cells = rate / (double)timer->bin;
    timer->half = (int)(HALF_SHAPE_S * cells + 0.5);
    timer->reach = (int)(SEARCH_S * cells + 0.5) + 2;
    timer->band_lag = (int)(BAND_LAG_S * cells + 0.5);
    for (int k = 0; k < SHAPE_CELLS; k++) {
        const ecgfast_real out = (ecgfast_real)(k - timer->half) / (ecgfast_real)(timer->half + 1);
        timer->taper[k] = out < 1 ? 1 - out * out * out * out : 0;
    }
    ecgfast_times_reset(timer);
    return ECGFAST_OK;
}

void ecgfast_times_reset(ecgfast_times *timer) {
    memset(timer->cells, 0, sizeof timer->cells);
    memset(timer->leads, 0, timer->lead_count * sizeof(lead_state));
    for (int s = 0; s < SHAPES; s++)
        timer->shapes[s] = (shape_state){0, 0, s, 0};
}

ecgfast_index ecgfast_times_margin(const ecgfast_times *timer) {
    return (ecgfast_index)(raw_half(timer) + 1) * timer->bin;
}

void ecgfast_times_process(ecgfast_times *timer, const ecgfast_samples *leads,
                           const ecgfast_index *beats, size_t count, double *shifts) {
    /* A cell of an even number of samples is centred half a sample early. */
    const double centre = timer->bin % 2 ? 0 : -0.5;
    const ecgfast_index margin = ecgfast_times_margin(timer);
    for (size_t i = 0; i < count; i++) {
        bool any = false;
        for (size_t l = 0; l < timer->lead_count; l++) {
            lead_state *lead = &timer->leads[l];
            lead->has_beat = cut_beat(timer, &leads[l], beats[i], lead->beat);
            if (i + 2 < count) /* beats lie too far apart for the processor to foresee the reads */
                ecgfast_fetch_ahead(&leads[l], beats[i + 2] - margin, beats[i + 2] + margin);
            any |= lead->has_beat;
        }
        shifts[i] = any ? centre + (double)time_beat(timer) * (double)timer->bin : 0;
    }
}
