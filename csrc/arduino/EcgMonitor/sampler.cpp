#include "sampler.h"

#include <avr/sleep.h>

#include "pin.h"
#include "queue.h"
#include "settings.h"

namespace {

using namespace settings;

// A queued sample is one word: the tick, the leads-off flag and the ADC's ten bits.
constexpr uint16_t kAdcBits = 0x03FF;
constexpr uint16_t kLeadsOffBit = 0x0400;
constexpr uint8_t kTickShift = 11;

constexpr uint8_t kTimerPrescaler = 8;
constexpr uint8_t kAdcClock = _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); // 125 kHz; 200 is the limit

Queue<uint16_t, 32> samples;
uint16_t shifted_tick;

} // namespace

// The ADC is on only while it converts: left on, it would start a conversion of its own whenever
// the CPU goes to rest.
ISR(TIMER1_COMPA_vect) {
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADIE) | kAdcClock;
}

ISR(ADC_vect) {
    uint16_t word = ADC | shifted_tick;
    ADCSRA = kAdcClock;
    if (Pin<kLeadOffPlusPin>::is_high() || Pin<kLeadOffMinusPin>::is_high())
        word |= kLeadsOffBit;
    if (!samples.full())
        samples.push(word);
    shifted_tick += 1u << kTickShift;
    sleep_disable(); // ends a rest, even one that is just about to begin
}

namespace sampler {

void begin() {
    // LO+ and LO- stay plain inputs: pull-ups would lift them above the AD8232's 3.3 V supply.
    static_assert(kEcgPin >= A0 && kEcgPin <= A7, "kEcgPin must be an analogue input");
    ADCSRA = kAdcClock;
    ADMUX = _BV(REFS0) | (kEcgPin - A0); // against the 5 V supply

    TIMSK0 = 0; // stops millis(), whose interrupt would delay samples and take 1 % of the CPU
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    OCR1A = F_CPU / kTimerPrescaler / kSampleHz - 1;
    TIFR1 = _BV(OCF1A);
    TIMSK1 = _BV(OCIE1A);
    TCCR1B = _BV(WGM12) | _BV(CS11); // restart at OCR1A; clock / 8
    set_sleep_mode(SLEEP_MODE_IDLE);
}

bool take(Sample &sample) {
    if (samples.empty())
        return false;
    const uint16_t word = samples.pop();
    sample.adc = word & kAdcBits;
    sample.leads_off = word & kLeadsOffBit;
    sample.tick = word >> kTickShift;
    return true;
}

void rest() {
    sleep_enable();
    if (samples.empty())
        while (bit_is_set(SMCR, SE))
            sleep_cpu();
}

} // namespace sampler
