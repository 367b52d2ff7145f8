// An ECG monitor: an AD8232 into an Uno or Nano, with an optional ST7735 display.
// Pins and settings are in settings.h. Open the Serial Plotter at 500000 baud.
//
// SAFETY: while electrodes are on a person, run from batteries or through a medical-grade USB
// isolator, with no other wire to anything on the mains.
#include <ecgfast.h>

#include "panel.h"
#include "pin.h"
#include "readout.h"
#include "report.h"
#include "sampler.h"
#include "settings.h"
#include "sweep.h"

using namespace settings;

static ecgfast_chain chain;
static ecgfast_chain_output result;
static bool show_filtered = true;

// Called once a sample. A press counts only after 40 ms of release, which outlasts any bounce.
static bool button_pressed() {
    constexpr uint8_t kReleaseSamples = kSampleHz / 25;
    static uint8_t released_for;
    if (Pin<kButtonPin>::is_high()) {
        if (released_for < kReleaseSamples)
            ++released_for;
        return false;
    }
    const bool pressed = released_for == kReleaseSamples;
    released_for = 0;
    return pressed;
}

static void handle(const sampler::Sample &sample) {
    result = ecgfast_chain_step(&chain, sample.adc, sample.leads_off);
    const int16_t filtered = lround(result.filtered);
    report::send(sample, filtered, result);
    if (!kDisplay)
        return;
    if (button_pressed())
        show_filtered = !show_filtered;
    sweep::add(show_filtered ? filtered : sample.adc - kRestingCount,
               result.state != ECGFAST_CHAIN_LEADS_OFF, result.beat_lag);
}

static bool draw_some() {
    return kDisplay && (sweep::draw_some() || readout::draw_some(result, show_filtered));
}

void setup() {
    // settings.h has checked the settings, so this cannot fail.
    ecgfast_chain_init(&chain, kSampleHz, kMainsHz, kWanderHz, kLowpassHz);
    if (kDisplay) {
        Pin<kButtonPin>::set_high(); // the pull-up
        panel::begin();
        sweep::begin();
        readout::begin();
    }
    report::begin();
    sampler::begin();
}

// Samples come first; drawing gets what time is left, in pieces of under half a millisecond.
void loop() {
    sampler::Sample sample;
    if (sampler::take(sample)) {
        handle(sample);
    } else if (!draw_some()) {
        sampler::rest();
    }
}
